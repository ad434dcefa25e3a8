// Signs in, and runs the game's loop.
import { StoreError } from 'slotstore';

import { element, showHud, showStatus } from './hud.js';
import { Keys } from './keys.js';
import { Player } from './player.js';
import { BOMB_PRICE, type Ticket } from './records.js';
import { Scene } from './scene.js';

async function logIn(name: string): Promise<Ticket> {
  const response = await fetch('/login', { method: 'POST', body: name }).catch(() => {
    throw new Error('The login does not answer. Is the demo still running?');
  });
  if (!response.ok) throw new Error(await response.text());
  return (await response.json()) as Ticket;
}

/** Goes on until there is an error, which it throws. */
async function play(player: Player, signal: AbortSignal): Promise<never> {
  addEventListener('pagehide', () => void player.leave(), { signal });
  const keys = new Keys(signal);
  const scene = new Scene(element<HTMLCanvasElement>('canvas'), player);
  while (!player.error) {
    const now = await new Promise(requestAnimationFrame);
    player.mirror.poll();

    const { heading, bomb } = keys.take();
    if (!player.mirror.connected) {
      showStatus('waiting', 'Reconnecting…');
    } else {
      showStatus(player.fighter ? 'live' : 'waiting', player.fighter ? 'Connected' : 'Waiting for a place…');
      player.steer(heading);
      if (bomb && player.gold >= BOMB_PRICE) player.dropBomb();
    }
    scene.draw(now);
    showHud(player);
  }
  throw player.error;
}

async function joinAndPlay(name: string): Promise<void> {
  const over = new AbortController();
  let player: Player | undefined;
  try {
    element('form').hidden = true;
    showStatus('waiting', 'Connecting…');
    player = await Player.join(await logIn(name));
    await play(player, over.signal);
  } catch (error) {
    const lapsed = error instanceof StoreError && error.reason === 'SESSION_ENDED';
    showStatus('failed', 'Not connected');
    element('#error').textContent = lapsed ? 'You were away for too long, and have left the arena.' : (error as Error).message;
    element('form').hidden = false;
    element('input').focus();
    over.abort();
    await player?.leave();
  }
}

element('form').onsubmit = (event) => {
  event.preventDefault();
  void joinAndPlay(element<HTMLInputElement>('input').value);
};
