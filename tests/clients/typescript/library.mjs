import assert from 'node:assert/strict';
import { webcrypto } from 'node:crypto';

import { connect } from '../../../client/typescript/dist/slotstore.js';
import { Server } from '../../web/harness.mjs';

export * from '../../../client/typescript/dist/slotstore.js';

// The library needs Node 20 only for this, and Debian 12 has Node 18.
globalThis.crypto ??= webcrypto;

export async function open(t, url, options) {
  const world = await connect(url, options);
  t.after(() => world.close());
  return world;
}

export async function serverAndWorld(t, flags) {
  const server = await Server.start(t, flags);
  return { server, world: await open(t, server.url) };
}

export async function all(objects) {
  const list = [];
  for await (const each of objects) list.push(each);
  return list;
}

/** What a table's listeners hear, as "enter 1:1:0" and the like. */
export function newsOf(table) {
  const news = [];
  for (const name of ['enter', 'update', 'leave']) table.on(name, (handle) => news.push(`${name} ${handle}`));
  return news;
}

export async function assertEqualsServer(world, pool, table, query) {
  const stored = new Map((await all(world.query(pool, query))).map((object) => [object.handle, object]));
  assert.deepEqual(new Map([...table].map(([handle]) => [handle, table.object(handle)])), stored);
}
