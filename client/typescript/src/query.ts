import type { MessageInitShape } from '@bufbuild/protobuf';

import type { QuerySchema } from '../generated/slotstore/v1/queries_pb.js';
import { jsonOf } from './bytes.js';
import { refuseOthers } from './errors.js';
import { type Handle, bitsOf } from './handle.js';

/** Which objects of a pool are wanted. With nothing set, all are. */
export interface Query {
  /** A condition, such as "hp < params.least". Put what players type in `params`, never in here. */
  where?: string;
  params?: Record<string, unknown>;
  /** Fields to sort by. A "-" before one sorts from the highest down. */
  orderBy?: string | string[];
  limit?: number;
  /** With `within`: a point, or an object, which a live query follows as it moves. */
  near?: Handle | number[];
  within?: number;
  /** In a live query, an object that has entered leaves only once it is this much further away. */
  margin?: number;
  /** The fields of a position, if the pool has no spatial index. */
  on?: string[];
}

export function queryMessage(pool: string, query: Query): MessageInitShape<typeof QuerySchema> {
  const { where, params, orderBy = [], limit, near, within, margin, on, ...others } = query;
  refuseOthers(others, 'an option of a query');
  const center = typeof near === 'string' ? { handle: bitsOf(near) } : { point: near };
  return {
    pool,
    where,
    params: params && jsonOf(params),
    orderBy: [orderBy].flat().map((field) => ({ field: field.replace(/^-/, ''), descending: field.startsWith('-') })),
    limit,
    near: near === undefined && within === undefined ? undefined : { ...center, within, margin, fields: on },
  };
}
