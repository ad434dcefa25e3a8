// Reads objects of any pool, without knowing their type beforehand.
import { type Handle, type ResponseOf, bitsOf, handleOfBits, momentMessage } from 'slotstore';

import { jsonOfBytes } from './fields.js';
import { type PoolInfo, type Scope, poolOf } from './scope.js';

export interface Row {
  handle: Handle;
  name: string;
  /** 0n if the object is not alive. */
  revision: bigint;
  json: string;
  /** The pool has no fields, and `json` is a string of the value's bytes in hex. */
  isHex: boolean;
  /** Those that it has, by their labels. */
  attributes: [label: string, text: string][];
}

type Columns = Pick<ResponseOf<'query'>, 'handles' | 'revisions' | 'values' | 'names' | 'attributes'>;

export const AS_JSON = { json: true, recordJson: true, includeNames: true };

export const hasFields = (pool?: PoolInfo): boolean => !!pool && (!!pool.fields || pool.type === 'json' || pool.type.startsWith('proto:'));

/** What a read of a whole pool needs. The past may have had another history id, so that is not checked there. */
export const momentOf = ({ at }: Scope): { at?: ReturnType<typeof momentMessage>; historyId?: string } =>
  at === undefined ? {} : { at: momentMessage(at), historyId: '0' };

function attributesOf(columns: Columns['attributes'], item: number): Row['attributes'] {
  const expiry = Number(columns?.expiresUnixMs[item] ?? 0);
  const all: Row['attributes'] = [
    ['Zone', String(columns?.zones[item] || '')],
    ['Owner', Number(columns?.owners[item] ?? 0) ? `session ${columns?.owners[item]}${columns?.destroyWithOwner[item] ? ', and ends with it' : ''}` : ''],
    ['Player', columns?.players[item] ?? ''],
    ['Expires', expiry ? new Date(expiry).toLocaleString() : ''],
  ];
  return all.filter(([, text]) => text);
}

export function rowsOf(pools: PoolInfo[], { handles, revisions, values, names, attributes }: Columns): Row[] {
  const decoder = new TextDecoder();
  let end = 0;
  return handles.map((bits, item) => {
    const handle = handleOfBits(bits);
    const bytes = values?.data.subarray(end, (end += values.lengths[item])) ?? new Uint8Array();
    const value = hasFields(poolOf(pools, handle)) ? { json: decoder.decode(bytes), isHex: false } : jsonOfBytes(bytes);
    return { handle, name: names[item] ?? '', revision: BigInt(revisions[item]), ...value, attributes: attributesOf(attributes, item) };
  });
}

/** One row for each handle, whether its object is alive or not. */
export async function readObjects({ world, at, pools }: Scope, wanted: Handle[], { omitValues = false } = {}): Promise<Row[]> {
  const handles = wanted.map(bitsOf);
  const request = { targets: { handles }, allowMissing: true, includeAttributes: true, omitValues, at: momentMessage(at), ...AS_JSON };
  const response = await world.call('get', request);
  return rowsOf(pools, { ...response, handles, values: omitValues ? undefined : response.values });
}
