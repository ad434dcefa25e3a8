// Runs `demo.sh --web`, and joins its game in Chromium.
import assert from 'node:assert/strict';
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { dirname, join } from 'node:path';

import { eventually, folder, program, root } from './harness.mjs';

export class Arena {
  static async start(t) {
    const arena = new Arena();
    t.after(() => arena.interrupt());
    arena.scratch = folder(t);
    // In a process group of its own, as in a terminal.
    const options = { detached: true, env: { ...process.env, TMPDIR: arena.scratch }, stdio: ['ignore', 'pipe', 'inherit'] };
    arena.demo = spawn(join(root, 'client/examples/demo.sh'), [dirname(program('slotctl')), '--web'], options);
    arena.closed = once(arena.demo, 'close');
    let out = '';
    arena.demo.stdout.on('data', (data) => (out += data));
    await eventually(() => out.includes('Ctrl-C') || arena.demo.exitCode !== null);
    assert.equal(arena.demo.exitCode, null, out);
    arena.url = /^Play at (\S+)$/m.exec(out)[1];
    [, arena.explorerUrl, arena.token] = /open the explorer at (\S+)\nand sign in with the token (\S+)/.exec(out);
    arena.exports = /^ *export .*$/m.exec(out)[0];
    return arena;
  }

  /** Does what Ctrl-C does, and returns the exit code. */
  async interrupt() {
    if (this.demo.exitCode === null && this.demo.signalCode === null) process.kill(-this.demo.pid, 'SIGINT');
    return (await this.closed)[0];
  }

  /** The program and arguments that run slotctl as the demo says to. */
  slotctl(...words) {
    return ['bash', ['-c', `${this.exports}; exec slotctl "$@"`, 'bash', ...words]];
  }

  tryCtl(...words) {
    return spawnSync(...this.slotctl(...words), { encoding: 'utf8' });
  }

  ctl(...words) {
    const { status, stdout, stderr } = this.tryCtl(...words);
    assert.equal(status, 0, stderr);
    return stdout.trimEnd();
  }

  /** The values of the objects that meet a condition. */
  find(pool, where = 'true') {
    const lines = this.ctl('query', pool, '--where', where, '--values').split('\n').filter(Boolean);
    return lines.map((line) => JSON.parse(line.slice(line.indexOf('{'))));
  }

  /** Plays in `page`, and returns what the login gave it. */
  async join(page, name) {
    await page.goto(this.url);
    await page.getByLabel('Your name').fill(name);
    const [response] = await Promise.all([page.waitForResponse('**/login'), page.keyboard.press('Enter')]);
    await page.getByText('Connected', { exact: true }).waitFor();
    return response.json();
  }
}
