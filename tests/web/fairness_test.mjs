import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';

import { ADMIN, Server, base64, bitsOf, eventually, file, program, start, token } from './harness.mjs';
import { RawSocket } from './raw_socket.mjs';

test('a flood is told when to try again, and neither slows others nor ends its own session', async (t) => {
  const server = await Server.forPlayers(t, ['--player-calls-per-second', '5']);
  const ada = await token('ada');
  const noisy = await RawSocket.open(t, server, ada);
  const { session } = (await noisy.call('OpenSession', { ttlMs: 60_000 })).message;
  const ids = Array.from({ length: 60 }, () => noisy.start('ListPools'));
  const refused = (await Promise.all(ids.map(noisy.end))).filter(({ error }) => error);
  assert.ok(refused.length > 10 && refused.length <= 52, String(refused.length));
  assert.ok(refused.every(({ error }) => error.reason === 'RATE_LIMITED' && error.details.player_limit === 'calls'));

  assert.equal((await noisy.call('KeepAlive', { session })).error, undefined);
  assert.equal((await server.post('ListPools', {}, await token('bob'))).status, 200);
  for (let i = 0; i < 30; i++) assert.equal((await server.post('ListPools', {}, ADMIN)).status, 200);

  // The limit is the player's, whichever way it comes in. When slotctl is refused, it waits and tries again.
  const refusals = () => server.metric('player_refusals_total{limit="calls"}');
  await eventually(async () => {
    while (!(await noisy.call('ListPools')).error);
    const before = await refusals();
    server.ctl('--token', ada, 'list', 'cards');
    return (await refusals()) > before;
  });
  const create = { pool: 'cards', value: base64('1'), requestId: base64('once'), retryAgeMs: 1 };
  const limited = await eventually(async () => {
    const answer = await server.post('ListPools', {}, ada);
    return answer.status === 429 && answer;
  });
  assert.equal(limited.headers.get('Retry-After'), '1');
  await sleep(Number(limited.body.details[0].debug.metadata.retry_after_ms) + 2);
  assert.equal((await server.post('CreateObject', create, ada)).status, 200);
  assert.ok((await refusals()) >= refused.length);
});

test('bytes, message size, objects, watches and sockets each have a limit', async (t) => {
  const limits = { 'bytes-per-second': '4KiB', 'message-bytes': '4KiB', objects: '2', watches: '1', sockets: '2' };
  const server = await Server.forPlayers(t, Object.entries(limits).flatMap(([flag, value]) => [`--player-${flag}`, value]));
  const ada = await token('ada');
  const socket = await RawSocket.open(t, server, ada);
  const create = async (value) => (await socket.call('CreateObject', { pool: 'cards', value: base64(value) })).error;

  assert.deepEqual([await create('1'), await create('2')], [undefined, undefined]);
  assert.match((await create('3')).message, /at most 2 objects/);
  const watch = socket.start('Watch');
  assert.equal((await socket.call('Watch')).error.details.player_limit, 'watches');
  socket.send({ id: watch, cancel: true });

  const second = await RawSocket.open(t, server, ada);
  const third = await RawSocket.open(t, server);
  assert.equal((await third.signIn(ada)).error.details.player_limit, 'sockets');
  assert.equal((await third.closingError()).reason, 'RATE_LIMITED');
  second.ws.send('x'.repeat(20_000));
  assert.equal((await eventually(() => second.closed)).code, 1009);

  assert.match((await create('x'.repeat(4000))).message, /at most 4096 bytes/);
  assert.equal((await server.post('Get', ' '.repeat(5000), ada)).reason, 'LIMIT_EXCEEDED');
  await eventually(async () => (await create('x'.repeat(2500))).details?.player_limit === 'bytes');
});

test('costly queries use up a share of time, whatever their number', async (t) => {
  const server = await Server.forPlayers(t, ['--player-work-ms-per-second', '2', '--player-calls-per-second', '100000']);
  server.ctl('import', 'cards', file(t, '{"shown":true,"n":[1,2,3,4,5,6,7,8]}\n'.repeat(5000)));
  const query = { query: { pool: 'cards', where: 'n.all(a, n.all(b, a + b > 0))' }, count: true };
  const socket = await RawSocket.open(t, server, await token('ada'));
  for (let i = 0; i < 30; i++) socket.start('Query', query);
  await eventually(async () => (await socket.call('ListPools')).error?.details.player_limit === 'work');
  assert.equal((await server.post('ListPools', {}, await token('bob'))).status, 200);
  assert.equal((await server.post('Query', query, ADMIN)).body.count, '5000');

  // Those that have begun are waiting for their share, which does not hold up a stop.
  server.child.kill('SIGTERM');
  assert.deepEqual(await server.child.closed, [0, null]);
});

test('connections that do not sign in have a deadline and a limit for each address', async (t) => {
  const server = await Server.forPlayers(t, ['--web-anonymous-per-address', '3', '--web-sign-in-seconds', '5']);
  const signedIn = [];
  for (let i = 0; i < 5; i++) signedIn.push(await RawSocket.open(t, server, await token(`player ${i}`)));
  const mute = await RawSocket.open(t, server);
  const [silent, slow] = [0, 1].map(() => connect(server.port, '127.0.0.1').resume());
  const closings = [silent, slow].map((each) => once(each, 'close'));
  slow.write('POST /slotstore.v1.Store/Get HTTP/1.1\r\n');
  await eventually(async () => (await server.metric('web_connections')) === 8);

  assert.match(await text(connect(server.port, '127.0.0.1')), /^HTTP.1.1 429.*RATE_LIMITED/s);
  const elsewhere = await RawSocket.open(t, server, await token('eve'), { localAddress: '127.0.0.2' });
  assert.match((await mute.closingError()).message, /did not sign in/);
  await Promise.all(closings);
  for (const socket of [...signedIn, elsewhere]) assert.equal((await socket.call('ListPools')).error, undefined);
});

test('a socket that reads nothing costs bounded memory, and is closed like one that is silent', async (t) => {
  const server = await Server.forPlayers(t, ['--web-silence-seconds', '4']);
  const card = server.ctl('create', 'cards', '--file', file(t, JSON.stringify({ shown: true, text: 'x'.repeat(1 << 20) })));
  const peakKib = () => Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${server.child.pid}/status`, 'utf8'))[1]);
  const idle = await RawSocket.open(t, server, await token('idle'));
  const silent = await RawSocket.open(t, server, await token('silent'), { autoPong: false });
  const stalled = await RawSocket.open(t, server, await token('stalled'));
  const before = peakKib();
  stalled.ws.pause();
  for (let i = 0; i < 2000; i++) stalled.start('Get', { targets: { handles: [bitsOf(card)] } });

  await eventually(async () => (await server.metric('web_refusals_total{cause="slow_reader"}')) === 1);
  await eventually(() => silent.closed);
  assert.ok((await server.metric('requests_total{method="Get"}')) < 100);
  // The sanitizers hold freed memory back.
  if (!process.env.ASAN_OPTIONS) assert.ok(peakKib() - before < 100 * 1024, `${peakKib() - before} KiB`);
  assert.equal((await idle.call('ListPools')).error, undefined);
  await eventually(() => server.ctl('player', 'list').split('\n').length === 1);
});

test('an operator lists players, disconnects one, and keeps it out', async (t) => {
  const server = await Server.forPlayers(t);
  const ada = await token('ada');
  const socket = await RawSocket.open(t, server, ada);
  const other = await RawSocket.open(t, server, await token('bob'));
  const watcher = start(t, program('slotctl'), ['--server', server.grpc, '--token', ada, 'watch']);
  await eventually(() => server.ctl('player', 'list') === 'ada\t1\t1\t0\t127.0.0.1\nbob\t1\t0\t0\t127.0.0.1');
  assert.deepEqual([await server.metric('players'), await server.metric('web_sockets')], [2, 2]);

  server.ctl('player', 'disconnect', 'ada', '--for', '600');
  assert.match(server.ctl('player', 'list'), /^bob[^\n]*$/);
  assert.match((await socket.closingError()).message, /operator has disconnected/);
  assert.deepEqual(await watcher.closed, [1, null]);
  assert.equal((await server.post('ListPools', {}, ada)).reason, 'PERMISSION_DENIED');
  assert.equal((await other.call('ListPools')).error, undefined);

  assert.equal(server.ctl('--json', 'player', 'disconnect', 'ada'), '{"was_connected":false}');
  await RawSocket.open(t, server, ada);
  assert.equal(await server.metric('players'), 2);
});
