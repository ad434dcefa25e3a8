// slotctl generate. The drivers compile and use what it prints.
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';

import { Server, root } from '../../web/harness.mjs';
import { createPools } from './world.mjs';

const FILES = { cpp: 'pools.h', typescript: 'pools.ts', csharp: 'Pools.cs', python: 'pools.py' };

test('it prints the types that the drivers are built with', async (t) => {
  const server = await Server.start(t);
  createPools(t, server);
  for (const [language, name] of Object.entries(FILES)) {
    const path = join(root, 'tests/clients/generated', name);
    const printed = `${server.ctl('generate', '--lang', language, '--type-name', 'units=Unit', '--type-name', 'samples=Sample')}\n`;
    if (process.env.SLOTSTORE_REWRITE) writeFileSync(path, printed);
    assert.equal(printed, readFileSync(path, 'utf8'));
  }
});

test('it takes chosen pools and a namespace, and refuses what it cannot name', async (t) => {
  const server = await Server.start(t);
  const refusal = (...words) => server.tryCtl('generate', '--lang', 'csharp', ...words).stderr;
  assert.match(refusal(), /^error: POOL_NOT_FOUND: .* has no pools/);
  for (const name of ['a-b', 'a_b', '敵']) server.ctl('pool', 'create', name, '--fields', 'x:u8');
  const printed = server.ctl('generate', '--lang', 'csharp', '--namespace', 'My.Game', 'a-b', 'a_b');
  assert.match(printed, /namespace My\.Game\n[^]*<ABRecord> AB [^]*<ABRecord_> AB_ /);
  assert.doesNotMatch(printed, /PoolRecord/);
  assert.match(server.ctl('generate', '--lang', 'python', '敵'), /\nPOOL = slotstore.record_pool\("\\u6575"/);
  assert.match(refusal('missing'), /^error: POOL_NOT_FOUND/);
  assert.match(refusal('--type-name', 'a-b=not a name'), /^error: INVALID_REQUEST: --type-name needs/);
  assert.match(refusal('--type-name', 'missing=Name'), /^error: INVALID_REQUEST: --type-name "missing=Name"/);
  assert.match(refusal('--namespace', 'a{'), /^error: INVALID_REQUEST: --namespace needs/);
  assert.equal(server.tryCtl('generate', '--lang', 'rust').status, 2);
});
