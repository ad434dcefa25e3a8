// After one of these, a write may have been applied.
const IN_DOUBT = new Set([
  'UNAVAILABLE',
  'DEADLINE_EXCEEDED',
  'STORAGE_FAILED',
  'HISTORY_CHANGED',
  'RETRY_EXPIRED',
  'UNKNOWN',
]);

/** Why a call failed. Decide by `reason`, such as "STALE_HANDLE"; the message's wording may change. */
export class StoreError extends Error {
  override readonly name = 'StoreError';
  /** For a write: false if it is certain that nothing changed. */
  mayHaveApplied: boolean;

  constructor(
    readonly reason: string,
    message: string,
    /** Such as `operation` and `item`, which give the place in a batch. */
    readonly details: Readonly<Record<string, string | undefined>> = {},
  ) {
    super(`${reason}: ${message}`);
    this.mayHaveApplied = IN_DOUBT.has(reason);
  }
}

export function asStoreError(error: unknown, reason = 'UNKNOWN'): StoreError {
  return error instanceof StoreError ? error : new StoreError(reason, String(error));
}

/** Plain JavaScript would otherwise pass over a misspelt option in silence. */
export function refuseOthers(others: object, what: string): void {
  const [name] = Object.keys(others);
  if (name !== undefined) throw new StoreError('INVALID_REQUEST', `${JSON.stringify(name)} is not ${what}`);
}
