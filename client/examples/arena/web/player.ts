// One player's side of the game. All use of the store is here: a session, live queries and prediction.
import { Batch, type Handle, type Mirror, type Selection, type Session, type StoreError, connect } from 'slotstore';

import type { Bomb, Fighter, Input, Point, Purse, Ticket } from './records.js';
import { Bombs, Fighters, Inputs, Labels, Loot, Purses, Sparks } from './records.js';
import { FUSE_TICKS, HEIGHT, MARGIN, SIGHT, WIDTH, isBot } from './records.js';

const LEADERS = 5;
const clamp = (value: number, size: number): number => Math.max(0, Math.min(size - 1, value));

export class Player {
  readonly mirror: Mirror;
  /** Each life is a new fighter, with a new handle. */
  fighterHandle?: Handle<Fighter>;
  /** Why the game cannot go on. */
  error?: Error;

  #goal?: Point;

  static async join({ url, token, number, name }: Ticket): Promise<Player> {
    const store = await connect(url, { world: 'arena', token, timeoutMs: 15_000 });
    try {
      // The session outlasts a short drop. When it ends, the input goes, and the fighter with it.
      const session = await store.openSession({ ttlMs: 8000 });
      const owned = { owner: session.id, destroyWithOwner: true };
      const input = { player: BigInt(number), goal: { x: WIDTH / 2, y: HEIGHT / 2 } };
      const { handles } = await session.world.commit(
        new Batch()
          .create(Inputs, input, { ...owned, name: `input/${store.player}` })
          .reserve(Bombs)
          .create(Labels, { player: number, name }, { ...owned, name: `label/${store.player}` }),
      );
      return new Player(number, session, handles[0], handles[1]);
    } catch (error) {
      store.close();
      throw error;
    }
  }

  private constructor(
    readonly number: number,
    private readonly session: Session,
    private readonly input: Handle<Input>,
    private nextBomb: Handle<Bomb> | undefined,
  ) {
    this.mirror = session.world.mirror(this.#selection());
    this.mirror.on('error', this.#fail);
    void session.ended.then(this.#fail);
    this.mirror.table(Fighters).on('enter', (handle, { player }) => {
      if (player !== number) return;
      this.fighterHandle = handle;
      this.#goal = undefined;
      this.mirror.select(this.#selection());
    });
  }

  get fighter(): Fighter | undefined {
    return this.fighterHandle && this.mirror.table(Fighters).get(this.fighterHandle);
  }

  get gold(): number {
    return this.#purses().find(({ player }) => player === this.number)?.gold ?? 0;
  }

  /** The richest players, and this one even if it is not among them. */
  get leaderboard(): Purse[] {
    return this.#purses().sort((a, b) => b.gold - a.gold);
  }

  nameOf(player: number): string {
    for (const [, label] of this.mirror.table(Labels)) if (label.player === player) return label.name;
    return isBot(player) ? `Bot ${String.fromCharCode(player)}` : 'Guest';
  }

  /** Asks the game server for one step. Call it for as long as the fighter should walk. */
  steer({ x, y }: Point): void {
    const at = this.fighter?.at;
    if (!at || (x === 0 && y === 0 && this.#goal)) return;
    const goal = { x: clamp(at.x + x, WIDTH), y: clamp(at.y + y, HEIGHT) };
    if (goal.x === this.#goal?.x && goal.y === this.#goal.y) return;
    this.#goal = goal;
    this.session.world.patch(this.input, { goal }).catch(this.#fail);
  }

  /** Shows the bomb at once. The game server then charges for it, or removes it. */
  dropBomb(): void {
    const [at, handle, { world }] = [this.fighter?.at, this.nextBomb, this.session];
    if (!at || !handle) return;
    this.nextBomb = undefined;
    const bomb = { at, fuse_ticks: FUSE_TICKS, unpaid_by: this.number };
    const commit = world.commit(new Batch().create(Bombs, bomb, { handle, name: `bomb/${world.player}` }).reserve(Bombs));
    this.mirror.table(Bombs).predict(handle, bomb, commit);
    commit.then(
      ({ handles }) => (this.nextBomb = handles[1]),
      (error: StoreError) => {
        // The last bomb is still unpaid. This one vanishes, and its handle stays reserved.
        if (error.reason === 'NAME_IN_USE') this.nextBomb = handle;
        else this.#fail(error);
      },
    );
  }

  /** If this does not reach the store, the session lapses a little later. */
  async leave(): Promise<void> {
    await this.session.close().catch(() => {});
    this.session.world.close();
  }

  // The server moves the centre with the fighter, so this changes only once in each life.
  #selection(): Selection {
    const mine = { where: 'player == params.me', params: { me: this.number } };
    const queries: Selection['queries'] = [
      [Fighters, mine],
      [Purses, mine],
      [Purses, { orderBy: '-gold', limit: LEADERS }],
    ];
    const inSight = { near: this.fighterHandle, within: SIGHT, margin: MARGIN };
    if (this.fighterHandle) for (const pool of [Fighters, Sparks, Loot, Bombs]) queries.push([pool, inSight]);
    return { pools: [Labels], queries };
  }

  #purses(): Purse[] {
    return [...this.mirror.table(Purses)].map(([, purse]) => purse);
  }

  readonly #fail = (error: Error): void => void (this.error ??= error);
}
