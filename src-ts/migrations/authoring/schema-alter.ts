/**
 * What a migration's author calls. A call checks its arguments and submits steps, which are plain data (steps.ts):
 *
 *   addColumn('Blogs', 'url', (c) => c.string({ unique: true }))
 *     -> { kind: 'addColumn', table: 'Blogs', column: { name: 'url', type: 'string', nullable: false } }
 *     -> { kind: 'createIndex', table: 'Blogs', index: { name: 'IX_Blogs_url', columns: ['url'], unique: true } }
 *
 * Nothing here touches a database. Whoever supplies `submitStep` decides whether a step is run or only listed.
 */
import { isGeneratorFunction } from 'node:util/types';
import { readEntity } from '../../model/entity.js';
import { checkOptionNames, invalidModel } from '../../model/model-error.js';
import { type IndexColumn, readCheck } from '../../model/rule-options.js';
import { defaultForeignKeyName, defaultIndexName } from '../../model/schema.js';
import { refuseSurplus } from '../../model/surplus-arguments.js';
import { toText } from '../../model/value-text.js';
import { checkValue } from '../../model/values.js';
import { readSqlCall, type SqlRows } from '../../query/sql-call.js';
import {
  buildColumn,
  buildForeignKey,
  buildIndex,
  buildTable,
  checkColumns,
  checkName,
  type ColumnBuilder,
  columnBuilder,
  type ColumnDefinition,
  type ForeignKeyOptions,
  type IndexOptions,
  type TableBuilder,
  tableBuilder,
} from './builders.js';
import { type FrozenTable, type FrozenTarget, readFrozenTable } from './frozen-table.js';
import type { MigrationRow, MigrationTransaction } from './migration.js';
import { readSqlFile } from './sql-file.js';
import type { MigrationStep } from './steps.js';

type Columns = string | readonly string[];

export interface AddColumnOptions {
  /** What the rows that exist get. Unlike a default, it does not apply to later rows. */
  fill?: unknown;
}

/**
 * The operations of a migration. They run in call order whether or not they are awaited, and the failure of any of them
 * fails the upgrade.
 */
export abstract class SchemaAlter {
  /** @internal Resolves to the rows of an SQL step. */
  submitStep(_step: MigrationStep): Promise<unknown> {
    throw invalidModel('Use the SchemaAlter that a migration is given.');
  }

  /**
   * Reshapes a table to match a class, or creates it. The callback runs once per row in key order: `row` holds the old
   * values, and `target` starts with those that carry over.
   *
   * ```ts
   * schemaAlter.alterTable(Customer, 'Customers', (row, customer) => {
   *   customer.name = row.name.trim();
   * });
   * ```
   */
  alterTable<Entity extends object, Row = MigrationRow>(
    entityClass: new () => Entity,
    table: string,
    callback?: ((row: Readonly<Row>, target: Entity) => unknown) | null,
    transaction?: MigrationTransaction,
  ): Promise<void>;
  /**
   * Reshapes a table to match a record of its class, so that later edits to the class cannot change the step.
   * `instardb freeze` writes the record. The class only lends its methods to `target`, and may be `Object`.
   *
   * ```ts
   * schemaAlter.alterTable(Customer, {
   *   name: 'Customers',
   *   columns: [
   *     { name: 'customerId', type: 'int', identity: true },
   *     { name: 'name', type: 'string', renamedFrom: ['fullName'] },
   *   ],
   *   primaryKey: ['customerId'],
   * });
   * ```
   */
  alterTable<Entity extends object, Row = MigrationRow, const Table extends FrozenTable = FrozenTable>(
    entityClass: new () => Entity,
    table: Table,
    callback?: ((row: Readonly<Row>, target: FrozenTarget<Entity, Table>) => unknown) | null,
    transaction?: MigrationTransaction,
  ): Promise<void>;
  alterTable(
    entityClass: new () => object,
    table: string | FrozenTable,
    transaction: MigrationTransaction,
  ): Promise<void>;
  alterTable(
    entityClass: new () => object,
    given: string | FrozenTable,
    third?: unknown,
    ...extra: unknown[]
  ): Promise<void> {
    const isRecord = typeof given === 'object' && given !== null && typeof entityClass === 'function';
    const frozen = isRecord ? readFrozenTable(entityClass, given) : undefined;
    if (!frozen) readEntity(entityClass);
    const table = frozen?.table.name ?? checkName(given, "alterTable's table");
    refuseExtra(table, extra, 'Write alterTable(Class, table, callback, transaction).');
    if (isGeneratorFunction(third)) {
      const advice = 'Assign to its second argument, and add rows with transaction.table(name).insert.';
      throw invalidModel(`alterTable's callback is a generator, whose body would never run. ${advice}`, { table });
    }
    if (typeof third === 'function') {
      return this.#submit({ kind: 'alterTable', table, entityClass, frozen, callback: third as () => unknown });
    }
    if (third === undefined || third === null || isTransaction(third)) {
      return this.#submit({ kind: 'alterTable', table, entityClass, frozen });
    }
    throw invalidModel("alterTable's third argument must be a function, as in (row, target) => { ... }.", { table });
  }

  /**
   * Chain `primaryKey`, `index` and `foreignKey` onto the result.
   *
   * ```ts
   * schemaAlter
   *   .createTable('Notes', (c) => ({ noteId: c.id(), orderId: c.int(), text: c.string() }))
   *   .foreignKey('Orders', 'orderId', { onDelete: 'cascade' });
   * ```
   */
  createTable<Definitions extends Record<string, ColumnDefinition>>(
    name: string,
    columns: (c: ColumnBuilder) => Definitions,
  ): TableBuilder<keyof Definitions & string>;
  createTable(
    name: string,
    columns: (c: ColumnBuilder) => Record<string, ColumnDefinition>,
    ...extra: unknown[]
  ): TableBuilder {
    refuseExtra(name, extra, 'Chain primaryKey, index and foreignKey onto createTable.');
    const table = buildTable(checkName(name, 'a table'), describe(columns));
    return tableBuilder(table, this.#submit({ kind: 'createTable', table }));
  }

  /**
   * Destroys the rows too. A table that another refers to cannot be dropped.
   *
   * ```ts
   * schemaAlter.dropTable('Notes');
   * ```
   */
  dropTable(table: string): Promise<void>;
  dropTable(table: string, ...extra: unknown[]): Promise<void> {
    refuseExtra(table, extra, 'Call dropTable once for each table.');
    return this.#submit({ kind: 'dropTable', table });
  }

  /**
   * The foreign keys that refer to the table follow it.
   *
   * ```ts
   * schemaAlter.renameTable('Clients', 'Customers');
   * ```
   */
  renameTable(from: string, to: string): Promise<void>;
  renameTable(from: string, to: string, ...extra: unknown[]): Promise<void> {
    refuseExtra(from, extra, 'To rename a column, call renameColumn.');
    return this.#submit({ kind: 'renameTable', table: from, to: checkName(to, 'a table') });
  }

  /**
   * The rows that exist get `fill`, else the default, else null, else the type's zero.
   *
   * ```ts
   * schemaAlter.addColumn('Orders', 'currency', (c) => c.string({ maxLength: 3 }), { fill: 'EUR' });
   * ```
   */
  addColumn(
    table: string,
    name: string,
    definition: (c: ColumnBuilder) => ColumnDefinition,
    options?: AddColumnOptions,
  ): Promise<void>;
  addColumn(
    table: string,
    name: string,
    definition: (c: ColumnBuilder) => ColumnDefinition,
    options: AddColumnOptions = {},
    ...extra: unknown[]
  ): Promise<void> {
    refuseExtra(table, extra, 'To compute values, use alterTable with a callback.');
    checkOptionNames('addColumn', options, ['fill']);
    const { column, ...rules } = buildColumn(table, name, describe(definition));
    const value = options.fill === undefined ? null : checkValue(table, column, options.fill);
    const fill = value === null ? {} : { fill: toText(column.type, value) };
    return this.#withRules({ kind: 'addColumn', table, column, ...fill }, rules);
  }

  /**
   * Takes the table's indexes, checks and foreign keys on the column with it.
   *
   * ```ts
   * schemaAlter.dropColumn('Customers', 'fax');
   * ```
   */
  dropColumn(table: string, column: string): Promise<void>;
  dropColumn(table: string, column: string, ...extra: unknown[]): Promise<void> {
    refuseExtra(table, extra, 'Call dropColumn once for each column.');
    return this.#submit({ kind: 'dropColumn', table, column: checkName(column, 'a column') });
  }

  /**
   * Keeps the values, and the indexes and foreign keys on the column.
   *
   * ```ts
   * schemaAlter.renameColumn('Orders', 'amount', 'total');
   * ```
   */
  renameColumn(table: string, from: string, to: string): Promise<void>;
  renameColumn(table: string, from: string, to: string, ...extra: unknown[]): Promise<void> {
    refuseExtra(table, extra, 'To change its definition too, call alterColumn.');
    const [column, name] = [checkName(from, 'a column'), checkName(to, 'a column')];
    return this.#submit({ kind: 'renameColumn', table, column, to: name });
  }

  /**
   * Replaces the whole definition. Values are converted where that loses nothing, and otherwise refused by key.
   *
   * ```ts
   * schemaAlter.alterColumn('Customers', 'name', (c) => c.string({ maxLength: 400 }));
   * ```
   */
  alterColumn(table: string, name: string, definition: (c: ColumnBuilder) => ColumnDefinition): Promise<void>;
  alterColumn(
    table: string,
    name: string,
    definition: (c: ColumnBuilder) => ColumnDefinition,
    ...extra: unknown[]
  ): Promise<void> {
    refuseExtra(
      table,
      extra,
      'Nulls get the defaultValue of the column. To compute values, use alterTable with a callback.',
    );
    const { column, ...rules } = buildColumn(table, name, describe(definition));
    return this.#withRules({ kind: 'alterColumn', table, column }, rules);
  }

  /**
   * For a table that has no primary key.
   *
   * ```ts
   * schemaAlter.addPrimaryKey('OrderLines', ['orderId', 'lineNumber']);
   * ```
   */
  addPrimaryKey(table: string, columns: Columns): Promise<void>;
  addPrimaryKey(table: string, columns: Columns, ...extra: unknown[]): Promise<void> {
    refuseExtra(table, extra, 'Give addPrimaryKey the columns of a composite key as one array.');
    return this.#submit({ kind: 'addPrimaryKey', table, columns: checkColumns(columns) });
  }

  /**
   * Keeps the key's columns.
   *
   * ```ts
   * schemaAlter.dropPrimaryKey('OrderLines');
   * ```
   */
  dropPrimaryKey(table: string): Promise<void> {
    return this.#submit({ kind: 'dropPrimaryKey', table });
  }

  /**
   * Refers to the principal's primary key, unless its columns are given.
   *
   * ```ts
   * schemaAlter.addForeignKey('Orders', 'customerId', 'Customers', { onDelete: 'cascade' });
   * ```
   */
  addForeignKey(table: string, columns: Columns, principalTable: string, options?: ForeignKeyOptions): Promise<void>;
  addForeignKey(
    table: string,
    columns: Columns,
    principalTable: string,
    principalColumns: Columns,
    options?: Omit<ForeignKeyOptions, 'principalColumns'>,
  ): Promise<void>;
  addForeignKey(
    table: string,
    columns: Columns,
    principalTable: string,
    fourth?: unknown,
    fifth?: object,
  ): Promise<void> {
    const isOptions = typeof fourth === 'object' && !Array.isArray(fourth);
    if (isOptions) refuseExtra(table, [fifth], "Give the principal's columns before the options, or leave them out.");
    const options = (isOptions ? fourth : fifth) as ForeignKeyOptions | undefined;
    const foreignKey = buildForeignKey(table, columns, principalTable, options);
    if (!isOptions && fourth !== undefined) foreignKey.principalColumns = checkColumns(fourth);
    return this.#submit({ kind: 'addForeignKey', table, foreignKey });
  }

  /**
   * By its name or by its columns.
   *
   * ```ts
   * schemaAlter.dropForeignKey('Orders', 'customerId');
   * ```
   */
  dropForeignKey(table: string, nameOrColumns: Columns, principalTable?: string): Promise<void> {
    const byColumns = checkColumns(nameOrColumns);
    const name = principalTable ? defaultForeignKeyName(table, principalTable, byColumns) : byColumns.join(', ');
    return this.#submit({ kind: 'dropForeignKey', table, name, byColumns });
  }

  /**
   * The index is named `IX_table_columns`, unless it is given a name.
   *
   * ```ts
   * schemaAlter.createIndex('Customers', 'email', { unique: true });
   * schemaAlter.createIndex('Issues', ['projectId', { column: 'createdAt', order: 'desc' }], { where: 'deletedAt IS NULL' });
   * ```
   */
  createIndex(table: string, columns: IndexColumn | readonly IndexColumn[], options?: IndexOptions): Promise<void> {
    return this.#submit({ kind: 'createIndex', table, index: buildIndex(table, columns, options) });
  }

  /**
   * By its name or by its columns.
   *
   * ```ts
   * schemaAlter.dropIndex('Customers', 'email');
   * ```
   */
  dropIndex(table: string, nameOrColumns: Columns): Promise<void>;
  dropIndex(table: string, nameOrColumns: Columns, ...extra: unknown[]): Promise<void> {
    refuseExtra(table, extra, "Give dropIndex one name, or one index's columns as an array.");
    const byColumns = checkColumns(nameOrColumns);
    const name = typeof nameOrColumns === 'string' ? nameOrColumns : defaultIndexName(table, byColumns);
    return this.#submit({ kind: 'dropIndex', table, name, byColumns });
  }

  /**
   * Changes the name alone, and reads no rows.
   *
   * ```ts
   * schemaAlter.renameIndex('Customers', 'IX_Customers_email', 'UQ_email');
   * ```
   */
  renameIndex(table: string, from: string, to: string): Promise<void> {
    return this.#submit({
      kind: 'renameIndex',
      table,
      name: checkName(from, 'an index'),
      to: checkName(to, 'an index'),
    });
  }

  /**
   * From now on a row for which the SQL is false is refused, as are the rows that exist.
   *
   * ```ts
   * schemaAlter.addCheck('Issues', 'positiveVotes', 'votes >= 0');
   * ```
   */
  addCheck(table: string, name: string, sql: string): Promise<void>;
  addCheck(table: string, name: string, sql: string, ...extra: unknown[]): Promise<void> {
    refuseExtra(table, extra, "A check's SQL takes no parameters.");
    return this.#submit({ kind: 'addCheck', table, check: readCheck(name, sql) });
  }

  /**
   * ```ts
   * schemaAlter.dropCheck('Issues', 'positiveVotes');
   * ```
   */
  dropCheck(table: string, name: string): Promise<void>;
  dropCheck(table: string, name: string, ...extra: unknown[]): Promise<void> {
    refuseExtra(table, extra, 'Call dropCheck once for each check.');
    return this.#submit({ kind: 'dropCheck', table, name: checkName(name, 'a check') });
  }

  /**
   * One or more statements. Values are bound, never spliced.
   *
   * ```ts
   * const { rowsAffected } = await schemaAlter.sql`UPDATE Orders SET total = ${0} WHERE total < 0`;
   * ```
   */
  sql<Row = MigrationRow>(text: TemplateStringsArray, ...values: unknown[]): Promise<SqlRows<Row>>;
  sql<Row = MigrationRow>(text: string, parameters?: readonly unknown[]): Promise<SqlRows<Row>>;
  sql(source: unknown, ...rest: unknown[]): Promise<unknown> {
    const [text, parameters] = readSqlCall(source, rest);
    return this.submitStep({ kind: 'sql', text, parameters: [...parameters] });
  }

  /**
   * A relative path starts from the working directory.
   *
   * ```ts
   * schemaAlter.sqlFile(new URL('./countries.sql', import.meta.url));
   * ```
   */
  sqlFile(path: string | URL): Promise<SqlRows<MigrationRow>> {
    return this.sql(readSqlFile(path));
  }

  #submit(step: Exclude<MigrationStep, { kind: 'sql' }>): Promise<void> {
    if (step.kind !== 'createTable') checkName(step.table, 'a table');
    return this.submitStep(step) as Promise<void>;
  }

  #withRules(
    step: Extract<MigrationStep, { kind: 'addColumn' | 'alterColumn' }>,
    { key, index }: Omit<ReturnType<typeof buildColumn>, 'column'>,
  ): Promise<void> {
    let last = this.#submit(step);
    if (key) last = this.addPrimaryKey(step.table, step.column.name);
    return index ? this.#submit({ kind: 'createIndex', table: step.table, index }) : last;
  }
}

function isTransaction(argument: unknown): boolean {
  return typeof (argument as MigrationTransaction | undefined)?.table === 'function';
}

/** The transaction may be passed along, as it may to `alterTable`. */
function refuseExtra(table: string, extra: readonly unknown[], advice: string): void {
  refuseSurplus(
    'INVALID_MODEL',
    table,
    extra.filter((argument) => !isTransaction(argument)),
    advice,
  );
}

function describe<Result>(definition: (c: ColumnBuilder) => Result): Result {
  if (typeof definition === 'function') return definition(columnBuilder);
  throw invalidModel('Describe columns with a function, as in (c) => c.int().');
}

/** @internal */
export function schemaAlterFor(submit: (step: MigrationStep) => Promise<unknown>): SchemaAlter {
  return new (class extends SchemaAlter {
    override submitStep = submit;
  })();
}
