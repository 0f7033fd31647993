import { InstarError } from '../errors.js';
import { checksOf, describeIndexed } from '../model/rules.js';
import { findByName, foldName, indexByName, type ColumnSchema, type TableSchema } from '../model/schema.js';
import { hasDefault, sameCheck, sameDefault, sameEntries, sameForeignKey, sameNames, sameRules } from './compare.js';

export interface Difference {
  table: string;
  column?: string;
  text: string;
}

/** What the database lacks or has otherwise. Extra tables, rules and defaults do not count. */
export function findDifferences(actual: readonly TableSchema[], wanted: readonly TableSchema[]): Difference[] {
  const byName = indexByName(actual);
  return wanted.flatMap((table) => {
    const found = byName.get(foldName(table.name));
    if (!found) return { table: table.name, text: `the table ${table.name} is not in the database` };
    return [...columnDifferences(found, table), ...ruleDifferences(found, table)];
  });
}

function* columnDifferences(actual: TableSchema, { name: table, columns }: TableSchema): Generator<Difference> {
  for (const wanted of columns) {
    const column = wanted.name;
    const found = findByName(actual.columns, column);
    if (!found) {
      yield { table, column, text: `${table}.${column} is not in the database` };
    } else if (!sameRules(found, wanted) || (hasDefault(wanted) && !sameDefault(found, wanted))) {
      const text = `${table}.${column} is ${describeColumn(found)} in the database, but should be ${describeColumn(wanted)}`;
      yield { table, column, text };
    }
  }
  for (const { name: column } of actual.columns.filter(({ name }) => !findByName(columns, name))) {
    yield { table, column, text: `${table}.${column} is only in the database` };
  }
}

function* ruleDifferences(actual: TableSchema, wanted: TableSchema): Generator<Difference> {
  const table = wanted.name;
  if (!sameNames(actual.primaryKey, wanted.primaryKey)) {
    const [has, needs] = [actual, wanted].map(({ primaryKey }) => primaryKey.join(', '));
    yield { table, text: `the key of ${table} is (${has}) in the database, but should be (${needs})` };
  }
  for (const index of wanted.indexes) {
    const indexes = [...actual.indexes, { columns: actual.primaryKey, unique: true }];
    if (indexes.some((each) => sameEntries(each, index) && (each.unique || !index.unique))) continue;
    const text = `${table} has no ${index.unique ? 'unique ' : ''}index on ${describeIndexed(index)} in the database`;
    yield { table, text };
  }
  for (const check of checksOf(wanted)) {
    if (checksOf(actual).some((each) => sameCheck(each, check))) continue;
    yield { table, text: `${table} has no check ${check.name} (${check.sql}) in the database` };
  }
  for (const key of wanted.foreignKeys) {
    if (actual.foreignKeys.some((each) => sameForeignKey(each, key))) continue;
    const actions = `onDelete ${key.onDelete}${key.onUpdate ? ` and onUpdate ${key.onUpdate}` : ''}`;
    const described = `(${key.columns.join(', ')}) to ${key.principalTable} with ${actions}`;
    yield { table, text: `${table} has no foreign key from ${described} in the database` };
  }
}

export function describeColumn(column: ColumnSchema): string {
  const size = [column.maxLength, column.precision, column.scale].filter((each) => each !== undefined);
  const type = column.values ? `enum(${column.values.map((value) => JSON.stringify(value)).join(', ')})` : column.type;
  const fallback = column.defaultValueSql ?? (hasDefault(column) ? JSON.stringify(column.defaultValue) : undefined);
  return [
    column.nullable ? 'nullable' : 'required',
    size.length > 0 ? `${type}(${size.join(', ')})` : type,
    ...(column.ignoreCase ? ['ignoring case'] : []),
    ...(column.identity ? ['identity'] : []),
    ...(fallback === undefined ? [] : [`default ${fallback}`]),
  ].join(' ');
}

export function modelChanged(summary: string, differences: readonly Difference[], advice: string): InstarError {
  const list = differences.map(({ text }) => `  - ${text}\n`).join('');
  const [{ table, column }] = differences;
  return new InstarError('MODEL_CHANGED', `${summary}:\n${list}${advice}`, { table, column });
}

export function checkModel(actual: readonly TableSchema[], classes: readonly TableSchema[]): void {
  const differences = findDifferences(actual, classes);
  if (differences.length === 0) return;
  const setless = actual.filter(({ name }) => !findByName(classes, name));
  const renames = classes
    .filter(({ name }) => !findByName(actual, name))
    .flatMap((table) => setless.filter((old) => looksRenamed(old, table)).map((old) => [old.name, table.name]))
    .map(([from, to]) => ` If ${from} has become ${to}, keep its rows with renameTable('${from}', '${to}').`);
  const advice =
    'Nothing was changed. Add a migration for this (`instardb add NAME`, or alterTable(Class, table) in an ' +
    `IMigration), or set automaticMigrations.${renames.join('')}`;
  throw modelChanged('The classes differ from the database', differences, advice);
}

/** Whether a new table has most of an old one's columns. Keys are alike in many tables, and count only where they are all. */
export function looksRenamed(old: TableSchema, next: TableSchema): boolean {
  const values = old.columns.filter(({ name }) => !old.primaryKey.includes(name));
  const shared = (columns: ColumnSchema[]): number =>
    columns.filter(({ name }) => findByName(next.columns, name)).length;
  if (values.length > 0) return shared(values) > values.length / 2;
  const ends = (table: TableSchema): string[] => table.foreignKeys.map(({ principalTable }) => principalTable).sort();
  const isLike =
    shared(old.columns) === old.columns.length || (old.foreignKeys.length > 1 && sameNames(ends(old), ends(next)));
  return isLike && old.columns.length === next.columns.length;
}
