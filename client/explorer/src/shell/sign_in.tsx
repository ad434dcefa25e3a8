import type { VNode } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';

import { Problem } from '../parts/states.js';

export function SignIn({ error, onToken }: { error?: Error; onToken: (token: string) => void }): VNode {
  const input = useRef<HTMLInputElement>(null);
  useLayoutEffect(() => input.current?.focus(), []);
  return (
    <main class="sign-in">
      <form class="card" onSubmit={(event) => (event.preventDefault(), onToken(input.current?.value.trim() ?? ''))}>
        <img src="icon.svg" alt="" width="40" height="40" />
        <h1>Sign in to slotstore</h1>
        <p class="quiet">This server needs a token from its token file. The explorer can do only what that token can, and keeps it in this tab alone.</p>
        <label for="token">Token</label>
        <input id="token" ref={input} type="password" autocomplete="off" required />
        <Problem error={error} />
        <button class="solid">Sign in</button>
      </form>
    </main>
  );
}
