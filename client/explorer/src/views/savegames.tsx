import type { VNode } from 'preact';
import { useState } from 'preact/hooks';

import { formatBytes, formatCount, plural } from '../data/format.js';
import { go } from '../data/place.js';
import { asError } from '../data/reading.js';
import { useScope } from '../data/scope.js';
import { usePrompts } from '../parts/confirmation.js';
import { Problem } from '../parts/states.js';

const MODES = [
  { mode: 'rollback', label: 'Replace what the world holds', consequence: 'Every object in the world is replaced by those in the file, for everybody who is connected.' },
  { mode: 'merge', label: 'Add to it, under new handles', consequence: 'The objects in the file are added to the world under new handles.' },
] as const;

function download(name: string, data: Uint8Array): void {
  const link = Object.assign(document.createElement('a'), { download: name, href: URL.createObjectURL(new Blob([data as BlobPart])) });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

function Save(): VNode {
  const { world, place, at } = useScope();
  const [state, setState] = useState<{ busy?: boolean; error?: Error }>({});
  const [copyName, setCopyName] = useState('');
  const run = (work: () => Promise<void>): void => {
    setState({ busy: true });
    work().then(() => setState({}), (error) => setState({ error: asError(error) }));
  };
  const save = (format: 'binary' | 'json'): void =>
    run(async () => download(`${place.world}${at === undefined ? '' : `-${at}`}.${format === 'json' ? 'json' : 'save'}`, await world.save(format, { at })));
  const copy = async (): Promise<void> => {
    await world.copyTo(copyName, { at });
    go({ world: copyName });
  };
  return (
    <section class="card form">
      <h2>Save</h2>
      <p class="quiet">The whole world, {at === undefined ? 'as it is now. Move the timeline to save it as it was.' : `as it was at revision ${formatCount(at)}.`}</p>
      <div class="row">
        <button class="solid" disabled={state.busy} onClick={() => save('binary')}>Download</button>
        <button disabled={state.busy} onClick={() => save('json')}>Download as JSON</button>
      </div>
      <form class="row" onSubmit={(event) => (event.preventDefault(), run(copy))}>
        <input aria-label="Name of the copy" placeholder="Name of a new world" required value={copyName} onInput={(event) => setCopyName(event.currentTarget.value)} />
        <button disabled={state.busy}>Copy</button>
      </form>
      {state.busy && <p class="quiet" role="status">Saving…</p>}
      <Problem error={state.error} />
    </section>
  );
}

function Load(): VNode {
  const { world, place } = useScope();
  const { ask } = usePrompts();
  const [file, setFile] = useState<File>();
  const [chosen, choose] = useState<(typeof MODES)[number]>(MODES[0]);
  const load = (file: File): void =>
    ask({
      title: `Load ${file.name} (${formatBytes(file.size)}) into “${place.world}”?`,
      consequence: chosen.consequence,
      option: 'Convert its objects to the types that the pools have now',
      verb: 'Load',
      async act(migrate) {
        const { revision, handles, warnings } = await world.load(new Uint8Array(await file.arrayBuffer()), { mode: chosen.mode, migrate });
        go({ at: '', object: '' });
        const what = chosen.mode === 'merge' ? plural(handles.size, 'object') : file.name;
        return [`Loaded ${what} as revision ${formatCount(revision)}.`, ...warnings].join(' ');
      },
    });
  return (
    <section class="card form">
      <h2>Load</h2>
      <input type="file" aria-label="Savegame" onChange={(event) => setFile(event.currentTarget.files?.[0])} />
      {MODES.map((each) => (
        <label key={each.mode} class="check">
          <input type="radio" name="mode" checked={each === chosen} onChange={() => choose(each)} />
          {each.label}
        </label>
      ))}
      <div class="row">
        <button class="danger" disabled={!file} onClick={() => file && load(file)}>Load…</button>
      </div>
    </section>
  );
}

export function SavegamesView(): VNode {
  return (
    <div class="scrolling cards">
      <Save />
      <Load />
    </div>
  );
}
