// What became of an object, newest first.
import type { VNode } from 'preact';
import { useMemo, useRef, useState } from 'preact/hooks';
import type { Handle, ObjectChange } from 'slotstore';

import { fieldsOf, jsonOfBytes } from '../data/fields.js';
import { formatAuthor, formatCount, formatTime, plural } from '../data/format.js';
import { linkTo } from '../data/place.js';
import { useReading } from '../data/reading.js';
import { useScope } from '../data/scope.js';
import { usePrompts } from '../parts/confirmation.js';
import { restoreQuestion } from '../parts/restoring.js';
import { Loaded } from '../parts/states.js';
import { FieldChanges, HandleLink } from '../parts/value.js';

const MOST_KEPT = 2000;
const MOST_FIELDS = 8;

const CAUSES: Record<NonNullable<ObjectChange['cause']>, string> = {
  reference: 'Something that it referred to was destroyed',
  expiry: 'Its time to live ran out',
  sessionEnd: "Its owner's session ended",
  poolCleared: 'Its pool was cleared',
  poolDropped: 'Its pool was dropped',
  migration: 'Its pool was migrated',
  transfer: 'It was transferred between worlds',
  rollback: 'The world was loaded or rewound',
};

function textsOf(change?: ObjectChange): Map<string, string> {
  if (!change) return new Map();
  const { json, bytes, name, zone, owner, player, expiresUnixMs } = change;
  const fields = fieldsOf(json ?? (bytes ? jsonOfBytes(bytes).json : '"(over 1 MiB)"')).map(({ path, text }) => [path, text] as const);
  const attributes = Object.entries({ _name: name, _zone: zone, _owner: owner, _player: player, _expires_unix_ms: expiresUnixMs });
  const texts = attributes.filter(([, value]) => value).map(([path, value]) => [path, typeof value === 'string' ? JSON.stringify(value) : String(value)] as const);
  return new Map([...fields, ...texts]);
}

function Entry({ change, previous }: { change: ObjectChange; previous?: ObjectChange }): VNode {
  const scope = useScope();
  const { ask } = usePrompts();
  const { kind, revision, cause, destroyedTarget, handle } = change;
  const differences = useMemo(() => {
    const [before, after] = [textsOf(kind === 'updated' ? previous : undefined), textsOf(change)];
    const all = [...new Set([...after.keys(), ...before.keys()])].map((field) => ({ field, before: before.get(field), after: after.get(field) }));
    return kind === 'destroyed' ? [] : all.filter((each) => each.before !== each.after);
  }, [change, previous]);
  // What a destruction offers is the object as it last was.
  const restorable = kind === 'destroyed' ? revision - 1n : revision;
  return (
    <li class={kind} aria-current={scope.at === revision}>
      <div class="row">
        <span class={`badge ${kind}`}>{kind}</span>
        <a href={linkTo({ at: String(revision) })} title="Show the world at this revision">{formatCount(revision)}</a>
        <span class="spacer" />
        <button class="plain" aria-label={`Restore as of revision ${restorable}`} onClick={() => ask(restoreQuestion(scope, handle, restorable))}>Restore</button>
      </div>
      <div class="quiet">{formatTime(change.time)}{kind !== 'existed' && ` · ${formatAuthor(change.author)}`}</div>
      {cause && <div>{CAUSES[cause]}{destroyedTarget ? <>: <HandleLink handle={destroyedTarget} /></> : '.'}</div>}
      <FieldChanges changes={differences.slice(0, MOST_FIELDS)} />
      {differences.length > MOST_FIELDS && <div class="quiet">and {plural(differences.length - MOST_FIELDS, 'more field')}</div>}
    </li>
  );
}

/** The server goes through its log for this, so it is read again only when `version` changes or the user asks. */
export function ObjectHistory({ handle, writtenAt, version }: { handle: Handle; writtenAt: bigint; version: string }): VNode {
  const { world, at } = useScope();
  const [refreshes, setRefreshes] = useState(0);
  const [shown, setShown] = useState(20);
  const [withLater, setWithLater] = useState(false);
  const known = useRef<ObjectChange[]>([]);
  const readNew = async (signal: AbortSignal): Promise<ObjectChange[]> => {
    const since = known.current.at(-1)?.revision;
    const all = [...known.current];
    known.current = []; // if this fails, the next attempt starts afresh
    for await (const change of world.history.of(handle, { since })) {
      signal.throwIfAborted();
      if (since !== undefined && change.revision <= since) continue;
      if (all.push(change) > 2 * MOST_KEPT) all.splice(0, MOST_KEPT);
    }
    return (known.current = all);
  };
  const changes = useReading(handle, readNew, { version: `${version} ${refreshes}` });
  const list = (whole: ObjectChange[]): VNode => {
    // In the past, the list starts with the change that made the object what it is there.
    const all = whole.filter(({ revision }) => withLater || at === undefined || at < whole[0].revision || revision <= at);
    const cut = all[0].kind === 'updated' && all.length <= shown;
    return (
      <ol class="history">
        {all.length < whole.length && <li><button class="plain" onClick={() => setWithLater(true)}>Show {plural(whole.length - all.length, 'later change')}</button></li>}
        {all.slice(-shown).reverse().map((change, i) => <Entry key={`${change.revision} ${change.kind}`} change={change} previous={all[all.length - i - 2]} />)}
        {all.length > shown && <li><button class="plain" onClick={() => setShown(4 * shown)}>Show earlier changes</button></li>}
        {cut && <li class="quiet"><code>slotctl history {handle}</code> lists the earlier ones.</li>}
      </ol>
    );
  };
  return (
    <section aria-label="History">
      <h3>
        History
        <button class="plain" onClick={() => setRefreshes(refreshes + 1)}>{writtenAt > (changes.value?.at(-1)?.revision ?? writtenAt) ? 'Show newer' : 'Refresh'}</button>
      </h3>
      <Loaded reading={changes}>{(all) => (all.length > 0 ? list(all) : <p class="quiet">The kept history says nothing of this object.</p>)}</Loaded>
    </section>
  );
}
