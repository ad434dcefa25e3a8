// Reads the records of a fixed pool by the fields that the server says it has.
import { textOfBytes } from './bytes.js';
import { StoreError } from './errors.js';
import { handleOfBits } from './handle.js';

interface FieldType {
  bytes: number;
  alignment: number;
  read: (view: DataView, at: number) => unknown;
}

const scalar = (bytes: number, read: FieldType['read']): FieldType => ({ bytes, alignment: bytes, read });

const SCALARS = new Map<string, FieldType>([
  ['bool', scalar(1, (view, at) => view.getUint8(at) !== 0)],
  ['i8', scalar(1, (view, at) => view.getInt8(at))],
  ['u8', scalar(1, (view, at) => view.getUint8(at))],
  ['i16', scalar(2, (view, at) => view.getInt16(at, true))],
  ['u16', scalar(2, (view, at) => view.getUint16(at, true))],
  ['i32', scalar(4, (view, at) => view.getInt32(at, true))],
  ['u32', scalar(4, (view, at) => view.getUint32(at, true))],
  ['i64', scalar(8, (view, at) => view.getBigInt64(at, true))],
  ['u64', scalar(8, (view, at) => view.getBigUint64(at, true))],
  ['f32', scalar(4, (view, at) => view.getFloat32(at, true))],
  ['f64', scalar(8, (view, at) => view.getFloat64(at, true))],
  [
    'ref',
    scalar(8, (view, at) => {
      const bits = view.getBigUint64(at, true);
      return bits === 0n ? null : { $handle: handleOfBits(bits) };
    }),
  ],
]);

function textType(bytes: number): FieldType {
  const read: FieldType['read'] = (view, at) => {
    const text = new Uint8Array(view.buffer, view.byteOffset + at, bytes);
    const end = text.indexOf(0);
    return textOfBytes(end < 0 ? text : text.subarray(0, end));
  };
  return { bytes, alignment: 1, read };
}

function arrayType(element: FieldType, length: number): FieldType {
  return {
    bytes: element.bytes * length,
    alignment: element.alignment,
    read: (view, at) => Array.from({ length }, (_, i) => element.read(view, at + i * element.bytes)),
  };
}

const roundUp = (offset: number, alignment: number): number => Math.ceil(offset / alignment) * alignment;

// The server has checked the text, and sends it in its one spelling.
class Parser {
  #at = 0;

  constructor(readonly text: string) {}

  struct(): FieldType {
    const members: { name: string; offset: number; read: FieldType['read'] }[] = [];
    let alignment = 1;
    let end = 0;
    let placed: number | undefined;
    do {
      const offset = this.#take(/@\d+/y);
      if (offset) {
        placed = Number(offset.slice(1));
        continue;
      }
      const name = this.#expect(/[^:]+:/y).slice(0, -1);
      const type = this.#type();
      if (this.#take(/=/y)) this.#skipDefault();
      members.push({ name, offset: (placed ??= roundUp(end, type.alignment)), read: type.read });
      end = placed + type.bytes;
      alignment = Math.max(alignment, type.alignment);
      placed = undefined;
    } while (this.#take(/,/y));

    // Copying this makes even "__proto__" a property of the record itself.
    const blank = Object.fromEntries<unknown>(members.map(({ name }) => [name, null]));
    const read: FieldType['read'] = (view, at) => {
      const record = { ...blank };
      for (const member of members) record[member.name] = member.read(view, at + member.offset);
      return record;
    };
    return { bytes: placed ?? roundUp(end, alignment), alignment, read };
  }

  #type(): FieldType {
    const name = this.#expect(/\{|\w+/y);
    let type = SCALARS.get(name);
    if (name === '{') {
      type = this.struct();
      this.#expect(/\}/y);
    }
    const enumerators = this.#take(/\([^)]*\)/y);
    if (type && enumerators) type = this.#enum(type, enumerators.slice(1, -1));
    const lengths = (this.#take(/(\[\d+\])+/y)?.match(/\d+/g) ?? []).map(Number);
    if (name === 'char') type = textType(lengths.pop() ?? 1);
    if (!type) throw this.#unknown();
    return lengths.reduceRight(arrayType, type);
  }

  #enum(type: FieldType, enumerators: string): FieldType {
    const pairs = enumerators.split(',').map((each) => each.split('='));
    const names = new Map(pairs.reverse().map(([name, number]) => [number, name]));
    const read: FieldType['read'] = (view, at) => {
      const number = type.read(view, at) as number | bigint;
      return names.get(String(number)) ?? number;
    };
    return { ...type, read };
  }

  #skipDefault(): void {
    let depth = 0;
    do {
      const token = this.#expect(/"(\\.|[^"\\])*"|[[\]{},]|[^[\]{},"]+/y);
      depth += Number(token === '[' || token === '{') - Number(token === ']' || token === '}');
    } while (depth > 0);
  }

  #take(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.#at;
    const token = pattern.exec(this.text)?.[0];
    this.#at += token?.length ?? 0;
    return token;
  }

  #expect(pattern: RegExp): string {
    const token = this.#take(pattern);
    if (token === undefined) throw this.#unknown();
    return token;
  }

  #unknown(): StoreError {
    return new StoreError('UNSUPPORTED_VERSION', `this release cannot read the fields ${JSON.stringify(this.text)}`);
  }
}

export function recordDecoder(fields: string): (bytes: Uint8Array) => unknown {
  const { bytes: size, read } = new Parser(fields).struct();
  // Copying a record is quicker than making a view of it.
  const record = new Uint8Array(size);
  const view = new DataView(record.buffer);
  return (bytes) => {
    record.set(bytes);
    return read(view, 0);
  };
}
