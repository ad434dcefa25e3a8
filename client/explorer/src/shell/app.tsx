// Signs in, chooses a world, and connects to it.
import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { World } from 'slotstore';

import { go, usePlace } from '../data/place.js';
import { hasReason, useReading } from '../data/reading.js';
import { PromptsProvider } from '../parts/confirmation.js';
import { Empty, Loaded } from '../parts/states.js';
import { listWorlds, useConnection } from './connecting.js';
import { SignIn } from './sign_in.js';
import { TopBar } from './top_bar.js';
import { Workspace } from './workspace.js';

// The token lasts as long as the tab does.
const TOKEN_KEY = 'slotstore.token';

interface Account {
  token: string;
  setToken: (token: string) => void;
}

function OpenWorld({ token, name }: { token: string; name: string }): VNode {
  return <Loaded reading={useConnection(token, name)}>{(world) => <Workspace world={world} />}</Loaded>;
}

function SignedIn({ server, token, setToken }: Account & { server: World }): VNode {
  const place = usePlace();
  const worlds = useReading('worlds', () => listWorlds(server), { everyMs: 5000 });
  const first = worlds.value?.[0];
  useEffect(() => {
    if (!place.world && first) go({ ...place, world: first }, { replace: true });
    document.title = [place.pool, place.world, 'slotstore'].filter(Boolean).join(' · ');
  }, [place, first]);

  if (hasReason(worlds.error, 'UNAUTHENTICATED')) return <SignIn error={token ? worlds.error : undefined} onToken={setToken} />;
  return (
    <div class="app">
      <TopBar worlds={worlds.value ?? []} world={place.world} onSignOut={token ? () => setToken('') : undefined} />
      {place.world ? (
        <OpenWorld key={place.world} token={token} name={place.world} />
      ) : (
        <Loaded reading={worlds}>{() => !first && <Empty title="No worlds">This token can see no world on this server.</Empty>}</Loaded>
      )}
    </div>
  );
}

function Gate({ token, setToken }: Account): VNode {
  const server = useConnection(token);
  if (hasReason(server.error, 'UNAUTHENTICATED', 'PERMISSION_DENIED')) return <SignIn error={token ? server.error : undefined} onToken={setToken} />;
  return <Loaded reading={server}>{(connection) => <SignedIn server={connection} token={token} setToken={setToken} />}</Loaded>;
}

export function App(): VNode {
  const [{ token, attempt }, setAccount] = useState({ token: sessionStorage.getItem(TOKEN_KEY) ?? '', attempt: 0 });
  const setToken = (next: string): void => {
    sessionStorage.setItem(TOKEN_KEY, next);
    setAccount({ token: next, attempt: attempt + 1 });
  };
  return (
    <PromptsProvider key={attempt}>
      <Gate token={token} setToken={setToken} />
    </PromptsProvider>
  );
}
