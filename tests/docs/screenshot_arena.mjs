// Retakes the README's picture: plays in two tabs until there is a fight to look at. Each run finds another.
//
//   node tests/docs/screenshot_arena.mjs [FILE], once `./dev demo --web` has built the game
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';

import { Arena } from '../web/arena.mjs';
import { eventually, launchChromium, root } from '../web/harness.mjs';

async function hold(page, wanted) {
  for (const [key, down] of Object.entries(wanted)) await page.keyboard[down ? 'down' : 'up'](key);
}

test('the picture is taken', { timeout: 600_000 }, async (t) => {
  const arena = await Arena.start(t);
  const browser = await launchChromium(t);
  const players = [];
  for (const name of ['Grace', 'Ada']) {
    const page = await browser.newPage({ viewport: { width: 1280, height: 720 } });
    players.push({ page, ...(await arena.join(page, name)) });
  }
  const [grace, ada] = players;

  const tryForPicture = async () => {
    const fighters = arena.find('fighters');
    const turn = Date.now() / 700; // they run in circles around the middle
    for (const [player, x, y] of [[grace, 36 + 11 * Math.cos(turn), 9 + 8 * Math.sin(turn)], [ada, 36 - 6 * Math.cos(turn), 9]]) {
      const at = (player.at = fighters.find((each) => each.player === player.number)?.at);
      if (!at) return false;
      await hold(player.page, { a: at.x > x + 2, d: at.x < x - 2, w: at.y > y + 2, s: at.y < y - 2 });
    }
    const distance = ({ at }) => Math.hypot(at.x - ada.at.x, at.y - ada.at.y);
    const near = (objects) => objects.filter((each) => distance(each) < 12);
    const bombs = near(arena.find('bombs'));
    if (!bombs.some((bomb) => bomb.fuse_ticks > 1)) await grace.page.keyboard.press('Space');
    const fight = bombs.some((bomb) => bomb.fuse_ticks === 0) && bombs.some((bomb) => bomb.fuse_ticks > 1);
    if (!fight || near(fighters).length < 4 || near(arena.find('loot', 'holder == null')).length < 2) return false;
    await eventually(() => arena.find('sparks', 'ticks_left >= 4').length > 0);
    return ada.page.screenshot();
  };
  let picture;
  while (!picture) picture = await tryForPicture();
  writeFileSync(process.argv[2] ?? join(root, 'docs/arena.png'), picture);
});
