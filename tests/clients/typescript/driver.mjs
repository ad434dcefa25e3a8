// The TypeScript library's driver for the conformance suite, in Node and in a browser.
import { Batch, StoreError, connect } from 'slotstore';

import { Apis, Blobs, Notes, Pool3Packed, Samples, Units } from '../generated/pools.ts';

const same = (value) => value;
// Each pool, and the ways from and to the suite's JSON.
const POOLS = {
  units: [Units, same, (unit) => ({ x: unit.x, hp: unit.hp, class: unit.class })],
  notes: [Notes, same, same],
  blobs: [Blobs, (text) => Uint8Array.from(atob(text), (c) => c.charCodeAt(0)), (bytes) => btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(''))],
  apis: [Apis, same, ({ name, version }) => ({ name, version })],
};

const OPERATIONS = {
  create(batch, { pool, value, name, handle, zone, owner }) {
    batch.create(POOLS[pool][0], POOLS[pool][1](value), { name, handle, zone, ...(owner && { owner: BigInt(owner), destroyWithOwner: true }) });
  },
  update: (batch, { pool, handle, value }) => batch.update(POOLS[pool][0], handle, POOLS[pool][1](value)),
  patch: (batch, { handle, value }) => batch.patch(handle, value),
  add: (batch, { handle, pointer, amount }) => batch.add(handle, pointer, amount),
  setZone: (batch, { handle, zone }) => batch.setAttributes(handle, { zone }),
  rename: (batch, { handle, name }) => batch.rename(handle, name),
  destroy: (batch, { handle }) => batch.destroy(handle),
  check: (batch, { handle, condition, params }) => batch.check(handle, condition, params),
  ifRevision: (batch, { handle, revision }) => batch.ifRevision(handle, BigInt(revision)),
  emit: (batch, { text }) => batch.emit('chat', text),
  reserveUnit: (batch) => batch.reserve(Units),
};

let world, session, mirror;
const commits = [];
const noted = { heard: {}, events: [], historyChanges: 0 };

function listen() {
  for (const [pool, , toJson] of Object.values(POOLS)) {
    const hear = (wasThere) => (handle, value) => {
      noted.heard[handle] = handle in noted.heard === wasThere ? toJson(value) : 'a callback out of turn';
    };
    mirror.table(pool).on('enter', hear(false));
    mirror.table(pool).on('update', hear(true));
    mirror.table(pool).on('leave', (handle) => delete noted.heard[handle]);
  }
  mirror.on('event', ({ text }) => noted.events.push(text));
  mirror.on('historyChanged', () => noted.historyChanges++);
}

const COMMANDS = {
  connect: async ({ address, token }) => void (world = await connect(address, { token })),
  select({ where, zones }) {
    const selection = { pools: [Notes, Blobs, Apis, ...(where ? [] : [Units])], queries: where ? [[Units, { where }]] : [], zones, topics: ['chat'] };
    if (mirror) return mirror.select(selection);
    mirror = world.mirror(selection);
    listen();
  },
  commit({ operations, predict }) {
    const batch = new Batch();
    for (const operation of operations) OPERATIONS[operation.op](batch, operation);
    const commit = (session?.world ?? world).commit(batch);
    if (predict) mirror.table(Units).predict(predict.handle, predict.value, commit);
    commits.push(commit.then(({ handles, sums }) => ({ handles, sums }), failureOf));
  },
  settle: async () => ({ results: await Promise.all(commits.splice(0)) }),
  poll: () => world.poll(),
  sync: () => mirror.sync(),
  dump() {
    const objects = {};
    for (const [pool, , toJson] of Object.values(POOLS)) {
      for (const [handle, value] of mirror.table(pool)) {
        const { revision = 0, zone = 0 } = mirror.table(pool).object(handle) ?? {};
        objects[handle] = { value: toJson(value), revision: Number(revision), zone };
      }
    }
    return { objects, connected: mirror.connected, ...noted };
  },
  async query({ where, params, limit }) {
    const handles = [];
    for await (const { handle } of world.query(Units, { where, params, limit, orderBy: '-hp' })) handles.push(handle);
    return { handles };
  },
  getNote: async ({ handle }) => ({ value: (await world.get(Notes, handle)).value }),
  openSession: async ({ ttlMs }) => ({ id: Number((session = await world.openSession({ ttlMs })).id) }),
  closeSession: () => session.close(),
  forgetHistory: () => world.forgetHistory(),
  async samples() {
    const first = await world.create(Samples, {});
    const sample = {
      ...(await world.get(Samples, first)).value,
      ...{ flag: false, class: 'for', int: -5n, big: 2n ** 64n - 1n, tag: 'wörd', from: { $handle: first }, ['__proto__']: 7, X: 8, x: 9 },
    };
    [sample.slots[2], sample.grid[1][0], sample.at.in, sample.path[19].x] = [9, -3, 4.5, 6];
    const handles = [first, await world.create(Samples, sample), await world.create(Pool3Packed, { a: 2 })];
    const textOf = (value) => JSON.stringify(value, (_, each) => (typeof each === 'bigint' ? `${each}n` : each));
    return { handles, same: textOf((await world.get(Samples, handles[1])).value) === textOf(sample) };
  },
};

function failureOf(error) {
  if (!(error instanceof StoreError)) throw error;
  return { reason: error.reason, message: error.message };
}

export async function answer(request) {
  try {
    return (await COMMANDS[request.do](request)) ?? {};
  } catch (error) {
    return failureOf(error);
  }
}
