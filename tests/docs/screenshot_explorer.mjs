// Retakes the picture of the explorer: it plays the arena's past, and pauses where a fighter with loot is near sparks.
//
//   node tests/docs/screenshot_explorer.mjs [FILE], once `./dev demo --web` has built the game
import { join } from 'node:path';
import { test } from 'node:test';

import { Arena } from '../web/arena.mjs';
import { Explorer } from '../web/explorer.mjs';
import { eventually, launchChromium, root } from '../web/harness.mjs';

test('the picture is taken', { timeout: 600_000 }, async (t) => {
  const [arena, browser] = await Promise.all([Arena.start(t), launchChromium(t)]);
  const options = { token: arena.token, place: 'world=arena&view=map&pool=fighters', colorScheme: 'dark', viewport: { width: 1440, height: 860 } };
  const explorer = await Explorer.open(t, browser, arena.explorerUrl, options);
  const { page } = explorer;
  const latest = async () => Number(await page.getByRole('slider').getAttribute('max'));
  await eventually(async () => (await latest()) > 600);

  const read = (pool, at, ...words) => arena.ctl('query', pool, '--at', String(at), ...words);
  const moments = Array.from({ length: 60 }, (_, i) => 250 + 4 * i);
  const at = moments.map((each) => [each, Number(read('sparks', each, '--count'))]).sort((a, b) => b[1] - a[1])[0][0];
  const holders = read('loot', at, '--values').match(/(?<="\$handle":")[\d:]+/g);
  const distanceFromThree = (handle) => Math.abs(holders.filter((each) => each === handle).length - 3);
  const fighter = [...holders].sort((a, b) => distanceFromThree(a) - distanceFromThree(b))[0];

  await explorer.goTo(at - 80);
  await explorer.button('Play').click();
  await eventually(() => Number(explorer.place('at')) >= at - 8);
  await page.goto(`${page.url()}&object=${fighter}`);
  await explorer.goTo(at);
  await explorer.region('History').getByRole('listitem').first().waitFor();
  await page.getByRole('button', { name: `sparks ${read('sparks', at, '--count')}` }).waitFor();
  await page.getByRole('heading', { name: 'slotstore' }).click();
  await page.screenshot({ path: process.argv[2] ?? join(root, 'docs/explorer.png') });
});
