import { InstarError } from '../../errors.js';
import { columnSchema, type AnyColumnOptions, type ColumnOptions } from '../../model/column-options.js';
import type { DecimalOptions, IntegerOptions, LengthOptions, ValueOptions } from '../../model/column-options.js';
import { PROPERTY_OPTIONS, type StringOptions, type UuidOptions } from '../../model/column-options.js';
import { describeValue } from '../../model/describe-value.js';
import { checkOptionNames, invalidModel, nameList } from '../../model/model-error.js';
import {
  type IndexColumn,
  isAction,
  onUpdateOf,
  readCheck,
  readIndexParts,
  readWhere,
} from '../../model/rule-options.js';
import { defaultForeignKeyName, defaultIndexName, type ColumnSchema, type ColumnType } from '../../model/schema.js';
import type { DeleteAction, ForeignKeySchema, IndexSchema, TableSchema } from '../../model/schema.js';

/** A column that a builder described, still without its name. */
export interface ColumnDefinition {
  readonly type: ColumnType;
  readonly options: object;
  /** @internal */
  readonly enumeration?: { values: unknown };
}

/** Without those that concern a class's property. */
type SchemaOptions<Options> = Omit<Options, 'renamedFrom' | 'columnName'>;

type Define<Options> = (options?: SchemaOptions<Options>) => ColumnDefinition;

/** The `c` of `(c) => c.int()`. Its types and options are those of `column`. */
export interface ColumnBuilder {
  id(): ColumnDefinition;
  version(): ColumnDefinition;
  byte: Define<IntegerOptions>;
  short: Define<IntegerOptions>;
  int: Define<IntegerOptions>;
  long: Define<IntegerOptions<bigint>>;
  single: Define<ColumnOptions<number>>;
  double: Define<ColumnOptions<number>>;
  decimal: Define<DecimalOptions>;
  boolean: Define<ColumnOptions<boolean>>;
  string: Define<StringOptions>;
  enum<const Value extends string>(
    values: readonly Value[],
    options?: SchemaOptions<ColumnOptions<NoInfer<Value>>>,
  ): ColumnDefinition;
  uuid: Define<UuidOptions>;
  binary: Define<LengthOptions<Uint8Array>>;
  json<Value = unknown>(options?: SchemaOptions<ValueOptions<Value>>): ColumnDefinition;
  dateTime: Define<ColumnOptions<Date>>;
  date: Define<ColumnOptions<string>>;
  time: Define<ColumnOptions<string>>;
}

export interface IndexOptions {
  unique?: boolean;
  /** An SQL condition. Only the rows that meet it are indexed. */
  where?: string;
  /** `IX_table_columns` by default. */
  name?: string;
}

export interface ForeignKeyOptions {
  /** The principal's primary key by default. */
  principalColumns?: string | readonly string[];
  /** Short for `onDelete: 'cascade'`. */
  cascadeDelete?: boolean;
  /** `'restrict'` by default. */
  onDelete?: DeleteAction;
  /** What changing the principal's columns does to the rows that refer to them. `'restrict'` by default. */
  onUpdate?: DeleteAction;
  /** `FK_table_principal_columns` by default. */
  name?: string;
}

/** Adds to the table that `createTable` is about to create. Awaiting it waits for the table. */
export interface TableBuilder<Column extends string = string> extends Promise<void> {
  primaryKey(...columns: (Column | readonly Column[])[]): TableBuilder<Column>;
  index(columns: IndexColumn<Column> | readonly IndexColumn<Column>[], options?: IndexOptions): TableBuilder<Column>;
  check(name: string, sql: string): TableBuilder<Column>;
  foreignKey(
    principalTable: string,
    columns: Column | readonly Column[],
    options?: ForeignKeyOptions,
  ): TableBuilder<Column>;
}

function define(type: ColumnType): (options?: object) => ColumnDefinition {
  return (options = {}) => ({ type, options });
}

/** @internal */
export const columnBuilder: ColumnBuilder = Object.freeze({
  id: () => define('int')({ key: true, identity: true }),
  version: define('version'),
  byte: define('byte'),
  short: define('short'),
  int: define('int'),
  long: define('long'),
  single: define('single'),
  double: define('double'),
  decimal: define('decimal'),
  boolean: define('boolean'),
  string: define('string'),
  enum: (values: unknown, options: object = {}) => ({ ...define('string')(options), enumeration: { values } }),
  uuid: define('uuid'),
  binary: define('binary'),
  json: define('json'),
  dateTime: define('dateTime'),
  date: define('date'),
  time: define('time'),
} satisfies Record<ColumnType | keyof ColumnBuilder, unknown>);

/** @internal */
export function checkName(name: unknown, kind: string): string {
  if (typeof name === 'string' && name !== '') return name;
  throw invalidModel(`Expected the name of ${kind}, but got ${describeValue(name)}.`);
}

/** @internal */
export function checkColumns(columns: unknown): string[] {
  const names = nameList(columns);
  if (names) return names;
  throw invalidModel(`Expected a column's name or a list of them, but got ${describeValue(columns)}.`);
}

/** @internal The column, with the key and the index that its options ask for. */
export function buildColumn(
  table: string,
  name: string,
  definition: ColumnDefinition | undefined,
): { column: ColumnSchema; key: boolean; index?: IndexSchema } {
  const options: AnyColumnOptions | undefined = definition?.options;
  if (!options || !Object.hasOwn(columnBuilder, definition!.type) || options.renamedFrom !== undefined) {
    throw invalidModel(
      `Describe ${table}.${name} with the builder, as in (c) => c.int(), and rename a column with renameColumn.`,
      { table, column: name },
    );
  }
  const misplaced = PROPERTY_OPTIONS.find((option) => options[option] !== undefined);
  if (misplaced) {
    const message = `${misplaced} belongs on a class's property. Describe ${table}.${name} as the database has it.`;
    throw invalidModel(message, { table, column: name });
  }
  const column = columnSchema(checkName(name, 'a column'), definition!.type, options, definition!.enumeration);
  const index = options.unique || options.index ? buildIndex(table, name, { unique: options.unique }) : undefined;
  return { column, key: options.key === true, index };
}

/** @internal */
export function buildTable(name: string, definitions: Record<string, ColumnDefinition> | undefined): TableSchema {
  const built = Object.entries(definitions ?? {}).map(([column, each]) => buildColumn(name, column, each));
  if (built.length === 0) {
    const advice = 'Return them in parentheses: (c) => ({ id: c.int() }).';
    throw invalidModel(`createTable got no columns for ${name}. ${advice}`, { table: name });
  }
  return {
    name,
    columns: built.map(({ column }) => column),
    primaryKey: built.filter(({ key }) => key).map(({ column }) => column.name),
    indexes: built.flatMap(({ index }) => index ?? []),
    foreignKeys: [],
  };
}

/** @internal */
export function buildIndex(table: string, columns: unknown, options: IndexOptions = {}): IndexSchema {
  checkOptionNames('An index', options, ['unique', 'where', 'name']);
  const parts = readIndexParts(columns) ?? checkColumns(columns);
  const { name = defaultIndexName(table, parts), unique, where } = options;
  return { name: checkName(name, 'an index'), columns: parts, unique: Boolean(unique), ...readWhere(where) };
}

/** @internal */
export function buildForeignKey(
  table: string,
  columns: unknown,
  principalTable: string,
  options: ForeignKeyOptions = {},
): ForeignKeySchema {
  checkOptionNames('A foreign key', options, ['principalColumns', 'cascadeDelete', 'onDelete', 'onUpdate', 'name']);
  const names = checkColumns(columns);
  const { cascadeDelete, onDelete = cascadeDelete ? 'cascade' : 'restrict', principalColumns } = options;
  if (!isAction(onDelete) || (cascadeDelete && onDelete !== 'cascade')) {
    throw invalidModel("A foreign key takes cascadeDelete, or an onDelete of 'restrict', 'cascade' or 'setNull'.");
  }
  if (options.onUpdate !== undefined && !isAction(options.onUpdate)) {
    throw invalidModel("A foreign key takes an onUpdate of 'restrict', 'cascade' or 'setNull'.");
  }
  return {
    name: checkName(options.name ?? defaultForeignKeyName(table, principalTable, names), 'a foreign key'),
    columns: names,
    principalTable: checkName(principalTable, 'the principal table'),
    principalColumns: principalColumns === undefined ? [] : checkColumns(principalColumns),
    onDelete,
    ...onUpdateOf(options.onUpdate),
  };
}

/** @internal Changes `table` in place, which is sound until its step gets its turn, a microtask later at the soonest. */
export function tableBuilder(table: TableSchema, created: Promise<void>): TableBuilder {
  let isOpen = true;
  queueMicrotask(() => (isOpen = false));
  const extend = (change: () => unknown): TableBuilder => {
    if (!isOpen) {
      const message = `Chain the keys and indexes of ${table.name} straight onto createTable, with no await between.`;
      throw new InstarError('MIGRATION_FAILED', message, { table: table.name });
    }
    change();
    return builder;
  };
  const builder: TableBuilder = Object.assign(created, {
    primaryKey: (...columns: unknown[]) =>
      extend(() => {
        table.primaryKey = checkColumns(columns.flat());
        for (const column of table.columns) column.nullable &&= !table.primaryKey.includes(column.name);
      }),
    index: (columns: unknown, options?: IndexOptions) =>
      extend(() => table.indexes.push(buildIndex(table.name, columns, options))),
    check: (name: unknown, sql: unknown) => extend(() => (table.checks ??= []).push(readCheck(name, sql))),
    foreignKey: (principalTable: string, columns: unknown, options?: ForeignKeyOptions) =>
      extend(() => table.foreignKeys.push(buildForeignKey(table.name, columns, principalTable, options))),
  });
  return builder;
}
