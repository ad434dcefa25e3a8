// Draws what the mirror holds. The store moves a fighter a whole cell each tick; here it glides.
import type { Handle } from 'slotstore';

import type { Player } from './player.js';
import type { Point } from './records.js';
import { Bombs, Fighters, HEIGHT, Loot, SIGHT, Sparks, TICK_MS, WIDTH } from './records.js';
import * as sprites from './sprites.js';

const BLAST_MS = 450;

// A cell each tick, and faster if it has fallen behind.
function glide(from: number, to: number, ms: number): number {
  const step = (Math.max(1, Math.abs(to - from)) * ms) / TICK_MS;
  return from + Math.max(-step, Math.min(step, to - from));
}

export class Scene {
  readonly #pen: CanvasRenderingContext2D;
  readonly #places = new Map<Handle, Point>(); // where each fighter is drawn
  #blasts: { at: Point; since: number }[] = [];
  #cameraX = WIDTH / 2;
  #eye = { x: WIDTH / 2, y: HEIGHT / 2 };
  #now = performance.now();
  #hurtAt = -Infinity;

  constructor(
    private readonly canvas: HTMLCanvasElement,
    private readonly player: Player,
  ) {
    this.#pen = canvas.getContext('2d')!;
    const fighters = player.mirror.table(Fighters);
    fighters.on('update', (handle, { hp }, before) => {
      if (handle === player.fighterHandle && hp < before.hp) this.#hurtAt = this.#now;
    });
    fighters.on('leave', (handle) => {
      this.#places.delete(handle);
      if (handle === player.fighterHandle) this.#hurtAt = this.#now;
    });
    player.mirror.table(Bombs).on('leave', (_, { at, fuse_ticks }) => {
      const inSight = Math.hypot(at.x - this.#eye.x, at.y - this.#eye.y) <= SIGHT;
      if (fuse_ticks === 0 && inSight) this.#blasts.push({ at, since: this.#now });
    });
  }

  draw(now: number): void {
    const [pen, { mirror }] = [this.#pen, this.player];
    this.#advance(now);
    this.#aimCamera();
    sprites.floor(pen);
    for (const [, bomb] of mirror.table(Bombs)) sprites.danger(pen, bomb);
    for (const [, { at }] of mirror.table(Loot)) sprites.coin(pen, at, now);
    for (const { at, since } of this.#blasts) sprites.blast(pen, at, (now - since) / BLAST_MS);
    for (const [handle, { at, ticks_left }] of mirror.table(Sparks)) sprites.spark(pen, at, ticks_left, handle);
    for (const [, bomb] of mirror.table(Bombs)) sprites.bomb(pen, bomb, now);
    for (const [handle, fighter] of mirror.table(Fighters)) {
      const place = this.#places.get(handle)!;
      sprites.fighter(pen, place, fighter, this.player.nameOf(fighter.player), handle === this.player.fighterHandle);
    }
    sprites.fog(pen, this.#eye);
    this.canvas.classList.toggle('hurt', now - this.#hurtAt < BLAST_MS);
  }

  #advance(now: number): void {
    const ms = Math.max(0, now - this.#now);
    this.#now = now;
    this.#blasts = this.#blasts.filter(({ since }) => now - since < BLAST_MS);
    for (const [handle, { at }] of this.player.mirror.table(Fighters)) {
      const { x, y } = this.#places.get(handle) ?? at;
      const place = { x: glide(x, at.x, ms), y: glide(y, at.y, ms) };
      this.#places.set(handle, place);
      if (handle === this.player.fighterHandle) this.#eye = place;
    }
    this.#cameraX += (this.#eye.x - this.#cameraX) * (1 - Math.exp(-ms / 200));
  }

  // Makes a cell the unit of length. The map's whole height is shown, and it scrolls sideways.
  #aimCamera(): void {
    const { canvas } = this;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((size) => Math.round(size * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    const cell = Math.min(height / (HEIGHT + 3), width / SIGHT);
    this.#pen.resetTransform();
    this.#pen.clearRect(0, 0, width, height);
    this.#pen.setTransform(cell, 0, 0, cell, width / 2 - this.#cameraX * cell, (height - (HEIGHT - 1.6) * cell) / 2);
  }
}
