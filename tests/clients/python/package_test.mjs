// The wheel, installed outside the checkout.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';

import { Server, folder, root } from '../../web/harness.mjs';

// In its strict mode, mypy also reports an `ignore` that no error needs.
const TYPED = `
import slotstore
from pools import BLOBS, UNITS, Unit

world = slotstore.connect()
orc = world.create(UNITS, Unit(x=1))
hp: int = world.get(UNITS, orc).value.hp + world.watch(UNITS)[orc].class_
world.get(BLOBS, orc)  # type: ignore
world.get(UNITS, orc).value.mana  # type: ignore
world.destroy("1:1:0")  # type: ignore
`;

test('the wheel', async (t) => {
  const project = folder(t);
  const env = { ...process.env, PYTHONPATH: join(project, 'site') };
  const python = (...words) => execFileSync('/usr/bin/python3', words, { cwd: project, env, encoding: 'utf8' });
  execFileSync(join(root, 'client/python/build.sh'), [project]);
  python('-m', 'pip', 'install', '--quiet', '--no-index', '--no-deps', '--root-user-action=ignore', '--target', 'site', ...readdirSync(project));

  await t.test("runs its README's example", async (t) => {
    const metadata = readFileSync(join(project, 'site/slotstore-2.0.0.dist-info/METADATA'), 'utf8');
    const [, example, printed] = /```python\n(.*?)```\s+It prints `(.*?)`/s.exec(metadata);
    writeFileSync(join(project, 'bot.py'), example.replace('127.0.0.1:7411', (await Server.start(t)).grpc));
    assert.equal(python('bot.py'), `${printed}\n`);
  });

  await t.test('has types that catch mistakes', () => {
    writeFileSync(join(project, 'typed.py'), TYPED);
    writeFileSync(join(project, 'pools.py'), readFileSync(join(root, 'tests/clients/generated/pools.py')));
    assert.match(python('-m', 'mypy', '--config-file', join(root, 'client/python/pyproject.toml'), 'typed.py'), /^Success/);
  });
});
