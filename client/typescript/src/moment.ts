import type { MessageInitShape } from '@bufbuild/protobuf';

import type { Header, MomentSchema } from '../generated/slotstore/v1/envelope_pb.js';
import { StoreError } from './errors.js';

/** A point in a world's past: a revision, or a time by the primary's clock. */
export type Moment = bigint | Date;

export interface ReadOptions {
  /** Reads the world as it was then. Beyond what the server keeps, that fails with HISTORY_UNAVAILABLE. */
  at?: Moment;
}

/** A moment as the protocol has it, for `World.call`. */
export function momentMessage(moment?: Moment): MessageInitShape<typeof MomentSchema> | undefined {
  if (moment === undefined) return undefined;
  if (typeof moment === 'bigint') return { kind: { case: 'revision', value: String(moment) } };
  if (moment instanceof Date && moment.getTime() >= 0) return { kind: { case: 'unixMs', value: String(moment.getTime()) } };
  throw new StoreError('INVALID_REQUEST', `${String(moment)} is neither a revision, which is a bigint, nor a Date since 1970`);
}

/** A server that knows nothing of history answers for the present, which must not pass for the past. */
export function errorUnlessPast(header?: Header): StoreError | undefined {
  return header?.past ? undefined : new StoreError('UNSUPPORTED_VERSION', 'the server is too old to read the past');
}
