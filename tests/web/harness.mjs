// Real servers, and tokens from an independent library. Whatever a test starts ends with it.
import assert from 'node:assert/strict';
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

import { createFileRegistry, fromBinary } from '@bufbuild/protobuf';
import { FileDescriptorSetSchema } from '@bufbuild/protobuf/wkt';
import { SignJWT } from 'jose';

export const root = fileURLToPath(new URL('../..', import.meta.url));
export const program = (name) => join(process.env.BIN_DIR ?? join(root, 'build/bin'), name);
export const SECRET = 'a secret of more than thirty-two bytes';
export const ADMIN = 'the-token-of-an-admin';
export const base64 = (value) => Buffer.from(typeof value === 'string' ? value : JSON.stringify(value)).toString('base64');
export const bitsOf = (handle) => {
  const [pool, generation, index] = handle.split(':').map(BigInt);
  return String((pool << 56n) | (generation << 32n) | index);
};

export async function eventually(condition, what = String(condition)) {
  for (const deadline = Date.now() + 60_000; Date.now() < deadline; await sleep(10)) {
    const result = await condition();
    if (result) return result;
  }
  assert.fail(`this never came true: ${what}`);
}

export function folder(t) {
  const path = mkdtempSync(join(tmpdir(), 'slotstore-web-'));
  t.after(() => rmSync(path, { recursive: true, force: true, maxRetries: 5 }));
  return path;
}

export function file(t, content) {
  const path = join(folder(t), 'file');
  writeFileSync(path, content);
  return path;
}

export async function freePort() {
  const listener = createServer().listen(0, '127.0.0.1');
  await once(listener, 'listening');
  const { port } = listener.address();
  await once(listener.close(), 'close');
  return port;
}

export function start(t, command, args, options = {}) {
  const child = spawn(command, args, options);
  Object.assign(child, { out: '', err: '', closed: once(child, 'close') });
  child.stdout.on('data', (data) => (child.out += data));
  child.stderr.on('data', (data) => (child.err += data));
  t.after(() => child.kill('SIGKILL') && child.closed);
  return child;
}

// Between a client and a server. While it is `down` it refuses, and while `deaf` it loses replies.
export async function link(t, port) {
  const state = { refused: 0, sockets: new Set(), cut: () => state.sockets.forEach((each) => each.destroy()) };
  const listener = createServer((client) => {
    state.refused += state.down ? 1 : 0;
    if (state.down) return client.destroy();
    const server = connect(state.target, '127.0.0.1');
    for (const each of [client, server]) state.sockets.add(each.on('error', () => {}));
    client.pipe(server);
    server.on('data', (data) => state.deaf || client.write(data));
  }).listen(port, '127.0.0.1');
  t.after(() => (state.cut(), listener.close()));
  await once(listener, 'listening');
  return state;
}

/** Returns its address. */
export async function startEtcd(t) {
  const [clients, peers] = [`http://127.0.0.1:${await freePort()}`, `http://127.0.0.1:${await freePort()}`];
  start(t, 'etcd', [
    ...['--data-dir', folder(t), '--listen-client-urls', clients, '--advertise-client-urls', clients],
    ...['--listen-peer-urls', peers, '--initial-advertise-peer-urls', peers, '--initial-cluster', `default=${peers}`],
  ]);
  await eventually(() => fetch(`${clients}/health`).then((response) => response.ok, () => false));
  return clients.slice('http://'.length);
}

export async function launchChromium(t) {
  const { chromium } = await import('playwright-core');
  const browser = await chromium.launch({
    executablePath: process.env.CHROMIUM ?? execFileSync('sh', ['-c', 'command -v chromium'], { encoding: 'utf8' }).trim(),
    args: ['--disable-background-networking', '--disable-component-update', '--disable-sync', '--disable-quic', '--no-proxy-server'],
  });
  t.after(() => browser.close());
  return browser;
}

export function token(sub, claims = {}, { key = Buffer.from(SECRET), ...header } = {}) {
  const exp = Math.floor(Date.now() / 1000) + 3600;
  return new SignJWT({ sub, exp, worlds: ['default'], ...claims }).setProtectedHeader({ alg: 'HS256', ...header }).sign(key);
}

export class Server {
  static async start(t, flags = []) {
    const defaults = ['--listen', '--metrics-listen', '--web-listen'].filter((flag) => !flags.includes(flag));
    const child = start(t, program('slotstored'), [...defaults.flatMap((flag) => [flag, '127.0.0.1:0']), ...flags]);
    await eventually(() => child.out.endsWith('\n') || child.exitCode !== null);
    const ready = /^ready grpc=[\d.]+:(\d+) metrics=(\S+) web=[\d.]+:(\d+)\n$/.exec(child.out);
    assert.ok(ready, child.out + child.err);
    const [, grpcPort, metrics, port] = ready;
    return Object.assign(new Server(), { child, grpc: `127.0.0.1:${grpcPort}`, metrics, port: Number(port), url: `http://127.0.0.1:${port}` });
  }

  /** One that knows players and an admin's token, with the pool "cards" and its rules. */
  static async forPlayers(t, flags = []) {
    const keys = ['--player-secret-file', file(t, `${SECRET}\n`), '--token-file', file(t, `admin ${ADMIN} admin\n`)];
    const server = await Server.start(t, [...keys, ...flags]);
    server.addCards();
    return server;
  }

  addCards() {
    const own = '_player == auth.sub';
    this.ctl('pool', 'create', 'cards', '--type', 'json');
    const read = `${own} || shown || team == auth.team`;
    this.ctl('pool', 'rules', 'cards', '--read', read, '--create', 'true', '--update', own, '--destroy', own);
  }

  tryCtl(...words) {
    const asAdmin = this.child.spawnargs.includes('--token-file') && !words.includes('--token');
    const args = ['--server', this.grpc, ...(asAdmin ? ['--token', ADMIN] : []), ...words];
    return spawnSync(program('slotctl'), args, { encoding: 'utf8', maxBuffer: 64 << 20 });
  }

  ctl(...words) {
    const { status, stdout, stderr } = this.tryCtl(...words);
    assert.equal(status, 0, stderr);
    return stdout.trimEnd();
  }

  async post(method, request, bearer, headers = {}) {
    const response = await fetch(`${this.url}/slotstore.v1.Store/${method}`, {
      method: 'POST',
      body: typeof request === 'string' ? request : JSON.stringify(request),
      headers: { 'Content-Type': 'application/json', ...(bearer && { Authorization: `Bearer ${bearer}` }), ...headers },
    });
    const body = await response.json();
    return { status: response.status, headers: response.headers, body, reason: body.details?.[0].debug.reason };
  }

  async metric(series) {
    const lines = (await (await fetch(`http://${this.metrics}/metrics`)).text()).split('\n');
    const line = lines.find((each) => each.startsWith(`slotstore_${series} `));
    assert.ok(line, `there is no series ${series}`);
    return Number(line.split(' ').at(-1));
  }

  async reload(logged) {
    const from = this.child.err.length;
    this.child.kill('SIGHUP');
    await eventually(() => this.child.err.includes(logged, from), logged);
  }
}

/** The Store's messages, for @bufbuild/protobuf. */
export function loadRegistry(t) {
  const set = join(folder(t), 'set');
  const protos = ['slotstore/v1/store.proto', 'slotstore/v1/socket.proto', 'slotstore/internal/status_details.proto'];
  execFileSync('protoc', ['-I', join(root, 'proto'), '--include_imports', '-o', set, ...protos]);
  return createFileRegistry(fromBinary(FileDescriptorSetSchema, readFileSync(set)));
}
