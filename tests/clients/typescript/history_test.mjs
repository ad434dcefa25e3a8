import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'node:test';

import { create, fromBinary, toBinary } from '@bufbuild/protobuf';
import { WebSocketServer } from 'ws';

import { ADMIN, Server, eventually, folder, loadRegistry, token } from '../../web/harness.mjs';
import { Batch, all, jsonPool, newsOf, open, recordPool, serverAndWorld } from './library.mjs';

const Heroes = recordPool('heroes', 'hp:i32');
const Items = jsonPool('items');
const keeping = (t) => ['--data-dir', folder(t), '--keep-history', '1h'];

// A hero gets a sword, is wounded, and dies, which takes the sword along.
async function story(t) {
  const { server, world } = await serverAndWorld(t, keeping(t));
  await world.ensurePool(Heroes);
  server.ctl('pool', 'create', 'items', '--type', 'json', '--on-destroy', 'cascade');
  const hero = await world.create(Heroes, { hp: 30 }, { name: 'ada' });
  const sword = await world.create(Items, { owner: { $handle: hero } });
  const [armed, digest] = [await world.revision(), await world.digest()];
  const wounded = (await world.patch(hero, { hp: 5 })).revision;
  const dead = (await world.destroy(hero)).revision;
  return { server, world, hero, sword, armed, digest, wounded, dead };
}

test('every read takes a revision or a time', async (t) => {
  const { server, world, hero, sword, armed, digest, dead } = await story(t);
  const then = { at: armed };
  assert.deepEqual((await world.get(Heroes, { name: 'ada' }, then)).value, { hp: 30 });
  assert.deepEqual((await all(world.query(Heroes, { where: 'hp > 9' }, then))).map(({ handle }) => handle), [hero]);
  assert.deepEqual([await world.count(Items, {}, then), await world.count(Items)], [1, 0]);
  assert.deepEqual(await all(world.referrers(hero, then)), [sword]);
  assert.deepEqual((await world.pools({ at: 1n })).map(({ name }) => name), ['heroes']);
  assert.equal(await world.digest(then), digest);

  const { latest, keepMs } = await world.history.describe();
  assert.deepEqual([latest.revision, keepMs], [dead, 3_600_000]);
  assert.equal(await world.revision({ at: latest.time }), dead);
  await assert.rejects(world.count(Items, {}, { at: 3 }), { reason: 'INVALID_REQUEST' });

  await world.copyTo('copy', then);
  assert.equal(await (await open(t, server.url, { world: 'copy' })).digest(), digest);
  await assert.rejects(world.copyTo('copy'), { reason: 'WORLD_EXISTS' });
});

test('it tells what happened, and to whom', async (t) => {
  const { world, hero, sword, armed, wounded, dead } = await story(t);
  const revisions = await all(world.history.revisions(armed));
  assert.deepEqual(revisions.map(({ revision, updated, destroyed }) => [revision, updated, destroyed]), [[wounded, 1, 0], [dead, 0, 2]]);
  const life = await all(world.history.of({ name: 'ada' }, { since: armed }));
  assert.deepEqual(life.map(({ kind, json }) => `${kind} ${json}`), ['existed {"hp":30}', 'updated {"hp":5}', 'destroyed {"hp":5}']);
  const { kind, cause, destroyedTarget } = (await all(world.history.of(sword))).at(-1);
  assert.deepEqual([kind, cause, destroyedTarget], ['destroyed', 'reference', hero]);
  const diff = await world.history.diff(armed, { after: wounded });
  assert.deepEqual(await all(diff.objects), [{ handle: hero, pool: 'heroes', kind: 'updated', fields: [{ field: 'hp', before: '30', after: '5' }] }]);
});

test('long answers come whole, over several pages', async (t) => {
  const { world, dead } = await story(t);
  const hero = await world.create(Heroes, {});
  await Promise.all(Array.from({ length: 1100 }, (_, hp) => world.commit(new Batch().patch(hero, { hp: hp + 1 }).create(Items, { owner: { $handle: hero } }))));
  assert.equal((await all(world.history.revisions(dead))).length, 1101);
  assert.equal((await all(world.history.of(hero))).length, 1101);
  assert.equal((await all(world.referrers(hero))).length, 1100);
  const diff = await world.history.diff(dead, { pool: Items });
  await world.destroy(hero);
  assert.equal((await all(diff.objects)).length, 1100);
});

test('a restore gives new handles, and a rewind the old ones', async (t) => {
  const { world, hero, sword, armed, digest } = await story(t);
  const { handles } = await world.history.restore([{ name: 'ada' }], armed, { deep: true });
  assert.notEqual(handles.get(hero), hero);
  assert.deepEqual((await world.get(Items, handles.get(sword))).value, { owner: { $handle: handles.get(hero) } });
  await world.history.rewind(armed);
  assert.equal(await world.digest(), digest);
  await assert.rejects(world.get(Heroes, handles.get(hero)), { reason: 'STALE_HANDLE' });
});

test('a mirror replays a span, and ends if the server does not have it', async (t) => {
  const { world, hero, armed, dead } = await story(t);
  const mirror = world.mirror({ pools: [Heroes], replay: { from: armed, speed: Infinity } });
  const news = newsOf(mirror.table(Heroes));
  mirror.on('replayEnded', () => news.push('end'));
  await mirror.sync();
  await eventually(() => (mirror.poll(), mirror.replayEnded));
  assert.deepEqual(news, [`enter ${hero}`, `update ${hero}`, `leave ${hero}`, 'end']);
  assert.deepEqual([mirror.revision, mirror.time], [dead, (await world.history.describe()).latest.time]);

  const impossible = world.mirror({ pools: [Heroes], replay: { from: dead + 99n } });
  await assert.rejects(impossible.sync(), { reason: 'HISTORY_UNAVAILABLE' });
  assert.equal(impossible.error.reason, 'HISTORY_UNAVAILABLE');
});

test('a look at a former history does not void the present one', async (t) => {
  const { server, world, armed } = await story(t);
  const other = await open(t, server.url, { world: 'other' });
  await other.call('createWorld');
  await other.ensurePool(Heroes);
  await world.load(await other.save(), { mode: 'rollback' });

  const visitor = await open(t, server.url);
  assert.equal((await all(visitor.query(Heroes, {}, { at: armed }))).length, 1);
  await visitor.mirror({ pools: [Heroes], replay: { from: armed, to: armed } }).sync();
  assert.equal(await visitor.count(Heroes), 0);
});

test('a player needs the history rule', async (t) => {
  const server = await Server.forPlayers(t, keeping(t));
  const Cards = jsonPool('cards');
  const [admin, ada] = [await open(t, server.url, { token: ADMIN }), await open(t, server.url, { token: await token('ada') })];
  const card = await ada.create(Cards, { n: 1 });
  const at = (await ada.destroy(card)).revision - 1n;
  await assert.rejects(ada.get(Cards, card, { at }), { name: 'StoreError' });
  await admin.setRules(Cards, { history: 'true' });
  assert.deepEqual((await ada.get(Cards, card, { at })).value, { n: 1 });
});

test('the present of a server that knows no history does not pass for the past', async (t) => {
  const registry = loadRegistry(t);
  const schema = (name) => registry.getMessage(`slotstore.v1.${name}`);
  const encode = (name, fields) => toBinary(schema(name), create(schema(name), fields));
  const header = { revision: '9', historyId: '1' };
  const old = new WebSocketServer({ host: '127.0.0.1', port: 0 });
  t.after(() => old.close());
  old.on('connection', (socket) =>
    socket.on('message', (data) => {
      const { id, method } = fromBinary(schema('SocketRequest'), data);
      if (method === 'Watch') socket.send(encode('SocketResponse', { id, message: encode('WatchResponse', { header, snapshot: { first: true, last: true } }) }));
      else socket.send(encode('SocketResponse', { id, message: encode('DigestResponse', { header, digest: 'now' }), end: true }));
    }),
  );
  await once(old, 'listening');
  const world = await open(t, `ws://127.0.0.1:${old.address().port}`);
  assert.equal(await world.digest(), 'now');
  await assert.rejects(world.digest({ at: 1n }), { reason: 'UNSUPPORTED_VERSION' });
  await assert.rejects(world.mirror({ replay: {} }).sync(), { reason: 'UNSUPPORTED_VERSION' });
});
