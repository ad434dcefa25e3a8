// Opens the explorer that a server has inside it, and notes whatever the page should never do.
import assert from 'node:assert/strict';

import { eventually } from './harness.mjs';

export class Explorer {
  /** `place` is the URL's fragment. The page signs in if it is given a token. */
  static async open(t, browser, url, { place = '', token, ...options } = {}) {
    const page = await browser.newPage({ viewport: { width: 1280, height: 800 }, ...options });
    t.after(() => page.close());
    const explorer = Object.assign(new Explorer(), { page, host: new URL(url).host, faults: [], hosts: new Set() });
    page.on('pageerror', (error) => explorer.faults.push(error));
    page.on('request', (request) => explorer.hosts.add(new URL(request.url().replace(/^blob:/, '')).host));
    page.on('websocket', (socket) => explorer.hosts.add(new URL(socket.url()).host));
    await page.exposeFunction('noteViolation', (violation) => explorer.faults.push(violation));
    await page.addInitScript("addEventListener('securitypolicyviolation', (event) => noteViolation(event.violatedDirective))");
    const response = await page.goto(`${url}#${place}`);
    assert.match(response.headers()['content-security-policy'], /default-src 'none'/);
    assert.match(await response.text(), /explorer\.js/, 'the server was built without the explorer');
    if (token) await explorer.signIn(token);
    return explorer;
  }

  async signIn(token) {
    await this.page.getByLabel('Token').fill(token);
    await this.page.keyboard.press('Enter');
  }

  /** A part of the URL's fragment. */
  place(key) {
    return new URLSearchParams(new URL(this.page.url()).hash.slice(1)).get(key);
  }

  view(name) {
    return this.page.getByRole('navigation', { name: 'Views' }).getByRole('link', { name }).click();
  }

  button(name) {
    return this.page.getByRole('button', { name, exact: true });
  }

  cell(name) {
    return this.page.getByRole('gridcell', { name, exact: true }).first();
  }

  region(name) {
    return this.page.getByRole('region', { name, exact: true });
  }

  /** Presses a button of the dialog that asks first. */
  answer(name) {
    return this.page.getByRole('dialog').getByRole('button', { name, exact: true }).click();
  }

  async edit(path, text) {
    await this.button(`Edit ${path}`).click();
    await this.page.getByLabel(`Value of ${path}`).fill(text);
    await this.page.keyboard.press('Enter');
  }

  async goTo(revision) {
    await this.page.getByLabel('Go to a revision or a time').fill(String(revision));
    await this.page.keyboard.press('Enter');
    await eventually(() => this.place('at') === String(revision));
  }

  /** It has thrown nothing, kept to its policy, and talked only to its server. */
  assertBehaved() {
    assert.deepEqual(this.faults, []);
    assert.deepEqual([...this.hosts], [this.host]);
  }
}
