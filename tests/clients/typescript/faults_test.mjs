import assert from 'node:assert/strict';
import { test } from 'node:test';

import { ADMIN, SECRET, Server, eventually, file, folder, freePort, link, startEtcd, token } from '../../web/harness.mjs';
import { Batch, all, assertEqualsServer, bytesPool, jsonPool, newsOf, open } from './library.mjs';

const Cards = jsonPool('cards');
const numbersIn = async (world) => (await all(world.query(Cards))).map(({ value }) => value.n);
const range = (length) => Array.from({ length }, (_, n) => n);

async function behindLink(t, flags = []) {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const network = await link(t, port);
  const server = await Server.forPlayers(t, ['--web-advertise', url, ...flags]);
  network.target = server.port;
  return { server, network, url };
}

test('writes whose replies are lost apply once and in order, and the mirror resumes', async (t) => {
  const { server, network, url } = await behindLink(t);
  const outside = await open(t, url, { token: () => token('ada') });
  const { world, id } = await outside.openSession({ name: 'table' });
  const cards = world.watch(Cards);
  const news = newsOf(cards);
  await cards.mirror.sync();

  network.deaf = true;
  const writes = range(5).map((n) => world.create(Cards, { n }, { owner: id }));
  await eventually(() => server.ctl('query', 'cards', '--count') === '5');
  Object.assign(network, { down: true, deaf: false }).cut();
  await eventually(async () => (await server.metric('watchers')) === 0);
  writes.push(...range(5).map((n) => world.create(Cards, { n: 5 + n })));
  cards.mirror.select({ queries: [[Cards, { where: 'n < 7' }]] });
  await eventually(() => network.refused > 2);
  network.down = false;

  assert.deepEqual(await Promise.all(writes), range(10).map((n) => `1:1:${n}`));
  assert.deepEqual(await numbersIn(world), range(10));
  await cards.mirror.sync();
  await assertEqualsServer(world, Cards, cards, { where: 'n < 7' });
  assert.equal(news.filter((each) => each === 'enter 1:1:0').length, 1);
  assert.equal(await server.metric('watch_resyncs_total'), 0);
  assert.equal((await outside.openSession({ name: 'table' })).resumed, true);
});

test('a player who drops is told what the rules have shown and hidden meanwhile, without a snapshot', async (t) => {
  const { server, network, url } = await behindLink(t);
  const taken = server.ctl('create', 'cards', '{}', '--player', 'ada');
  let logins = 0;
  const login = () => (++logins === 2 ? Promise.reject(new TypeError('Failed to fetch')) : token('ada', { jti: String(logins) }));
  const cards = (await open(t, url, { token: login })).watch(Cards);
  await cards.mirror.sync();
  const news = newsOf(cards);
  Object.assign(network, { down: true }).cut();
  await eventually(async () => (await server.metric('watchers')) === 0);
  server.ctl('set', taken, '--player', 'bob');
  const shown = server.ctl('create', 'cards', '{"shown":true}');
  server.ctl('create', 'cards', '{"shown":false}');
  network.down = false;
  await cards.mirror.sync();
  assert.deepEqual(news, [`leave ${taken}`, `enter ${shown}`]);
  assert.equal(await server.metric('watch_resyncs_total'), 0);
});

test('a replica carries spectators under the same rules', async (t) => {
  const keys = ['--player-secret-file', file(t, SECRET)];
  const primary = await Server.start(t, keys);
  primary.addCards();
  const [shown, hidden] = ['{"shown":true}', '{}'].map((card) => primary.ctl('create', 'cards', card));
  const replica = await Server.start(t, [...keys, '--follow', primary.grpc]);
  await eventually(() => replica.tryCtl('query', 'cards', '--count').stdout === '2\n');
  const world = await open(t, replica.url, { token: await token('eve') });
  const cards = world.watch(Cards);
  const news = newsOf(cards);
  await cards.mirror.sync();
  primary.ctl('pool', 'rules', 'cards', '--read', '!has(_value.shown)');
  await eventually(() => (world.poll(), cards.get(hidden)));
  assert.deepEqual(news, [`enter ${shown}`, `leave ${shown}`, `enter ${hidden}`]);
  await assert.rejects(world.create(Cards, {}), { reason: 'NOT_PRIMARY', mayHaveApplied: false });
});

test('a write that gets no answer, or whose retry is refused, says that it may have applied', async (t) => {
  const { server, network, url } = await behindLink(t);
  const hasty = await open(t, url, { token: await token('bob'), timeoutMs: 1000 });
  const world = await open(t, url, { token: await token('ada') });
  network.deaf = true;
  await assert.rejects(hasty.create(Cards, {}), { reason: 'DEADLINE_EXCEEDED', mayHaveApplied: true });
  const write = assert.rejects(world.create(Cards, {}), { reason: 'PERMISSION_DENIED', mayHaveApplied: true });
  await eventually(() => server.ctl('query', 'cards', '--count') === '2');
  server.ctl('player', 'disconnect', 'ada', '--for', '60');
  Object.assign(network, { deaf: false }).cut();
  await write;
  assert.equal(await hasty.count(Cards), 1);
});

test('a player who is rate-limited waits, and loses nothing', async (t) => {
  const server = await Server.forPlayers(t, ['--player-calls-per-second', '20']);
  const world = await open(t, server.url, { token: await token('ada') });
  const writes = range(60).map((n) => world.create(Cards, { n }));
  await eventually(async () => (await server.metric('player_refusals_total{limit="calls"}')) > 0);
  await world.count(Cards);
  await Promise.all([...writes, world.create(Cards, { n: 60 })]);
  assert.deepEqual(await numbersIn(world), range(61));
});

test('a retry sends what was first written, and no later write overtakes it', async (t) => {
  const { server, network, url } = await behindLink(t);
  const session = await (await open(t, url, { token: ADMIN })).openSession();
  const Blobs = bytesPool('blobs');
  await session.world.ensurePool(Blobs);
  Object.assign(network, { down: true }).cut();
  const buffer = Uint8Array.of(0);
  const writes = [1, 2].map((n) => session.world.create(Blobs, buffer.fill(64 + n)));
  const closed = session.close();
  await eventually(() => network.refused > 0);
  network.down = false;
  await closed;
  assert.deepEqual((await Promise.all(writes)).map((handle) => server.ctl('get', handle)), ['A', 'B']);
});

test('given a replica and a primary, it writes to the primary', async (t) => {
  const primary = await Server.start(t);
  const replica = await Server.start(t, ['--follow', primary.grpc]);
  await (await open(t, [replica.url, primary.url])).ensurePool(Cards);
  assert.match(primary.ctl('pool', 'list'), /^cards/);
});

test('a read that a reconnection takes to a replica waits for the write before it', async (t) => {
  const [webPort, followedPort] = [await freePort(), await freePort()];
  const [toPrimary, replication] = [await link(t, webPort), await link(t, followedPort)];
  const primary = await Server.start(t, ['--web-advertise', `http://127.0.0.1:${webPort}`]);
  [toPrimary.target, replication.target] = [primary.port, Number(primary.grpc.split(':')[1])];
  const replica = await Server.start(t, ['--follow', `127.0.0.1:${followedPort}`]);
  const world = await open(t, [`http://127.0.0.1:${webPort}`, replica.url]);
  await world.ensurePool(Cards);
  await eventually(async () => (await replica.post('ListPools', {})).body.pools?.length === 1);
  Object.assign(replication, { down: true }).cut();
  await world.create(Cards, {});
  Object.assign(toPrimary, { down: true }).cut();
  const count = world.count(Cards);
  assert.equal((await world.call('describeServer')).isPrimary, false);
  replication.down = false;
  assert.equal(await count, 1);
});

test('the commits behind one that is refused are sent only once', async (t) => {
  const server = await Server.forPlayers(t);
  const world = await open(t, server.url, { token: ADMIN });
  const before = await server.metric('requests_total{method="Commit"}');
  const results = await Promise.allSettled(range(200).map((n) => (n % 2 ? world.destroy('1:9:999') : world.create(Cards, { n }))));
  assert.deepEqual(results.map(({ status }) => status), range(200).map((n) => (n % 2 ? 'rejected' : 'fulfilled')));
  assert.deepEqual(await numbersIn(world), range(100).map((n) => 2 * n));
  assert.equal((await server.metric('requests_total{method="Commit"}')) - before, 200);
});

test('at most 64 commits are without an answer, and at most 65,536 calls wait', async (t) => {
  const { server, network, url } = await behindLink(t);
  const world = await open(t, url, { token: ADMIN });
  network.deaf = true;
  const calls = range(65_536).map((n) => (n < 100 ? world.create(Cards, { n }) : world.revision()).catch(() => {}));
  await assert.rejects(world.create(Cards, {}), { reason: 'LIMIT_EXCEEDED', mayHaveApplied: false });
  await eventually(() => Number(server.ctl('query', 'cards', '--count')) >= 64);
  world.close();
  await Promise.all(calls);
  assert.equal(server.ctl('query', 'cards', '--count'), '64');
});

test('a renewal that times out behind an upload leaves the socket open', async (t) => {
  const { server, network, url } = await behindLink(t);
  const world = await open(t, url, { token: ADMIN });
  await world.openSession({ ttlMs: 2000 });
  for (const socket of network.sockets) socket.pause();
  const upload = world.create(Cards, { text: 'x'.repeat(500_000) });
  // By the time that the session lapses, a renewal has timed out.
  await eventually(async () => !(await server.post('ListSessions', {}, ADMIN)).body.sessions?.length);
  for (const socket of network.sockets) socket.resume();
  await upload;
  assert.equal(network.sockets.size, 2); // the two sides of one connection
});

test('closing ends the calls that wait for a login that hangs', async (t) => {
  const { network, url } = await behindLink(t);
  let logins = 0;
  const world = await open(t, url, { token: () => (++logins === 1 ? token('ada') : new Promise(() => {})) });
  network.cut();
  const count = world.count(Cards);
  await eventually(() => logins > 1);
  world.close();
  await assert.rejects(count, /the connection was closed/);
});

test('a session renews itself, and says when it has ended', async (t) => {
  const server = await Server.forPlayers(t);
  const world = await open(t, server.url, { token: await token('ada') });
  (await world.openSession({ name: 'short', ttlMs: 2000 })).abandon();
  const session = await world.openSession({ name: 'short' });
  await session.world.commit(new Batch().claim(Cards, 'avatar', {}, { destroyWithOwner: true }));
  await eventually(async () => (await server.metric('requests_total{method="KeepAlive"}')) > 4);
  assert.equal((await world.get(Cards, { name: 'avatar' })).owner, session.id);
  await world.call('closeSession', { session: String(session.id) });
  assert.equal((await session.ended).reason, 'SESSION_ENDED');
  assert.equal(await world.count(Cards), 0);
});

test('writes and a mirror go on through a restart', async (t) => {
  const flags = ['--data-dir', folder(t), '--web-listen', `127.0.0.1:${await freePort()}`];
  const first = await Server.start(t, flags);
  const world = await open(t, first.url);
  await world.ensurePool(Cards);
  const cards = world.watch(Cards, { orderBy: '-n', limit: 3 });
  const writes = range(200).map((n) => world.create(Cards, { n }));
  await writes[0];
  first.child.kill('SIGKILL');
  await first.child.closed;
  await Server.start(t, flags);
  await Promise.all(writes);
  assert.deepEqual(await numbersIn(world), range(200));
  await cards.mirror.sync();
  await assertEqualsServer(world, Cards, cards, { orderBy: '-n', limit: 3 });
});

test('a player finds the primary, and follows a failover and a move', async (t) => {
  const etcd = await startEtcd(t);
  const member = (name) =>
    Server.start(t, [
      ...['--etcd', etcd, '--group', name[0], '--name', name, '--data-dir', folder(t), '--lease-seconds', '2'],
      ...['--without-standby', 'continue', '--player-secret-file', file(t, SECRET)],
    ]);
  const primary = await member('a1');
  await eventually(() => primary.tryCtl('pool', 'list').status === 0);
  primary.addCards();
  const [standby, other] = [await member('a2'), await member('b1')];
  await eventually(() => /a2.*standby|standby.*a2/.test(primary.tryCtl('cluster', 'status').stdout));

  const spectator = await open(t, standby.url, { token: await token('eve') });
  await spectator.mirror({ pools: [Cards], allowReplica: true }).sync(1n);
  assert.match(standby.ctl('player', 'list'), /^eve\t1\t1/);

  const { world } = await (await open(t, other.url, { token: () => token('ada') })).openSession({ ttlMs: 60_000 });
  const cards = world.watch(Cards);
  const news = newsOf(cards);
  await world.create(Cards, { n: 0 });
  await cards.mirror.sync();
  primary.child.kill('SIGKILL');
  await world.create(Cards, { n: 1 });
  await cards.mirror.sync();
  standby.ctl('cluster', 'move', 'default', 'b');
  await world.create(Cards, { n: 2 });
  await cards.mirror.sync();
  assert.deepEqual(news, ['enter 1:1:0', 'enter 1:1:1', 'enter 1:1:2']);
  await assertEqualsServer(world, Cards, cards);
});

test('an outage costs the login one token, and one more if that has expired by its end', async (t) => {
  const { network, url } = await behindLink(t);
  let logins = 0;
  const login = () => token('ada', ++logins === 2 ? { exp: 1 } : {});
  const world = await open(t, url, { token: login });
  Object.assign(network, { down: true }).cut();
  const revision = world.revision();
  await eventually(() => network.refused >= 3);
  assert.equal(logins, 2);
  network.down = false;
  await revision;
  assert.equal(logins, 3);
});
