// Every pool with a spatial index, as a layer of one map.
import type { VNode } from 'preact';
import { useEffect, useMemo, useRef, useState } from 'preact/hooks';

import { fieldsOf } from '../data/fields.js';
import { formatCount } from '../data/format.js';
import { AS_JSON, momentOf, rowsOf } from '../data/objects.js';
import { go } from '../data/place.js';
import { useReading } from '../data/reading.js';
import { type PoolInfo, type Scope, useScope } from '../data/scope.js';
import { useSize } from '../parts/size.js';
import { Empty, Loading, Problem } from '../parts/states.js';
import { Swatch, Value } from '../parts/value.js';
import { type Bounds, type Camera, type Marker, cameraAround, draw, extended, grown, markerAt } from './map_canvas.js';

const SPATIAL = 3; // Index.Kind in queries.proto
const MOST_MARKERS = 5000; // of each pool
const LONGEST_STEP = 200n; // in revisions, from one point of a trail to the next

const axesOf = (pool: PoolInfo): string[] | undefined => pool.indexes.find(({ kind }) => Number(kind) === SPATIAL)?.fields.slice(0, 2);

// With `around`, the objects nearest to what is on screen; otherwise the pool's first.
async function readLayer(scope: Scope, pool: PoolInfo, around?: { point: number[]; within: number }): Promise<{ markers: Marker[]; cut: boolean }> {
  const axes = axesOf(pool) ?? [];
  const query = { pool: pool.name, where: pool.name === scope.place.pool ? scope.place.where : '', near: around && { ...around, fields: axes } };
  const page = await scope.world.call('query', { query, pageSize: MOST_MARKERS, ...AS_JSON, ...momentOf(scope) });
  const markers = rowsOf([pool], page).map(({ handle, name, json }) => {
    const fields = fieldsOf(json);
    // A message's JSON leaves out a field that is 0, and has a 64-bit integer in quotes.
    const [x, y] = axes.map((axis) => Number(fields.find(({ path }) => path === axis)?.text.replaceAll('"', '') ?? (pool.type === 'json' ? NaN : 0)));
    return { handle, name, x, y };
  });
  return { markers: markers.filter(({ x, y }) => Number.isFinite(x + y)), cut: page.nextPageToken.length > 0 };
}

// After a jump through time the trails start again, since the objects did not travel that way.
function useTrails(markers?: Marker[]): Map<string, Marker[]> {
  const { at, latest } = useScope();
  const last = useRef({ trails: new Map<string, Marker[]>(), revision: 0n });
  return useMemo(() => {
    const revision = at ?? latest;
    const step = revision - last.current.revision;
    const jumped = step < 0n || step > LONGEST_STEP;
    last.current = { trails: extended(jumped ? new Map<string, Marker[]>() : last.current.trails, markers ?? []), revision };
    return last.current.trails;
  }, [markers]);
}

function SpatialMap({ pools }: { pools: PoolInfo[] }): VNode {
  const scope = useScope();
  const { place } = scope;
  const canvas = useRef<HTMLCanvasElement>(null);
  const { width, height } = useSize(canvas);
  const [hidden, setHidden] = useState<string[]>([]);
  const [steered, steer] = useState<Camera>();
  const bounds = useRef<Bounds>(undefined);
  const dragged = useRef(0);

  const shown = pools.filter(({ name }) => !hidden.includes(name));
  const around = steered && { point: [steered.x, steered.y], within: Math.hypot(width, height) / steered.pxPerUnit };
  const readLayers = async (): Promise<Map<string, { markers: Marker[]; cut: boolean }>> =>
    new Map(await Promise.all(shown.map(async (pool) => [pool.name, await readLayer(scope, pool, around)] as const)));
  const layers = useReading('map', readLayers, { version: JSON.stringify([scope.version, shown.map(({ name }) => name), around, place.pool, place.where]) });
  const markers = [...(layers.value?.values() ?? [])].flatMap((layer) => layer.markers);
  // Until the user steers, the map takes in all that it has ever shown, so that it does not twitch.
  if (!steered) bounds.current = grown(bounds.current, markers);
  const camera = steered ?? cameraAround(bounds.current, width, height);
  const trails = useTrails(layers.value?.get(place.pool)?.markers);
  const scene = { markers, trails, camera, width, height, poolId: pools.find(({ name }) => name === place.pool)?.id, selected: place.object };
  useEffect(() => void (canvas.current && draw(canvas.current, scene)));

  const pan = (right: number, down: number): void =>
    steer((old = camera) => ({ ...old, x: old.x + right / old.pxPerUnit, y: old.y + down / old.pxPerUnit }));
  const zoom = (factor: number, right = 0, down = 0): void => {
    pan(right, down);
    steer((old = camera) => ({ ...old, pxPerUnit: Math.max(1e-9, Math.min(old.pxPerUnit * factor, 1e9)) }));
    pan(-right, -down);
  };
  const onKeyDown = (event: KeyboardEvent): void => {
    const direction = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
    const factor = { '+': 1.5, '=': 1.5, '-': 1 / 1.5 }[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (direction) pan(direction[0] * 60, direction[1] * 60);
    else if (factor) zoom(factor);
    else if (event.key === 'Enter' && markers.length > 0) go({ object: markers[(markers.findIndex(({ handle }) => handle === place.object) + 1) % markers.length].handle });
    else return;
    event.preventDefault();
  };

  return (
    <>
      <div class="toolbar">
        {pools.map(({ name, id }) => (
          <button key={name} class="layer" aria-pressed={!hidden.includes(name)} onClick={() => setHidden(hidden.includes(name) ? hidden.filter((each) => each !== name) : [...hidden, name])}>
            <Swatch poolId={id} />
            {name} <span class="quiet">{layers.value?.has(name) && formatCount(layers.value.get(name)?.markers.length ?? 0)}</span>
          </button>
        ))}
        <span class="spacer" />
        {place.where && <button title="Stop filtering" onClick={() => go({ where: '' })}><Value text={place.where} /> ✕</button>}
        <button onClick={() => ((bounds.current = undefined), steer(undefined))}>Fit</button>
      </div>
      <Problem error={layers.error} />
      <div class="map">
        <canvas
          ref={canvas}
          role="application"
          aria-label={`A map of ${formatCount(markers.length)} objects. The arrow keys pan, plus and minus zoom, and Enter inspects the next object.`}
          tabIndex={0}
          onKeyDown={onKeyDown}
          onWheel={(event) => (event.preventDefault(), zoom(2 ** (-event.deltaY / 400), event.offsetX - width / 2, event.offsetY - height / 2))}
          onPointerDown={(event) => ((dragged.current = 0), event.currentTarget.setPointerCapture(event.pointerId))}
          onPointerMove={({ buttons, movementX, movementY }) => buttons === 1 && (dragged.current += Math.hypot(movementX, movementY)) > 4 && pan(-movementX, -movementY)}
          onClick={(event) => dragged.current <= 4 && go({ object: markerAt(scene, event.offsetX, event.offsetY)?.handle ?? '' })}
        />
        {!layers.value && !layers.error && <Loading />}
        {layers.value && markers.length === 0 && <Empty title="Nothing is here" />}
        {[...(layers.value?.values() ?? [])].some(({ cut }) => cut) && <p class="notice">A pool has more objects than the map draws. Pan or zoom to see those nearest to the middle.</p>}
      </div>
    </>
  );
}

export function MapView(): VNode {
  const pools = useScope().pools.filter(axesOf);
  if (pools.length > 0) return <SpatialMap pools={pools} />;
  return <Empty title="No pool has a spatial index">A pool appears on the map once it has one, which says where its objects are.</Empty>;
}
