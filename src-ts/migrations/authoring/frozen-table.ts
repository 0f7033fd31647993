// The record that `instardb freeze` writes in the place of a table's name. It is the table's schema, with what the class
// said beyond that, so a new part of the schema types is a part of it too.
import { columnSchema } from '../../model/column-options.js';
import { COLUMN_TYPES } from '../../model/column-types.js';
import { describeValue } from '../../model/describe-value.js';
import type { ColumnProperty, Entity, EntityClass } from '../../model/entity.js';
import { checkOptionNames, invalidModel, nameList } from '../../model/model-error.js';
import { readCheck } from '../../model/rule-options.js';
import { columnsOfRule, withChecks } from '../../model/rules.js';
import { findByName, type ColumnSchema, type TableSchema } from '../../model/schema.js';
import { fromText } from '../../model/value-text.js';
import { checkValue } from '../../model/values.js';
import { buildForeignKey, buildIndex, checkColumns, checkName } from './builders.js';

export interface FrozenColumn extends Omit<ColumnSchema, 'nullable'>, Omit<ColumnProperty, 'name'> {
  /** False by default. */
  nullable?: boolean;
  /** The column's name on the callback's `target`, where that is not `name`. */
  property?: string;
  renamedFrom?: string[];
  /** The class's initial value, as text. The rows that exist get it when the column is added. */
  fill?: string;
  /** The class computes the initial value, for each row or once. Code cannot be recorded, so the class must keep it. */
  computed?: 'each' | 'once';
}

/** What a class said of its table when a migration was written. Give it to `alterTable` in place of the table's name. */
export interface FrozenTable extends Partial<Omit<TableSchema, 'columns'>> {
  name: string;
  columns: FrozenColumn[];
  primaryKey: string[];
  /** The tables of the class's `manyToMany` relations. */
  joinTables?: FrozenTable[];
  /** By name: the rules, and the columns' defaults, that the class had before this migration and now lacks. */
  removes?: { rules?: string[]; defaults?: string[] };
  /** The record was taken late: it also holds what the migrations up to this order did to the table. */
  asOf?: number;
}

/** The JavaScript value of a column. */
export type FrozenValue<Column extends FrozenColumn> =
  | (Column extends { nullable: true } ? null : never)
  | (Column extends { values: (infer Value)[] }
      ? Value
      : Column extends { asNumber: true } | { type: 'byte' | 'short' | 'int' | 'single' | 'double' | 'version' }
        ? number
        : (Record<string, unknown> & {
            long: bigint;
            boolean: boolean;
            binary: Uint8Array;
            dateTime: Date;
            json: any;
          } & {
            [Type in 'decimal' | 'string' | 'uuid' | 'date' | 'time']: string;
          })[Column['type']]);

export type FrozenRow<Table extends FrozenTable> = {
  [
    Column in Table['columns'][number] as Column extends { property: string } ? Column['property'] : Column['name']
  ]: FrozenValue<Column>;
};

/** A callback's `target`: the class while that agrees with the record, and then its methods with the record's columns. */
export type FrozenTarget<Class, Table extends FrozenTable, Row = FrozenRow<Table>> = string extends keyof Row
  ? Class
  : [Class, Row] extends [Row, Pick<Class, keyof Row & keyof Class>]
    ? Class
    : Omit<Class, keyof Row> & Row;

/** A record that has been checked. */
export interface FrozenStep extends Pick<FrozenTable, 'removes' | 'asOf'> {
  table: TableSchema;
  entity: Entity;
  joinTables: TableSchema[];
  computed: Map<string, NonNullable<FrozenColumn['computed']>>;
}

const TABLE_KEYS: Record<keyof FrozenTable, true> = {
  name: true,
  columns: true,
  primaryKey: true,
  indexes: true,
  foreignKeys: true,
  checks: true,
  joinTables: true,
  removes: true,
  asOf: true,
};

/** @internal People edit records, so each part goes through the checks that the same part of a class gets. */
export function readFrozenTable(entityClass: EntityClass, record: FrozenTable): FrozenStep {
  const table = readTable(record);
  const { removes, asOf } = record;
  if (asOf !== undefined && !Number.isSafeInteger(asOf)) throw wrongPart(table.name, 'asOf', 'a migrationOrder', asOf);
  if (removes !== undefined) checkOptionNames(`The removes of ${table.name}`, removes, ['rules', 'defaults']);
  for (const names of Object.values(removes ?? {})) listOf(table.name, 'removes', names).forEach(checkColumns);

  const entity = entityOfTable(table, entityClass);
  const computed: FrozenStep['computed'] = new Map();
  record.columns.forEach(({ name, property = name, generated, asNumber, renamedFrom, fill, computed: when }, place) => {
    entity.properties[place] = { name: checkName(property, 'a property'), generated, asNumber };
    if (renamedFrom !== undefined) entity.renamedFrom.set(name, checkColumns(renamedFrom));
    if (fill !== undefined) {
      checkValue(table.name, table.columns[place], valueOfText(table.name, table.columns[place], fill));
      entity.fills.set(name, fill);
    }
    if (when === 'each' || when === 'once') computed.set(name, when);
    else if (when !== undefined) throw wrongPart(table.name, `${name}'s computed`, "'each' or 'once'", when);
  });
  const joinTables = listOf(table.name, 'joinTables', record.joinTables).map(readTable);
  return { table, entity, joinTables, computed, removes, asOf };
}

/** @internal What a class with just these columns would say. */
export function entityOfTable({ columns, primaryKey }: TableSchema, entityClass: EntityClass = Object): Entity {
  const properties = columns.map(({ name }) => ({ name }));
  const rest = { indexes: [], checks: [], navigations: [], notMapped: [], renamedFrom: new Map(), fills: new Map() };
  return { entityClass, columns, properties, primaryKey, ...rest };
}

function readTable(record: FrozenTable): TableSchema {
  checkOptionNames('A frozen table', record, Object.keys(TABLE_KEYS));
  const name = checkName(record.name, 'a frozen table');
  const columns = listOf(name, 'columns', record.columns).map((column) => readColumn(name, column));
  const indexes = listOf(name, 'indexes', record.indexes).map((index) => {
    const { columns: parts, ...options } = { ...index };
    return buildIndex(name, parts, options);
  });
  const foreignKeys = listOf(name, 'foreignKeys', record.foreignKeys).map((key) => {
    const { columns: own, principalTable, ...options } = { ...key };
    return buildForeignKey(name, own, principalTable, { ...options, principalColumns: options.principalColumns ?? [] });
  });
  const checks = listOf(name, 'checks', record.checks).map((check) => readCheck(check?.name, check?.sql));
  const primaryKey = nameList(record.primaryKey);
  if (!primaryKey) throw wrongPart(name, 'primaryKey', 'a list of columns', record.primaryKey);

  const used = [...primaryKey, ...[...indexes, ...foreignKeys, ...checks].flatMap(columnsOfRule)];
  const unknown = used.find((column) => !findByName(columns, column));
  const repeated = columns.find((column) => findByName(columns, column.name) !== column)?.name;
  if (unknown ?? repeated) {
    const problem = unknown ? `uses ${unknown}, which is not among its columns` : `lists ${repeated} twice`;
    throw invalidModel(`The frozen table ${name} ${problem}.`, { table: name, column: unknown ?? repeated });
  }
  return withChecks({ name, columns, primaryKey, indexes, foreignKeys }, checks);
}

function readColumn(table: string, column: FrozenColumn): ColumnSchema {
  const { name, type, values, defaultValue, ...others } = { ...column };
  const { property: _p, generated: _g, asNumber: _n, renamedFrom: _r, fill: _f, computed: _c, ...options } = others;
  checkName(name, `a column of ${table}`);
  if (!Object.hasOwn(COLUMN_TYPES, type)) throw wrongPart(table, `${name}'s type`, 'a column type', type);
  const misplaced = ['key', 'unique', 'index', 'columnName', 'as'].find((option) => option in options);
  if (misplaced)
    throw invalidModel(`A frozen column has no ${misplaced}, but ${table}.${name} is given one.`, { table });
  const value = defaultValue === undefined ? undefined : valueOfText(table, { name, type }, defaultValue);
  return columnSchema(name, type, { ...options, defaultValue: value }, values && { values });
}

function valueOfText(table: string, { name, type }: Pick<ColumnSchema, 'name' | 'type'>, text: unknown): unknown {
  try {
    if (typeof text === 'string') return fromText(type, text);
  } catch {
    // Reported below, with the column's name.
  }
  throw wrongPart(table, `${name}'s value`, `given as text of type ${type}`, text);
}

function listOf<Item>(table: string, part: string, items: Item[] = []): Item[] {
  if (Array.isArray(items)) return items;
  throw wrongPart(table, part, 'a list', items);
}

function wrongPart(table: string, part: string, expected: string, given: unknown): Error {
  return invalidModel(`In the frozen table ${table}, ${part} must be ${expected}, not ${describeValue(given)}.`, {
    table,
  });
}
