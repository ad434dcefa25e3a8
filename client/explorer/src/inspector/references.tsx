// An object's neighbours as a graph: what refers to it is above, and what it refers to is below.
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { type Handle, bitsOf, handleOfBits, momentMessage } from 'slotstore';

import { fieldsOf, referenceIn } from '../data/fields.js';
import { colorOfPool } from '../data/format.js';
import { type Row, readObjects } from '../data/objects.js';
import { linkTo } from '../data/place.js';
import { useReading } from '../data/reading.js';
import { type Scope, poolOf, useScope } from '../data/scope.js';
import { Loaded } from '../parts/states.js';

interface Neighbours {
  referrers: Row[];
  targets: Row[];
  more: boolean;
}

const PER_LINE = 3;
const [WIDTH, NODE_WIDTH, NODE_HEIGHT, LINE_HEIGHT, GAP] = [328, 98, 36, 54, 18];

async function readNeighbours(scope: Scope, row: Row, most: number): Promise<Neighbours> {
  const [handle, at] = [bitsOf(row.handle), momentMessage(scope.at)];
  const [incoming, outgoing] = await Promise.all([
    scope.world.call('listReferrers', { handle, pageSize: most, at }),
    scope.world.call('get', { targets: { handles: [handle] }, depth: 1, omitValues: true, allowMissing: true, at }),
  ]);
  // The server knows the live targets in any type of pool, and the fields also show the dead ones.
  const named = fieldsOf(row.json).flatMap(({ text }) => referenceIn(text) ?? []);
  const targets = [...new Set<Handle>([...named, ...outgoing.reachedHandles.map(handleOfBits)])];
  const referrers = incoming.handles.map(handleOfBits);
  const all = [...referrers, ...targets.slice(0, most)];
  const rows = all.length > 0 ? await readObjects(scope, all, { omitValues: true }) : [];
  return { referrers: rows.slice(0, referrers.length), targets: rows.slice(referrers.length), more: incoming.more || targets.length > most };
}

function Node({ row, x, y, relation }: { row: Row; x: number; y: number; relation?: string }): VNode {
  const caption = row.revision === 0n ? 'dead' : row.name || (poolOf(useScope().pools, row.handle)?.name ?? '');
  const box = (
    <g class={row.revision === 0n ? 'node dead' : 'node'} transform={`translate(${x} ${y})`} style={{ '--pool': colorOfPool(parseInt(row.handle)) }}>
      <rect x={-NODE_WIDTH / 2} y={-NODE_HEIGHT / 2} width={NODE_WIDTH} height={NODE_HEIGHT} rx={8} />
      <text y={-2}>{row.handle}</text>
      <text y={11} class="caption">{caption.length > 15 ? `${caption.slice(0, 14)}…` : caption}</text>
    </g>
  );
  return relation ? <a href={linkTo({ object: row.handle })} aria-label={`${relation} ${row.handle}`}>{box}</a> : box;
}

// `side` is -1 above the middle node and 1 below it. The arrow of an outer node runs between the inner ones.
function arrowOf({ x, y, side }: { x: number; y: number; side: number }): string {
  const inner = side * (GAP + LINE_HEIGHT - NODE_HEIGHT / 2);
  const gutter = ((x > 0 ? 1 : -1) * WIDTH) / PER_LINE / 2;
  const end = y - (side * NODE_HEIGHT) / 2;
  const between = end === inner ? [] : [[gutter, inner], [gutter, end - side * (LINE_HEIGHT - NODE_HEIGHT)]];
  const points = [[0, (side * NODE_HEIGHT) / 2], ...between, [x, end]].sort((a, b) => a[1] - b[1]);
  const curves = points.slice(1).map(([toX, toY], i) => {
    const [fromX, fromY] = points[i];
    return `C${fromX} ${toY - (toY - fromY) / 3} ${toX} ${fromY + (toY - fromY) / 3} ${toX} ${toY}`;
  });
  return `M${points[0].join(' ')} ${curves.join(' ')} m-3.5 -5 l3.5 5 l3.5 -5`;
}

function Graph({ row, referrers, targets }: Neighbours & { row: Row }): VNode {
  const extent = (rows: Row[]): number => NODE_HEIGHT / 2 + 2 + (rows.length > 0 ? GAP + Math.ceil(rows.length / PER_LINE) * LINE_HEIGHT : 0);
  const place = (rows: Row[], side: number): { row: Row; x: number; y: number; side: number }[] =>
    rows.map((each, i) => {
      const line = Math.floor(i / PER_LINE);
      const inLine = Math.min(PER_LINE, rows.length - line * PER_LINE);
      return { row: each, side, x: ((i % PER_LINE) - (inLine - 1) / 2) * (WIDTH / PER_LINE), y: side * (GAP + (line + 1) * LINE_HEIGHT) };
    });
  const nodes = [...place(referrers, -1), ...place(targets, 1)];
  return (
    <svg class="graph" viewBox={`${-WIDTH / 2} ${-extent(referrers)} ${WIDTH} ${extent(referrers) + extent(targets)}`}>
      {nodes.map((node, i) => <path key={i} d={arrowOf(node)} />)}
      {nodes.map(({ side, ...node }) => <Node key={`${side} ${node.row.handle}`} {...node} relation={side < 0 ? 'Referred to by' : 'Refers to'} />)}
      <Node row={row} x={0} y={0} />
    </svg>
  );
}

export function References({ row }: { row: Row }): VNode {
  const scope = useScope();
  const [most, setMost] = useState(2 * PER_LINE);
  const neighbours = useReading(row.handle, () => readNeighbours(scope, row, most), { version: `${scope.version} ${row.revision} ${most}` });
  return (
    <section aria-label="References">
      <h3>
        References
        {neighbours.value?.more && <button class="plain" onClick={() => setMost(4 * most)}>Show more</button>}
      </h3>
      <Loaded reading={neighbours}>
        {(found) => (found.referrers.length + found.targets.length > 0 ? <Graph row={row} {...found} /> : <p class="quiet">It refers to nothing, and nothing refers to it.</p>)}
      </Loaded>
    </section>
  );
}
