// What each library survives.
import assert from 'node:assert/strict';
import { join } from 'node:path';

import { ADMIN, eventually, file, folder, freePort, startEtcd } from '../../web/harness.mjs';
import { add, check, create, destroy, emit, patch, setZone, unit, update } from './operations.mjs';
import { assertMirrorEquals, createPools, objectsOn } from './world.mjs';

const range = (length) => Array.from({ length }, (_, n) => n);
const sumsOf = (results) => results.map(({ sums, reason }) => reason ?? sums[0]);

export const FAULTS = {
  async 'writes whose replies are lost apply once and in order'(stage) {
    const { server, network, game } = await stage.behindLink();
    const [orc] = (await game.commit(create('units', unit(0)))).handles;
    network.deaf = true;
    await game.begin(add(orc, '/hp', 1));
    // Its retry would pass, if the write after it were applied first.
    await game.begin(check(orc, 'hp > 1'), add(orc, '/hp', 100));
    for (let i = 0; i < 3; i++) await game.begin(add(orc, '/hp', 1));
    await eventually(() => objectsOn(server)[orc].value.hp > 0);
    Object.assign(network, { down: true, deaf: false }).cut();
    await game.begin(add(orc, '/hp', 1));
    await game.ask('select', { where: 'hp > 2' });
    await eventually(async () => network.refused > 0 && !(await game.ask('dump')).connected);
    network.down = false;
    assert.deepEqual(sumsOf(await game.settle()), [1, 'GUARD_FAILED', 2, 3, 4, 5]);
    await assertMirrorEquals(game, server, { where: 'hp > 2' });
    assert.ok((await game.ask('dump')).connected);
    assert.equal(await server.metric('watch_resyncs_total'), 0);
  },

  async 'random writes go on while the link is cut again and again'(stage) {
    const { server, network, game } = await stage.behindLink();
    let seed = 7;
    const random = (below) => (seed = (seed * 48271) % 0x7fffffff) % below;
    const [counter, ...units] = (await game.commit(create('notes', { n: 0 }), ...range(20).map((hp) => create('units', unit(hp))))).handles;
    const selection = { where: 'hp % 3 != 0', zones: [1] };
    await game.ask('select', selection);
    for (const step of range(150)) {
      const handle = units[random(units.length)];
      const operations = [
        () => update('units', handle, unit(random(100), random(9))),
        () => patch(counter, { [`key${random(5)}`]: random(2) ? step : null }),
        () => setZone(counter, random(3)),
        () => create('notes', step, { zone: random(3) }),
        () => destroy(units.splice(random(units.length), 1)[0]),
      ];
      await game.begin(add(counter, '/n', 1), operations[random(units.length > 5 ? 5 : 4)]());
      if (step % 25 === 12) network.cut();
      if (random(4) === 0) await game.ask('poll');
      if (step % 50 === 49) assert.deepEqual(sumsOf(await game.settle()), range(50).map((n) => step - 48 + n));
    }
    await assertMirrorEquals(game, server, selection);
  },

  async 'writes, a session and the mirror go on through a crash and a restart'(stage) {
    const flags = ['--data-dir', folder(stage.t), '--listen', `127.0.0.1:${await freePort()}`, '--web-listen', `127.0.0.1:${await freePort()}`];
    const { server, game } = await stage.serverAndGame(...flags);
    const { id } = await game.ask('openSession', { ttlMs: 60_000 });
    const [orc] = (await game.commit(create('units', unit(0), { owner: id }))).handles;
    for (const n of range(60)) {
      await game.begin(add(orc, '/hp', 1), create('notes', n));
      if (n === 40) server.child.kill('SIGKILL');
    }
    await server.child.closed;
    const restarted = await stage.startServer(...flags);
    assert.deepEqual(sumsOf(await game.settle()), range(60).map((n) => n + 1));
    await assertMirrorEquals(game, restarted);
  },

  async 'a game finds the primary, and follows a failover and a move'(stage) {
    const etcd = await startEtcd(stage.t);
    const member = (name) =>
      stage.startServer(
        ...['--etcd', etcd, '--group', name[0], '--name', name, '--data-dir', folder(stage.t), '--lease-seconds', '2'],
        ...['--without-standby', 'continue', '--follow-token-file', file(stage.t, ADMIN)],
      );
    const primary = await member('a1');
    await eventually(() => primary.tryCtl('pool', 'list').status === 0);
    createPools(stage.t, primary);
    const [standby, other] = [await member('a2'), await member('b1')];
    await eventually(() => /a2.*standby|standby.*a2/.test(primary.tryCtl('cluster', 'status').stdout));

    const game = await stage.join(stage.addressOf(other));
    const [orc] = (await game.commit(create('units', unit(0)))).handles;
    let sum = 0;
    for (const trouble of [() => primary.child.kill('SIGKILL'), () => standby.ctl('cluster', 'move', 'default', 'b')]) {
      for (const n of range(30)) {
        await game.begin(add(orc, '/hp', 1), create('notes', n));
        if (n === 15) trouble();
      }
      assert.deepEqual(sumsOf(await game.settle()), range(30).map(() => ++sum));
      await assertMirrorEquals(game, other);
    }
    assert.equal((await game.ask('dump')).historyChanges, 0);
  },

  async 'a rollback takes the mirror back, and later handles stay stale'(stage) {
    const { server, game } = await stage.serverAndGame();
    const [orc, note] = (await game.commit(create('units', unit(30)), create('notes', 'kept'))).handles;
    const save = join(folder(stage.t), 'save');
    server.ctl('save', save);
    const [later] = (await game.commit(add(orc, '/hp', -29), destroy(note), create('units', unit(5)))).handles;
    await game.ask('sync');
    server.ctl('load', save, '--rollback');
    await assertMirrorEquals(game, server);
    assert.equal((await game.tryCommit(add(later, '/hp', 1))).reason, 'STALE_HANDLE');
    assert.deepEqual((await game.commit(add(orc, '/hp', 1))).sums, [31]);
    await assertMirrorEquals(game, server);
  },

  async 'a new history voids the handles that the game holds'(stage) {
    const flags = ['--listen', `127.0.0.1:${await freePort()}`, '--web-listen', `127.0.0.1:${await freePort()}`];
    const { server, game } = await stage.serverAndGame(...flags);
    const [orc] = (await game.commit(create('units', unit(30)), create('notes', 'lost'))).handles;
    await game.ask('sync');
    server.child.kill('SIGKILL');
    await server.child.closed;
    const empty = await stage.startServer(...flags);
    createPools(stage.t, empty);
    assert.equal(empty.ctl('create', 'units', '{}'), orc);
    assert.equal((await game.tryCommit(destroy(orc))).reason, 'HISTORY_CHANGED');
    await game.ask('forgetHistory');
    await game.commit(emit('back'));
    await assertMirrorEquals(game, empty);
    assert.equal((await game.ask('dump')).historyChanges, 1);
  },

  async 'a migration resyncs the mirror, which goes on with the new fields'(stage) {
    const { server, game } = await stage.serverAndGame();
    const [orc] = (await game.commit(create('units', unit(30, 1.5, 2)), create('units', unit(5)))).handles;
    await game.ask('sync');
    server.ctl('pool', 'upgrade', 'units', '--fields', 'mana:f64=5,class:u8,hp:i32=100,x:f32');
    await assertMirrorEquals(game, server);
    await game.commit(add(orc, '/hp', 1), patch(orc, { x: 4, mana: 6 }));
    await assertMirrorEquals(game, server);
    assert.deepEqual(objectsOn(server)[orc].value, unit(31, 4, 2));
  },
};
