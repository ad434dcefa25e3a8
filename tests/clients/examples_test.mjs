// The examples in client/examples. Usage: node examples_test.mjs python|typescript
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { test } from 'node:test';

import { Server, root } from '../web/harness.mjs';

const PRINTED = `zone 1: archer=20 knight=30
atomic add: 25
without the session: NOT_OWNER
orc enters, archer leaves: knight=25 orc=40
zone 2: archer=20
after the session:
`;

test('the example plays its moves, and leaves no world behind', async (t) => {
  const server = await Server.start(t);
  const run = (command, ...words) => execFileSync(command, words, { cwd: join(root, 'client/examples', process.argv[2]), encoding: 'utf8' });
  if (process.argv[2] === 'python') {
    assert.equal(run('/usr/bin/python3', 'main.py', server.grpc), PRINTED);
  } else {
    run('./build.sh');
    const flags = globalThis.crypto ? [] : ['--experimental-global-webcrypto']; // for Debian 12's Node 18
    assert.equal(run('node', ...flags, 'dist/main.js', server.url), PRINTED);
  }
  assert.doesNotMatch(server.ctl('world', 'list'), /example/);
});
