// Chromium plays the arena that `./dev demo --web` serves.
import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { test } from 'node:test';

import { Arena } from './arena.mjs';
import { eventually, launchChromium, start } from './harness.mjs';

test('a guest plays the arena in a browser', async (t) => {
  const [arena, browser] = await Promise.all([Arena.start(t), launchChromium(t)]);
  const page = await browser.newPage({ viewport: { width: 640, height: 480 } });
  const [errors, hosts] = [[], new Set()];
  page.on('pageerror', (error) => errors.push(error));
  page.on('request', (request) => hosts.add(new URL(request.url()).origin));
  const { number, token } = await arena.join(page, '<i>Ada</i>');
  const [mine, sub] = [`player == ${number}`, `guest-${number}`];
  const handleIn = (pool) => eventually(() => arena.ctl('query', pool, '--where', mine));

  await t.test('its name is shown as text', async () => {
    await page.getByRole('listitem').getByText('<i>Ada</i>').waitFor();
  });

  await t.test('keys move its fighter', async () => {
    for (const [key, edge] of [['ArrowUp', 0], ['s', 17]]) {
      await page.keyboard.down(key);
      await eventually(() => arena.find('fighters', mine)[0]?.at.y === edge);
      await page.keyboard.up(key);
    }
  });

  await t.test('space drops a bomb, which is lit in the revision that charges for it', async (t) => {
    const purse = await handleIn('purses');
    const watch = start(t, ...arena.slotctl('watch', 'bombs', 'purses'));
    await eventually(() => watch.out.includes(purse));
    await page.keyboard.press('Space');
    const [, bomb] = await eventually(() => new RegExp(`create (\\S+) .*"unpaid_by":${number}`).exec(watch.out));
    const [, revision] = await eventually(() => new RegExp(`^(\\d+) update ${bomb} .*"unpaid_by":0`, 'm').exec(watch.out));
    await eventually(() => watch.out.includes(`destroy ${bomb}\n`));
    const golds = [...watch.out.matchAll(new RegExp(`^(\\d+) \\w+ ${purse} .*"gold":(\\d+)`, 'gm'))];
    const paid = golds.findIndex((line) => line[1] === revision);
    assert.equal(golds[paid - 1][2] - golds[paid][2], 5);
  });

  const bomb = (fields) => JSON.stringify({ at: { x: 1, y: 1 }, fuse_ticks: 3, unpaid_by: number, ...fields });
  const input = (player) => JSON.stringify({ player, goal: { x: 1, y: 1 } });

  await t.test('the rules refuse its cheats', async () => {
    const session = arena.ctl('--token', token, 'session', 'open');
    for (const cheat of [
      ['add', await handleIn('purses'), '100', '--pointer', '/gold'],
      ['create', 'purses', `{"player":${number},"gold":100}`],
      ['create', 'fighters', `{"player":${number},"hp":100}`],
      ['create', 'loot', '{}'],
      ['create', 'bombs', bomb({ unpaid_by: 0 }), '--name', `bomb/${sub}`],
      ['create', 'bombs', bomb({ unpaid_by: 65 }), '--name', `bomb/${sub}`],
      ['create', 'bombs', bomb({ fuse_ticks: 0 }), '--name', `bomb/${sub}`],
      ['create', 'bombs', bomb(), '--name', `bomb/${sub}`, '--owner', session],
      ['create', 'bombs', bomb(), '--name', `bomb/${sub}`, '--ttl', '1'],
      ['create', 'bombs', bomb()],
      ['create', 'inputs', input(number), '--name', 'another', '--owner', session],
      ['create', 'labels', `{"player":65,"name":"Fool"}`],
    ]) {
      assert.match(arena.tryCtl('--token', token, '--session', session, ...cheat).stderr, /PERMISSION_DENIED: .*rule/, cheat.join(' '));
    }
  });

  await t.test('the game server removes a bomb that it cannot pay for', async (t) => {
    const watch = start(t, ...arena.slotctl('watch', 'bombs'));
    await eventually(() => watch.out);
    // So deep in debt that no loot can help.
    arena.ctl('add', await handleIn('purses'), '-1000', '--pointer', '/gold');
    const { at } = await eventually(() => arena.find('fighters', mine)[0]);
    const handle = arena.ctl('--token', token, 'create', 'bombs', bomb({ at }), '--name', `bomb/${sub}`);
    await eventually(() => watch.out.includes(`destroy ${handle}\n`));
    assert.ok(!watch.out.includes(`update ${handle} `), watch.out);
  });

  const other = await browser.newPage({ viewport: { width: 640, height: 480 } });

  await t.test('a second tab is another player, and closing the first removes only that', async () => {
    const second = await arena.join(other, 'Grace');
    await page.close();
    await eventually(() => ['inputs', 'fighters', 'purses', 'labels'].every((pool) => arena.find(pool, mine).length === 0));
    assert.equal(arena.find('inputs', `player == ${second.number}`).length, 1);
  });

  await t.test('it can join again only as itself, and gets no new gold', async (t) => {
    const watch = start(t, ...arena.slotctl('watch', 'purses', '--where', mine));
    await eventually(() => watch.out);
    const session = arena.ctl('--token', token, 'session', 'open');
    const joinAs = (player) => ['--token', token, '--session', session, 'create', 'inputs', input(player), '--name', `input/${sub}`, '--owner', session];
    assert.match(arena.tryCtl(...joinAs(65)).stderr, /PERMISSION_DENIED/);
    arena.ctl(...joinAs(number));
    assert.equal((await eventually(() => /"gold":(\d+)\}/.exec(watch.out)))[1], '0');
  });

  await t.test('Ctrl-C leaves nothing behind, and the page notices', async () => {
    assert.equal(await arena.interrupt(), 0);
    assert.throws(() => process.kill(-arena.demo.pid, 0), { code: 'ESRCH' });
    assert.deepEqual(readdirSync(arena.scratch), []);
    await other.getByText('Reconnecting…').waitFor();
  });

  assert.deepEqual(errors, []);
  assert.deepEqual([...hosts], [arena.url]);
});
