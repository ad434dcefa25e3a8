// Serves the page, and stands in for a game's login: whoever gives a name becomes a new player.
// A real login checks a password first. So this one listens on loopback only.
//
//   node login.mjs SECRET_FILE STORE_URL_FILE
import { createHmac } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { type IncomingMessage, type ServerResponse, createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';

import type { Ticket } from './records.js';

const [secretFile, storeUrlFile] = process.argv.slice(2);
const secret = readFileSync(secretFile, 'utf8').trim();
const read = (name: string): Buffer => readFileSync(new URL(name, import.meta.url));
const files = new Map([
  ['/', { body: read('index.html'), type: 'text/html' }],
  ['/style.css', { body: read('style.css'), type: 'text/css' }],
  ['/page.js', { body: read('page.js'), type: 'text/javascript' }],
]);
let nextNumber = 1000; // above the bots' letters

function sign(claims: object): string {
  const parts = [{ alg: 'HS256', typ: 'JWT' }, claims];
  const signed = parts.map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.');
  return `${signed}.${createHmac('sha256', secret).update(signed).digest('base64url')}`;
}

function admit(name: string): Ticket {
  const number = nextNumber++;
  // A guest has no account to sign in to again, so its one token lasts a day.
  const exp = Math.floor(Date.now() / 1000) + 24 * 3600;
  const token = sign({ sub: `guest-${number}`, worlds: ['arena'], exp, number, name });
  return { url: readFileSync(storeUrlFile, 'utf8').trim(), token, number, name };
}

async function answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
  const file = files.get(request.url?.split('?')[0] ?? '');
  if (request.method === 'POST' && request.url === '/login') {
    const name = (await text(request)).trim();
    if (name.length < 1 || name.length > 16) response.writeHead(400).end('A name has 1 to 16 characters.');
    else response.setHeader('Content-Type', 'application/json').end(JSON.stringify(admit(name)));
  } else if (file) {
    response.setHeader('Content-Type', `${file.type}; charset=utf-8`).end(file.body);
  } else {
    response.writeHead(404).end();
  }
}

const server = createServer((request, response) => void answer(request, response).catch(() => response.destroy()));
server.listen(0, '127.0.0.1', () => console.log(`http://127.0.0.1:${(server.address() as AddressInfo).port}`));
