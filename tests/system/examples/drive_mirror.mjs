// Lets run.py steer the TypeScript mirror: a line of JSON in, and a line of JSON out.
import { createHash } from 'node:crypto';
import { createInterface } from 'node:readline';

import { Mirror } from '../../../client/examples/typescript/dist/mirror.js';
import { connect } from '../../../client/examples/typescript/dist/store.js';

const hash = (value) => createHash('sha256').update(value).digest('hex');
const mirror = new Mirror(null, process.argv[2]);
for await (const line of createInterface({ input: process.stdin })) {
  const order = JSON.parse(line);
  if (order.address) mirror.store = connect(order.address);
  if (order.disconnect) mirror.disconnect();
  for (const selection of order.select ?? []) mirror.select(...selection);
  await mirror.catchUp(order);
  const objects = Object.fromEntries([...mirror.objects].map(([handle, v]) => [handle, hash(v)]));
  console.log(JSON.stringify({ objects, snapshots: mirror.snapshots }));
}
mirror.disconnect();
