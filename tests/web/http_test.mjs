import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { request } from 'node:http';
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';

import { fromBinary } from '@bufbuild/protobuf';
import { Code, createClient } from '@connectrpc/connect';
import { createConnectTransport } from '@connectrpc/connect-web';

import { ADMIN, Server, base64, eventually, file, folder, loadRegistry, program, token } from './harness.mjs';
import { RawSocket } from './raw_socket.mjs';

async function send(server, headers, { method = 'POST', path = '/slotstore.v1.Store/ListPools' } = {}) {
  const sent = request(server.url + path, { method, headers: { 'Content-Type': 'application/json', ...headers } }).end();
  const [response] = await once(sent, 'response');
  return { status: response.statusCode, headers: response.headers, body: await text(response) };
}

for (const useBinaryFormat of [false, true]) {
  test(`the Connect client makes calls and reads errors, ${useBinaryFormat ? 'as protobuf' : 'as JSON'}`, async (t) => {
    const server = await Server.forPlayers(t);
    const registry = loadRegistry(t);
    const client = createClient(registry.getService('slotstore.v1.Store'), createConnectTransport({ baseUrl: server.url, useBinaryFormat }));
    const as = async (player) => ({ headers: { Authorization: `Bearer ${await token(player)}` } });

    const { handle } = await client.createObject({ pool: 'cards', value: Buffer.from('{"face":"Ä"}') }, await as('ada'));
    const card = await client.getObject({ handle }, await as('ada'));
    assert.deepEqual([Buffer.from(card.value).toString(), card.player], ['{"face":"Ä"}', 'ada']);

    const hidden = await client.getObject({ handle }, await as('bob')).catch((error) => error);
    assert.equal(hidden.code, Code.NotFound);
    assert.equal(hidden.details[0].type, 'google.rpc.ErrorInfo');
    assert.equal(fromBinary(registry.getMessage('slotstore.internal.RpcErrorInfo'), hidden.details[0].value).reason, 'STALE_HANDLE');
    await assert.rejects(client.listPools({}), { code: Code.Unauthenticated });
    await assert.rejects(client.stats({}, await as('ada')), { code: Code.PermissionDenied });
  });
}

test('curl makes a call, also one that waits for 100 Continue', async (t) => {
  const server = await Server.start(t);
  server.ctl('pool', 'create', 'blobs', '--type', 'bytes');
  const body = file(t, JSON.stringify({ pool: 'blobs', value: base64('x'.repeat(1_000_000)) }));
  const args = ['-sf', '--noproxy', '*', '-H', 'Content-Type: application/json', '--expect100-timeout', '100', '-d', `@${body}`];
  assert.equal(JSON.parse(execFileSync('curl', [...args, `${server.url}/slotstore.v1.Store/CreateObject`])).handle, '1:1:0');
});

test('a request that is no call gets the status and the cause', async (t) => {
  const server = await Server.start(t);
  const expect = async (sent, status, cause) => {
    const response = await sent;
    assert.equal(response.status, status);
    assert.match(typeof response.body === 'string' ? response.body : response.body.message, cause);
  };
  await expect(send(server, { 'Content-Type': 'text/plain' }), 415, /Content-Type/);
  await expect(send(server, {}, { method: 'GET' }), 405, /only POST/);
  await expect(send(server, { 'Content-Encoding': 'gzip' }), 501, /identity/);
  await expect(send(server, {}, { path: '/slotstore.v1.Store/ListPools?token=x' }), 400, /Authorization header/);
  await expect(send(server, {}, { path: '/slotstore.internal.Replication/Follow' }), 404, /nothing at/);
  await expect(send(server, {}, { method: 'GET', path: '/v1/socket' }), 426, /WebSocket/);
  await expect(send(server, { 'X-Large': 'x'.repeat(20_000) }), 400, /header limit/);
  await expect(server.post('Nonsense', {}), 404, /no method/);
  await expect(server.post('Watch', {}), 501, /WebSocket/);
  await expect(server.post('Get', '{"world":'), 400, /INVALID_REQUEST/);
  await expect(server.post('DestroyObject', { handle: '1:1:0', ifRevisoin: 3 }), 400, /ifRevisoin/);
  await expect(server.post('Get', ' '.repeat(9 << 20)), 429, /at most/);
  await expect(server.post('Get', { minRevision: 99 }, '', { 'Connect-Timeout-Ms': '50' }), 504, /DEADLINE_EXCEEDED/);
  await expect(send(server, { Host: 'balancer' }, { method: 'GET', path: '/health' }), 200, /^serving/);
  await expect(text(connect(server.port, '127.0.0.1').end('nonsense\r\n\r\n')).then((body) => ({ status: 0, body })), 0, /^HTTP.1.1 400/);
});

test('a page of another site, or under another name, cannot call the server', async (t) => {
  const server = await Server.start(t, ['--web-origin', 'https://Game.example:443/', '--web-advertise', 'wss://play.example']);
  const statusWith = async (headers) => (await send(server, headers)).status;
  for (const Origin of ['https://game.example', 'https://play.example', server.url]) assert.equal(await statusWith({ Origin }), 200, Origin);
  for (const Origin of ['http://game.example', 'https://game.example.evil', 'https://game.example:8443', 'null', '', 'http://127.0.0.1:1']) {
    assert.equal(await statusWith({ Origin }), 403, Origin);
    await assert.rejects(RawSocket.open(t, server, '', { headers: { Origin } }), /403/);
  }
  for (const Host of ['play.example', `localhost:${server.port}`]) assert.equal(await statusWith({ Host }), 200, Host);
  for (const Host of [`evil.example:${server.port}`, `127.0.0.1.evil.example:${server.port}`, 'play.example@evil.example']) {
    assert.equal(await statusWith({ Host, Origin: `http://${Host}` }), 403, Host);
    await assert.rejects(RawSocket.open(t, server, '', { headers: { Host } }), /403/);
  }
  assert.equal(await server.metric('web_refusals_total{cause="host"}'), 6);

  const preflight = await send(server, { Origin: 'https://game.example' }, { method: 'OPTIONS' });
  assert.equal(preflight.status, 204);
  assert.equal(preflight.headers['access-control-allow-origin'], 'https://game.example');
  assert.match(preflight.headers['access-control-allow-headers'], /Authorization/);
  assert.equal((await send(server, { Origin: 'https://evil.example' }, { method: 'OPTIONS' })).headers['access-control-allow-origin'], undefined);
});

test('a caller without a token is an admin only on a server that has no way to know callers', async (t) => {
  const statusOn = async (server, bearer) => (await server.post('ListWorlds', {}, bearer)).status;
  assert.equal(await statusOn(await Server.start(t)), 200);

  const withKeys = await Server.start(t, ['--player-secret-file', file(t, 'x'.repeat(32))]);
  assert.equal(await statusOn(withKeys), 401);
  assert.equal(withKeys.ctl('world', 'list'), 'default');
  assert.match(withKeys.tryCtl('--token', 'mangled', 'world', 'list').stderr, /UNAUTHENTICATED/);

  const both = await Server.forPlayers(t);
  assert.deepEqual([await statusOn(both), await statusOn(both, ADMIN)], [401, 200]);
  const playersOnly = await Server.forPlayers(t, ['--web-players-only']);
  assert.equal(await statusOn(playersOnly, ADMIN), 401);
  assert.equal((await playersOnly.post('ListPools', {}, await token('ada'))).status, 200);
});

test('it serves HTTPS and WSS, and nothing in plain text', async (t) => {
  const [certificate, key] = ['certificate', 'key'].map((name) => join(folder(t), name));
  const subject = ['-subj', '/CN=test', '-addext', 'subjectAltName=IP:127.0.0.1'];
  execFileSync('openssl', ['req', '-x509', '-newkey', 'rsa:2048', '-nodes', ...subject, '-out', certificate, '-keyout', key], { stdio: 'ignore' });
  const server = await Server.forPlayers(t, ['--web-tls-cert', certificate, '--web-tls-key', key]);
  await assert.rejects(server.post('ListPools', {}, ADMIN));

  server.url = server.url.replace('http', 'https');
  assert.equal(String(execFileSync('curl', ['-s', '--noproxy', '*', '--cacert', certificate, `${server.url}/health`])), 'serving\n');
  const socket = await RawSocket.open(t, server, await token('ada'), { ca: readFileSync(certificate) });
  const value = base64({ text: 'x'.repeat(100_000) });
  const { handle } = (await socket.call('CreateObject', { pool: 'cards', value })).message;
  assert.equal((await socket.call('GetObject', { handle })).message.value, value);
});

test('a call whose client has gone holds nothing', async (t) => {
  const server = await Server.start(t);
  const body = '{"minRevision":99}';
  const client = connect(server.port, '127.0.0.1');
  client.write(`POST /slotstore.v1.Store/Get HTTP/1.1\r\nHost: 127.0.0.1:${server.port}\r\n`);
  client.write(`Content-Type: application/json\r\nContent-Length: ${body.length}\r\n\r\n${body}`);
  await eventually(async () => (await server.metric('web_received_bytes_total')) > 0);
  client.destroy();
  await eventually(async () => (await server.metric('web_connections')) === 0);
});

test('flags that cannot work are refused', () => {
  const refusal = (...flags) => {
    const { status, stderr } = spawnSync(program('slotstored'), flags, { encoding: 'utf8', timeout: 30_000 });
    assert.equal(status, 2);
    return stderr;
  };
  const web = ['--web-listen', '127.0.0.1:0'];
  assert.match(refusal('--web-origin', 'https://game.example'), /needs --web-listen/);
  assert.match(refusal(...web, '--web-origin', 'game.example'), /is not a URL/);
  assert.match(refusal(...web, '--web-origin', 'https://game.example/play'), /has no path/);
  assert.match(refusal(...web, '--web-players-only'), /needs --player-secret-file/);
  assert.match(refusal('--player-issuer', 'login'), /needs --player-secret-file/);
});
