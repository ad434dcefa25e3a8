// Takes JSON apart into its fields as text. JSON.parse would round a 64-bit integer.
import type { Handle } from 'slotstore';

export interface Field {
  /** As an expression names it, such as "at.x" or "slots[2]". */
  path: string;
  pointer: string;
  /** JSON text, and where it starts in the value's. */
  text: string;
  start: number;
}

export const MOST_FIELDS = 1000;

// A reference and an empty container each count as one token, and so as one field.
const TOKEN = /\{\s*"\$handle"\s*:\s*"\d+:\d+:\d+"\s*\}|\{\s*\}|\[\s*\]|"[^"\\]*(?:\\.[^"\\]*)*"|[{}[\],:]|[^\s{}[\],:"]+/g;

function pathOf(keys: (string | number)[]): string {
  const steps = keys.map((key) => (typeof key === 'string' && /^[A-Za-z_]\w*$/.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`));
  // A member whose name starts with "_" must not pass for an attribute.
  return /^\.[A-Za-z]/.test(steps[0] ?? '') ? steps.join('').slice(1) : `_value${steps.join('')}`;
}

const pointerOf = (keys: (string | number)[]): string => keys.map((key) => `/${String(key).replaceAll('~', '~0').replaceAll('/', '~1')}`).join('');

/** The first `most` fields of valid JSON, in its order. */
export function fieldsOf(json: string, most = MOST_FIELDS): Field[] {
  const fields: Field[] = [];
  const keys: (string | number)[] = [];
  let expectsKey = false;
  for (const { 0: text, index: start } of json.matchAll(TOKEN)) {
    const key = keys.at(-1);
    if (text === '{' || text === '[') keys.push(text === '{' ? '' : 0);
    else if (text === '}' || text === ']') keys.pop();
    else if (text === ',' && typeof key === 'number') keys[keys.length - 1] = key + 1;
    else if (expectsKey) keys[keys.length - 1] = JSON.parse(text) as string;
    else if (text !== ',' && text !== ':' && fields.push({ path: pathOf(keys), pointer: pointerOf(keys), text, start }) === most) break;
    expectsKey = text === '{' || (text === ',' && typeof key === 'string');
  }
  return fields;
}

/** The handle in a field that is a reference. */
export const referenceIn = (text: string): Handle | undefined => /^\{\s*"\$handle"\s*:\s*"(\d+:\d+:\d+)"\s*\}$/.exec(text)?.[1] as Handle | undefined;

/** A value without fields as JSON: a string if it is printable UTF-8, and otherwise its bytes in hex. */
export function jsonOfBytes(bytes: Uint8Array): { json: string; isHex: boolean } {
  const text = new TextDecoder('utf-8', { ignoreBOM: true }).decode(bytes);
  const isHex = /\uFFFD|[^\P{Cc}\t\n\r]/u.test(text);
  return { isHex, json: JSON.stringify(isHex ? Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join(' ') : text) };
}
