import { create, fromBinary, toBinary } from '@bufbuild/protobuf';
import type { DescFile, DescMessage, MessageInitShape, MessageShape } from '@bufbuild/protobuf';
import { FileDescriptorSetSchema } from '@bufbuild/protobuf/wkt';

import { bytesOfText, encodeMessage, jsonOf, textOfBytes } from './bytes.js';
import { StoreError } from './errors.js';
import { recordDecoder } from './records.js';

/** A pool's name, and how to read and write its values. You read a `T`, and write a `New`. */
export interface Pool<T = unknown, New = T> {
  readonly name: string;
  /** What the server needs to create it. */
  describe(): { type?: string; fields?: string; schema?: Uint8Array };
  /** Whether `encode` gives JSON for the server to turn into a record. */
  readonly writesRecordJson?: boolean;
  encode(value: New): Uint8Array;
  /** `fields` are those that the pool has on the server, if any. */
  decoder(fields: string): (bytes: Uint8Array) => T;
}

const encodeJson = (value: unknown): Uint8Array => bytesOfText(jsonOf(value));

/** JSON documents. As with JSON.parse, an integer beyond 2^53 is rounded when it is read. */
export function jsonPool<T>(name: string): Pool<T> {
  const decode = (bytes: Uint8Array): T => JSON.parse(textOfBytes(bytes)) as T;
  return { name, describe: () => ({ type: 'json' }), encode: encodeJson, decoder: () => decode };
}

/**
 * Fixed records with fields, such as "x:f32,y:f32,hp:i32=100". They are read and written by name, so
 * a migration that adds or reorders fields breaks nothing, and `fields` is only needed to create the
 * pool. A field that you leave out gets its default. A 64-bit integer is a bigint, and an enum's
 * value is its name.
 */
export function recordPool<T extends object>(name: string, fields = ''): Pool<T, Partial<T>> {
  let latest: { fields: string; decode: (bytes: Uint8Array) => T } | undefined;
  return {
    name,
    describe: () => ({ fields }),
    writesRecordJson: true,
    encode: encodeJson,
    decoder(fields) {
      if (!fields) throw new StoreError('WRONG_TYPE', `pool ${JSON.stringify(name)} has no fields`);
      if (latest?.fields !== fields) latest = { fields, decode: recordDecoder(fields) as (bytes: Uint8Array) => T };
      return latest.decode;
    },
  };
}

/** Plain bytes. It also reads and writes records and messages as they are stored. */
export function bytesPool(name: string): Pool<Uint8Array> {
  return { name, describe: () => ({ type: 'bytes' }), encode: (value) => new Uint8Array(value), decoder: () => (bytes) => bytes };
}

/** Protobuf messages, by a schema that protoc-gen-es has generated. */
export function protoPool<Schema extends DescMessage>(
  name: string,
  schema: Schema,
): Pool<MessageShape<Schema>, MessageInitShape<Schema>> {
  const withImports = (file: DescFile): DescFile[] => [...file.dependencies.flatMap(withImports), file];
  return {
    name,
    describe() {
      const file = [...new Set(withImports(schema.file))].map(({ proto }) => proto);
      const set = create(FileDescriptorSetSchema, { file });
      return { type: `proto:${schema.typeName}`, schema: toBinary(FileDescriptorSetSchema, set) };
    },
    encode: (value) => encodeMessage(schema, value),
    decoder: () => (bytes) => fromBinary(schema, bytes),
  };
}
