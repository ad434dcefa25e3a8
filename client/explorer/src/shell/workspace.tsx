// One open world: it follows the revision, and lays out the views around it.
import type { VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import type { World } from 'slotstore';

import { momentOf } from '../data/objects.js';
import { go, linkTo, noteHistoryId, revisionIn, usePlace } from '../data/place.js';
import { hasReason, useReading } from '../data/reading.js';
import { type Scope, ScopeContext } from '../data/scope.js';
import { Inspector } from '../inspector/inspector.js';
import { usePrompts } from '../parts/confirmation.js';
import { Loaded } from '../parts/states.js';
import { ChangesView } from '../views/changes.js';
import { MapView } from '../views/map.js';
import { MemoryView } from '../views/memory.js';
import { SavegamesView } from '../views/savegames.js';
import { ServerView } from '../views/server.js';
import { TableView } from '../views/table.js';
import { PoolList } from './pool_list.js';
import { Reconnecting } from './reconnecting.js';
import { Timeline } from './timeline.js';

const POLL_MS = 100;
const NEW_HISTORY = 'This world has a new history id, so the handles from before mean nothing now.';

const VIEWS = [
  { name: 'table', label: 'Table', View: TableView },
  { name: 'map', label: 'Map', View: MapView },
  { name: 'changes', label: 'Changes', View: ChangesView },
  { name: 'memory', label: 'Memory', View: MemoryView },
  { name: 'savegames', label: 'Savegames', View: SavegamesView },
  { name: 'server', label: 'Server', View: ServerView },
];

function onShortcut(event: KeyboardEvent): void {
  const typing = event.target instanceof Element && event.target.closest('input:not([type=range]), select, dialog');
  if (typing || event.ctrlKey || event.metaKey || event.altKey) return;
  const view = /^\d$/.test(event.key) ? VIEWS[Number(event.key) - 1] : undefined;
  if (view) go({ view: view.name });
  else if (event.key === 'Escape') go({ object: '' }, { replace: true });
  else if (event.key === '/') document.getElementById('where')?.focus();
  else return;
  event.preventDefault();
}

function Layout({ world, latest, historyId }: { world: World; latest: bigint; historyId: string }): VNode {
  const place = usePlace();
  const { tell } = usePrompts();
  noteHistoryId(historyId);
  const objectIsOfAnotherHistory = place.history !== '' && place.history !== historyId;
  useEffect(() => {
    if (!objectIsOfAnotherHistory) return;
    go({ object: '' }, { replace: true });
    tell(NEW_HISTORY);
  }, [objectIsOfAnotherHistory]);
  const at = revisionIn(place.at);
  const version = `${historyId} ${at ?? latest}${at === undefined ? '' : ' past'}`;
  const known: Scope = { world, place, latest, at, version, pools: [] };
  const pools = useReading('pools', async () => (await world.call('listPools', momentOf(known))).pools, { version });
  const scope = { ...known, pools: pools.value ?? [] };
  const first = scope.pools.at(0)?.name;
  useEffect(() => {
    if (!place.pool && first) go({ pool: first }, { replace: true });
  }, [place.pool, first]);
  useEffect(() => {
    addEventListener('keydown', onShortcut);
    return () => removeEventListener('keydown', onShortcut);
  }, []);

  const current = VIEWS.find(({ name }) => name === place.view) ?? VIEWS[0];
  return (
    <ScopeContext.Provider value={scope}>
      <div class={at === undefined ? 'workspace' : 'workspace past'}>
        <PoolList />
        <main>
          <nav class="tabs" aria-label="Views">
            {VIEWS.map(({ name, label }, i) => (
              <a key={name} href={linkTo({ view: name })} aria-current={name === current.name && 'page'} aria-keyshortcuts={String(i + 1)}>{label}</a>
            ))}
          </nav>
          <Loaded reading={pools}>{() => <current.View />}</Loaded>
        </main>
        {place.object && !objectIsOfAnotherHistory && pools.value && <Inspector key={place.object} />}
        <Timeline />
      </div>
    </ScopeContext.Provider>
  );
}

export function Workspace({ world }: { world: World }): VNode {
  const { ask, tell } = usePrompts();
  const knownHistoryId = useRef<string>(undefined);
  // A handle in the inspector or in a question could now name another object.
  const dropHandles = (): void => {
    knownHistoryId.current = undefined;
    ask(undefined);
    go({ object: '', at: '', from: '' }, { replace: true });
    tell(NEW_HISTORY);
  };
  const readHeader = async (): Promise<{ revision: string; historyId: string } | undefined> => {
    try {
      const { header } = await world.call('get');
      if (header?.historyId !== (knownHistoryId.current ??= header?.historyId)) dropHandles();
      return header;
    } catch (error) {
      if (!hasReason(error, 'HISTORY_CHANGED')) throw error;
      dropHandles();
      world.forgetHistory();
      return readHeader();
    }
  };
  const header = useReading('header', readHeader, { everyMs: POLL_MS });
  return (
    <>
      <Reconnecting world={world} />
      <Loaded reading={header}>{(now) => now && <Layout key={now.historyId} world={world} latest={BigInt(now.revision)} historyId={now.historyId} />}</Loaded>
    </>
  );
}
