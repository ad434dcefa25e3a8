// The npm package, installed outside the checkout.
import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';

import { Server, eventually, folder, freePort, launchChromium, root, start } from '../../web/harness.mjs';

const TYPED = `
import { Batch, type Handle, connect, jsonPool, recordPool } from 'slotstore';
const Enemies = recordPool<{ x: number; hp: number }>('enemies');
const Notes = jsonPool<{ text: string }>('notes');
const world = await connect('ws://127.0.0.1:7413');
const orc: Handle<{ x: number; hp: number }> = await world.create(Enemies, { x: 1 });
const hp: number = (await world.get(Enemies, orc)).value.hp;
world.watch(Enemies, { near: orc, within: hp }).on('enter', (_, enemy) => enemy.x.toFixed());
world.mirror({ pools: [Enemies, Notes], queries: [[Notes, { limit: 1 }]] });
(await world.call('listWorlds')).worlds[0].name.toUpperCase();
// @ts-expect-error: a handle of another pool
await world.get(Notes, orc);
// @ts-expect-error: a field that it lacks
new Batch().create(Enemies, { mana: 1 });
// @ts-expect-error: any text is no handle
await world.destroy('1:1:0');
`;

test('the package', async (t) => {
  const project = folder(t);
  const npm = (...words) => execFileSync('npm', [...words, '--loglevel', 'error'], { cwd: project, encoding: 'utf8' }).trim();
  writeFileSync(join(project, 'package.json'), '{"type":"module"}');
  npm('install', '--prefer-offline', '--no-audit', '--no-fund', `./${npm('pack', join(root, 'client/typescript'))}`);
  const installed = (name) => readFileSync(join(project, 'node_modules/slotstore', name), 'utf8');
  const [, example, printed] = /```js\n(.*?)```\s+It prints `(.*?)`/s.exec(installed('README.md'));
  const exampleFor = (server) => example.replace('7413', server.port);

  await t.test('is under 50 kB gzipped', () => assert.ok(gzipSync(installed('dist/slotstore.js')).length < 50_000));

  await t.test("runs its README's example, and lets Node end", async (t) => {
    writeFileSync(join(project, 'game.js'), exampleFor(await Server.start(t)));
    const flags = globalThis.crypto ? [] : ['--experimental-global-webcrypto']; // for Debian 12's Node 18
    const game = start(t, 'node', [...flags, 'game.js'], { cwd: project });
    assert.deepEqual([await game.closed, game.out + game.err], [[0, null], `${printed}\n`]);
  });

  await t.test('has types that catch mistakes', () => {
    writeFileSync(join(project, 'typed.ts'), TYPED);
    const flags = ['--strict', '--noEmit', '--module', 'nodenext', '--target', 'es2022', 'typed.ts'];
    const { status, stdout } = spawnSync(join(root, 'node_modules/.bin/tsc'), flags, { cwd: project, encoding: 'utf8' });
    assert.equal(status, 0, stdout);
  });

  await t.test('runs the same example in Chromium', async (t) => {
    const port = await freePort();
    const server = await Server.start(t, ['--web-origin', `http://127.0.0.1:${port}`]);
    const html = `<script type="importmap">{"imports":{"slotstore":"/slotstore.js"}}</script><script type="module">${exampleFor(server)}</script>`;
    const site = createServer(({ url }, response) => {
      const [type, body] = url === '/slotstore.js' ? ['javascript', installed('dist/slotstore.js')] : ['html', html];
      response.writeHead(200, { 'Content-Type': `text/${type}` }).end(body);
    }).listen(port, '127.0.0.1');
    t.after(() => site.close());
    await once(site, 'listening');
    const page = await (await launchChromium(t)).newPage();
    const lines = [];
    page.on('console', (message) => lines.push(message.text())).on('pageerror', (error) => lines.push(String(error)));
    await page.goto(`http://127.0.0.1:${port}`);
    await eventually(() => lines.length > 0);
    assert.deepEqual(lines, [printed]);
  });
});
