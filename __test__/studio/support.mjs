// The packed tarball, installed as a user would have it, and one browser for every test.
import { once } from 'node:events';
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  realpathSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { request } from 'node:http';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { text } from 'node:stream/consumers';
import test from 'ava';
import { chromium } from 'playwright-core';
import { pack } from '../../scripts/pack.mjs';
import { npm, ROOT } from '../../scripts/repository.mjs';
import { startProcess } from '../support/cli.mjs';

const BROWSER = ['chromium', 'chromium-browser', 'google-chrome']
  .flatMap((name) => process.env.PATH.split(delimiter).map((folder) => join(folder, name)))
  .find(existsSync);
const QUIET_FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];
/** Only a failing test waits this long. */
const PATIENCE_MS = 120_000;

const sandbox = realpathSync(mkdtempSync(join(tmpdir(), 'instardb-')));
const RELEASE = join(sandbox, 'release');
export const INSTALLED = join(sandbox, 'node_modules/instardb');
let browser;

test.before(() => {
  pack(RELEASE);
  writeFileSync(join(sandbox, 'package.json'), '{}');
  const tarballs = readdirSync(RELEASE).map((file) => join(RELEASE, file));
  npm(['install', ...tarballs, '--ignore-scripts', '--prefer-offline', '--no-audit'], { cwd: sandbox, stdio: 'pipe' });
  symlinkSync(join(ROOT, 'node_modules/pg'), join(sandbox, 'node_modules/pg'), 'junction');
});

test.after.always(async () => {
  await (await browser)?.close();
  rmSync(sandbox, { recursive: true, force: true });
});

if (!BROWSER) console.warn("There is no Chromium on PATH, so the studio's pages are NOT tested. Install chromium.");

export const browserTest = (title, run) =>
  BROWSER ? test.serial(title, run) : test.serial.skip(`${title} (no Chromium on PATH)`, run);

/** An empty folder in which `instardb` is the installed package. */
export function newFolder() {
  const folder = mkdtempSync(join(sandbox, 'project-'));
  mkdirSync(join(folder, 'migrations'));
  return folder;
}

/** Runs SQL in this process, which to the studio is another program on the same database. */
export async function sql(location, statements, values = []) {
  const db = new (createRequire(join(sandbox, 'index.js'))('instardb').DbContext)(location);
  try {
    return [...(await db.sql(statements, values))];
  } finally {
    await db.close();
  }
}

export async function newFile(statements) {
  const file = join(newFolder(), 'test.db');
  await sql(file, statements);
  return file;
}

export function startCommand(cwd, ...args) {
  return startProcess(process.execPath, [join(INSTALLED, 'dist/cli/bin.js'), ...args], { cwd });
}

export async function startStudio(t, args, cwd = sandbox) {
  const { child, output, ended } = startCommand(cwd, 'studio', ...args, '--json');
  const stop = () => (child.kill('SIGINT'), ended);
  t.teardown(stop);
  while (!output.stdout.endsWith('}\n')) {
    if ((await Promise.race([once(child.stdout, 'data'), ended])).stderr !== undefined) break;
  }
  const { url } = JSON.parse(output.stdout);
  if (!url) throw new Error(output.stderr);
  const { origin, hash } = new URL(url);

  /** Resolves to the status and headers, with the last message's `result` or `error`. */
  async function send(path, body, headers) {
    const all = Object.entries({ authorization: `Bearer ${hash.replace('#token=', '')}`, ...headers });
    const options = {
      method: body === undefined ? 'GET' : 'POST',
      path,
      headers: Object.fromEntries(all.filter(([, value]) => value)),
      agent: false,
    };
    const [response] = await once(request(origin, options).end(body), 'response');
    const lines = (await text(response)).trim().split('\n');
    const isJson = response.headers['content-type'].includes('json');
    return { status: response.statusCode, headers: response.headers, ...(isJson && JSON.parse(lines.at(-1))) };
  }
  return {
    url,
    origin,
    stop,
    send,
    call: (name, body = {}, headers) => send(`/api/${name}`, JSON.stringify(body), headers),
  };
}

/** The test fails if the page throws, breaks its own policy, opens a dialog or asks another origin for anything. */
export async function openPage(t, url, options) {
  browser ??= chromium.launch({ executablePath: BROWSER, args: QUIET_FLAGS });
  const context = await (await browser).newContext({ viewport: { width: 1400, height: 800 }, ...options });
  context.setDefaultTimeout(PATIENCE_MS);
  const page = await context.newPage();
  const faults = [];
  page.on('pageerror', (error) => faults.push(error.stack));
  page.on('dialog', (dialog) => (faults.push(`dialog: ${dialog.message()}`), dialog.dismiss()));
  page.on(
    'console',
    (message) => /Content Security Policy|Trusted/.test(message.text()) && faults.push(message.text()),
  );
  page.on('request', (sent) => new URL(sent.url()).origin !== new URL(url).origin && faults.push(sent.url()));
  t.teardown(async () => {
    await context.close();
    if (faults.length > 0) throw new Error(faults.join('\n'));
  });
  await page.goto(url);
  return page;
}

export const goTo = (page, name) => page.getByRole('navigation', { name: 'Pages' }).getByRole('link', { name }).click();
export const press = (scope, name) => scope.getByRole('button', { name, exact: true }).click();
export const seeText = (scope, words) => scope.getByText(words).filter({ visible: true }).first().waitFor();

/** The cells of the grid's row, counting from 1, once it has been read and holds the words. */
export async function gridRow(page, number, words = /./) {
  const row = page.locator(`main:not([inert]) [role=row][aria-rowindex="${number + 1}"]`).filter({ hasText: words });
  await row.waitFor();
  return row.getByRole('gridcell').allTextContents();
}

export async function typeSql(page, statements) {
  await page.getByRole('textbox', { name: 'SQL' }).focus();
  await page.keyboard.press('ControlOrMeta+a');
  // Typing over highlighted text makes Chromium try an inline style of its own, which the policy reports.
  await page.keyboard.press('Backspace');
  await page.keyboard.insertText(statements);
}
