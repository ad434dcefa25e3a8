// The example's client, on links that drop and servers that fail.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { test } from 'node:test';

import { Connection, encodeJson } from '../../client/examples/cards/connection.js';
import { Mirror } from '../../client/examples/cards/mirror.js';
import { SECRET, Server, eventually, file, folder, freePort, start, token } from './harness.mjs';
import { RawSocket } from './raw_socket.mjs';

function join(t, url, player, selection = {}) {
  const store = new Connection(url, { world: 'default', getToken: () => token(player, { jti: String(Math.random()) }) });
  const mirror = new Mirror();
  const watching = store.watch({ pools: ['cards'], ...selection }, (response) => mirror.apply(response));
  const ended = watching.catch((error) => error);
  t.after(async () => {
    store.close();
    await ended;
  });
  const faces = () => [...mirror.objects.values()].map(({ value }) => value.face).sort().join();
  const play = (face, more) => store.write('CreateObject', { pool: 'cards', value: encodeJson({ face }), ...more });
  return { store, mirror, faces, play };
}

// Between a client and a server. While it is `down` it refuses, and while `deaf` it loses replies.
async function link(t, port) {
  const state = { sockets: new Set(), cut: () => state.sockets.forEach((each) => each.destroy()) };
  const listener = createServer((client) => {
    if (state.down) return client.destroy();
    const server = connect(state.target, '127.0.0.1');
    for (const each of [client, server]) state.sockets.add(each.on('error', () => {}));
    client.pipe(server);
    server.on('data', (data) => state.deaf || client.write(data));
  }).listen(port, '127.0.0.1');
  t.after(() => (state.cut(), listener.close()));
  await once(listener, 'listening');
  return state;
}

test('a player who drops resumes its session and its view without a snapshot', async (t) => {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const network = await link(t, port);
  const server = await Server.forPlayers(t, ['--web-advertise', url]);
  network.target = server.port;
  const taken = server.ctl('create', 'cards', '{"face":"A"}', '--player', 'ada');
  const ada = join(t, url, 'ada');
  const { session } = await ada.store.write('OpenSession', { name: 'table', resume: true, ttlMs: 60_000 });
  await eventually(() => ada.faces() === 'A');

  network.deaf = true;
  const played = ada.play('B', { session, attributes: { owner: session, destroyWithOwner: true } });
  await eventually(async () => (await server.metric('requests_total{method="CreateObject"}')) === 1);
  Object.assign(network, { down: true, deaf: false }).cut();
  await eventually(async () => (await server.metric('watchers')) === 0);
  server.ctl('set', taken, '--player', 'bob');
  server.ctl('create', 'cards', '{"face":"C","shown":true}');
  server.ctl('create', 'cards', '{"face":"hidden"}');
  network.down = false;

  await played;
  await eventually(() => ada.faces() === 'B,C');
  assert.equal(ada.mirror.snapshots, 1);
  assert.equal(server.ctl('query', 'cards', '--count'), '4');
  assert.equal((await ada.store.write('OpenSession', { name: 'table', resume: true })).session, session);
});

test('a player whose login is out of reach goes on once it is back', async (t) => {
  const server = await Server.forPlayers(t);
  let attempts = 0;
  const getToken = () => (++attempts < 3 ? Promise.reject(new TypeError('Failed to fetch')) : token('ada'));
  const store = new Connection(server.url, { world: 'default', getToken });
  t.after(() => store.close());
  assert.equal((await store.read('ListPools')).pools[0].name, 'cards');
});

test('a replica carries spectators under the same rules', async (t) => {
  const keys = ['--player-secret-file', file(t, SECRET)];
  const primary = await Server.start(t, keys);
  const replica = await Server.start(t, [...keys, '--follow', primary.grpc]);
  primary.addCards();
  primary.ctl('create', 'cards', '{"face":"hidden"}', '--player', 'ada');
  primary.ctl('create', 'cards', '{"face":"A","shown":true}');
  await eventually(() => replica.tryCtl('query', 'cards', '--count').stdout === '2\n');
  const spectator = join(t, replica.url, 'eve');
  await eventually(() => spectator.faces() === 'A');
  primary.ctl('pool', 'rules', 'cards', '--read', '!has(_value.shown)');
  await eventually(() => spectator.faces() === 'hidden');
  assert.equal(spectator.mirror.snapshots, 1);
  await assert.rejects(spectator.play('B'), { reason: 'NOT_PRIMARY' });
});

test('a socket finds the primary, and follows a failover and a move', async (t) => {
  const [clients, peers] = [`http://127.0.0.1:${await freePort()}`, `http://127.0.0.1:${await freePort()}`];
  start(t, 'etcd', [
    ...['--data-dir', folder(t), '--listen-client-urls', clients, '--advertise-client-urls', clients],
    ...['--listen-peer-urls', peers, '--initial-advertise-peer-urls', peers, '--initial-cluster', `default=${peers}`],
  ]);
  await eventually(() => fetch(`${clients}/health`).then((response) => response.ok, () => false));
  const member = (name) =>
    Server.start(t, [
      ...['--etcd', clients.slice(7), '--group', name[0], '--name', name, '--data-dir', folder(t), '--lease-seconds', '2'],
      ...['--without-standby', 'continue', '--player-secret-file', file(t, SECRET)],
    ]);
  const primary = await member('a1');
  await eventually(() => primary.tryCtl('pool', 'list').status === 0);
  primary.addCards();
  const [standby, other] = [await member('a2'), await member('b1')];
  await eventually(() => /a2.*standby|standby.*a2/.test(primary.tryCtl('cluster', 'status').stdout));

  const spectator = await RawSocket.open(t, standby, await token('eve'));
  const { error } = await spectator.call('Watch');
  assert.deepEqual([error.reason, error.details.primary_url], ['NOT_PRIMARY', primary.url]);
  const spectating = spectator.start('Watch', { allowReplica: true });
  await eventually(() => spectator.messages(spectating).length > 0);

  const ada = join(t, other.url, 'ada');
  const { session } = await ada.store.write('OpenSession', { ttlMs: 60_000 });
  await ada.play('A', { session });
  primary.child.kill('SIGKILL');
  await ada.play('B', { session });
  await eventually(() => ada.faces() === 'A,B');

  standby.ctl('cluster', 'move', 'default', 'b');
  await ada.play('C', { session });
  await eventually(() => ada.faces() === 'A,B,C');
  assert.match(other.ctl('player', 'list'), /^ada\t1\t1/);
  assert.equal(other.ctl('--token', await token('bob'), 'list', 'cards'), '');
});
