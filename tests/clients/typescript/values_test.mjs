import assert from 'node:assert/strict';
import { test } from 'node:test';

import { DurationSchema } from '@bufbuild/protobuf/wkt';

import { Server, token } from '../../web/harness.mjs';
import { Batch, all, bytesPool, connect, jsonPool, open, parseHandle, protoPool, recordPool, serverAndWorld } from './library.mjs';

const Docs = jsonPool('docs');

test('a record of any layout reads as the server itself reads it', async (t) => {
  const { server, world } = await serverAndWorld(t);
  const layouts = {
    'a:u8,b:f64=2.5,c:i16=-3,d:bool=true,e:f32': { a: 255, e: 0.5 },
    'mood:u8(calm=0,angry=1)="angry",other:i16(no=-1),tag:char[5]="a,}\\"",n:u32': { other: 7, n: 4e9 },
    'a:u8,at:{x:i8=1,y:i32=2}[2],grid:u16[2][3]=[[1,2,3],[4,5,6]],names:char[2][4],z:i8': { names: ['é', 'four'], z: -1 },
    '@3,a:u32=1,@16,in:{@1,b:u16=2,@3}[2],c:u8=3,@40': {},
    '__proto__:i8=4,constructor:{toString:u8=5}': {},
  };
  for (const [fields, value] of Object.entries(layouts)) {
    const pool = recordPool(fields.slice(0, 12), fields);
    await world.ensurePool(pool);
    const handle = await world.create(pool, value);
    assert.deepEqual((await world.get(pool, handle)).value, JSON.parse(server.ctl('get', handle)), fields);
  }
});

test('64-bit numbers, floats that JSON lacks, and handles are exact', async (t) => {
  const { server, world } = await serverAndWorld(t);
  server.ctl('pool', 'create', 'p', '--fields', 'low:i64,high:u64,f:f32,to:ref', '--id', '255');
  const pool = recordPool('p');
  const last = await world.create(pool, {}, { handle: parseHandle('255:16777215:70001') });
  const value = { low: -(2n ** 63n), high: 2n ** 64n - 1n, f: -Infinity, to: { $handle: last } };
  const handle = await world.create(pool, value);
  assert.deepEqual((await world.get(pool, handle)).value, value);
  assert.equal(await world.add(handle, '/low', 1), 1n - 2n ** 63n);
  for (const text of ['256:1:0', '1:1', '1:1:4294967296', ' 1:1:0']) assert.throws(() => parseHandle(text), { reason: 'INVALID_HANDLE' });
});

test('a batch happens whole or not at all, and its error says where and why', async (t) => {
  const { world } = await serverAndWorld(t);
  await world.ensurePool(Docs);
  const purse = await world.create(Docs, { gold: 10 }, { name: 'purse', zone: 2 });
  const buy = () =>
    world.commit(new Batch().create(Docs, { item: 'bow' }).check({ name: 'purse' }, 'gold >= params.price', { price: 7 }).add(purse, '/gold', -7));
  assert.deepEqual(await buy(), { revision: 3n, handles: ['1:1:1'], sums: [3] });
  await assert.rejects(buy(), (error) => error.reason === 'GUARD_FAILED' && error.details.operation === '1' && !error.mayHaveApplied);
  await assert.rejects(world.commit(new Batch().ifRevision(purse, 2n).destroy(purse)), { reason: 'REVISION_MISMATCH' });
  assert.equal(await world.count(Docs), 2);
  const { handle, value, zone, revision } = await world.get(Docs, { name: 'purse' });
  assert.deepEqual([handle, value, zone, revision], [purse, { gold: 3 }, 2, 3n]);
  await world.destroy(purse);
  await assert.rejects(world.get(Docs, purse), { name: 'StoreError', reason: 'STALE_HANDLE' });
});

test('a query goes through all its pages, and ranks', async (t) => {
  const { world } = await serverAndWorld(t);
  await world.ensurePool(Docs);
  const batch = new Batch();
  for (let n = 0; n < 300; n++) batch.create(Docs, { n, padding: 'x'.repeat(10_000) });
  const { handles } = await world.commit(batch);
  const found = await all(world.query(Docs, { where: 'n >= params.least', params: { least: 50 }, orderBy: '-n' }));
  assert.deepEqual(found.map(({ handle }) => handle), handles.slice(50).reverse());
  const { rank, firstRank, objects } = await world.rank(Docs, handles[297], { orderBy: '-n' }, 1);
  assert.deepEqual([rank, firstRank, objects.map(({ value }) => value.n)], [3, 2, [298, 297, 296]]);
});

test('a large value and its savegame travel in fragments', async (t) => {
  const { server, world } = await serverAndWorld(t);
  server.ctl('pool', 'create', 'blobs', '--type', 'bytes', '--max-value-bytes', '16MiB');
  const Blobs = bytesPool('blobs');
  const blob = new Uint8Array(6 << 20);
  for (let at = 0; at < blob.length; at += 65536) crypto.getRandomValues(blob.subarray(at, at + 65536));
  const handle = await world.create(Blobs, blob);
  const { handles } = await world.load(await world.save(), { mode: 'merge' });
  const mirrored = world.watch(Blobs);
  await mirrored.mirror.sync();
  for (const value of [(await world.get(Blobs, handle)).value, mirrored.get(handles.get(handle))]) assert.equal(Buffer.compare(value, blob), 0);
});

test('a tool administers, and is told when its handles are void', async (t) => {
  const { server, world } = await serverAndWorld(t);
  await world.call('createWorld', { world: 'match' });
  const match = await open(t, server.url, { world: 'match' });
  const Times = protoPool('times', DurationSchema);
  await match.ensurePool(Times);
  assert.equal(server.ctl('--world', 'match', 'get', await match.create(Times, { seconds: 3n })), '"3s"');
  assert.deepEqual((await world.call('listWorlds')).worlds.map(({ name }) => name), ['default', 'match']);

  await world.call('dropWorld', { world: 'match' });
  await world.call('createWorld', { world: 'match' });
  await assert.rejects(match.revision(), { reason: 'HISTORY_CHANGED' });
  match.forgetHistory();
  assert.equal(await match.revision(), 0n);
});

test('connecting fails with the cause', async (t) => {
  const server = await Server.forPlayers(t);
  await assert.rejects(connect('localhost:7413'), { reason: 'INVALID_REQUEST' });
  await assert.rejects(connect(server.url), { reason: 'UNAUTHENTICATED' });
  await assert.rejects(connect(server.url, { token: () => token('ada', { exp: 1 }) }), /expired/);
  await assert.rejects(connect(server.url, { token: () => Promise.reject(new Error('no login')), timeoutMs: 300 }), /no login/);
  server.child.kill('SIGKILL');
  await server.child.closed;
  await assert.rejects(connect(server.url, { timeoutMs: 300 }), /DEADLINE_EXCEEDED.*ECONNREFUSED/);
});

test('mistakes that plain JavaScript lets through are refused by name', async (t) => {
  const { world } = await serverAndWorld(t);
  const [Scores, Notes] = [jsonPool('scores'), jsonPool('notes')];
  for (const pool of [Scores, Notes]) await world.ensurePool(pool);
  const score = await world.create(Scores, { points: 5 }, { name: 'ada' });
  for (const [mistake, message] of [
    [() => world.update(Notes, { name: 'ada' }, {}), /WRONG_POOL.*is in pool "scores", not "notes"/],
    [() => world.get(Notes, score), /WRONG_POOL/],
    [() => world.create(Scores, {}, { _player: 'ada' }), /"_player" is not an attribute/],
    [() => world.setRules(Scores, { write: 'true' }), /"write" is not a rule/],
    [() => world.count(Scores, { order: 'points' }), /"order" is not an option/],
    [() => world.query(Scores, { orderBy: 'points:desc' }).next(), /"-FIELD"/],
    [() => world.call('CreateIndex'), /there is no call "CreateIndex"/],
  ])
    await assert.rejects(mistake, message);
  assert.deepEqual((await world.get(Scores, score)).value, { points: 5 });
});
