import { InstarError } from '../errors.js';
import { describeValue } from '../model/describe-value.js';
import type { ColumnProperty } from '../model/entity.js';
import type { ColumnSchema } from '../model/schema.js';
import { checkValue } from '../model/values.js';
import { longAsNumber } from '../providers/properties.js';

/** The most steps that a dotted path takes. */
export const MAX_PATH_STEPS = 32;

/** A column under the name of its property. */
export interface QueryColumn extends ColumnSchema {
  /** Its name in the database, where that differs. */
  readonly columnName?: string;
  readonly generated?: ColumnProperty['generated'];
  readonly asNumber?: true;
}

/** What a query needs to know of its table. */
export interface QueryTable {
  readonly name: string;
  readonly columns: readonly QueryColumn[];
}

/** The table of a class. */
export interface ModelTable extends QueryTable {
  readonly keyColumns: readonly QueryColumn[];
  readonly navigations: readonly Route[];
}

/** Where a navigation leads. Columns go by their names in the database. */
export interface Route {
  readonly name: string;
  readonly target: ModelTable;
  readonly isCollection: boolean;
  /** Whether every row has a target. */
  readonly isRequired: boolean;
  /** The owner's columns, and the target's that equal them, or that the join table pairs with them. */
  readonly from: readonly string[];
  readonly to: readonly string[];
  readonly through?: { table: string; near: readonly string[]; far: readonly string[] };
}

export function storedName({ name, columnName }: QueryColumn): string {
  return columnName ?? name;
}

export function isModelTable(table: QueryTable): table is ModelTable {
  return 'navigations' in table;
}

/** As `checkValue`, but gives a long as a number where its property holds one. */
export function checkProperty(table: QueryTable, column: QueryColumn, value: unknown): unknown {
  return asProperty(table, column, checkValue(table.name, column, value));
}

/** Takes a value that fits the column. */
export function asProperty(table: QueryTable, { name, asNumber }: QueryColumn, value: unknown): unknown {
  return asNumber ? longAsNumber(table.name, name, value) : value;
}

/** The names in a dotted path. A property whose own name has a dot is one name. */
export function splitPath(table: QueryTable, path: unknown): unknown[] {
  if (typeof path !== 'string' || !path.includes('.') || table.columns.some(({ name }) => name === path)) return [path];
  const names = path.split('.', MAX_PATH_STEPS + 1);
  if (names.length <= MAX_PATH_STEPS) return names;
  throw new InstarError('LIMIT', `A path has at most ${MAX_PATH_STEPS} steps.`, { table: table.name });
}

export function navigationOf<Navigation extends Route>(
  table: QueryTable & { navigations: readonly Navigation[] },
  name: unknown,
  verb: string,
): Navigation {
  const navigation = table.navigations.find((each) => each.name === name);
  if (navigation) return navigation;
  const known = table.navigations.map((each) => each.name).join(', ') || 'none';
  const message = `${table.name} has no navigation ${describeValue(name)} to ${verb}. It has ${known}.`;
  throw invalidQuery(table, message, typeof name === 'string' ? name : undefined);
}

export function invalidQuery(table: QueryTable, message: string, column?: string): InstarError {
  return new InstarError('INVALID_QUERY', message, { table: table.name, column });
}

/** The column behind a property. The name must match exactly, as it does on the class. */
export function columnOf(table: QueryTable, property: unknown): QueryColumn {
  const column = table.columns.find(({ name }) => name === property);
  if (column) return column;
  const names = table.columns.map(({ name }) => name).join(', ');
  const message = `${table.name} has no column ${describeValue(property)}. Its columns are ${names}.`;
  throw invalidQuery(table, message, typeof property === 'string' ? property : undefined);
}

/** A promise, a Map or a generator has no properties to list, and would pass for a row with no values. */
export function holdsProperties(value: unknown): value is object {
  return Object.prototype.toString.call(value) === '[object Object]';
}

/** An object literal, from any realm. Other objects may keep their contents where `Object.keys` does not look. */
export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}
