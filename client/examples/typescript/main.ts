// Plays a few moves in a world of its own, and mirrors them. usage: node dist/main.js HOST:PORT
import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';

import type { CommitResponse__Output as Committed } from './generated/slotstore/v1/CommitResponse.js';
import type { GetResponse__Output as Read } from './generated/slotstore/v1/GetResponse.js';
import type { ListResponse__Output as Page } from './generated/slotstore/v1/ListResponse.js';
import type { OpenSessionResponse__Output as Opened } from './generated/slotstore/v1/OpenSessionResponse.js';
import type { Operation } from './generated/slotstore/v1/Operation.js';
import type { StoreClient } from './generated/slotstore/v1/Store.js';
import { Mirror, type Objects } from './mirror.js';
import { call, connect, isServiceError, split } from './store.js';

const POOL = 'units';
const SESSION_TTL_MS = 60_000;

interface Unit {
  name: string;
  hp: number;
}

function reason(error: unknown): string | undefined {
  return isServiceError(error) ? error.details.split(':')[0] : undefined;
}

function describe(values: Iterable<Buffer>): string {
  const units = [...values].map((value) => JSON.parse(value.toString()) as Unit);
  return units.map(({ name, hp }) => `${name}=${hp}`).sort().join(' ');
}

async function withSession(
  store: StoreClient,
  world: string,
  body: (session: string) => Promise<void>,
): Promise<void> {
  const { session } = await call<Opened>((done) =>
    store.OpenSession({ world, ttlMs: SESSION_TTL_MS }, done),
  );
  const timer = setInterval(() => {
    store.KeepAlive({ world, session }, (error) => {
      // If the lease does lapse, the next write fails with SESSION_ENDED.
      if (error) console.error('KeepAlive failed:', error.details);
    });
  }, SESSION_TTL_MS / 4);
  try {
    await body(session);
  } finally {
    clearInterval(timer);
    await call((done) => store.CloseSession({ world, session }, done));
  }
}

function spawn(unit: Unit, zone: number, owner: string): Operation {
  const data = Buffer.from(JSON.stringify(unit));
  const attributes = { zone, owner, destroyWithOwner: true };
  return { create: { pool: POOL, values: { data, lengths: [data.length] }, attributes } };
}

function move(handle: string, zone: number): Operation {
  return { setAttributes: { targets: { handles: [handle] }, attributes: { zone } } };
}

function hit(handle: string, damage: number): Operation {
  return { add: { handle, pointer: '/hp', amount: { integer: -damage } } };
}

/** What a watch of this zone should hold, which includes the objects in no zone. */
async function listZone(store: StoreClient, world: string, zone: number): Promise<Objects> {
  const objects: Objects = new Map();
  const request = { world, pool: POOL, includeAttributes: true, after: '0' };
  for (;;) {
    const page = await call<Page>((done) => store.List(request, done));
    split(page.values).forEach((value, i) => {
      if ([0, zone].includes(page.attributes?.zones[i] ?? 0)) objects.set(page.handles[i], value);
    });
    if (!page.more) return objects;
    request.after = page.handles[page.handles.length - 1];
  }
}

async function play(
  store: StoreClient,
  world: string,
  session: string,
  mirror: Mirror,
): Promise<void> {
  const commit = (operations: Operation[], writer = session): Promise<Committed> =>
    call((done) => store.Commit({ world, session: writer, operations }, done));
  const show = async (label: string, after: Committed): Promise<void> => {
    await mirror.catchUp(after.header!);
    console.log(`${label}: ${describe(mirror.objects.values())}`);
  };

  let reply = await commit([
    spawn({ name: 'knight', hp: 30 }, 1, session),
    spawn({ name: 'archer', hp: 20 }, 1, session),
    spawn({ name: 'orc', hp: 40 }, 2, session),
    spawn({ name: 'dragon', hp: 90 }, 3, session),
  ]);
  const { handles } = reply;
  const [knight, archer, orc] = handles;
  const read = await call<Read>((done) => store.Get({ world, targets: { handles } }, done));
  console.log('read back:', describe(split(read.values)));
  mirror.select([1]);
  await show('zone 1', reply);

  reply = await commit([hit(knight, 5)]);
  console.log('atomic add:', reply.sums[0].integer);
  try {
    await commit([hit(knight, 5)], '0');
    throw new Error('a write without the session went through');
  } catch (error) {
    if (reason(error) !== 'NOT_OWNER') throw error;
    console.log('without the session:', reason(error));
  }

  reply = await commit([move(orc, 1), move(archer, 2)]);
  await show('orc enters, archer leaves', reply);
  mirror.select([2, 3]);
  await show('zones 2 and 3', reply);

  mirror.disconnect();
  reply = await commit([{ destroy: { handles: [archer] } }, move(knight, 2)]);
  mirror.select([2]);
  await show('zone 2, after a broken stream', reply);
  console.log(`snapshots: ${mirror.snapshots}`);

  if (!isDeepStrictEqual(mirror.objects, await listZone(store, world, 2))) {
    throw new Error('the mirror disagrees with List');
  }
  console.log('the mirror agrees with List');
}

async function main(address: string): Promise<void> {
  const store = connect(address);
  const world = `example-${randomUUID()}`;
  const mirror = new Mirror(store, world);
  await call((done) => store.CreateWorld({ world }, done));
  try {
    await call((done) => store.CreatePool({ world, pool: { name: POOL, type: 'json' } }, done));
    await withSession(store, world, (session) => play(store, world, session, mirror));
  } finally {
    mirror.disconnect();
    await call((done) => store.DropWorld({ world }, done));
    store.close();
  }
}

try {
  if (process.argv.length !== 3) throw new Error('usage: main.js HOST:PORT');
  await main(process.argv[2]);
} catch (error) {
  console.error(isServiceError(error) ? `error: ${error.details}` : String(error));
  process.exitCode = 1;
}
