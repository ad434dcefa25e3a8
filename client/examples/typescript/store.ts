// Loads the API from its .proto files. Handles and other 64-bit numbers are decimal strings.
import { fileURLToPath } from 'node:url';

import * as grpc from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';

import type { StoreClient } from './generated/slotstore/v1/Store.js';
import type { Values__Output } from './generated/slotstore/v1/Values.js';
import type { ProtoGrpcType } from './generated/store.js';

const definition = loadSync('slotstore/v1/store.proto', {
  includeDirs: [fileURLToPath(new URL('../../../../proto', import.meta.url))],
  longs: String,
  defaults: true,
  oneofs: true,
});
const api = grpc.loadPackageDefinition(definition) as unknown as ProtoGrpcType;
export const { Store } = api.slotstore.v1;

export function connect(address: string): StoreClient {
  return new Store(address, grpc.credentials.createInsecure());
}

/** A unary call as a promise: `await call<Reply>((done) => store.Get(request, done))`. */
export function call<Reply>(start: (done: grpc.requestCallback<Reply>) => void): Promise<Reply> {
  return new Promise((resolve, reject) => {
    start((error, reply) => (error ? reject(error) : resolve(reply as Reply)));
  });
}

export function isServiceError(error: unknown): error is grpc.ServiceError {
  return error instanceof Error && 'code' in error && 'details' in error;
}

/** Copies each value, so that keeping one does not keep the whole message in memory. */
export function split(values: Values__Output | null): Buffer[] {
  if (!values) return [];
  let end = 0;
  return values.lengths.map((length) => Buffer.from(values.data.subarray(end, (end += length))));
}
