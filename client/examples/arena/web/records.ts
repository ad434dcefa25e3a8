// The game's pools and numbers, as ../records.h, ../host.cc and ../rules.cc have them.
import { type Ref, jsonPool, recordPool } from 'slotstore';

export const WIDTH = 72;
export const HEIGHT = 18;
export const SIGHT = 14;
export const MARGIN = 2;
export const TICK_MS = 100;
export const MAX_HP = 5;
export const BOMB_PRICE = 5;
export const FUSE_TICKS = 3;
export const BLAST_RADIUS = 3;

/** A bot's number is a letter. */
export const isBot = (player: number): boolean => player <= 'Z'.charCodeAt(0);

export type Point = { x: number; y: number };
export type Fighter = { player: number; hp: number; at: Point };
export type Bomb = { at: Point; fuse_ticks: number; unpaid_by: number };
export type Purse = { player: number; gold: number };
export type Input = { purse: Ref<Purse> | null; player: bigint; goal: Point };

export const Fighters = recordPool<Fighter>('fighters');
export const Sparks = recordPool<{ at: Point; ticks_left: number }>('sparks');
export const Loot = recordPool<{ at: Point }>('loot');
export const Bombs = recordPool<Bomb>('bombs');
export const Purses = recordPool<Purse>('purses');
export const Inputs = recordPool<Input>('inputs');
export const Labels = jsonPool<{ player: number; name: string }>('labels');

/** What the login answers. */
export type Ticket = { url: string; token: string; number: number; name: string };
