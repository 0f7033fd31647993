import { cpSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { instardb, PACKAGE_ROOT, startProcess } from '../support/cli.mjs';
import { tempDir } from '../support/temp.mjs';
import { modelProject, tablesOf, TestProject } from './project.mjs';

const CLASSES = `class Note { id = column.id(); text = column.string({ maxLength: 9 }); done = false; }
class NotesContext extends DbContext {
  notes = this.set(Note, 'Notes');
  constructor(location = 'data.db') { super(location, { migrations }); }
}`;
const moduleSource = (index) => `import { column, DbContext } from 'instardb';
import { migrations } from '${index}';
${CLASSES}
export { NotesContext };`;
const COMMON_JS = `const { column, DbContext } = require('instardb');
const { migrations } = require('./migrations');
${CLASSES}
module.exports = { NotesContext };`;

const KINDS = [
  {
    title: 'JavaScript modules',
    type: 'module',
    file: 'db.js',
    source: moduleSource('./migrations/index.js'),
    lists: /from '\.\/\d+_First\.js'/,
  },
  {
    title: '.mjs in a CommonJS package',
    type: 'commonjs',
    file: 'db.mjs',
    source: moduleSource('./migrations/index.mjs'),
    lists: /from '\.\/\d+_First\.mjs'/,
  },
  { title: 'CommonJS', type: 'commonjs', file: 'db.js', source: COMMON_JS, lists: /require\('\.\/\d+_First'\)/ },
  {
    title: 'TypeScript compiled to CommonJS',
    type: 'commonjs',
    file: 'db.ts',
    source: moduleSource('./migrations/index.js'),
    lists: /from '\.\/\d+_First\.js'/,
  },
  {
    title: 'TypeScript for type stripping',
    type: 'module',
    file: 'db.ts',
    source: moduleSource('./migrations/index.ts'),
    lists: /from '\.\/\d+_First\.ts'/,
  },
];

for (const { title, type, file, source, lists } of KINDS) {
  test(`init, add and update in a project of ${title}`, async (t) => {
    const project = new TestProject(t, { 'package.json': JSON.stringify({ type }), [file]: source });
    const extension = file.split('.')[1];
    await project.run('init');
    t.true(existsSync(project.path(`instardb.config.${extension}`)));
    await project.run('add', 'First');
    await project.run('update');
    t.regex(project.read(`migrations/index.${extension}`), lists);
    t.deepEqual((await tablesOf(project.path('data.db')))[0].columns, [
      { name: 'id', type: 'int', nullable: false, identity: true },
      { name: 'text', type: 'string', nullable: false, maxLength: 9 },
      { name: 'done', type: 'boolean', nullable: false },
    ]);
    const loaded =
      extension === 'ts'
        ? await project.typeCheck({ allowImportingTsExtensions: type === 'module' })
        : await startProcess(process.execPath, [file], { cwd: project.dir }).ended;
    t.is(loaded.code, 0, JSON.stringify(loaded));
  });
}

test('init starts an empty project, and keeps a password out of the config', async (t) => {
  const project = new TestProject(t);
  await project.run('init');
  await project.run('status', '--check');

  const other = new TestProject(t);
  // The URL is refused as it is read, so nothing is connected to.
  const { stdout, stderr } = await instardb(
    other.dir,
    'init',
    '--database',
    'postgres://me:hunter2@localhost/app?pool_size=0',
  );
  t.regex(other.read('instardb.config.js'), /process\.env\.DATABASE_URL/);
  t.notRegex(other.read('instardb.config.js') + stdout + stderr, /hunter2/);
});

test('init asks which of several contexts to use', async (t) => {
  const context = (name) => `import { DbContext } from 'instardb';\nexport class ${name} extends DbContext {}\n`;
  const project = new TestProject(t, { 'src/a.js': context('ShopContext'), 'src/b.js': context('LogContext') });
  await project.fail(/--context src\/a\.js#ShopContext\n.*--context src\/b\.js#LogContext/, 'init');
  await project.run('init', '--context', 'src/b.js#LogContext', '--dir', 'src/history');
  t.regex(
    project.read('instardb.config.js'),
    /location = 'log\.db'\) => new LogContext\(location\),\n {2}migrationsDir: 'src\/history'/,
  );
});

test("paths in the config start from its folder, and those of flags from the user's", async (t) => {
  const project = modelProject(t, { Notes: 'id = column.id();' });
  project.write({ 'deep/keep': '', 'tsconfig.json': '{ "extends": "@not/installed" }' });
  await project.run('add', 'First');
  t.is((await instardb(project.path('deep'), 'update')).code, 0);
  t.is((await instardb(project.path('deep'), 'update', '--database', 'other.db')).code, 0);
  t.deepEqual(
    ['app.db', 'deep/app.db', 'deep/other.db'].map((file) => existsSync(project.path(file))),
    [true, false, true],
  );
});

test('TypeScript keeps its meaning: path aliases, declared fields and constructor arguments', async (t) => {
  const project = new TestProject(t, {
    'tsconfig.json': '{ /* a comment */ "compilerOptions": { "paths": { "@app/*": ["./src/*"] } } }',
    'src/note.ts': `import { column } from 'instardb';
class Base { id = column.id(); #secret = 1; static total = 0; }
export class Note extends Base { declare id: number; declare later: string; readonly size = column.short(); }`,
    'instardb.config.ts': `import { DbContext, defineConfig } from 'instardb';
import { Note } from '@app/note';
class TenantContext extends DbContext {
  notes;
  constructor(private readonly tenant: string, location: string) {
    super(location);
    this.notes = this.set(Note, this.tenant + 'Notes');
  }
}
export default defineConfig({ createContext: async (location = 'app.db') => new TenantContext('Acme', location) });`,
  });
  await project.run('init', '--automatic');
  await project.run('update');
  project.edit('src/note.ts', 'readonly size', 'pinned = true; $&');
  t.true((await project.json('update')).automatic);
  t.like(await tablesOf(project.path('app.db')), [
    { name: 'AcmeNotes', columns: [{ name: 'id', identity: true }, { type: 'short' }, { type: 'boolean' }, undefined] },
  ]);
});

test("another copy of the command hands over to the project's own", async (t) => {
  const project = modelProject(t, { Notes: 'id = column.id();' });
  const global = tempDir(t);
  for (const part of ['package.json', 'dist/cli/bin.js', 'dist/cli/other-copy.js']) {
    cpSync(join(PACKAGE_ROOT, part), join(global, part));
  }
  await startProcess(process.execPath, [join(global, 'dist/cli/bin.js'), 'add', 'First'], { cwd: project.dir }).ended;
  t.regex(project.read(project.migration('First')), /id: c\.int\(\{ identity: true \}\)/);
});

test('an index that was written by hand is left alone', async (t) => {
  const project = modelProject(t, { Notes: 'id = column.id();' });
  project.write({ 'migrations/index.js': 'export const migrations = [];' });
  t.regex((await project.run('add', 'First')).stderr, /List each migration in migrations.index\.js/);
  t.is(project.read('migrations/index.js'), 'export const migrations = [];');
  await project.fail(/not given First/, 'update');
});

test('a mistake in the project gets one message that says what to do', async (t) => {
  const config = (body) => `import { DbContext } from 'instardb';\nexport default { ${body} };`;
  const project = new TestProject(t, {
    'none.js': config(''),
    'typo.js': config("createContext: () => new DbContext('a.db'), migrationDir: 'x'"),
    'other.js': config('createContext: () => ({})'),
    'fixed.js': config("createContext: () => new DbContext('production.db')"),
    'longer.js': config("createContext: (url) => new DbContext(url + '_production')"),
    'throws.js': config('createContext: () => missing()'),
    'syntax.js': 'export default {',
  });
  await Promise.all([
    project.fail(/no instardb\.config\.ts.*instardb init/, 'status'),
    project.fail(/has no createContext/, 'status', '--config', 'none.js'),
    project.fail(/migrationDir is not an option/, 'status', '--config', 'typo.js'),
    project.fail(/must return a DbContext/, 'status', '--config', 'other.js'),
    project.fail(/asks for test\.db, but .* production\.db/, 'update', '--config', 'fixed.js', '--database', 'test.db'),
    project.fail(
      /asks for .*app, but .*app_production/,
      'remove',
      '--force',
      '--config',
      'longer.js',
      '--database',
      'postgres://localhost/app',
    ),
    project.fail(/missing is not defined\nThrown in throws\.js:2/, 'status', '--config', 'throws.js'),
    project.fail(/Cannot load syntax\.js/, 'status', '--config', 'syntax.js'),
  ]);
  t.false(existsSync(project.path('production.db')));
});

test("importing the library loads none of the command line's dependencies", async (t) => {
  const script = "require('instardb'); console.log(Object.keys(require.cache).join('\\n'))";
  const { stdout } = await startProcess(process.execPath, ['-e', script], { cwd: PACKAGE_ROOT }).ended;
  t.regex(stdout, /db-context\.js/);
  t.notRegex(stdout, /commander|jiti|@clack|dist.(cli|scaffold)/);
});
