// Starts the driver of each library. README.md lists the commands that they take.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';

import { buildSync } from 'esbuild';

import { launchChromium, program, root } from '../../web/harness.mjs';

const inTests = (path) => join(root, 'tests/clients', path);

function asProcess(command, ...args) {
  const env = { ...process.env, PYTHONPATH: `${join(root, 'client/python')}:${inTests('generated')}` };
  return {
    start(t) {
      const child = spawn(command, args, { env, stdio: ['pipe', 'pipe', 'inherit'] });
      const closed = once(child, 'close');
      t.after(() => child.kill('SIGKILL') && closed);
      const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
      return async (request) => {
        child.stdin.write(`${JSON.stringify(request)}\n`);
        return JSON.parse((await lines.next()).value ?? assert.fail(`the driver has ended at ${request.do}`));
      };
    },
  };
}

function bundle() {
  const alias = { slotstore: join(root, 'client/typescript/dist/slotstore.js') };
  const options = { bundle: true, format: 'esm', alias, external: ['ws'], write: false, tsconfigRaw: {} };
  return buildSync({ entryPoints: [inTests('typescript/driver.mjs')], ...options }).outputFiles[0].text;
}

async function inChromium(suite) {
  const files = { '/': ['text/html', ''], '/driver.js': ['text/javascript', bundle()] };
  const site = createServer(({ url }, response) => response.writeHead(200, { 'Content-Type': (files[url] ?? files['/'])[0] }).end(files[url]?.[1]));
  await once(site.listen(0, '127.0.0.1'), 'listening');
  const browser = await launchChromium(suite);
  suite.after(() => site.close());
  const origin = `http://127.0.0.1:${site.address().port}`;
  return {
    serverFlags: ['--web-origin', origin],
    async start(t) {
      const page = await browser.newPage();
      t.after(() => page.close());
      await page.goto(origin);
      const answer = async (line) => JSON.stringify(await (await import('/driver.js')).answer(JSON.parse(line)));
      return async (request) => JSON.parse(await page.evaluate(answer, JSON.stringify(request)));
    },
  };
}

function inNode() {
  const loop = `
    globalThis.crypto ??= (await import('node:crypto')).webcrypto; // for Debian 12's Node 18
    for await (const line of (await import('node:readline')).createInterface(process.stdin))
      console.log(JSON.stringify(await answer(JSON.parse(line))));`;
  // In the checkout, where it finds `ws`.
  const path = join(root, 'node_modules/.cache/slotstore-driver.mjs');
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, bundle() + loop);
  return asProcess('node', path);
}

const CSHARP_DRIVER = inTests('csharp/Driver/bin/Release/netstandard2.1/Driver.dll');

export const LIBRARIES = {
  Cpp: () => ({ ...asProcess(program('../tests/bin/conformance_driver')), grpc: true }),
  Python: () => ({ ...asProcess('/usr/bin/python3', inTests('python/driver.py')), grpc: true }),
  Node: inNode,
  Chromium: inChromium,
  DotNet: () => asProcess('dotnet', CSHARP_DRIVER),
  Mono: () => asProcess('mono', CSHARP_DRIVER),
};

/** A program that uses one library. */
export class Game {
  constructor(send) {
    this.send = send;
  }

  /** For a command that has to work. */
  async ask(command, fields) {
    const answer = await this.send({ do: command, ...fields });
    assert.equal(answer.reason, undefined, `${command}: ${JSON.stringify(answer)}`);
    return answer;
  }

  async begin(...operations) {
    await this.ask('commit', { operations });
  }

  async settle() {
    return (await this.ask('settle')).results;
  }

  /** Its result, which may be an error. */
  async tryCommit(...operations) {
    await this.begin(...operations);
    return (await this.settle()).at(-1);
  }

  async commit(...operations) {
    const result = await this.tryCommit(...operations);
    assert.equal(result.reason, undefined, JSON.stringify(result));
    return result;
  }
}
