// How each thing looks. Lengths are in cells, and a place is the middle of its cell.
import type { Bomb, Fighter, Point } from './records.js';
import { BLAST_RADIUS, FUSE_TICKS, HEIGHT, MAX_HP, SIGHT, WIDTH, isBot } from './records.js';

type Pen = CanvasRenderingContext2D;

// Steps of the golden angle keep players' colours apart.
export const colourOf = (player: number): string => `hsl(${(player % 31) * 137.5 - 35} 80% 66%)`;

function disc(pen: Pen, x: number, y: number, radius: number, colour: string, squeeze = 1): void {
  pen.beginPath();
  pen.ellipse(x, y, radius * squeeze, radius, 0, 0, 2 * Math.PI);
  pen.fillStyle = colour;
  pen.fill();
}

// It stops at the walls.
function square(pen: Pen, { x, y }: Point, half: number, fill: string, edge: string, corner = 0.4): void {
  const [left, top] = [Math.max(x - half, -0.7), Math.max(y - half, -0.7)];
  pen.beginPath();
  pen.roundRect(left, top, Math.min(x + half, WIDTH - 0.3) - left, Math.min(y + half, HEIGHT - 0.3) - top, corner);
  Object.assign(pen, { fillStyle: fill, strokeStyle: edge, lineWidth: 0.08 });
  pen.fill();
  pen.stroke();
}

export function floor(pen: Pen): void {
  pen.fillStyle = '#4b5c94';
  pen.fillRect(-0.9, -0.9, WIDTH + 0.8, HEIGHT + 0.8);
  pen.fillStyle = '#222b4a';
  pen.fillRect(-0.75, -0.75, WIDTH + 0.5, HEIGHT + 0.5);
  pen.fillStyle = '#273153';
  for (let y = 0; y < HEIGHT; y += 2) {
    for (let x = y % 4; x < WIDTH; x += 4) pen.fillRect(x - 0.5, y - 0.5, 2, 2);
  }
}

/** Darkens all that is out of sight, where the mirror is sent nothing. */
export function fog(pen: Pen, eye: Point): void {
  pen.fillStyle = '#0b0e1a55';
  for (const radius of [SIGHT - 0.8, SIGHT - 0.4, SIGHT, SIGHT + 0.4]) {
    pen.beginPath();
    pen.rect(-3, -3, WIDTH + 6, HEIGHT + 6);
    pen.arc(eye.x, eye.y, radius, 0, 2 * Math.PI);
    pen.fill('evenodd');
  }
}

export function coin(pen: Pen, { x, y }: Point, now: number): void {
  const turn = 0.45 + 0.55 * Math.abs(Math.cos(now / 400 + x + y));
  disc(pen, x, y + 0.08, 0.36, '#a96a10', turn);
  disc(pen, x, y, 0.36, '#ffd24a', turn);
  disc(pen, x, y, 0.22, '#f2ae24', turn);
}

/** The cells that a bomb will hit, which redden as its fuse burns. */
export function danger(pen: Pen, { at, fuse_ticks }: Bomb): void {
  square(pen, at, BLAST_RADIUS + 0.5, `rgb(255 80 90 / ${0.08 + 0.05 * (FUSE_TICKS - fuse_ticks)})`, '#ff5d6c99');
}

export function bomb(pen: Pen, { at: { x, y }, fuse_ticks }: Bomb, now: number): void {
  const fuse = 0.5 + 0.06 * fuse_ticks;
  pen.beginPath();
  pen.moveTo(x, y);
  pen.lineTo(x + fuse, y - fuse);
  Object.assign(pen, { strokeStyle: '#d9c9a5', lineWidth: 0.1 }).stroke();
  disc(pen, x + fuse, y - fuse, 0.16 + 0.05 * Math.sin(now / 40), '#ffd24a');
  disc(pen, x, y, 0.56, '#ff5d6c');
  disc(pen, x, y, 0.49, fuse_ticks === 0 ? '#8c1c2b' : '#10121c');
  disc(pen, x - 0.17, y - 0.17, 0.11, '#ffffff88');
}

/** `age` runs from 0 to 1. */
export function blast(pen: Pen, at: Point, age: number): void {
  const half = (BLAST_RADIUS + 0.5) * Math.min(1, 0.6 + 2 * age);
  square(pen, at, half, `rgb(255 90 30 / ${0.5 * (1 - age)})`, `rgb(255 190 90 / ${1 - age})`);
  for (const [radius, colour] of [[2.8, '#ff6a2b'], [2.1, '#ffb02e'], [1.3, '#fff3c4']] as const)
    disc(pen, at.x, at.y, radius * (1 - age * age), colour);
}

export function spark(pen: Pen, { x, y }: Point, ticksLeft: number, handle: string): void {
  // Many sparks share a cell, so each takes a place in it from its slot's number.
  const slot = Number(handle.split(':')[2]);
  const [dx, dy] = [Math.sin(slot * 12.9898), Math.sin(slot * 78.233)].map((wave) => (Math.abs(wave * 437.585) % 1) - 0.5);
  const size = 0.04 + 0.035 * ticksLeft;
  pen.fillStyle = `hsl(${ticksLeft * 10} 100% ${52 + ticksLeft * 5}%)`;
  pen.fillRect(x + dx - size / 2, y + dy - size / 2, size, size);
}

export function fighter(pen: Pen, { x, y }: Point, { player, hp, at }: Fighter, name: string, mine: boolean): void {
  disc(pen, x, y + 0.6, 0.2, '#00000055', 3);
  square(pen, { x, y }, 0.66, colourOf(player), mine ? '#ffffff' : '#10121c', isBot(player) ? 0.25 : 0.66);
  // It looks where it is going.
  const [lookX, lookY] = [at.x - x, at.y - y].map((ahead) => 0.08 * Math.sign(ahead));
  for (const side of [-0.24, 0.24]) {
    disc(pen, x + side + lookX, y - 0.08 + lookY, 0.2, '#ffffff');
    disc(pen, x + side + 2 * lookX, y - 0.08 + 2 * lookY, 0.1, '#10121c');
  }
  for (let point = 0; point < MAX_HP; point++) {
    pen.fillStyle = point < hp ? '#7df0a8' : '#10121c';
    pen.fillRect(x + 0.3 * (point - MAX_HP / 2) + 0.02, y - 1.05, 0.26, 0.15);
  }
  // Browsers lay out a font of under one pixel badly.
  pen.save();
  pen.translate(x, y - 1.22);
  pen.scale(1 / 32, 1 / 32);
  Object.assign(pen, { font: 'bold 14px system-ui, sans-serif', textAlign: 'center', fillStyle: mine ? '#ffffff' : '#c5cdea' });
  Object.assign(pen, { strokeStyle: '#10121c', lineWidth: 3, lineJoin: 'round' }).strokeText(name, 0, 0);
  pen.fillText(name, 0, 0);
  pen.restore();
}
