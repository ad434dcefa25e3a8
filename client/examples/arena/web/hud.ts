// The text around the canvas. Names come from other players, so they are only ever set as text.
import type { Player } from './player.js';
import { BOMB_PRICE, MAX_HP } from './records.js';
import { colourOf } from './sprites.js';

export const element = <T extends HTMLElement>(selector: string): T => document.querySelector(selector) as T;

// Writing the same text again would have screen readers repeat it.
function setText(target: Element, text: string): void {
  if (target.textContent !== text) target.textContent = text;
}

export function showStatus(state: 'waiting' | 'live' | 'failed', text: string): void {
  document.body.dataset.state = state;
  setText(element('#status'), text);
}

export function showHud(player: Player): void {
  const hp = Math.max(0, player.fighter?.hp ?? 0);
  setText(element('#hp'), '♥'.repeat(hp));
  setText(element('#lost-hp'), '♥'.repeat(MAX_HP - hp));
  setText(element('#gold'), String(player.gold));
  element('#bomb-key').classList.toggle('unaffordable', player.gold < BOMB_PRICE);

  const [list, purses] = [element('#leaderboard'), player.leaderboard];
  while (list.children.length > purses.length) list.lastElementChild?.remove();
  while (list.children.length < purses.length) list.append(element<HTMLTemplateElement>('template').content.cloneNode(true));
  purses.forEach((purse, place) => {
    const row = list.children[place] as HTMLElement;
    row.classList.toggle('mine', purse.player === player.number);
    row.style.setProperty('--colour', colourOf(purse.player));
    setText(row.children[0], player.nameOf(purse.player));
    setText(row.children[1], String(purse.gold));
  });
}
