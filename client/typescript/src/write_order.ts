/** A write's place among the others. */
export interface Turn {
  /** It is not sent before this. */
  first: Promise<unknown>;
  /** The server has refused it for the moment. It is not sent again before the result. */
  refused(): Promise<unknown>;
}

const settled = (...promises: Promise<unknown>[]): Promise<void> => Promise.allSettled(promises).then(() => {});

/**
 * Keeps writes in the order in which they were made. Commits share a stream that does so, and go out
 * without waiting for each other. Any other write, and one that was refused, goes by itself.
 */
export class WriteOrder {
  #all = Promise.resolve(); // the writes so far have ended
  #open = Promise.resolve(); // a new commit may be sent

  add<Result>(isCommit: boolean, write: (turn: Turn) => Promise<Result>): Promise<Result> {
    const earlier = this.#all;
    const refused = (): Promise<void> => {
      this.#open = this.#all;
      return earlier;
    };
    const result = write({ first: isCommit ? this.#open : earlier, refused });
    this.#all = settled(earlier, result);
    if (!isCommit) this.#open = this.#all;
    return result;
  }
}
