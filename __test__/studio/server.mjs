import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import test from 'ava';
import { LIBRARY } from './databases.mjs';
import {
  browserTest,
  INSTALLED,
  newFile,
  newFolder,
  openPage,
  seeText,
  sql,
  startCommand,
  startStudio,
} from './support.mjs';

test.serial('only a call with the token, the right Host and its own Origin is answered', async (t) => {
  const { call, send, origin, url } = await startStudio(t, [await newFile(LIBRARY), '--write']);
  const { port, hostname } = new URL(origin);
  t.is(hostname, '127.0.0.1');
  for (const name of [
    'overview',
    'count',
    'counts',
    'rows',
    'save',
    'sql',
    'plan',
    'history',
    'status',
    'rehearse',
    'apply',
    'undo',
    'cancel',
  ]) {
    for (const authorization of [undefined, `Bearer ${'a'.repeat(32)}`]) {
      t.like(await call(name, {}, { authorization }), {
        status: 401,
        error: { code: 'UNAUTHORIZED' },
        result: undefined,
      });
    }
  }
  for (const headers of [
    { host: `rebound.example:${port}` },
    { host: 'localhost:1' },
    { origin: 'http://other.example' },
    { origin: 'null' },
  ]) {
    t.like(await call('overview', {}, headers), { status: 403, result: undefined });
    t.is((await send('/', undefined, headers)).status, 403);
  }
  t.is((await call('overview', {}, { host: `localhost:${port}`, origin: `http://localhost:${port}` })).status, 200);

  for (const path of ['/../../../package.json', '/report.cjs', '/api/overview']) t.is((await send(path)).status, 404);
  t.is((await call('constructor')).status, 404);
  t.is((await send('/api/rows', '{')).status, 400);
  t.is((await call('rows', { table: 'Books', columns: [], offset: 0, limit: 1e9 })).error.code, 'LIMIT');
  const policy = (await send('/')).headers['content-security-policy'];
  t.regex(policy, /default-src 'none'.*frame-ancestors 'none'/);
  t.notRegex(policy, /unsafe|\*/);
  t.not(new URL((await startStudio(t, [await newFile(LIBRARY)])).url).hash, new URL(url).hash);
});

test.serial('without --write, nothing changes a byte of the file', async (t) => {
  const file = await newFile(LIBRARY);
  const before = readFileSync(file);
  const { call } = await startStudio(t, [file]);
  const edits = [{ kind: 'delete', table: 'Books', key: ['1'], values: [], seen: [] }];
  const refused = { status: 403, error: { code: 'READ_ONLY' } };
  for (const name of ['save', 'apply', 'undo']) t.like(await call(name, { edits, pending: [] }), refused);
  for (const text of [
    'DELETE FROM Books',
    'SELECT 1; DROP TABLE Books',
    "/* SELECT */ WITH a AS (SELECT 'x' AS name) INSERT INTO Authors (name) SELECT name FROM a",
    'BEGIN; UPDATE Books SET price = 0; COMMIT',
  ]) {
    t.like(await call('sql', { text }), refused, text);
    await call('plan', { text });
  }
  t.deepEqual(readFileSync(file), before);
});

test.serial('an idle studio holds no snapshot, and sees what others write', async (t) => {
  const file = await newFile(
    "CREATE TABLE T (id INT PRIMARY KEY, v TEXT); INSERT INTO T SELECT n, repeat('x', 500) FROM generate_series(1, 2000) s(n)",
  );
  const { call, stop } = await startStudio(t, [file]);
  const firstValue = async () =>
    (await call('rows', { table: 'T', columns: ['v'], offset: 0, limit: 1 })).result[0].cells[0].start[0];
  t.is(await firstValue(), 'x');
  const loadedBytes = statSync(file).size;
  // While a snapshot is held no page is reused, and each of these would add a copy of the table.
  for (const letter of 'abcdefghijkl') await sql(file, 'UPDATE T SET v = ?', [letter.repeat(500)]);
  t.true(statSync(file).size < 6 * loadedBytes);
  t.is(await firstValue(), 'l');
  if (process.platform !== 'win32') t.is((await stop()).code, 0);
});

test.serial('a studio that cannot start says why', async (t) => {
  const file = await newFile(LIBRARY);
  const { port } = new URL((await startStudio(t, [file])).origin);
  for (const [args, code, message] of [
    [[file, '--port', port], 1, /Port \d+ is in use/],
    [[file, '--port', '70000'], 2, /A port is a whole number/],
    [['missing.db', '--write'], 1, /missing\.db/],
    [[file, '--database', file], 2, /--database FILE/],
    [[], 1, /no instardb\.config\.ts.*instardb studio FILE/s],
  ]) {
    const ended = await startCommand(newFolder(), 'studio', ...args).ended;
    t.is(ended.code, code);
    t.regex(ended.stderr, message);
  }
});

test.serial('the studio adds little to the package, which has the licences of what it bundles', (t) => {
  const files = readdirSync(join(INSTALLED, 'dist/studio'), { recursive: true }).filter((name) => name.includes('.'));
  const contents = [...files.map((name) => `dist/studio/${name}`), 'docs/studio.png'].map((path) =>
    readFileSync(join(INSTALLED, path)),
  );
  t.true(gzipSync(Buffer.concat(contents)).length < 1_000_000);
  const licences = readFileSync(join(INSTALLED, 'dist/studio/web/LICENSES.txt'), 'utf8');
  for (const name of ['preact', '@codemirror/view', '@dagrejs/dagre', '@tanstack/virtual-core', 'lucide-preact']) {
    t.regex(licences, new RegExp(`=== ${name} [\\d.]+ ===[^=]+Copyright`));
  }
});

browserTest('a page with a wrong token shows no data, and says what to do', async (t) => {
  const { url, origin, stop } = await startStudio(t, [await newFile(LIBRARY)]);
  const page = await openPage(t, `${origin}/#token=wrong`);
  await seeText(page, 'This link has no valid token');
  t.notRegex(await page.content(), /Authors|test\.db/);

  await page.goto(url);
  await seeText(page, 'Austen');
  t.false(page.url().includes('token'));
  await stop();
  await page.getByRole('button', { name: 'Refresh' }).click();
  await seeText(page, 'The studio has stopped');
});
