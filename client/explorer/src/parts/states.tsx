// What a view shows in place of its content.
import type { ComponentChildren, VNode } from 'preact';

import type { Reading } from '../data/reading.js';

export function Empty({ title, children }: { title: string; children?: ComponentChildren }): VNode {
  return (
    <div class="state">
      <strong>{title}</strong>
      {children && <p>{children}</p>}
    </div>
  );
}

export function Problem({ error }: { error?: Error }): VNode | null {
  return error ? <p class="problem" role="alert">{error.message}</p> : null;
}

export function Loading(): VNode {
  return <div class="state loading" role="status">Loading…</div>;
}

export function Loaded<T>({ reading, children }: { reading: Reading<T>; children: (value: T) => ComponentChildren }): VNode {
  if (reading.error) return <Problem error={reading.error} />;
  return reading.value === undefined ? <Loading /> : <>{children(reading.value)}</>;
}
