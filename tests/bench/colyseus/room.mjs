// The peer of `./dev bench players`: a Colyseus room that plays the game of ../players_bench.cc.
// Usage: node room.mjs PORT fixed|moving
import { Room, Server, matchMaker } from '@colyseus/core';
import { Encoder, MapSchema, Schema, StateView, defineTypes, view } from '@colyseus/schema';
import { WebSocketTransport } from '@colyseus/ws-transport';

const [port, views] = process.argv.slice(2);
const OBJECTS = 10_000;
const WITHIN = 55;
const MARGIN = 2;
const GRID = 19; // cells along a side, each as wide as a view's radius

Encoder.BUFFER_SIZE = 8 << 20;

class Unit extends Schema {}
defineTypes(Unit, { x: 'float32', y: 'float32', hp: 'int32', hidden: 'boolean' });

class State extends Schema {}
defineTypes(State, { units: { map: Unit } });
view()(State.prototype, 'units');

const homeOf = (i) => [10 * (i % 100), 10 * Math.floor(i / 100)];
const cellOf = (coordinate) => Math.min(GRID - 1, Math.max(0, Math.floor(coordinate / (WITHIN + MARGIN))));

function placeOfPlayer(player, tick) {
  const k = (player * 37) % 6400;
  const angle = player + tick * 0.02;
  return [100 + 10 * (k % 80) + 40 * Math.cos(angle), 100 + 10 * Math.floor(k / 80) + 40 * Math.sin(angle)];
}

class Game extends Room {
  units = [];
  players = [];
  tick = 0;

  onCreate() {
    this.autoDispose = false;
    this.setState(Object.assign(new State(), { units: new MapSchema() }));
    for (let i = 0; i < OBJECTS; i++) this.add(homeOf(i), i % 11 === 0);
    this.setPatchRate(null);
    this.fillGrid();
  }

  add([x, y], hidden) {
    const unit = Object.assign(new Unit(), { x, y, hp: 100, hidden });
    this.state.units.set(String(this.units.length), unit);
    this.units.push({ unit, x, y, hidden });
    return this.units.at(-1);
  }

  move(object, [x, y]) {
    object.unit.x = object.x = x;
    object.unit.y = object.y = y;
  }

  fillGrid() {
    this.grid = Array.from({ length: GRID * GRID }, () => []);
    for (const object of this.units) this.grid[cellOf(object.x) + GRID * cellOf(object.y)].push(object);
  }

  onJoin(client) {
    client.view = new StateView();
    const [x, y] = placeOfPlayer(this.players.length, 0);
    const player = { client, center: views === 'moving' ? this.add([x, y], false) : { x, y }, seen: new Set() };
    this.players.push(player);
    // A fixed view is made once, with all that will wander into it.
    this.updateView(player, views === 'moving' ? WITHIN : WITHIN + 1);
  }

  updateView({ client, center, seen }, within) {
    const distanceSquared = ({ x, y }) => (x - center.x) ** 2 + (y - center.y) ** 2;
    for (const object of seen) {
      if (distanceSquared(object) <= (WITHIN + MARGIN) ** 2) continue;
      seen.delete(object);
      client.view.remove(object.unit);
    }
    for (let row = cellOf(center.y - within); row <= cellOf(center.y + within); row++) {
      for (let column = cellOf(center.x - within); column <= cellOf(center.x + within); column++) {
        for (const object of this.grid[column + GRID * row]) {
          if (object.hidden || distanceSquared(object) > within ** 2 || seen.has(object)) continue;
          seen.add(object);
          client.view.add(object.unit);
        }
      }
    }
  }

  play() {
    const tick = ++this.tick;
    for (let i = tick % 5; i < OBJECTS; i += 5) {
      const [x, y] = homeOf(i);
      this.move(this.units[i], [x + Math.cos(i + tick), y + Math.sin(i + tick)]);
    }
    if (views === 'moving') {
      this.players.forEach((player, i) => this.move(player.center, placeOfPlayer(i, tick)));
      this.fillGrid();
      for (const player of this.players) this.updateView(player, WITHIN);
    }
    this.broadcastPatch();
  }
}

const transport = new WebSocketTransport({ pingInterval: 0, perMessageDeflate: false });
const server = new Server({ transport, greet: false, gracefullyShutdown: false });
server.define('game', Game);
await server.listen(Number(port), '127.0.0.1');
const game = matchMaker.getLocalRoomById((await matchMaker.createRoom('game', {})).roomId);

// Each signal plays one tick, and prints how many objects a view has on average.
process.on('SIGUSR2', () => {
  game.play();
  console.log(game.players.reduce((sum, { seen }) => sum + seen.size, 0) / game.players.length);
});
console.log('ready');
