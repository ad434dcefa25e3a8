// Passes handles that a JavaScript number would round through gRPC and slotctl's JSON.
// usage: node handles.mjs HOST:PORT SLOTCTL
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

import grpc from '@grpc/grpc-js';
import protoLoader from '@grpc/proto-loader';

const [address, slotctl] = process.argv.slice(2);
const definition = protoLoader.loadSync('slotstore/v1/store.proto', {
  includeDirs: [fileURLToPath(new URL('../../../proto', import.meta.url))],
  longs: String,
  defaults: true,
});
const { Store } = grpc.loadPackageDefinition(definition).slotstore.v1;
const store = new Store(address, grpc.credentials.createInsecure());
const call = (method, request) => promisify(store[method]).call(store, request);

const toText = (bits) => [BigInt(bits) >> 56n, (BigInt(bits) >> 32n) & 0xffffffn, BigInt(bits) & 0xffffffffn].join(':');
const ctl = (words, input) =>
  execFileSync(slotctl, ['--server', address, '--json', ...words], { input, encoding: 'utf8' })
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
const handlesIn = (lines) => lines.map((line) => line.handle).filter(Boolean);

for (const id of [1, 255]) {
  const pool = `pool${id}`;
  await call('CreatePool', { pool: { name: pool, type: 'bytes', id } });
  const values = { data: Buffer.from('abc'), lengths: [1, 1, 1] };
  const { handles } = await call('Commit', { operations: [{ create: { pool, values } }] });
  assert.equal(Number(handles[0]), Number(handles[1]), 'as numbers, neighbours would be confused');
  const texts = [0, 1, 2, 3, 4].map((index) => `${id}:1:${index}`);
  assert.deepEqual(handles.map(toText), texts.slice(0, 3));
  assert.equal((await call('Get', { targets: { handles: [handles[1]] } })).values.data.toString(), 'b');
  assert.equal((await call('GetObject', { handle: texts[1] })).handle, texts[1]);

  assert.deepEqual(handlesIn(ctl(['create', pool, 'd'])), [texts[3]]);
  assert.deepEqual(handlesIn(ctl(['import', pool, '-'], 'e\n')), [texts[4]]);
  assert.deepEqual(handlesIn(ctl(['list', pool])), texts);
  assert.deepEqual(handlesIn(ctl(['get', ...texts])), texts);
  assert.deepEqual(handlesIn(ctl(['watch', pool, '--until-revision', '1'])), texts);
  assert.deepEqual((await call('List', { pool })).handles.map(toText), texts);

  const watch = store.Watch();
  watch.end({ pools: [pool] });
  const [{ snapshot, header }] = await once(watch, 'data');
  assert.deepEqual(snapshot.content.effects[1].created.handles.map(toText), texts);
  assert.equal(ctl(['stats'])[0].history_id, header.historyId);
  watch.on('error', () => {}).cancel();
}

await assert.rejects(call('GetObject', { handle: '1:2:0' }), (error) => {
  assert.equal(error.code, grpc.status.INVALID_ARGUMENT);
  assert.match(error.details, /^INVALID_HANDLE: /);
  const details = error.metadata.get('grpc-status-details-bin')[0].toString('latin1');
  assert.match(details, /type\.googleapis\.com\/google\.rpc\.ErrorInfo.*INVALID_HANDLE.*slotstore/s);
  return true;
});

// The two standard services, with their few bytes written out rather than loaded from .proto files.
const same = (bytes) => bytes;
const health = await promisify(store.makeUnaryRequest).call(store, '/grpc.health.v1.Health/Check', same, same, Buffer.alloc(0));
assert.deepEqual([...health], [0x08, 1], 'status: SERVING');

const reflection = store.makeBidiStreamRequest('/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo', same, same);
const symbol = Buffer.from('slotstore.v1.Store');
reflection.end(Buffer.concat([Buffer.from([0x22, symbol.length]), symbol])); // file_containing_symbol
const [described] = await once(reflection, 'data');
assert.match(described.toString('latin1'), /slotstore\/v1\/store\.proto.*CommitRequest/s);

store.close();
console.log('checked');
