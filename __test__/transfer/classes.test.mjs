import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import test from 'ava';
import { PACKAGE_ROOT, startProcess } from '../support/cli.mjs';
import { messagesOf, workspace } from '../support/transfer.mjs';

const SCHEMA = `
  CREATE TABLE categories (id INTEGER PRIMARY KEY, code TEXT NOT NULL UNIQUE, parent_id INT REFERENCES categories);
  CREATE TABLE "Order Items" (line INT, batch INT, "unit price" DECIMAL(8,2) DEFAULT 1, "it's \`\${x}\`" JSON DEFAULT '{}',
    category TEXT REFERENCES categories (code) ON DELETE SET NULL, PRIMARY KEY (batch, line));
  CREATE TABLE Notes (l INT, b INT, at DATETIME DEFAULT CURRENT_TIMESTAMP, PRIMARY KEY (b, l),
    FOREIGN KEY (l, b) REFERENCES "Order Items" (line, batch) ON DELETE CASCADE);
  CREATE TABLE Dates (id INTEGER PRIMARY KEY REFERENCES categories, day DATETIME DEFAULT '2025-01-31 00:00:00');
  CREATE TABLE "2025" (id BIGINT PRIMARY KEY, class BLOB);
  CREATE TABLE Log (line TEXT, category INT REFERENCES categories);
  INSERT INTO categories VALUES (1, 'tools', NULL), (2, 'saws', 1);
  INSERT INTO "Order Items" VALUES (1, 7, 9.5, '[]', 'saws');
  INSERT INTO Notes (l, b) VALUES (1, 7)`;

const PROGRAM = `
  import { ShopContext } from './model/context.js';
  export async function run(path: string): Promise<[string, string | null, number | undefined]> {
    const db = await new ShopContext(path).open();
    const [root] = await db.categories.include('categoriesByParent').toArray();
    const [item] = await db.orderItems.include('categoryCategory').include('note').toArray();
    await db.close();
    return [root.categoriesByParent[0].code + item.categoryCategory!.code, item['unit price'], item.note?.b];
  }`;

function project(t) {
  const w = workspace(t);
  mkdirSync(w.path('node_modules'));
  symlinkSync(PACKAGE_ROOT, w.path('node_modules/instardb'), 'junction');
  w.write('package.json', '{}');
  w.sqlite('in.sqlite', SCHEMA);
  return { ...w, require: createRequire(w.path('index.js')) };
}

test('the classes type-check, open the database and follow its relations', async (t) => {
  const w = project(t);
  const typeRoots = [join(PACKAGE_ROOT, 'node_modules/@types')];
  const compilerOptions = { strict: true, module: 'nodenext', skipLibCheck: true, types: ['node'], typeRoots };
  w.write('tsconfig.json', JSON.stringify({ compilerOptions }));
  w.write('program.ts', PROGRAM);
  const { notes } = await w.succeed('import', 'in.sqlite', 'shop.db', '--classes', 'model');
  t.regex(messagesOf(notes), /Log has no primary key/);

  const tsc = join(PACKAGE_ROOT, 'node_modules/typescript/bin/tsc');
  t.like(await startProcess(process.execPath, [tsc], { cwd: w.dir }).ended, { code: 0, stdout: '' });
  t.deepEqual(await w.require('./program.js').run(w.path('shop.db')), ['sawssaws', '9.50', 7]);
});

test('classes in JavaScript work, and replace none unasked', async (t) => {
  const w = project(t);
  const flags = ['--classes', 'model', '--js'];
  await w.succeed('import', 'in.sqlite', 'shop.db', ...flags);
  const db = new (w.require('./model/context.js').ShopContext)(w.path('shop.db'));
  t.is(await db.categories.count(), 2);
  await db.close();

  w.write('model/classes.js', 'mine');
  t.regex((await w.refuse('import', 'in.sqlite', 'again.db', ...flags)).message, /--force/);
  t.false(w.files().includes('again.db'));
  t.is(readFileSync(w.path('model/classes.js'), 'utf8'), 'mine');
  await w.succeed('import', 'in.sqlite', 'again.db', ...flags, '--force');
  t.regex(readFileSync(w.path('model/classes.js'), 'utf8'), /class OrderItem/);
});

test('a text file with no key gets one note about it', async (t) => {
  const w = workspace(t);
  w.write('log.csv', 'line\na\na\n');
  const { notes, classes } = await w.succeed('import', 'log.csv', 'log.db', '--classes', 'model');
  t.is(messagesOf(notes).match(/no primary key/g).length, 1);
  t.deepEqual(classes, []);
});
