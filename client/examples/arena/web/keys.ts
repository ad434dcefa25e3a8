// The keyboard. Keys go by their place, so WASD works in any layout.
import type { Point } from './records.js';

const [LEFT, RIGHT, UP, DOWN] = [['ArrowLeft', 'KeyA'], ['ArrowRight', 'KeyD'], ['ArrowUp', 'KeyW'], ['ArrowDown', 'KeyS']];
const GAME_KEYS = new Set([...LEFT, ...RIGHT, ...UP, ...DOWN, 'Space']);

export class Keys {
  readonly #held = new Set<string>();
  readonly #pressed = new Set<string>(); // since the last frame, so that the shortest tap counts

  /** Listens until `signal` is aborted. */
  constructor(signal: AbortSignal) {
    const press = (event: KeyboardEvent): void => {
      if (!GAME_KEYS.has(event.code) || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      this.#held.add(event.code);
      if (!event.repeat) this.#pressed.add(event.code);
    };
    addEventListener('keydown', press, { signal });
    addEventListener('keyup', ({ code }) => this.#held.delete(code), { signal });
    addEventListener('blur', () => this.#held.clear(), { signal });
  }

  /** What the player wants in this frame. */
  take(): { heading: Point; bomb: boolean } {
    const down = (codes: string[]): number => Number(codes.some((code) => this.#held.has(code) || this.#pressed.has(code)));
    const wish = { heading: { x: down(RIGHT) - down(LEFT), y: down(DOWN) - down(UP) }, bomb: this.#pressed.has('Space') };
    this.#pressed.clear();
    return wish;
  }
}
