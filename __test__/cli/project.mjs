import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { buildSync } from 'esbuild';
import { connect } from '../../dist/providers/connect.js';
import { BIN, instardb, PACKAGE_ROOT, startProcess } from '../support/cli.mjs';
import { tempDir } from '../support/temp.mjs';

/** A project in a temporary folder, with the package installed. */
export class TestProject {
  #builds = 0;

  constructor(t, files = {}) {
    this.t = t;
    this.dir = tempDir(t);
    mkdirSync(this.path('node_modules'));
    symlinkSync(PACKAGE_ROOT, this.path('node_modules/instardb'), 'junction');
    this.write({ 'package.json': '{ "type": "module" }', ...files });
  }

  path(file) {
    return join(this.dir, file);
  }

  write(files) {
    for (const [file, content] of Object.entries(files)) {
      mkdirSync(dirname(this.path(file)), { recursive: true });
      writeFileSync(this.path(file), content);
    }
  }

  read(file) {
    return readFileSync(this.path(file), 'utf8');
  }

  edit(file, from, to) {
    const text = this.read(file);
    const edited = text.replace(from, to);
    this.t.not(edited, text, `${file} has no ${from}`);
    this.write({ [file]: edited });
  }

  migrationFiles() {
    return readdirSync(this.path('migrations')).filter((file) => /^\d/.test(file));
  }

  migration(name) {
    return `migrations/${this.migrationFiles().find((file) => file.includes(`_${name}.`))}`;
  }

  /** Runs a command that must succeed. */
  async run(...args) {
    const result = await instardb(this.dir, ...args);
    this.t.is(result.code, 0, `instardb ${args.join(' ')}\n${result.stderr}`);
    return result;
  }

  async json(...args) {
    return JSON.parse((await this.run(...args, '--json')).stdout);
  }

  /** Runs a command that must fail with one message and no stack. */
  async fail(pattern, ...args) {
    const result = await instardb(this.dir, ...args);
    this.t.is(result.code, 1, `instardb ${args.join(' ')}\n${result.stdout}${result.stderr}`);
    this.t.regex(result.stderr, pattern);
    this.t.notRegex(result.stderr, /^\s+at /m);
    return result;
  }

  /** Starts a command that takes its pipes for a terminal. `type` and `end` first wait for `prompt` where one is given. */
  onTerminal(...args) {
    const pretend = 'process.stdin.isTTY = process.stdout.isTTY = true; process.stdin.setRawMode = () => {};';
    const preload = ['--import', `data:text/javascript,${pretend}`];
    const options = { cwd: this.dir, input: null, env: { NO_COLOR: '1' } };
    const { child, output, ended } = startProcess(process.execPath, [...preload, BIN, ...args], options);
    const type = async (text, prompt = '') => {
      while (!(output.stdout + output.stderr).includes(prompt) && child.exitCode === null) await sleep(20);
      child.stdin.write(text);
    };
    const end = async (text, prompt) => {
      await type(text, prompt);
      child.stdin.end();
      return ended;
    };
    return { type, end };
  }

  /** The module as the application would load it now, after a build. */
  import(file, buildOptions = {}) {
    const outfile = this.path(`dist/build${++this.#builds}.mjs`);
    const options = { bundle: true, format: 'esm', platform: 'node', external: ['instardb'], logLevel: 'silent' };
    buildSync({ entryPoints: [this.path(file)], outfile, ...options, ...buildOptions });
    return import(pathToFileURL(outfile));
  }

  async typeCheck(compilerOptions = {}) {
    const strict = { strict: true, noImplicitOverride: true, noUnusedLocals: true, erasableSyntaxOnly: true };
    const typeRoots = [join(PACKAGE_ROOT, 'node_modules/@types')];
    const base = { module: 'nodenext', target: 'esnext', noEmit: true, skipLibCheck: true, typeRoots, types: ['node'] };
    this.write({
      'tsconfig.check.json': JSON.stringify({ compilerOptions: { ...base, ...strict, ...compilerOptions } }),
    });
    const tsc = join(PACKAGE_ROOT, 'node_modules/typescript/bin/tsc');
    const { code, stdout } = await startProcess(process.execPath, [tsc, '-p', 'tsconfig.check.json'], { cwd: this.dir })
      .ended;
    return { code, errors: stdout };
  }
}

/** A JavaScript project whose context has a set for each class of `classes`, named as that object's keys are. */
export function modelProject(t, classes, options = '') {
  const project = new TestProject(t, {
    'instardb.config.js': `import { defineConfig } from 'instardb';
import { AppContext } from './context.js';
export default defineConfig({ createContext: (location = 'app.db') => new AppContext(location) });
`,
  });
  setModel(project, classes, options);
  return project;
}

export function setModel(project, classes, options = '') {
  const tables = Object.keys(classes);
  project.write({
    'model.js': `import { belongsTo, column, manyToMany } from 'instardb';
${tables.map((table) => `export class ${table} { ${classes[table]} }`).join('\n')}
`,
    'context.js': `import { DbContext } from 'instardb';
import * as model from './model.js';
import { migrations } from './migrations/index.js';
export class AppContext extends DbContext {
  ${tables.map((table) => `${table} = this.set(model.${table});`).join('\n  ')}
  constructor(location) { super(location, { migrations, ${options} }); }
}
`,
  });
}

async function withDatabase(location, work) {
  const connection = await connect(location, {});
  try {
    return await work(connection);
  } finally {
    await connection.close();
  }
}

export function query(location, text, parameters = []) {
  return withDatabase(location, async (connection) => (await connection.sql(text, parameters)).rows);
}

/** The tables in the order of their names, without the history's. */
export async function tablesOf(location) {
  const { tables } = await withDatabase(location, (connection) => connection.schema());
  return tables.filter(({ name }) => name !== '__InstarMigrations').sort((a, b) => (a.name < b.name ? -1 : 1));
}
