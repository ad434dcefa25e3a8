// How long the TypeScript mirror takes to apply a tick of 1,000 changes, beside Colyseus's decoder. Both
// start from a message's bytes, and tell a listener of each changed object. It prints both medians, in
// microseconds. Usage: node apply.mjs WEB_URL TICKS
import { Decoder, Encoder, MapSchema, Schema, defineTypes, getDecoderStateCallbacks } from '@colyseus/schema';
import NodeWebSocket from 'ws';

import { Batch, connect, recordPool } from '../../../client/typescript/dist/slotstore.js';

const [url, ticks] = process.argv.slice(2);
const OBJECTS = 10_000;
const CHANGES = 1000;
let heard = 0;

function* movesOf(tick) {
  for (let i = tick % 10; i < OBJECTS; i += OBJECTS / CHANGES) yield [i, i + Math.cos(i + tick), i + Math.sin(i + tick)];
}

async function ourGame() {
  const writer = await connect(url);
  // The mirror decodes a message when it arrives, so that time counts too.
  let decodingMs = 0;
  globalThis.WebSocket = class extends NodeWebSocket {
    set onmessage(handler) {
      super.onmessage = (event) => {
        const start = performance.now();
        handler?.(event);
        decodingMs += performance.now() - start;
      };
    }
  };
  const reader = await connect(url);
  const Units = recordPool('units', 'x:f32,y:f32,hp:i32=100,hidden:bool');
  await writer.ensurePool(Units);
  const batch = new Batch();
  for (let i = 0; i < OBJECTS; i++) batch.create(Units, {});
  const { handles } = await writer.commit(batch);
  const units = reader.watch(Units);
  await units.mirror.sync();
  units.on('update', () => heard++);
  return async (tick) => {
    const moves = new Batch();
    for (const [i, x, y] of movesOf(tick)) moves.update(Units, handles[i], { x, y });
    decodingMs = 0;
    const { revision } = await writer.commit(moves);
    let pollingMs = 0;
    while (units.mirror.revision < revision) {
      await new Promise((resolve) => setTimeout(resolve, 1));
      const start = performance.now();
      reader.poll();
      pollingMs += performance.now() - start;
    }
    return decodingMs + pollingMs;
  };
}

function colyseusGame() {
  Encoder.BUFFER_SIZE = 8 << 20;
  class Unit extends Schema {}
  defineTypes(Unit, { x: 'float32', y: 'float32', hp: 'int32', hidden: 'boolean' });
  class State extends Schema {}
  defineTypes(State, { units: { map: Unit } });
  const state = Object.assign(new State(), { units: new MapSchema() });
  const encoder = new Encoder(state);
  const units = Array.from({ length: OBJECTS }, () => Object.assign(new Unit(), { x: 0, y: 0, hp: 100, hidden: false }));
  units.forEach((unit, i) => state.units.set(String(i), unit));
  const decoder = new Decoder(new State());
  const callbacksOf = getDecoderStateCallbacks(decoder);
  callbacksOf(decoder.state).units.onAdd((unit) => callbacksOf(unit).onChange(() => heard++));
  decoder.decode(encoder.encodeAll());
  encoder.discardChanges();
  return (tick) => {
    for (const [i, x, y] of movesOf(tick)) Object.assign(units[i], { x, y });
    const message = encoder.encode();
    encoder.discardChanges();
    const start = performance.now();
    decoder.decode(message);
    return performance.now() - start;
  };
}

const games = [await ourGame(), colyseusGame()];
const times = games.map(() => []);
for (let tick = 1; tick <= Number(ticks); tick++) {
  for (const [side, play] of games.entries()) {
    heard = 0;
    times[side].push(await play(tick));
    if (heard !== CHANGES) throw new Error(`side ${side} heard of ${heard} changes`);
  }
}
console.log(times.map((each) => 1000 * each.sort((a, b) => a - b)[each.length >> 1]).join('\n'));
process.exit(0);
