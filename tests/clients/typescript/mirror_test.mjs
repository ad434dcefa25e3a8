import assert from 'node:assert/strict';
import { test } from 'node:test';

import { FieldDescriptorProtoSchema } from '@bufbuild/protobuf/wkt';

import { Server, eventually, token } from '../../web/harness.mjs';
import { Batch, assertEqualsServer, bytesPool, jsonPool, newsOf, open, protoPool, recordPool, serverAndWorld } from './library.mjs';

const Units = recordPool('units', 'x:f32,y:f32,hp:i32=100,tag:char[12]');
const Docs = jsonPool('docs');

function seeded(seed) {
  return (bound) => (seed = (seed * 48271) % 0x7fff_ffff) % bound;
}

test('mirrors and their listeners equal the server through random writes to every kind of pool', async (t) => {
  const { world } = await serverAndWorld(t);
  const below = seeded(1);
  const pick = (list) => list[below(list.length)];
  const key = () => pick(['a', 'b/c', '~', '__proto__']);
  const padding = 'so long that a delta is worth it, '.repeat(3);
  const inventors = new Map([
    [Units, () => ({ x: below(100), y: below(3), tag: pick(['', 'orc']) })],
    [Docs, () => ({ padding, list: [below(3), { [key()]: 1 }], o: { [key()]: below(3) } })],
    [bytesPool('blobs'), () => Uint8Array.from({ length: pick([40, 40, 41]) }, () => Number(below(15) === 0))],
    [protoPool('messages', FieldDescriptorProtoSchema), () => ({ name: padding, number: pick([1, 2, undefined]), jsonName: pick(['n', undefined]) })],
  ]);
  const pools = [...inventors.keys()];
  for (const pool of pools) await world.ensurePool(pool);
  const pointer = () => `/o/${key().replace('~', '~0').replace('/', '~1')}`;
  const patches = () => [
    { o: { [key()]: pick([null, { deep: [below(3)] }]) } },
    [{ op: 'add', path: pick(['/list/0', '/list/-', pointer()]), value: below(9) }],
    [{ op: pick(['copy', 'move']), from: '/list/0', path: pick(['/list/1', pointer()]) }],
    [{ op: 'remove', path: pick(['/list/1', pointer()]) }],
    [{ op: 'replace', path: '/list/0', value: null }],
  ];

  const near = { near: [50, 0], within: 20, on: ['x', 'y'] };
  const views = [{ pools }, { pools, tickMs: 20 }, { queries: [[Units, near]] }].flatMap((options) => {
    const mirror = world.mirror(options);
    return (options.pools ?? [Units]).map((pool) => {
      const [table, heard] = [mirror.table(pool), new Map()];
      table.on('enter', (handle, value) => (assert.ok(!heard.has(handle)), heard.set(handle, value)));
      table.on('update', (handle, value, before) => (assert.deepEqual(heard.get(handle), before), heard.set(handle, value)));
      table.on('leave', (handle) => assert.ok(heard.delete(handle)));
      return { mirror, pool, table, heard, query: options.pools ? {} : near };
    });
  });

  const alive = new Map(pools.map((pool) => [pool, []]));
  for (let step = 1; step <= 600; step++) {
    const pool = pick(pools);
    const [handles, invent] = [alive.get(pool), inventors.get(pool)];
    const roll = below(10);
    const batch = new Batch();
    if (handles.length < 4) batch.create(pool, invent(), { zone: below(2) });
    else if (roll === 0) batch.destroy(handles.splice(below(handles.length), 1)[0]);
    else if (roll === 1) batch.setAttributes(pick(handles), { zone: below(3), player: pick(['', 'ada']) });
    else if (roll === 2) batch.rename(pick(handles), pick(['', `name ${step}`]));
    else if (roll < 7 && pool === Docs) batch.patch(pick(handles), pick(patches()));
    else batch.update(pool, pick(handles), invent()).update(pool, pick(handles), invent());
    const result = await world.commit(batch).catch(({ reason }) => assert.equal(reason, 'POINTER_NOT_FOUND'));
    handles.push(...(result?.handles ?? []));
    if (below(5) === 0) world.poll();
    for (const { mirror, pool, table, heard, query } of step % 100 === 0 ? views : []) {
      await mirror.sync();
      await assertEqualsServer(world, pool, table, query);
      assert.deepEqual(heard, new Map(table));
    }
  }
});

test('a mirror changes only when it is polled, and follows a new selection', async (t) => {
  const { server, world } = await serverAndWorld(t);
  await world.ensurePool(Units);
  const mirror = world.mirror({ pools: [Units], zones: [1], topics: ['chat'] });
  const units = mirror.table(Units);
  const news = newsOf(units);
  mirror.on('event', ({ topic, text }) => news.push(`${topic} ${text} with ${units.size}`));
  await mirror.sync();
  const sent = await server.metric('watch_sent_bytes_total');
  await world.commit(new Batch().emit('chat', { hi: 1 }).create(Units, {}, { zone: 1 }).create(Units, {}, { zone: 2 }));
  await eventually(async () => (await server.metric('watch_sent_bytes_total')) > sent);
  await world.revision();
  assert.deepEqual([units.size, news], [0, []]);
  await mirror.sync();
  mirror.select({ pools: [Units], zones: [2] });
  await mirror.sync();
  mirror.select({});
  await mirror.sync();
  assert.deepEqual(news, ['enter 1:1:0', 'chat {"hi":1} with 1', 'leave 1:1:0', 'enter 1:1:1', 'leave 1:1:1']);
});

test('several callers can wait for one mirror, and none is satisfied by a history that is gone', async (t) => {
  const { server, world } = await serverAndWorld(t);
  await world.ensurePool(Docs);
  const mirror = world.mirror({ pools: [Docs], tickMs: 200 });
  await mirror.sync();
  for (let i = 0; i < 5; i++) await world.create(Docs, {});
  assert.throws(() => mirror.select({ queries: [[Docs, { limit: 1.5 }]] }), { reason: 'INVALID_REQUEST' });
  await Promise.all([mirror.sync(), mirror.sync()]);
  assert.equal(mirror.table(Docs).size, 5);

  server.ctl('world', 'create', 'empty');
  const saved = await (await open(t, server.url, { world: 'empty' })).save();
  await (await open(t, server.url)).load(saved, { mode: 'rollback' });
  await assert.rejects(mirror.sync(), { reason: 'HISTORY_CHANGED' });
  world.forgetHistory();
  await mirror.sync();
  assert.equal(mirror.table(Docs).size, 0);
});

test('a prediction shows at once, and ends by itself whatever becomes of its commit', async (t) => {
  const { world: outside } = await serverAndWorld(t);
  const { world } = await outside.openSession();
  await world.ensurePool(Docs);
  const docs = world.watch(Docs);
  const news = newsOf(docs);
  const [kept, lost] = (await world.commit(new Batch().reserve(Docs, 2))).handles;
  const spawn = world.commit(new Batch().create(Docs, { real: true }, { handle: kept }));
  const refused = world.commit(new Batch().create(Docs, {}, { handle: lost }).check(lost, 'false'));
  docs.predict(kept, { real: false }, spawn);
  docs.predict(lost, { real: false }, refused);
  world.poll();
  assert.deepEqual([docs.size, docs.get(kept)], [2, { real: false }]);
  await Promise.allSettled([spawn, refused]);
  await docs.mirror.sync();
  assert.deepEqual([...docs], [[kept, { real: true }]]);
  assert.deepEqual(news.filter((each) => !each.startsWith('update')), [`enter ${kept}`, `enter ${lost}`, `leave ${lost}`]);
});

test('a mirror follows a migration, a rollback, a dropped pool and a new history', async (t) => {
  const { server, world } = await serverAndWorld(t);
  await world.ensurePool(Units);
  const units = world.watch(Units);
  const news = newsOf(units);
  units.mirror.on('historyChanged', () => news.push('history'));
  const newsAfter = async (action) => {
    await action;
    await units.mirror.sync();
    await assertEqualsServer(world, Units, units).catch(({ reason }) => assert.equal(reason, 'POOL_NOT_FOUND'));
    return news.splice(0);
  };
  assert.deepEqual(await newsAfter(world.create(Units, { hp: 7 })), ['enter 1:1:0']);
  const saved = await world.save();
  assert.deepEqual(await newsAfter(world.ensurePool(recordPool('units', 'mana:u8=5,hp:i64,x:f32,y:f32,tag:char[12]'))), ['update 1:1:0']);
  assert.deepEqual(units.get('1:1:0'), { mana: 5, hp: 7n, x: 0, y: 0, tag: '' });
  await newsAfter(world.create(Units, {}));
  assert.deepEqual(await newsAfter(world.load(saved, { mode: 'rollback' })), ['leave 1:1:1', 'update 1:1:0']);

  server.ctl('world', 'create', 'other');
  const other = await open(t, server.url, { world: 'other' });
  await other.ensurePool(Units);
  await other.create(Units, { hp: 1 });
  assert.deepEqual(await newsAfter(world.load(await other.save(), { mode: 'rollback' })), ['leave 1:1:0', 'history', 'enter 1:1:0']);
  assert.deepEqual(await newsAfter(world.call('dropPool', { pool: 'units' })), ['leave 1:1:0']);
});

test('a mirror that is not polled stops taking changes, and then catches up', async (t) => {
  const { server, world } = await serverAndWorld(t);
  const Blobs = bytesPool('blobs');
  await world.ensurePool(Blobs);
  const handle = await world.create(Blobs, new Uint8Array());
  const blobs = world.watch(Blobs);
  await blobs.mirror.sync();
  let fill = 0;
  await eventually(async () => {
    await world.update(Blobs, handle, new Uint8Array(1 << 20).fill(++fill));
    return (await server.metric('watchers')) === 0;
  });
  await blobs.mirror.sync();
  assert.equal(blobs.get(handle)[0], fill % 256);
});

test("a player's mirror follows its renewed claims, and says why it stops", async (t) => {
  const server = await Server.forPlayers(t);
  const card = server.ctl('create', 'cards', '{"team":"red"}');
  let team = 'blue';
  const world = await open(t, server.url, { token: () => token('ada', { team, exp: Date.now() / 1000 + 3 }) });
  const cards = world.watch(jsonPool('cards'));
  await cards.mirror.sync();
  assert.deepEqual([world.player, cards.size], ['ada', 0]);
  team = 'red';
  await eventually(() => (world.poll(), cards.get(card)));
  assert.equal(await server.metric('watch_resyncs_total'), 0);

  await assert.rejects(world.watch(jsonPool('vault')).mirror.sync(), { reason: 'PERMISSION_DENIED' });
  await assert.rejects(world.watch(recordPool('cards')).mirror.sync(), { reason: 'WRONG_TYPE' });
  const errors = [];
  cards.mirror.on('error', ({ reason }) => errors.push(reason));
  server.ctl('player', 'disconnect', 'ada', '--for', '60');
  await eventually(() => (world.poll(), errors.length > 0));
  assert.deepEqual(errors, ['PERMISSION_DENIED']);
});
