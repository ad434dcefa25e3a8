import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { generateKeyPairSync } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { test } from 'node:test';

import { UnsecuredJWT, exportJWK, exportSPKI, generateKeyPair, jwtVerify } from 'jose';

import { SECRET, Server, bitsOf, eventually, file, program, start, token } from './harness.mjs';
import { RawSocket } from './raw_socket.mjs';

const now = () => Date.now() / 1000;
const jwks = async (keys) =>
  JSON.stringify({ keys: await Promise.all(Object.entries(keys).map(async ([kid, { publicKey }]) => ({ ...(await exportJWK(publicKey)), kid }))) });

async function refusal(server, jwt) {
  const { status, body } = await server.post('ListPools', {}, await jwt);
  assert.ok(status === 200 || status === 401, JSON.stringify(body));
  return status === 200 ? '' : body.message;
}

test('the key decides the algorithm, never the token', async (t) => {
  const [rsa, curve, stranger] = await Promise.all(['RS256', 'ES256', 'ES256'].map((alg) => generateKeyPair(alg)));
  const published = await jwks({ rsa, curve });
  const server = await Server.start(t, ['--player-jwks', file(t, published)]);
  const signed = (header) => token('ada', {}, header);
  assert.equal(await refusal(server, signed({ alg: 'RS256', key: rsa.privateKey, kid: 'rsa' })), '');
  for (let i = 0; i < 20; i++) assert.equal(await refusal(server, signed({ alg: 'ES256', key: curve.privateKey })), '');

  const good = await signed({ alg: 'RS256', key: rsa.privateKey });
  const [header, payload, signature] = good.split('.');
  for (const forged of [
    new UnsecuredJWT({ sub: 'ada', exp: now() + 60, worlds: ['*'] }).encode(),
    signed({ key: Buffer.from(await exportSPKI(rsa.publicKey)), kid: 'rsa' }),
    signed({ key: Buffer.from(published) }),
    signed({ alg: 'RS384', key: rsa.privateKey }),
    signed({ alg: 'RS256', key: rsa.privateKey, kid: 'curve' }),
    signed({ alg: 'ES256', key: stranger.privateKey, jwk: await exportJWK(stranger.publicKey) }),
    signed({ alg: 'RS256', key: rsa.privateKey, crit: ['b64'], b64: true }),
    [header, (await token('bob')).split('.')[1], signature].join('.'),
    `${header}.${payload}.`,
    `${good}=`,
    `${Buffer.from('{"alg":"ES256"}').toString('base64url')}.${payload}.${'A'.repeat(86)}`,
  ]) {
    assert.match(await refusal(server, forged), /^UNAUTHENTICATED/);
  }
  assert.ok(!server.child.err.includes(payload));
});

test('each claim is checked, and the refusal names it', async (t) => {
  const server = await Server.forPlayers(t, ['--player-issuer', 'login', '--player-audience', 'game']);
  const claims = { iss: 'login', aud: ['shop', 'game'] };
  assert.equal(await refusal(server, token('ada', claims)), '');
  for (const [wrong, cause] of [
    [{ sub: '' }, /"sub"/],
    [{ sub: 7 }, /"sub"/],
    [{ sub: 'a\nb' }, /"sub"/],
    [{ exp: undefined }, /"exp"/],
    [{ exp: '9999999999' }, /"exp"/],
    [{ exp: Date.now() + 60_000 }, /milliseconds/],
    [{ exp: now() - 1 }, /expired/],
    [{ nbf: now() + 600 }, /not valid yet/],
    [{ iss: 'other' }, /"iss"/],
    [{ aud: undefined }, /"aud"/],
    [{ worlds: '*' }, /"worlds"/],
    [{ padding: 'x'.repeat(7000) }, /longer/],
  ]) {
    assert.match(await refusal(server, token('ada', { ...claims, ...wrong })), cause);
  }

  server.ctl('world', 'create', 'match-1');
  const inWorld = async (world, worlds) => (await server.post('ListPools', { world }, await token('ada', { ...claims, worlds }))).status;
  assert.deepEqual([await inWorld('match-1', ['match-*']), await inWorld('match-1', ['match-']), await inWorld('', [])], [200, 403, 403]);
});

test('slotctl makes tokens that others accept, from a secret as people save it', async (t) => {
  const marked = Buffer.from(`\ufeff${SECRET}\r\n`, 'utf16le');
  for (const saved of [SECRET, `${SECRET}\r\n\r\n`, `\ufeff${SECRET}\n`, marked]) {
    const path = file(t, saved);
    const server = await Server.start(t, ['--player-secret-file', path]);
    assert.equal(await refusal(server, token('ada')), '');
    const made = server.ctl('token', 'Äda "x"', '--secret-file', path, '--worlds', 'a,b*', '--ttl', '90', '--claim', 'team=3');
    const { exp, ...claims } = (await jwtVerify(made, Buffer.from(SECRET))).payload;
    assert.deepEqual(claims, { sub: 'Äda "x"', worlds: ['a', 'b*'], team: 3 });
    assert.ok(Math.abs(exp - now() - 90) < 30);
  }
});

test('keys that would protect nothing stop the server from starting', async (t) => {
  const { publicKey, privateKey } = await generateKeyPair('ES256');
  const weak = generateKeyPairSync('rsa', { modulusLength: 1024 });
  const jwk = await exportJWK(publicKey);
  for (const [flag, content, cause] of [
    ['--player-secret-file', '\n', /could be guessed/],
    ['--player-secret-file', await exportSPKI(publicKey), /holds a key/],
    ['--player-jwks', await exportSPKI(publicKey), /PEM/],
    ['--player-jwks', '{"keys":[]}', /no key/],
    ['--player-jwks', await jwks({ weak }), /2048 bits/],
    ['--player-jwks', JSON.stringify({ keys: [await exportJWK(privateKey)] }), /private key/],
    ['--player-jwks', JSON.stringify({ keys: [{ ...jwk, y: jwk.x }] }), /not a sound EC key/],
  ]) {
    const flags = ['--listen', '127.0.0.1:0', '--metrics-listen', '127.0.0.1:0', flag, file(t, content)];
    const { status, stderr } = spawnSync(program('slotstored'), flags, { encoding: 'utf8', timeout: 30_000 });
    assert.equal(status, 1);
    assert.match(stderr, cause);
  }
});

test('SIGHUP brings new keys, and ends the sockets of a key that is gone', async (t) => {
  const [old, next] = await Promise.all([generateKeyPair('ES256'), generateKeyPair('ES256')]);
  const path = file(t, await jwks({ old }));
  const server = await Server.start(t, ['--player-jwks', path]);
  const signedBy = ({ privateKey }) => token('ada', {}, { alg: 'ES256', key: privateKey });
  const socket = await RawSocket.open(t, server, await signedBy(old));

  writeFileSync(path, '{"keys":');
  await server.reload("keeping the players' old keys");
  assert.equal((await socket.call('ListPools')).error, undefined);
  writeFileSync(path, await jwks({ next }));
  await server.reload("read the players' keys again");
  assert.equal((await socket.closingError()).reason, 'UNAUTHENTICATED');
  assert.equal(await refusal(server, signedBy(next)), '');
});

test('an expired token ends its socket and its gRPC watch, and a renewed one goes on', async (t) => {
  const server = await Server.forPlayers(t);
  const brief = await token('ada', { exp: now() + 4 });
  const [lapsing, renewed] = await Promise.all([0, 1].map(() => RawSocket.open(t, server, brief)));
  const watcher = start(t, program('slotctl'), ['--server', server.grpc, '--token', brief, 'watch', 'cards']);
  assert.equal((await renewed.signIn(await token('bob'))).error.reason, 'PERMISSION_DENIED');
  assert.equal((await renewed.signIn('nonsense')).error.reason, 'UNAUTHENTICATED');
  assert.ok((await renewed.signIn(await token('ada'))).signedIn.expiresInMs > 3_000_000);

  assert.match((await lapsing.closingError()).message, /expired/);
  assert.deepEqual(await watcher.closed, [1, null]);
  assert.match(watcher.err, /UNAUTHENTICATED.*expired/);
  assert.equal((await renewed.call('ListPools')).error, undefined);
});

// Row Q3.
test('objects enter and leave at once when a renewal changes the claims', async (t) => {
  const server = await Server.forPlayers(t);
  const [red, blue] = ['red', 'blue'].map((team) => bitsOf(server.ctl('create', 'cards', JSON.stringify({ team }))));
  const socket = await RawSocket.open(t, server, await token('ada', { team: 'red' }));
  const watch = socket.start('Watch', { pools: ['cards'], heartbeatMs: 600_000 });
  await eventually(() => socket.messages(watch).length > 0);
  assert.deepEqual(socket.messages(watch)[0].snapshot.content.effects[1].created.handles, [red]);

  await socket.signIn(await token('ada', { team: 'red', jti: 'another', exp: now() + 9999 }));
  await socket.signIn(await token('ada', { team: 'blue' }));
  await eventually(() => socket.messages(watch).length > 1);
  const [{ entered }, { left }] = socket.messages(watch)[1].reselection.effects;
  assert.deepEqual([entered.handles, left.handles], [[blue], [red]]);
});
