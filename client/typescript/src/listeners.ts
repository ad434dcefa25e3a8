type Signatures<Events> = { [Name in keyof Events]: unknown[] };

export class Listeners<Events extends Signatures<Events>> {
  readonly #byName = new Map<keyof Events, Set<(...values: never) => void>>();

  /** Returns a function that removes the listener. */
  on<Name extends keyof Events>(name: Name, listener: (...values: Events[Name]) => void): () => void {
    const listeners = this.#byName.get(name) ?? new Set();
    this.#byName.set(name, listeners.add(listener as (...values: never) => void));
    return () => void listeners.delete(listener as (...values: never) => void);
  }

  // An error in one listener must not leave the others, or the mirror, half way through a revision.
  protected tell<Name extends keyof Events>(name: Name, ...values: Events[Name]): void {
    for (const listener of this.#byName.get(name) ?? []) {
      try {
        (listener as (...values: Events[Name]) => void)(...values);
      } catch (error) {
        queueMicrotask(() => {
          throw error;
        });
      }
    }
  }
}
