import type { Revision } from 'slotstore';

export const formatCount = (count: number | bigint | string): string => (typeof count === 'string' ? BigInt(count) : count).toLocaleString('en');

export const plural = (count: number | bigint, noun: string): string => `${formatCount(count)} ${noun}${Number(count) === 1 ? '' : 's'}`;

export function formatBytes(count: number | bigint): string {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(1, Number(count))) / 10));
  return `${(Number(count) / 1024 ** power).toFixed(power === 0 ? 0 : 1)} ${['B', 'KiB', 'MiB', 'GiB', 'TiB'][power]}`;
}

/** With the date only if that is not today's. */
export function formatTime(time?: Date): string {
  if (!time) return 'time not recorded';
  const clock = time.toLocaleTimeString('en-GB');
  return time.toDateString() === new Date().toDateString() ? clock : `${time.toLocaleDateString()} ${clock}`;
}

export function formatAuthor(author: Revision['author']): string {
  if (!author) return 'author not recorded';
  if (author.server) return 'the server';
  const parts = [author.player && `player ${author.player}`, author.token && `token ${author.token}`, author.session && `session ${author.session}`];
  return parts.filter(Boolean).join(', ') || 'no token';
}

const COLORS = ['#5b8cff', '#ec6a88', '#f2a33c', '#22b8a0', '#a97bf5', '#3db7e4', '#8fb83a', '#d9774b'];

/** A pool has one colour in every view, in light and in dark. */
export const colorOfPool = (id = 0): string => COLORS[(id + COLORS.length - 1) % COLORS.length];
