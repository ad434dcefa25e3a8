import assert from 'node:assert/strict';
import { test } from 'node:test';

import { ADMIN, Server, base64, bitsOf, eventually, loadRegistry, token } from './harness.mjs';
import { RawSocket } from './raw_socket.mjs';

for (const encoding of ['JSON', 'protobuf']) {
  const open = (t, server, bearer) => RawSocket.open(t, server, bearer, { registry: encoding === 'protobuf' && loadRegistry(t) });

  test(`${encoding}: one socket carries every method of the Store`, async (t) => {
    const server = await Server.forPlayers(t);
    const socket = await open(t, server, ADMIN);
    for (const { name, methodKind } of loadRegistry(t).getService('slotstore.v1.Store').methods) {
      const id = socket.start(name);
      if (name === 'Watch') await eventually(() => socket.messages(id).length > 0);
      if (methodKind !== 'unary') socket.send({ id, end: true, cancel: name === 'Watch' });
      const { error, message } = await socket.end(id);
      assert.ok(error || message || socket.messages(id).length > 0, name);
      assert.doesNotMatch(error?.reason ?? '', /UNSUPPORTED_VERSION|UNKNOWN|PERMISSION_DENIED/, name);
    }
    assert.equal((await socket.call('Follow')).error.reason, 'UNSUPPORTED_VERSION');
  });

  test(`${encoding}: streams run side by side, and a savegame goes out and comes back`, async (t) => {
    const server = await Server.forPlayers(t);
    const socket = await open(t, server, ADMIN);
    const watch = socket.start('Watch');
    const create = { create: { pool: 'cards', values: { data: base64('7'), lengths: [1] } } };
    const exchange = socket.start('Exchange', { id: 1, commit: { operations: [create] } });
    socket.send({ id: exchange, message: { id: 2, get: { targets: { handles: [bitsOf('1:1:0')] } } }, end: true });
    assert.equal((await socket.end(exchange)).error, undefined);
    assert.equal(socket.messages(exchange).find(({ id }) => id === '2').get.values.data, base64('7'));
    await eventually(() => JSON.stringify(socket.messages(watch)).includes(bitsOf('1:1:0')));

    const save = socket.start('Save');
    await socket.end(save);
    const load = socket.start('Load', { world: 'copy' });
    for (const { data } of socket.messages(save)) socket.send({ id: load, message: data ? { data } : {} });
    socket.send({ id: load, end: true });
    assert.equal((await socket.end(load)).error, undefined);
    assert.equal(server.ctl('--world', 'copy', 'get', '1:1:0'), '7');

    socket.send({ id: watch, cancel: true });
    await socket.end(watch);
    await eventually(async () => (await server.metric('watchers')) === 0);
  });

  test(`${encoding}: large messages travel as fragments below 65,535 bytes`, async (t) => {
    const server = await Server.forPlayers(t);
    const socket = await open(t, server, ADMIN);
    const value = base64({ text: '\u00e4"\\'.repeat(150_000) });
    for (let i = 0; i < 4; i++) {
      const id = socket.nextId('CreateObject');
      const whole = Buffer.from(socket.encode({ id, method: 'CreateObject', message: { pool: 'cards', value } }));
      for (let at = 0; at < whole.length; at += 40_000)
        socket.send({ fragment: { data: whole.subarray(at, at + 40_000).toString('base64'), last: at + 40_000 >= whole.length } });
      assert.equal((await socket.end(id)).error, undefined);
    }
    const targets = { ranges: [{ first: bitsOf('1:1:0'), count: 4 }] };
    const exchange = socket.start('Exchange', { get: { targets } });
    const watch = socket.start('Watch');
    await eventually(() => socket.messages(exchange).length > 0 && socket.messages(watch).at(-1)?.snapshot?.last);
    assert.ok(Buffer.from(socket.messages(exchange)[0].get.values.data, 'base64').equals(Buffer.concat(Array(4).fill(Buffer.from(value, 'base64')))));
    assert.ok(socket.longest > 40_000 && socket.longest < 65_535, String(socket.longest));
  });
}

test('a bad request fails its call, and a bad envelope closes the socket with the cause', async (t) => {
  const server = await Server.forPlayers(t);
  const ada = await token('ada');
  const socket = await RawSocket.open(t, server, ada);
  assert.match((await socket.call('Get', { wrold: 'x' })).error.message, /wrold/);
  socket.send({ id: 999, cancel: true });
  assert.equal((await socket.call('ListPools')).message.pools[0].name, 'cards');

  for (const [sent, cause] of [
    [['{"id":'], /JSON/],
    [['{"id":5,"method":"Get","message":3}'], /one JSON object/],
    [['{"method":"Get"}'], /needs an id/],
    [['{"id":5,"method":"Watch"}', '{"id":5,"method":"Get"}'], /needs an id/],
    [[Buffer.from([8, 5])], /all text or all binary/],
    [['{"fragment":{"data":"ew=="}}', '{"id":5,"method":"Get"}'], /consecutive/],
  ]) {
    const doomed = await RawSocket.open(t, server, ada);
    for (const message of sent) doomed.ws.send(message);
    assert.match((await doomed.closingError()).message, cause);
    assert.deepEqual(doomed.closed, { code: 1008, reason: 'INVALID_REQUEST' });
  }
  const stranger = await RawSocket.open(t, server);
  stranger.start('ListPools');
  assert.equal((await stranger.closingError()).reason, 'UNAUTHENTICATED');
});

test('a server that stops says so, and exits cleanly', async (t) => {
  const server = await Server.forPlayers(t);
  const socket = await RawSocket.open(t, server, await token('ada'));
  const watch = socket.start('Watch');
  await eventually(() => socket.messages(watch).length > 0);
  server.child.kill('SIGTERM');
  assert.equal((await socket.closingError()).reason, 'UNAVAILABLE');
  assert.equal(socket.closed.code, 1001);
  assert.deepEqual(await server.child.closed, [0, null]);
});
