// Keeps a component's copy of something on the server fresh, without ever piling requests up.
import { useEffect, useRef, useState } from 'preact/hooks';
import { StoreError } from 'slotstore';

/** With neither, the first answer has yet to come. */
export interface Reading<T> {
  value?: T;
  error?: Error;
}

export const hasReason = (error: unknown, ...reasons: string[]): boolean => error instanceof StoreError && reasons.includes(error.reason);
export const asError = (thrown: unknown): Error => (thrown instanceof Error ? thrown : new Error(String(thrown)));

const RETRY_MS = 1000;
const LONGEST_REST_MS = 2000;

interface Schedule {
  /** It is read again when this changes. The old value stays until the new one has come. */
  version?: string;
  /** It is also read again so long after each answer. */
  everyMs?: number;
}

/** `subject` names what is read. When it changes, the old value goes at once and `signal` is aborted. */
export function useReading<T>(subject: string, read: (signal: AbortSignal) => Promise<T>, { version, everyMs }: Schedule = {}): Reading<T> {
  const [state, setState] = useState<Reading<T> & { subject?: string }>({});
  const current = useRef({ read, version, wake: () => {} });
  Object.assign(current.current, { read, version });
  useEffect(() => current.current.wake(), [version]);

  useEffect(() => {
    const stop = new AbortController();
    const pause = (ms?: number): Promise<void> =>
      new Promise((resolve) => {
        const timer = ms === undefined ? undefined : setTimeout(resolve, ms);
        current.current.wake = () => (clearTimeout(timer), resolve());
      });
    const follow = async (): Promise<void> => {
      while (!stop.signal.aborted) {
        const [asked, start] = [current.current.version, performance.now()];
        const result: Reading<T> = await current.current.read(stop.signal).then(
          (value) => ({ value }),
          (thrown) => ({ error: asError(thrown) }),
        );
        if (stop.signal.aborted) return;
        const passing = hasReason(result.error, 'DEADLINE_EXCEEDED', 'UNAVAILABLE');
        setState((old) => (passing && old.subject === subject && old.value !== undefined ? old : { ...result, subject }));
        // Resting for as long as it took keeps a costly read from occupying the server.
        await new Promise((resolve) => setTimeout(resolve, Math.min(performance.now() - start, LONGEST_REST_MS)));
        if (!stop.signal.aborted && asked === current.current.version) await pause(passing ? RETRY_MS : everyMs);
        while (document.hidden && !stop.signal.aborted) await pause(RETRY_MS);
      }
    };
    void follow();
    return () => (stop.abort(), current.current.wake());
  }, [subject, everyMs]);

  return state.subject === subject ? state : {};
}

/** The first so many items, and whether there are more. */
export async function firstOf<T>(items: AsyncIterable<T>, most: number): Promise<{ items: T[]; more: boolean }> {
  const taken: T[] = [];
  for await (const item of items) {
    if (taken.length === most) return { items: taken, more: true };
    taken.push(item);
  }
  return { items: taken, more: false };
}
