import type { VNode } from 'preact';

import { go } from '../data/place.js';
import { toggleTheme } from './theme.js';

interface Props {
  worlds: string[];
  world: string;
  onSignOut?: () => void;
}

export function TopBar({ worlds, world, onSignOut }: Props): VNode {
  return (
    <header class="top-bar">
      <h1>
        <img src="icon.svg" alt="" width="20" height="20" />
        slotstore
      </h1>
      <select aria-label="World" value={world} onChange={(event) => go({ world: event.currentTarget.value })}>
        {[...new Set([...worlds, world])].map((name) => (
          <option key={name} value={name}>{name}</option>
        ))}
      </select>
      <span class="spacer" />
      <button class="plain" onClick={toggleTheme}>Light or dark</button>
      {onSignOut && <button class="plain" onClick={onSignOut}>Sign out</button>}
    </header>
  );
}
