// Writes the classes of imported tables, and a context that opens the database as it stands.
import { existsSync, statSync } from 'node:fs';
import { dirname, join, parse, resolve } from 'node:path';
import { DbContext } from '../context/db-context.js';
import { InstarError } from '../errors.js';
import { isServerUrl } from '../providers/location.js';
import type { IndexPart, TableSchema } from '../model/schema.js';
import { pascalCase } from '../scaffold/source/migration-name.js';
import { writeText } from '../scaffold/source/project-files.js';
import { detectStyle, type ProjectStyle } from '../scaffold/source/project-style.js';
import { array, call, code, type Expression, literal, optionsArgument } from '../scaffold/source/expression.js';
import { classBody, columnFields } from '../scaffold/source/frozen-class.js';
import { ModuleSource } from '../scaffold/source/module-source.js';
import { planClasses, type PlannedClass, type PlannedRelation } from './class-plan.js';
import type { Note } from './files.js';

export interface ClassFiles {
  classes: string;
  context: string;
}

/** Refuses now what would stop the files being written, so that the import need not be undone. */
export function chooseClassFiles(folder: string, language: 'ts' | 'js', force: boolean): ClassFiles {
  const files = { classes: join(folder, `classes.${language}`), context: join(folder, `context.${language}`) };
  let nearest = resolve(folder);
  while (!existsSync(nearest) && dirname(nearest) !== nearest) nearest = dirname(nearest);
  if (!statSync(nearest).isDirectory()) {
    throw new InstarError('IO', `--classes takes a folder, and ${nearest} is a file.`);
  }
  const taken = Object.values(files).find((path) => existsSync(path));
  if (taken && !force) throw new InstarError('IO', `${taken} exists already. Choose another folder, or pass --force.`);
  return files;
}

/** Returns the files, and adds to the report's notes what the classes leave out. */
export function writeClasses(
  files: ClassFiles,
  { tables, notes }: { tables: readonly TableSchema[]; notes: Note[] },
  database: string,
  { camelCase = false } = {},
): string[] {
  const stem = isServerUrl(database) ? undefined : pascalCase(parse(database).name);
  const name = `${(stem ?? 'App').replace(/^Db$/, 'App')}Context`;
  const members = Object.getOwnPropertyNames(DbContext.prototype);
  const classes = planClasses(tables, { name, members, camelCase }, notes);
  if (classes.length === 0) return [];
  const style = detectStyle(resolve(files.context));
  writeText(files.classes, classesSource(classes, style));
  writeText(files.context, contextSource(name, classes, database, style));
  return [files.classes, files.context];
}

function classesSource(classes: readonly PlannedClass[], style: ProjectStyle): string {
  const source = new ModuleSource(style);
  const { printer } = source;
  const helpers = new Set(classes.flatMap(({ relations }) => relations.map(({ helper }) => helper)));
  source.import('instardb', ['column', ...helpers].toSorted());
  for (const owner of classes) {
    const { name, table, relations, propertyOf } = owner;
    const partOf = (part: IndexPart): IndexPart =>
      typeof part === 'string'
        ? propertyOf(part)
        : 'column' in part
          ? { ...part, column: propertyOf(part.column) }
          : part;
    const indexes = table.indexes.map(({ name: index, columns, unique, where }) =>
      literal({ name: index, columns: columns.map(partOf), ...(unique && { unique }), ...(where && { where }) }),
    );
    const checks = table.checks && literal(Object.fromEntries(table.checks.map((check) => [check.name, check.sql])));
    const fields = [
      ...columnFields(table, source, propertyOf),
      ...relations.map((each) => printer.statement(1, `${printer.key(each.property)} = `, relationCall(owner, each))),
      ...(indexes.length > 0 ? ['', printer.statement(1, 'static indexes = ', array(indexes))] : []),
      ...(checks ? ['', printer.statement(1, 'static checks = ', checks)] : []),
    ];
    source.add(`${source.export(name)}class ${name} {`, ...classBody(fields), '}');
  }
  return source.text();
}

function relationCall(owner: PlannedClass, { helper, target, key, refersToPrimaryKey }: PlannedRelation): Expression {
  const [child, parent] = helper === 'belongsTo' ? [owner, target] : [target, owner];
  const options = optionsArgument({
    foreignKey: oneOrAll(key.columns.map(child.propertyOf)),
    principalKey: refersToPrimaryKey ? undefined : oneOrAll(key.principalColumns.map(parent.propertyOf)),
    onDelete: helper === 'belongsTo' && key.onDelete !== 'restrict' ? key.onDelete : undefined,
    onUpdate: helper === 'belongsTo' ? key.onUpdate : undefined,
  });
  return call(helper, { kind: 'arrow', parameters: [], body: code(target.name) }, options);
}

function oneOrAll(names: string[]): string | string[] {
  return names.length === 1 ? names[0] : names;
}

function contextSource(name: string, classes: readonly PlannedClass[], database: string, style: ProjectStyle): string {
  const source = new ModuleSource(style);
  const { printer } = source;
  source.import('instardb', ['DbContext']);
  source.import(source.specifier(`classes${style.extension}`), classes.map((each) => each.name).toSorted());
  const sets = classes.map((each) =>
    printer.statement(1, `${printer.key(each.set)} = `, call('this.set', code(each.name), literal(each.table.name))),
  );
  // A server's URL may hold a password, so it is never written into a file.
  const location = isServerUrl(database)
    ? `process.env.DATABASE_URL ?? ${printer.string('')}`
    : printer.string(database);
  source.add(
    `${source.export(name)}class ${name} extends DbContext {`,
    ...classBody(sets),
    '',
    `${printer.indent(1)}constructor(location = ${location}) {`,
    printer.statement(2, '', call('super', code('location'))),
    `${printer.indent(1)}}`,
    '}',
  );
  return source.text();
}
