import { InstarError } from '../errors.js';
import { findByName, type ColumnSchema, type TableSchema } from '../model/schema.js';
import { hasDefault, sameDefault, sameForeignKey, sameNames, sameRules } from './compare.js';

export interface Difference {
  table: string;
  column?: string;
  text: string;
}

/** What the database lacks or has otherwise. Further tables, indexes, foreign keys and defaults are no difference. */
export function findDifferences(actual: readonly TableSchema[], wanted: readonly TableSchema[]): Difference[] {
  return wanted.flatMap((table) => {
    const found = findByName(actual, table.name);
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
  for (const { columns, unique } of wanted.indexes) {
    const indexes = [...actual.indexes, { columns: actual.primaryKey, unique: true }];
    if (indexes.some((index) => sameNames(index.columns, columns) && (index.unique || !unique))) continue;
    yield { table, text: `${table} has no ${unique ? 'unique ' : ''}index on (${columns.join(', ')}) in the database` };
  }
  for (const key of wanted.foreignKeys) {
    if (actual.foreignKeys.some((each) => sameForeignKey(each, key))) continue;
    const described = `(${key.columns.join(', ')}) to ${key.principalTable} with onDelete ${key.onDelete}`;
    yield { table, text: `${table} has no foreign key from ${described} in the database` };
  }
}

export function describeColumn(column: ColumnSchema): string {
  const size = [column.maxLength, column.precision, column.scale].filter((each) => each !== undefined);
  const fallback = column.defaultValueSql ?? (hasDefault(column) ? JSON.stringify(column.defaultValue) : undefined);
  return [
    column.nullable ? 'nullable' : 'required',
    size.length > 0 ? `${column.type}(${size.join(', ')})` : column.type,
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
  const advice =
    'Nothing was changed. Add a migration for this (`instardb add NAME`, or alterTable(Class, table) in an ' +
    'IMigration), or set automaticMigrations.';
  throw modelChanged('The classes differ from the database', differences, advice);
}
