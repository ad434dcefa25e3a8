// Chromium uses the explorer: on the running arena, and on servers whose content the test chooses.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { test } from 'node:test';

import { Arena } from './arena.mjs';
import { Explorer } from './explorer.mjs';
import { ADMIN, Server, eventually, file, folder, freePort, launchChromium, startEtcd } from './harness.mjs';

const READER = 'the-token-of-a-reader';
const HOSTILE = '<img src=x onerror=alert(1)><script>alert(2)</script>';

const revisionOf = async (server) => Number((await server.post('Get', {}, ADMIN)).body.header.revision);

async function shop(t, flags = []) {
  const tokens = file(t, `ops ${ADMIN} admin\nviewer ${READER} read\n`);
  const allFlags = ['--token-file', tokens, '--data-dir', folder(t), '--keep-history', '1h', ...flags];
  const server = await Server.start(t, allFlags);
  server.ctl('pool', 'create', 'heroes', '--fields', 'hp:i32,gold:i64');
  server.ctl('pool', 'create', 'items', '--type', 'json', '--on-destroy', 'cascade');
  const hero = server.ctl('create', 'heroes', '{"hp":30,"gold":9007199254740993}', '--name', 'ada');
  const sword = server.ctl('create', 'items', `{"kind":"sword","owner":{"$handle":"${hero}"}}`);
  return { server, hero, sword, allFlags };
}

// Each record's one field is its slot.
async function fill(server, pool, count) {
  server.ctl('pool', 'create', pool, '--fields', 'n:u32');
  for (let first = 0; first < count; first += 100_000) {
    const numbers = Uint32Array.from({ length: Math.min(100_000, count - first) }, (_, i) => first + i);
    const values = { data: Buffer.from(numbers.buffer).toString('base64'), lengths: Array(numbers.length).fill(4) };
    assert.equal((await server.post('Commit', { operations: [{ create: { pool, values } }] })).status, 200);
  }
}

test('the explorer', async (t) => {
  const browser = await launchChromium(t);

  await t.test('shows the running arena', async (t) => {
    const arena = await Arena.start(t);
    const explorer = await Explorer.open(t, browser, arena.explorerUrl, { place: 'world=arena&pool=fighters' });
    const { page } = explorer;

    await t.test('after asking for a token, which stays out of the URL', async () => {
      await explorer.signIn('not-the-token-of-anybody');
      await page.getByRole('alert').getByText('UNAUTHENTICATED').waitFor();
      await explorer.signIn(arena.token);
      await page.getByRole('columnheader', { name: 'at.x' }).waitFor();
      await page.reload();
      await page.getByRole('grid').waitFor();
      assert.ok(!page.url().includes(arena.token));
    });

    await t.test('in a live table', async () => {
      const first = await page.getByRole('grid').textContent();
      await eventually(async () => (await page.getByRole('grid').textContent()) !== first);
    });

    const picture = () => page.locator('canvas').evaluate((canvas) => canvas.toDataURL());

    await t.test('on a live map, from which an object can be inspected', async () => {
      await explorer.view('Map');
      const map = page.getByRole('application', { name: /A map of [1-9]/ });
      await map.waitFor();
      const first = await picture();
      await eventually(async () => (await picture()) !== first);
      await map.press('Enter');
      await explorer.region('History').getByRole('listitem').first().waitFor();
      await page.keyboard.press('Escape');
    });

    await t.test('as it was, and then playing on from there', async () => {
      await explorer.view('Table');
      await page.getByRole('slider').press('Home');
      await page.getByText('No pools').waitFor();
      await explorer.button('Play').click();
      await page.getByRole('grid').waitFor();
      await explorer.button('Pause').click();
      const then = arena.ctl('query', 'fighters', '--count', '--at', explorer.place('at'));
      await page.getByText(new RegExp(`^${then} objects?$`)).waitFor();
      await explorer.button('Live').click();
      await eventually(() => explorer.place('at') === null);
    });

    await t.test('with its rates, sessions and players', async () => {
      const game = await browser.newPage({ viewport: { width: 320, height: 240 } });
      t.after(() => game.close());
      await arena.join(game, 'Ada');
      await explorer.view('Server');
      await explorer.region('Revisions a second').getByText(/^[1-9]/).waitFor();
      await explorer.region('Sessions').getByText('player guest-1000').waitFor();
      await explorer.region('Players').getByText('guest-1000').waitFor();
    });
    explorer.assertBehaved();
  });

  await t.test('edits fields of every kind of pool without rounding, and follows references', async (t) => {
    const { server, hero, sword } = await shop(t);
    const schema = join(folder(t), 'api.pb');
    execFileSync('protoc', ['--include_imports', '-o', schema, 'google/protobuf/api.proto']);
    server.ctl('pool', 'create', 'apis', '--type', 'proto:google.protobuf.Api', '--schema', schema);
    server.ctl('pool', 'create', 'notes', '--type', 'bytes');
    const [api, note] = [server.ctl('create', 'apis', '{"name":"a","version":"1"}'), server.ctl('create', 'notes', 'hello')];
    const explorer = await Explorer.open(t, browser, server.url, { token: ADMIN });
    await explorer.cell('9007199254740993').click();
    await explorer.edit('hp', '"many"');
    await explorer.page.getByRole('alert').getByText('INVALID_VALUE').waitFor();
    await explorer.page.keyboard.press('Escape');
    await explorer.edit('gold', '9007199254740995');
    await explorer.cell('9007199254740995').waitFor();
    assert.equal(server.ctl('get', hero), '{"hp":30,"gold":9007199254740995}');

    await explorer.page.getByRole('link', { name: `Referred to by ${sword}` }).click();
    await explorer.edit('kind', '"axe"');
    await eventually(() => server.ctl('get', sword).includes('"axe"'));
    await explorer.page.getByRole('link', { name: `Refers to ${hero}` }).click();
    await explorer.region('Fields').getByText('ada').waitFor();

    for (const [handle, path, stored] of [[api, 'version', '{"name":"a","version":"new"}'], [note, '_value', 'new']]) {
      await explorer.page.goto(`${server.url}#world=default&object=${handle}`);
      await explorer.edit(path, '"new"');
      await eventually(() => server.ctl('get', handle) === stored);
    }
    explorer.assertBehaved();
  });

  await t.test('says why a sword vanished, and brings it back only after asking', async (t) => {
    const { server, hero, sword } = await shop(t);
    const before = await revisionOf(server);
    server.ctl('destroy', hero);
    const explorer = await Explorer.open(t, browser, server.url, { token: ADMIN, place: `pool=items&object=${sword}` });
    const { page } = explorer;
    await page.getByText('This pool is empty').waitFor();
    const end = explorer.region('History').getByRole('listitem').filter({ hasText: 'Something that it referred to was destroyed' });
    assert.match(await end.textContent(), new RegExp(`token ops.*${hero}`));

    await explorer.button('Previous revision').click();
    await explorer.cell('"sword"').waitFor();
    assert.equal(explorer.place('at'), String(before));
    await explorer.view('Changes');
    await page.getByRole('list', { name: 'Differences' }).locator('del', { hasText: 'sword' }).waitFor();

    await explorer.button(`Restore ${sword}`).click();
    await explorer.answer('Cancel');
    assert.equal(await revisionOf(server), before + 1);
    await explorer.button(`Restore ${sword}`).click();
    await page.getByRole('checkbox').check();
    await explorer.answer('Restore');
    await page.getByText(`Restored ${sword} as`).waitFor();
    assert.equal(JSON.parse(server.ctl('get', explorer.place('object'))).kind, 'sword');
    assert.match(server.ctl('get', '@ada'), /"hp":30/);

    await explorer.goTo(before - 1);
    await explorer.button('Rewind to here').click();
    await explorer.answer('Rewind');
    await page.getByText('Rewound to revision').waitFor();
    assert.deepEqual([server.ctl('query', 'heroes'), server.ctl('query', 'items')], [hero, '']);
    explorer.assertBehaved();
  });

  await t.test('downloads a savegame, loads it, and copies the world', async (t) => {
    const { server, hero } = await shop(t);
    const explorer = await Explorer.open(t, browser, server.url, { token: ADMIN, place: 'view=savegames' });
    const { page } = explorer;
    const [download] = await Promise.all([page.waitForEvent('download'), explorer.button('Download').click()]);
    server.ctl('add', hero, '5', '--pointer', '/hp');
    await page.getByLabel('Savegame').setInputFiles(await download.path());
    await explorer.button('Load…').click();
    assert.match(server.ctl('get', hero), /"hp":35/);
    await explorer.answer('Load');
    await page.getByText(/^Loaded /).waitFor();
    assert.match(server.ctl('get', hero), /"hp":30/);

    await page.getByLabel('Name of the copy').fill('template');
    await explorer.button('Copy').click();
    await eventually(() => explorer.place('world') === 'template');
    await explorer.cell('ada').waitFor();
    explorer.assertBehaved();
  });

  await t.test('shows hostile text as text, and does no more than a read-only token may', async (t) => {
    const { server } = await shop(t);
    server.ctl('pool', 'create', '<i>pool</i>', '--type', 'json');
    const value = `{${JSON.stringify(HOSTILE)}:${JSON.stringify(HOSTILE)},"__proto__":{"$link":"javascript:alert(3)"},"n":1}`;
    const handle = server.ctl('create', '<i>pool</i>', value, '--name', HOSTILE);
    const revision = await revisionOf(server);
    const explorer = await Explorer.open(t, browser, server.url, { token: READER });
    const { page } = explorer;
    await page.getByRole('link', { name: '<i>pool</i>' }).click();
    await explorer.cell(HOSTILE).click();
    await explorer.region('History').getByText(HOSTILE).first().waitFor();
    assert.equal(await page.locator('.workspace :is(img, script, i, a:not([href^="#"]))').count(), 0);

    await explorer.edit('n', '2');
    await explorer.region('Fields').getByText('PERMISSION_DENIED').waitFor();
    await explorer.button('Destroy').click();
    await explorer.answer('Destroy');
    await page.getByRole('dialog').getByText('PERMISSION_DENIED').waitFor();
    await explorer.answer('Cancel');
    await explorer.view('Server');
    await explorer.region('Players').getByText('This token may not see them.').waitFor();
    assert.deepEqual([await revisionOf(server), JSON.parse(server.ctl('get', handle)).n], [revision, 1]);
    await explorer.button('Sign out').click();
    await page.getByLabel('Token').waitFor();
    explorer.assertBehaved();
  });

  await t.test('works by keyboard, and goes on after a restart', async (t) => {
    const { server, allFlags } = await shop(t, ['--web-listen', `127.0.0.1:${await freePort()}`]);
    const last = ['{"hp":1}', '{"hp":2}'].map((hero) => server.ctl('create', 'heroes', hero)).at(-1);
    const explorer = await Explorer.open(t, browser, server.url, { token: ADMIN });
    const { page } = explorer;
    const tabTo = (target) => eventually(async () => (await page.keyboard.press('Tab'), target.evaluate((element) => element.matches(':focus'))));
    await page.getByText('3 objects').waitFor();
    await page.keyboard.press('/');
    await page.keyboard.type('hp <\n');
    await page.getByRole('alert').getByText('INVALID_EXPRESSION').waitFor();
    await page.keyboard.type(' 10\n');
    await page.getByText('2 objects').waitFor();
    await tabTo(page.getByRole('grid'));
    await page.keyboard.press('ArrowDown');
    await page.keyboard.press('Enter');
    await tabTo(explorer.button('Edit hp'));
    await page.keyboard.press('Enter');
    await page.keyboard.type('7\n');
    await explorer.button('Edit hp').waitFor();
    assert.match(server.ctl('get', last), /"hp":7/);
    await page.keyboard.press('2');
    await page.getByText('No pool has a spatial index').waitFor();
    await page.goBack();
    await explorer.cell('7').waitFor();

    server.child.kill('SIGKILL');
    await page.getByText('Reconnecting…').waitFor();
    await explorer.cell('7').waitFor();
    (await Server.start(t, allFlags)).ctl('create', 'heroes', '{"hp":-42}');
    await explorer.cell('-42').waitFor();
    await page.getByText('Reconnecting…').waitFor({ state: 'detached' });
    explorer.assertBehaved();
  });

  await t.test('drops a question about a handle when the history changes under it', async (t) => {
    const [{ server, hero }, { server: other }] = [await shop(t), await shop(t)];
    const savegame = join(folder(t), 'other.save');
    other.ctl('save', savegame);
    const explorer = await Explorer.open(t, browser, server.url, { token: ADMIN, place: `object=${hero}` });
    await explorer.button('Destroy').click();
    await explorer.page.getByRole('dialog').waitFor();
    server.ctl('load', savegame, '--rollback');
    await explorer.page.getByText('This world has a new history id').waitFor();
    assert.deepEqual([await explorer.page.getByRole('dialog').count(), explorer.place('object')], [0, null]);
    await explorer.cell('ada').waitFor();
    // A link from before opens no inspector.
    await explorer.page.evaluate(() => (globalThis.location.hash += '&object=1:1:0&history=1&from=1'));
    await eventually(() => explorer.place('from') === '1' && explorer.place('history') === null);
    assert.equal(explorer.place('object'), null);
    explorer.assertBehaved();
  });

  await t.test('edits neither an array that has shifted nor a value of the past', async (t) => {
    const { server } = await shop(t);
    server.ctl('pool', 'create', 'packs', '--type', 'json');
    const pack = server.ctl('create', 'packs', '{"inv":["potion","sword","shield"]}');
    const explorer = await Explorer.open(t, browser, server.url, { token: ADMIN, place: `object=${pack}` });
    const { page } = explorer;
    await explorer.button('Edit inv[1]').click();
    server.ctl('update', pack, '{"inv":["sword","shield"]}');
    await page.getByLabel('Value of inv[1]').fill('"axe"');
    await page.keyboard.press('Enter');
    await page.getByText('REVISION_MISMATCH').waitFor();
    assert.equal(server.ctl('get', pack), '{"inv":["sword","shield"]}');

    await explorer.goTo(server.ctl('history', pack).split('\t')[0]);
    await page.locator('.fields li', { hasText: 'potion' }).dblclick();
    await explorer.button('Live').click();
    await explorer.button('Edit inv[0]').waitFor();
    assert.equal(await page.locator('.fields input').count(), 0);
  });

  await t.test('lists a cluster, and opens a world of another group', async (t) => {
    const etcd = await startEtcd(t);
    const member = (name, flags) =>
      Server.start(t, ['--etcd', etcd, '--group', name[0], '--name', name, '--data-dir', folder(t), '--without-standby', 'continue', ...flags]);
    const first = await member('a1', []);
    await eventually(() => first.tryCtl('world', 'create', 'far').status === 0);
    await member('b1', ['--web-origin', first.url]);
    await eventually(() => first.tryCtl('cluster', 'move', 'far', 'b').status === 0);
    first.ctl('--world', 'far', 'pool', 'create', 'distant', '--type', 'json');
    const explorer = await Explorer.open(t, browser, first.url);
    await explorer.page.getByRole('link', { name: 'distant' }).waitFor();
    await explorer.view('Server');
    await explorer.region('Cluster').getByRole('row', { name: /^b1 b primary/ }).waitFor();
    assert.deepEqual(explorer.faults, []);
  });

  await t.test('takes a million rows, and needs no token where the server has none', async (t) => {
    const server = await Server.start(t);
    await fill(server, 'many', 1_000_000);
    const explorer = await Explorer.open(t, browser, server.url);
    const { page } = explorer;
    const grid = page.getByRole('grid');
    const timed = async (what, work) => {
      const start = performance.now();
      await work();
      t.diagnostic(`${what}: ${Math.round(performance.now() - start)} ms`);
    };
    const pressAndSee = (key, text) => Promise.all([grid.press(key), explorer.cell(text).waitFor()]);
    await page.getByText('1,000,000 objects').waitFor();
    await timed('to the last row', () => pressAndSee('End', '999999'));
    await grid.evaluate((element) => (element.scrollTop = (element.scrollHeight - element.clientHeight) / 2));
    await explorer.cell('500000').waitFor();
    assert.ok((await page.getByRole('row').count()) < 40);

    await page.getByLabel('Condition').fill('n >= 1234');
    await page.keyboard.press('Enter');
    await page.getByText('998,766 objects').waitFor();
    await timed('to the last row of a query', () => pressAndSee('End', '999999'));
    assert.equal(await page.getByRole('row').last().getAttribute('aria-rowindex'), '998767');
    assert.match(await page.getByRole('row').last().textContent(), /^1:1:999999/);
    await timed('sorting from the highest down', async () => {
      await page.goto(`${server.url}#world=default&pool=many&order=-n`);
      await page.getByRole('row').nth(1).getByText('999999', { exact: true }).waitFor();
    });

    await explorer.view('Memory');
    const pages = explorer.region('Pages of many');
    await pages.getByRole('img', { name: '4,096 of 4,096 slots' }).first().waitFor();
    const thinning = { destroyMatching: { pool: 'many', where: 'n < 40000 && n % 16u != 0u' } };
    assert.equal((await server.post('Commit', { operations: [thinning] })).status, 200);
    await explorer.button('Compact now').click();
    await pages.getByRole('img', { name: /^256 of .*packed/ }).first().waitFor();
    explorer.assertBehaved();
  });
});
