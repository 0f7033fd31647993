import { existsSync } from 'node:fs';
import { basename, dirname, extname, join, resolve } from 'node:path';
import { InstarError } from '../errors.js';
import { findContext, type FoundContext } from './find-context.js';
import { indexPath } from './index-file.js';
import { listFolder, portablePath, readText, sourceNames, writeText } from './source/project-files.js';
import { detectStyle, type ProjectStyle } from './source/project-style.js';
import { call, code, type Expression, literal, object } from './source/expression.js';
import { ModuleSource } from './source/module-source.js';

export interface ConfigChoices {
  /** The project's folder. Every path here is a full one. */
  root: string;
  configPath?: string;
  contextPath?: string;
  contextClass?: string;
  folder?: string;
  database?: string;
  automatic?: boolean;
}

/** Writes the config, and a context to start from in a project that has none. Returns the files, the config first. */
export function writeConfig(choices: ConfigChoices): string[] {
  const { root, database, automatic } = choices;
  const found = findContext(root, choices.contextPath, choices.contextClass);
  const context = found ?? starterContext(root);
  const neighbours = sourceNames(listFolder(dirname(context.path))).map((name) => join(dirname(context.path), name));
  const style = detectStyle(context.path, neighbours);
  const folder = choices.folder ?? context.importedFolder ?? join(sourceRoot(root), 'migrations');
  const configPath = choices.configPath ?? join(root, `instardb.config${extname(context.path)}`);
  if (!found) writeText(context.path, starterSource(context, indexPath(folder, style), style));

  const source = new ModuleSource(choices.configPath ? { ...style, ...languageOf(configPath, style) } : style);
  const { className, exportedAs, takesLocation } = context;
  const specifier = source.specifier(portablePath(dirname(configPath), context.path));
  source.import('instardb', ['defineConfig']);
  if (exportedAs === 'named') source.import(specifier, [className]);
  else source.importWhole(specifier, className);

  const location = defaultLocation(context, dirname(configPath), database, source);
  const createContext: Expression = {
    kind: 'arrow',
    parameters: takesLocation ? [`location = ${location}`] : [],
    body: call(`new ${className}`, takesLocation ? code('location') : undefined),
  };
  const entries: [string, Expression][] = [
    ['createContext', createContext],
    ['migrationsDir', literal(portablePath(dirname(configPath), folder))],
  ];
  if (automatic) entries.push(['automaticMigrations', literal(true)]);
  source.exportDefault(call('defineConfig', object(entries, true)));
  writeText(configPath, source.text());
  return found ? [configPath] : [configPath, context.path];
}

/** Adds the option to a config that does not mention it. Returns whether it did. */
export function enableAutomatic(configPath: string): boolean {
  const text = readText(configPath)!;
  if (text.includes('automaticMigrations')) return false;
  return writeText(configPath, text.replace(/defineConfig\(\{(\s*)/, '$&automaticMigrations: true,$1'));
}

function languageOf(configPath: string, style: ProjectStyle): Pick<ProjectStyle, 'commonJs'> {
  const extension = extname(configPath);
  return { commonJs: extension === style.extension ? style.commonJs : detectStyle(configPath).commonJs };
}

/** As source. A server's URL may hold a password, so it is never written into a file. */
function defaultLocation(
  context: FoundContext,
  folder: string,
  database: string | undefined,
  source: ModuleSource,
): string {
  const files = listFolder(folder).filter((name) => name.endsWith('.db'));
  const guess =
    files.length === 1 ? files[0] : `${context.className.replace(/(Db)?Context$/, '').toLowerCase() || 'app'}.db`;
  const location = database ?? context.location ?? guess;
  if (location.includes('://')) return `process.env.DATABASE_URL ?? ${source.printer.string(guess)}`;
  return source.printer.string(database && database !== ':memory:' ? portablePath(folder, database) : location);
}

/** tsc refuses a source file outside its `rootDir`. */
function sourceRoot(root: string): string {
  const tsconfig = readText(join(root, 'tsconfig.json')) ?? '';
  return resolve(root, /^(?!\s*\/[/*]).*"rootDir"\s*:\s*"([^"]*)"/m.exec(tsconfig)?.[1] ?? '.');
}

function starterContext(root: string): FoundContext {
  const typescript =
    existsSync(join(root, 'tsconfig.json')) ||
    /"(typescript|tsx)"\s*:/.test(readText(join(root, 'package.json')) ?? '');
  const path = join(sourceRoot(root), `app-context.${typescript ? 'ts' : 'js'}`);
  if (existsSync(path)) {
    throw new InstarError(
      'INVALID_MODEL',
      `No class in ${basename(path)} or the rest of the project extends DbContext. Write one first.`,
    );
  }
  return { path, className: 'AppContext', exportedAs: 'named', takesLocation: true };
}

function starterSource({ path, className }: FoundContext, index: string, style: ProjectStyle): string {
  const source = new ModuleSource(style);
  const { printer } = source;
  const space = style.format.bracketSpacing ? ' ' : '';
  source.import('instardb', ['DbContext']);
  source.import(source.specifier(portablePath(dirname(path), index)), ['migrations']);
  source.add(
    `${source.export(className)}class ${className} extends DbContext {`,
    `${printer.indent(1)}// Give each class a set, as in: blogs = this.set(Blog, 'Blogs');`,
    '',
    `${printer.indent(1)}constructor(location${style.typescript ? ': string' : ''}) {`,
    printer.statement(2, '', code(`super(location, {${space}migrations${space}})`)),
    `${printer.indent(1)}}`,
    '}',
  );
  return source.text();
}
