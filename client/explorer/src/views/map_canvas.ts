// Draws points on a plane that can be panned and zoomed. As on a screen, y grows downwards.
import { colorOfPool } from '../data/format.js';

export interface Marker {
  handle: string;
  name: string;
  x: number;
  y: number;
}

export interface Camera {
  /** What is in the middle. */
  x: number;
  y: number;
  pxPerUnit: number;
}

export interface Scene {
  markers: Marker[];
  /** Where some of them have been, oldest first. */
  trails: Map<string, Marker[]>;
  camera: Camera;
  width: number;
  height: number;
  /** Its objects are drawn larger. */
  poolId?: number;
  selected: string;
}

export interface Bounds {
  left: number;
  right: number;
  top: number;
  bottom: number;
}

const MARGIN_PX = 48;
const CROWD = 150; // a pool with more objects is drawn as small dots
const MOST_LABELS = 30;
const MOST_TRAILS = 100;
const TRAIL_STEPS = 40;

/** The trails once the objects have moved to `markers`. A crowd gets none. */
export function extended(trails: Scene['trails'], markers: Marker[]): Scene['trails'] {
  return new Map((markers.length <= MOST_TRAILS ? markers : []).map((each) => [each.handle, [...(trails.get(each.handle) ?? []).slice(-TRAIL_STEPS), each]]));
}

export function grown(bounds: Bounds | undefined, markers: Marker[]): Bounds | undefined {
  return markers.reduce<Bounds | undefined>((old, { x, y }) => {
    const { left = x, right = x, top = y, bottom = y } = old ?? {};
    return { left: Math.min(left, x), right: Math.max(right, x), top: Math.min(top, y), bottom: Math.max(bottom, y) };
  }, bounds);
}

export function cameraAround(bounds: Bounds | undefined, width: number, height: number): Camera {
  const { left = 0, right = 0, top = 0, bottom = 0 } = bounds ?? {};
  const fit = (px: number, units: number): number => Math.max(1, px - 2 * MARGIN_PX) / units;
  const pxPerUnit = Math.min(fit(width, right - left), fit(height, bottom - top));
  return { x: (left + right) / 2, y: (top + bottom) / 2, pxPerUnit: Number.isFinite(pxPerUnit) && pxPerUnit > 0 ? pxPerUnit : 20 };
}

const onScreen = ({ camera, width, height }: Scene, { x, y }: { x: number; y: number }): [number, number] => [
  width / 2 + (x - camera.x) * camera.pxPerUnit,
  height / 2 + (y - camera.y) * camera.pxPerUnit,
];

export function markerAt(scene: Scene, left: number, top: number): Marker | undefined {
  let [nearest, least]: [Marker | undefined, number] = [undefined, 16];
  for (const marker of scene.markers) {
    const [x, y] = onScreen(scene, marker);
    const distance = Math.hypot(x - left, y - top);
    if (distance < least) [nearest, least] = [marker, distance];
  }
  return nearest;
}

function drawGrid(pen: CanvasRenderingContext2D, scene: Scene): void {
  const { camera, width, height } = scene;
  const power = 10 ** Math.floor(Math.log10(60 / camera.pxPerUnit));
  const step = power * ([1, 2, 5].find((factor) => factor * power * camera.pxPerUnit >= 60) ?? 10);
  for (const axis of [0, 1]) {
    const [middle, px] = axis === 0 ? [camera.x, width] : [camera.y, height];
    const firstLine = Math.ceil((middle - px / 2 / camera.pxPerUnit) / step);
    for (let line = 0; line <= px / 60; line++) {
      const value = (firstLine + line) * step;
      const at = Math.round(onScreen(scene, { x: value, y: value })[axis]);
      pen.globalAlpha = value === 0 ? 0.24 : 0.08;
      if (axis === 0) pen.fillRect(at, 0, 1, height);
      else pen.fillRect(0, at, width, 1);
      pen.globalAlpha = 0.55;
      if (axis === 0 ? at > 30 : at < height - 24) pen.fillText(String(Number(value.toPrecision(10))), axis === 0 ? at + 5 : 6, axis === 0 ? height - 7 : at + 14);
    }
  }
}

function drawTrail(pen: CanvasRenderingContext2D, scene: Scene, trail: Marker[]): void {
  pen.save();
  [pen.strokeStyle, pen.lineWidth] = [colorOfPool(parseInt(trail[0].handle)), 2];
  trail.slice(1).forEach((marker, i) => {
    pen.globalAlpha = (0.7 * (i + 1)) / trail.length;
    pen.beginPath();
    pen.moveTo(...onScreen(scene, trail[i]));
    pen.lineTo(...onScreen(scene, marker));
    pen.stroke();
  });
  pen.restore();
}

// A label that would cover an earlier one is left out.
function drawLabels(pen: CanvasRenderingContext2D, scene: Scene, markers: Marker[]): void {
  const drawn: { x: number; y: number; width: number }[] = [];
  pen.textAlign = 'center';
  for (const marker of markers) {
    const [[x, y], text] = [onScreen(scene, marker), (marker.name || marker.handle).slice(0, 24)];
    const { width } = pen.measureText(text);
    if (drawn.some((other) => Math.abs(other.y - y) < 14 && Math.abs(other.x - x) < (other.width + width) / 2 + 4)) continue;
    drawn.push({ x, y, width });
    pen.fillText(text, x, y - 18);
  }
}

export function draw(canvas: HTMLCanvasElement, scene: Scene): void {
  const pen = canvas.getContext('2d');
  if (!pen) return;
  [canvas.width, canvas.height] = [scene.width * devicePixelRatio, scene.height * devicePixelRatio];
  pen.scale(devicePixelRatio, devicePixelRatio);
  const { color: ink, fontFamily } = getComputedStyle(canvas);
  [pen.font, pen.fillStyle, pen.strokeStyle] = [`11px ${fontFamily}`, ink, ink];
  drawGrid(pen, scene);
  for (const trail of scene.trails.values()) drawTrail(pen, scene, trail);

  const isChosen = ({ handle }: Marker): boolean => parseInt(handle) === scene.poolId;
  const chosen = scene.markers.filter(isChosen);
  const sizes = new Map<number, number>(); // of the pools
  for (const { handle } of scene.markers) sizes.set(parseInt(handle), (sizes.get(parseInt(handle)) ?? 0) + 1);
  const disc = (x: number, y: number, radius: number): void => (pen.beginPath(), pen.arc(x, y, radius, 0, 2 * Math.PI));
  for (const marker of [...scene.markers.filter((each) => !isChosen(each)), ...chosen]) {
    const [x, y] = onScreen(scene, marker);
    const crowded = (sizes.get(parseInt(marker.handle)) ?? 0) > CROWD;
    const radius = crowded ? 2.2 : isChosen(marker) ? 6.5 : 3.5;
    pen.fillStyle = colorOfPool(parseInt(marker.handle));
    pen.globalAlpha = 0.16;
    if (!crowded) {
      disc(x, y, 2 * radius);
      pen.fill();
    }
    pen.globalAlpha = 1;
    disc(x, y, radius);
    pen.fill();
  }
  const selected = scene.markers.filter(({ handle }) => handle === scene.selected);
  for (const marker of selected) {
    disc(...onScreen(scene, marker), 12);
    pen.stroke();
  }
  pen.fillStyle = ink;
  drawLabels(pen, scene, [...selected, ...(chosen.length <= MOST_LABELS ? chosen : [])]);
}
