// Two Chromium pages play the example, set up by the commands of its guide.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';

import { SECRET, Server, eventually, file, freePort, launchChromium, program, root, start } from './harness.mjs';

function followGuide(server) {
  const guide = readFileSync(join(root, 'docs/guides/players.md'), 'utf8');
  const [, commands] = /```sh\n(slotctl pool create avatars[^`]*)```/.exec(guide);
  const env = { ...process.env, SLOTSTORE_SERVER: server.grpc, PATH: `${dirname(program('slotctl'))}:${process.env.PATH}` };
  execFileSync('bash', ['-ec', commands], { env });
}

test("two players see each other move, and not each other's cards", async (t) => {
  const secret = file(t, `${SECRET}\n`);
  const port = await freePort();
  const site = `http://127.0.0.1:${port}`;
  const server = await Server.start(t, ['--player-secret-file', secret, '--web-origin', site]);
  followGuide(server);
  const login = start(t, 'node', [join(root, 'client/examples/cards/login.mjs'), secret, server.url, String(port)]);
  await eventually(() => login.out === `${site}\n`);

  const browser = await launchChromium(t);
  const sitDown = async (name) => {
    const page = await browser.newPage();
    page.received = '';
    page.on('websocket', (socket) => socket.on('framereceived', ({ payload }) => (page.received += payload)));
    await page.goto(site);
    await page.getByLabel('Your name').fill(name);
    await page.getByRole('button').click();
    return page;
  };
  const ada = await sitDown('ada');
  const bob = await sitDown('bob');

  const placeOf = (page, player) => page.locator(`#table [data-player=${player}]`).evaluate(({ style }) => `${style.left} ${style.top}`);
  for (const [mover, name, other] of [[ada, 'ada', bob], [bob, 'bob', ada]]) {
    const [before] = [await placeOf(other, name), await placeOf(mover, name)];
    await mover.keyboard.press('ArrowRight');
    await eventually(async () => parseInt(await placeOf(other, name)) === parseInt(before) + 5);
  }

  const cardsOf = (page) => page.locator('#cards button').allTextContents();
  assert.deepEqual(await cardsOf(ada), ['queen of hearts (only you see it)']);
  assert.deepEqual(await cardsOf(bob), ['seven of clubs (only you see it)']);
  assert.ok(bob.received.includes('seven of clubs') && !bob.received.includes('queen'));

  await ada.getByText('queen of hearts').click();
  await bob.getByText('queen of hearts (shown by ada)').waitFor();
  await ada.getByText('queen of hearts').click();
  await bob.getByText('queen of hearts').waitFor({ state: 'detached' });
  assert.ok(!ada.received.includes('seven'));

  // The same page under another name is another site.
  const stranger = await browser.newPage();
  await stranger.goto(`http://localhost:${port}`);
  const call = (page) =>
    page.evaluate((url) => fetch(`${url}/slotstore.v1.Store/ListPools`, { method: 'POST', headers: { 'Content-Type': 'application/json' } }).then(({ status }) => status, String), server.url);
  assert.equal(await call(ada), 401);
  assert.match(await call(stranger), /Failed to fetch/);
});
