// What the page shows is in the URL's fragment, so that a link shows it again. The token never is.
import { useEffect, useState } from 'preact/hooks';

const KEYS = ['world', 'view', 'pool', 'where', 'order', 'object', 'history', 'at', 'from'] as const;

/** Empty text means that a part is not set. */
export type Place = Record<(typeof KEYS)[number], string>;

let shownHistoryId = '';

/** A link to an object carries this, since under another history id its handle may name another object. */
export function noteHistoryId(id: string): void {
  shownHistoryId = id;
}

function currentPlace(): Place {
  const given = new URLSearchParams(location.hash.slice(1));
  return Object.fromEntries(KEYS.map((key) => [key, given.get(key) ?? ''])) as Place;
}

/** The link to the present place with some parts changed. Another world starts afresh. */
export function linkTo(change: Partial<Place>): string {
  const place: Partial<Place> = change.world === undefined ? { ...currentPlace(), ...change } : change;
  if (change.world === undefined && change.object !== undefined) place.history = change.object && shownHistoryId;
  const pairs = KEYS.flatMap((key) => (place[key] ? [[key, place[key]]] : []));
  return `#${new URLSearchParams(pairs).toString().replaceAll('%3A', ':')}`;
}

/** With `replace`, the browser's back button skips the step. */
export function go(change: Partial<Place>, { replace = false } = {}): void {
  history[replace ? 'replaceState' : 'pushState'](null, '', linkTo(change));
  dispatchEvent(new Event('hashchange'));
}

export function usePlace(): Place {
  const [place, setPlace] = useState(currentPlace);
  useEffect(() => {
    const follow = (): void => setPlace(currentPlace());
    follow();
    addEventListener('hashchange', follow);
    return () => removeEventListener('hashchange', follow);
  }, []);
  return place;
}

export const revisionIn = (text: string): bigint | undefined => (/^\d{1,19}$/.test(text) ? BigInt(text) : undefined);
