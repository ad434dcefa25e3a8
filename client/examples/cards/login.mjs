// Serves the page, and stands in for a game's login: it signs a token for whatever name it is given.
// A real login checks a password first. So this one listens on loopback only.
//
//   node login.mjs SECRET_FILE [STORE_URL [PORT]]
import { createHmac } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';

const [secretFile, url = 'http://127.0.0.1:7413', port = '8080'] = process.argv.slice(2);
if (!secretFile) {
  console.error('usage: node login.mjs SECRET_FILE [STORE_URL [PORT]]');
  process.exit(2);
}
const secret = readFileSync(secretFile, 'utf8').replace(/[\r\n]+$/, '');
const world = 'default';
const read = (path) => readFileSync(new URL(path, import.meta.url));
const files = new Map([
  ['/', [read('index.html'), 'text/html']],
  ['/table.js', [read('table.js'), 'text/javascript']],
  ['/slotstore.js', [read('../../typescript/dist/slotstore.js'), 'text/javascript']],
]);

function tokenFor(player) {
  const claims = { sub: player, worlds: [world], exp: Math.floor(Date.now() / 1000) + 600 };
  const signed = [{ alg: 'HS256', typ: 'JWT' }, claims]
    .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
    .join('.');
  return `${signed}.${createHmac('sha256', secret).update(signed).digest('base64url')}`;
}

const server = createServer(async (request, response) => {
  if (request.method === 'POST' && request.url === '/login') {
    const token = tokenFor(await text(request).catch(() => ''));
    response.writeHead(200, { 'Content-Type': 'application/json' }).end(JSON.stringify({ url, world, token }));
  } else if (files.has(request.url)) {
    const [content, type] = files.get(request.url);
    response.writeHead(200, { 'Content-Type': type }).end(content);
  } else {
    response.writeHead(404).end();
  }
});
server.listen(Number(port), '127.0.0.1', () => console.log(`http://127.0.0.1:${server.address().port}`));
