// The last minute of a server's numbers, as measured by this page.
import type { VNode } from 'preact';

import { formatBytes, formatCount } from '../data/format.js';

export interface Sample {
  seconds: number;
  requests: number;
  revision: number;
  memoryBytes: number;
  watchers: number;
}

export const MOST_SAMPLES = 60;

function Gauge({ label, values, format }: { label: string; values: number[]; format: (value: number) => string }): VNode {
  const highest = Math.max(1, ...values) * 1.15;
  const points = values.map((value, i) => `${(100 * i) / Math.max(1, values.length - 1)},${1 - value / highest}`).join(' ');
  const last = values.at(-1);
  return (
    <section class="card gauge" aria-label={label}>
      <h2>{label}</h2>
      <strong>{last === undefined ? '…' : format(last)}</strong>
      <svg viewBox="0 0 100 1" preserveAspectRatio="none" aria-hidden="true">
        {values.length > 1 && <polygon points={`0,1 ${points} 100,1`} />}
        <polyline points={points} />
      </svg>
    </section>
  );
}

export function Rates({ samples }: { samples: Sample[] }): VNode {
  // A counter falls when the server restarts.
  const rateOf = (counter: 'requests' | 'revision'): number[] =>
    samples.slice(1).map((sample, i) => Math.max(0, sample[counter] - samples[i][counter]) / (sample.seconds - samples[i].seconds));
  const rounded = (value: number): string => formatCount(Math.round(value));
  return (
    <div class="gauges">
      <Gauge label="Requests a second" values={rateOf('requests')} format={rounded} />
      <Gauge label="Revisions a second" values={rateOf('revision')} format={rounded} />
      <Gauge label="Memory" values={samples.map(({ memoryBytes }) => memoryBytes)} format={formatBytes} />
      <Gauge label="Watchers" values={samples.map(({ watchers }) => watchers)} format={rounded} />
    </div>
  );
}
