// The bars behind the timeline: how many objects each stretch of revisions created, wrote and destroyed.
import type { VNode } from 'preact';
import { useMemo, useRef } from 'preact/hooks';
import type { RevisionSummary } from 'slotstore';

import { firstOf, useReading } from '../data/reading.js';
import { useScope } from '../data/scope.js';

const MOST_BARS = 160;
const MOST_REVISIONS = 50_000;
const KINDS = ['updated', 'created', 'destroyed'] as const;

function barsOf(revisions: RevisionSummary[], oldest: bigint, span: number): VNode[] {
  const count = Math.min(MOST_BARS, span);
  const bars = Array.from({ length: count }, () => ({ updated: 0, created: 0, destroyed: 0, revisions: 0, replacesAll: false }));
  for (const each of revisions) {
    const bar = bars[Math.floor(((Number(each.revision - oldest) - 1) * count) / span)];
    if (!bar) continue;
    for (const kind of KINDS) bar[kind] += each[kind];
    bar.revisions++;
    bar.replacesAll ||= each.replacesAll;
  }
  // Averages, since bars differ by one in how many revisions they hold. The root keeps one huge batch from hiding the rest.
  const totals = bars.map((bar) => bar.updated + bar.created + bar.destroyed);
  const heights = bars.map((bar, i) => Math.sqrt(totals[i] / (bar.revisions || 1)));
  const highest = Math.max(1, ...heights);
  const width = 70 / Math.max(count, 60);
  return bars.flatMap((bar, i) => {
    const x = (100 * (i + 1)) / count - width;
    if (bar.replacesAll) return [<rect key={i} class="replaced" x={x} y={0} width={width} height={1} />];
    let top = 1;
    return KINDS.filter((kind) => bar[kind] > 0).map((kind) => {
      const height = ((heights[i] / highest) * bar[kind]) / totals[i];
      return <rect key={`${i} ${kind}`} class={kind} x={x} y={(top -= height)} width={width} height={height} />;
    });
  });
}

/** A token that may not list revisions gets no bars. */
export function Activity({ oldest, latest }: { oldest: bigint; latest: bigint }): VNode {
  const { world } = useScope();
  const known = useRef<RevisionSummary[]>([]);
  const readNew = async (): Promise<RevisionSummary[]> => {
    const starts = [oldest, latest - BigInt(MOST_REVISIONS), known.current.at(-1)?.revision ?? 0n];
    const { items } = await firstOf(world.history.revisions(starts.reduce((a, b) => (a > b ? a : b))), MOST_REVISIONS);
    return (known.current = known.current.concat(items).slice(-MOST_REVISIONS));
  };
  const revisions = useReading('activity', readNew, { version: String(latest) }).value;
  const bars = useMemo(() => barsOf(revisions ?? [], oldest, Number(latest - oldest)), [revisions]);
  return <svg class="activity" viewBox="0 0 100 1" preserveAspectRatio="none" aria-hidden="true">{bars}</svg>;
}
