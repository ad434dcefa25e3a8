// The world that every library is tested in, and what the server itself says it holds.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';

import { folder } from '../../web/harness.mjs';

export const UNIT_FIELDS = 'x:f32,hp:i32=100,class:u8';
// Every type, under names that are keywords in some language or that clash once they are capitalized.
const SAMPLE_FIELDS = [
  'flag:bool=true,class:u8(none=0,default=1,for=2)=default,int:i64=-9007199254740993,big:u64,ratio:f32=0.1',
  'tag:char[8]="é\\"",from:ref,slots:u16[3]=[1,2,3],grid:i8[2][2],at:{x:f32,in:f64=2.5},path:{x:i16,y:i16}[20]',
  'pair:{y:i16=-1}[2],__proto__:i32,X:i32,x:i32,far:f64="Infinity"',
].join();

export function createPools(t, server) {
  const schema = join(folder(t), 'api.pb');
  execFileSync('protoc', ['--include_imports', '-o', schema, 'google/protobuf/api.proto']);
  server.ctl('pool', 'create', 'units', '--fields', UNIT_FIELDS);
  server.ctl('pool', 'create', 'notes', '--type', 'json');
  server.ctl('pool', 'create', 'blobs', '--type', 'bytes');
  server.ctl('pool', 'create', 'apis', '--type', 'proto:google.protobuf.Api', '--schema', schema);
  server.ctl('pool', 'create', 'samples', '--fields', SAMPLE_FIELDS);
  server.ctl('pool', 'create', '3 "packed" 🎲', '--fields', 'a:u8,@1,b:f32=1.5,@7');
}

// Each driver gives only the fields that it was built with.
const AS_A_DRIVER_GIVES = {
  units: (unit) => ({ x: unit.x, hp: unit.hp, class: unit.class }),
  apis: ({ name = '', version = '' }) => ({ name, version }),
};

/** The mirrored pools' objects by handle, as slotctl reads them. */
export function objectsOn(server, { where, zones } = {}) {
  const objects = {};
  for (const pool of ['units', 'notes', 'blobs', 'apis']) {
    const byQuery = pool === 'units' && where;
    const handles = server.ctl('query', pool, ...(byQuery ? ['--where', where] : []));
    const encoding = pool === 'blobs' ? ['--encoding', 'base64'] : [];
    for (const line of handles ? server.ctl('--json', ...encoding, 'get', ...handles.split('\n')).split('\n') : []) {
      const { handle, value, value_base64: bytes, revision, zone = 0 } = JSON.parse(line);
      if (zones && !byQuery && zone !== 0 && !zones.includes(zone)) continue;
      objects[handle] = { value: bytes ?? (AS_A_DRIVER_GIVES[pool] ?? ((same) => same))(value), revision, zone };
    }
  }
  return objects;
}

export const valuesOf = (objects) => Object.fromEntries(Object.entries(objects).map(([handle, { value }]) => [handle, value]));

/** The mirror has what the server has, and its callbacks have said so. */
export async function assertMirrorEquals(game, server, selection) {
  await game.ask('sync');
  const { objects, heard } = await game.ask('dump');
  const stored = objectsOn(server, selection);
  assert.deepEqual(objects, stored);
  assert.deepEqual(heard, valuesOf(stored));
}
