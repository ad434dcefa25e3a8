// What each library can do.
import assert from 'node:assert/strict';

import { eventually, token } from '../../web/harness.mjs';
import { add, check, create, destroy, emit, ifRevision, patch, rename, reserveUnit, setZone, unit, update } from './operations.mjs';
import { assertMirrorEquals, createPools, objectsOn } from './world.mjs';

// Long enough for a delta to be worth sending.
const LONG = 'é😀'.repeat(100);

export const FEATURES = {
  async 'every kind of value is written, and mirrored through its deltas'(stage) {
    const { server, game } = await stage.serverAndGame();
    const document = { LONG, when: '2020-01-01T00:00:00Z', list: [1, 2.5, null], 'a/b~': { deep: true }, other: { $handle: '1:1:0' } };
    const { handles } = await game.commit(
      create('units', unit(30, 1.5), { name: 'orc' }),
      create('notes', document),
      create('notes', null),
      create('blobs', Buffer.alloc(300, 0xff).toString('base64')),
      create('blobs', ''),
      create('apis', { name: LONG, version: 'one' }),
    );
    const [orc, note, , blob, empty, api] = handles;
    await assertMirrorEquals(game, server);
    assert.deepEqual(objectsOn(server)[note].value, document);
    const jsonPatch = [
      { op: 'add', path: '/list/1', value: { n: null } },
      { op: 'add', path: '/list/-', value: 'last' },
      { op: 'move', from: '/list/0', path: '/a~1b~0/moved' },
      { op: 'copy', from: '/a~1b~0', path: '/copy' },
      { op: 'replace', path: '/copy/deep', value: false },
      { op: 'test', path: '/copy/moved', value: 1 },
      { op: 'remove', path: '/list/1' },
    ];
    for (const operations of [
      [update('units', orc, unit(29, 1.5, 7)), patch(note, jsonPatch), update('apis', api, { name: LONG, version: 'two' })],
      [patch(orc, { x: -2 }), patch(note, { copy: { deep: null, n: 1 }, other: null }), update('apis', api, { name: LONG, version: '' })],
      [add(note, '/copy/n', 41), update('blobs', blob, Buffer.alloc(300, 0xff).fill(1, 100, 104).toString('base64'))],
      [setZone(orc, 3), rename(orc, 'ogre'), destroy(empty), create('blobs', 'AA==')],
    ]) {
      await game.commit(...operations);
      await assertMirrorEquals(game, server);
    }
    assert.deepEqual(JSON.parse(server.ctl('get', '@ogre')), unit(29, -2, 7));
    server.ctl('pool', 'clear', 'blobs');
    server.ctl('pool', 'drop', 'notes');
    server.ctl('pool', 'create', 'notes', '--type', 'json');
    server.ctl('create', 'notes', '[]');
    await assertMirrorEquals(game, server);
  },

  async 'generated types carry every field, whatever its name'(stage) {
    const { server, game } = await stage.serverAndGame();
    const { handles, same } = await game.ask('samples');
    const [byDefault, filled, packed] = handles.map((handle) => server.ctl('get', handle));
    assert.equal(byDefault, server.ctl('get', server.ctl('create', 'samples', '{}')));
    const expected = `{"flag":false,"class":"for","int":-5,"big":18446744073709551615,"tag":"wörd","from":{"$handle":"${handles[0]}"},
      "slots":[1,2,9],"grid":[[0,0],[-3,0]],"at":{"in":4.5},"path":[${'{},'.repeat(19)}{"x":6}],"__proto__":7,"X":8,"x":9}`;
    assert.equal(filled, server.ctl('get', server.ctl('create', 'samples', expected)));
    assert.equal(packed, '{"a":2,"b":1.5}');
    assert.ok(same);
  },

  async 'a batch is atomic, and its errors carry the reason'(stage) {
    const { server, game } = await stage.serverAndGame();
    const [orc, gone] = (await game.commit(create('units', unit(30), { name: 'orc' }), create('notes', {}))).handles;
    const { revision } = objectsOn(server)[orc];
    const pay = (price) => [check(orc, 'hp >= params.price', { price }), add(orc, '/hp', -price)];
    assert.deepEqual((await game.commit(ifRevision(orc, revision), ...pay(10), destroy(gone))).sums, [20]);
    const before = objectsOn(server);
    for (const [reason, ...operations] of [
      ['GUARD_FAILED', ...pay(21)],
      ['REVISION_MISMATCH', ifRevision(orc, revision)],
      ['STALE_HANDLE', destroy(gone)],
      ['NAME_IN_USE', create('notes', {}, { name: 'orc' })],
      ['INVALID_EXPRESSION', check(orc, 'mana > 0')],
    ]) {
      assert.equal((await game.tryCommit(create('notes', 'never'), ...operations)).reason, reason);
    }
    assert.equal((await game.send({ do: 'getNote', handle: gone })).reason, 'STALE_HANDLE');
    assert.deepEqual(objectsOn(server), before);
  },

  async 'a mirror changes only when it is polled'(stage) {
    const { server, game } = await stage.serverAndGame();
    const other = await stage.join(stage.addressOf(server));
    const before = await game.ask('dump');
    await other.commit(create('units', unit(1)), emit('hello'));
    // Both watches are sent the revision at once.
    await other.ask('sync');
    await game.ask('query', { where: 'true', params: {}, limit: 1 });
    assert.deepEqual(await game.ask('dump'), before);
    await eventually(async () => (await game.ask('poll'), (await game.ask('dump')).events.length > 0));
    assert.deepEqual(await game.ask('dump'), await other.ask('dump'));
  },

  async 'queries are answered, and objects enter and leave live views and zones'(stage) {
    const { server, game } = await stage.serverAndGame();
    const { handles } = await game.commit(...[10, 40, 20, 30].map((hp) => create('units', unit(hp))), create('notes', 1, { zone: 2 }));
    const found = await game.ask('query', { where: 'hp < params.most', params: { most: 40 }, limit: 2 });
    assert.deepEqual(found.handles, [handles[3], handles[2]]);
    for (const [selection, ...operations] of [
      [{ where: 'hp > 25' }, add(handles[0], '/hp', 20), add(handles[1], '/hp', -20)],
      [{ where: 'hp < 25', zones: [1] }, create('notes', 2, { zone: 1 })],
      [{ zones: [1, 3] }, setZone(handles[4], 3), setZone(handles[0], 2)],
      [{}, destroy(handles[0])],
    ]) {
      await game.ask('select', selection);
      await assertMirrorEquals(game, server, selection);
      await game.commit(...operations);
      await assertMirrorEquals(game, server, selection);
    }
    assert.equal(await server.metric('watch_resyncs_total'), 0);
  },

  async 'a prediction shows at once, and ends by itself'(stage) {
    const { server, network, game } = await stage.behindLink();
    const [orc, ...reserved] = (await game.commit(create('units', unit(30)), reserveUnit(), reserveUnit())).handles;
    await game.ask('sync');
    const never = check(orc, 'false');
    for (const [handle, ...operations] of [
      [orc, update('units', orc, unit(31))],
      [orc, never],
      [reserved[0], create('units', unit(32), { handle: reserved[0] })],
      [reserved[1], never],
    ]) {
      Object.assign(network, { down: true }).cut();
      await game.ask('commit', { operations, predict: { handle, value: unit(99) } });
      await game.ask('poll');
      const { objects, heard } = await game.ask('dump');
      assert.deepEqual([objects[handle].value, heard[handle]], [unit(99), unit(99)]);
      network.down = false;
      await game.settle();
      await assertMirrorEquals(game, server);
    }
    assert.deepEqual(Object.keys(objectsOn(server)), [orc, reserved[0]]);
  },

  async 'a session owns objects and renews itself, and events arrive in order'(stage) {
    const { server, game } = await stage.serverAndGame();
    const { id } = await game.ask('openSession', { ttlMs: 3000 });
    const [avatar] = (await game.commit(create('units', unit(1), { owner: id }), emit('one'), emit('twö'))).handles;
    assert.match(server.tryCtl('destroy', avatar).stderr, /NOT_OWNER/);
    await eventually(async () => (await server.metric('requests_total{method="KeepAlive"}')) > 0);
    await game.commit(add(avatar, '/hp', 1), emit('three'));
    await game.ask('closeSession');
    assert.deepEqual(objectsOn(server), {});
    await assertMirrorEquals(game, server);
    assert.deepEqual((await game.ask('dump')).events, ['one', 'twö', 'three']);
  },

  async 'a player who is rate-limited waits, and its writes keep their order'(stage) {
    const server = await stage.startServer('--player-calls-per-second', '30');
    createPools(stage.t, server);
    for (const pool of ['units', 'notes', 'blobs', 'apis']) server.ctl('pool', 'rules', pool, '--read', 'true');
    server.ctl('pool', 'rules', 'notes', '--create', 'true');
    server.ctl('topic', 'rules', 'chat', '--receive', 'true');
    const game = await stage.join(stage.addressOf(server), await token('ada'));
    const numbers = Array.from({ length: 90 }, (_, n) => n);
    for (const n of numbers) await game.begin(create('notes', n));
    await game.begin(create('units', unit(1)));
    assert.deepEqual((await game.settle()).map(({ reason }) => reason), [...numbers.map(() => undefined), 'PERMISSION_DENIED']);
    assert.ok((await server.metric('player_refusals_total{limit="calls"}')) > 0);
    assert.deepEqual(Object.values(objectsOn(server)).map(({ value }) => value), numbers);
    await assertMirrorEquals(game, server);
  },

  async 'large batches, values and revisions travel in fragments'(stage) {
    const { server, game } = await stage.serverAndGame();
    const blob = (seed) => Buffer.from(Uint8Array.from({ length: 1 << 20 }, (_, i) => (i * seed) % 251)).toString('base64');
    const text = 'a long note, '.repeat(400_000);
    const { handles } = await game.commit(create('notes', text), ...[1, 2, 3].map((seed) => create('blobs', blob(seed))));
    assert.ok((await game.ask('getNote', { handle: handles[0] })).value === text);
    await assertMirrorEquals(game, server);
    await assertMirrorEquals(await stage.join(stage.addressOf(server)), server);
  },
};
