import type { SqlRows } from '../../query/sql-call.js';
import type { SchemaAlter } from './schema-alter.js';

/**
 * One step of a database's history.
 *
 * ```ts
 * class AddOrderNumber implements IMigration {
 *   readonly migrationOrder = 1;
 *   run(schemaAlter: SchemaAlter) {
 *     schemaAlter.alterTable(Order, 'Orders', (row, order) => {
 *       order.orderNumber = row.orderId + 1000;
 *     });
 *   }
 * }
 * ```
 */
export interface IMigration {
  /** A whole number above 0 that places the step in the history and is its only identity. */
  readonly migrationOrder: number;
  /** Labels the step in the history and in errors. The class's name by default. */
  readonly name?: string;
  /** The orders of the steps that `instardb squash` folded into this one. */
  readonly replaces?: readonly number[];
  /** Fails the step if one of its row callbacks does nothing. `instardb add` sets it when it leaves you one to write. */
  readonly requiresCallbacks?: boolean;
  run(schemaAlter: SchemaAlter, transaction: MigrationTransaction): unknown;
  /** Makes the step reversible. */
  revert?(schemaAlter: SchemaAlter, transaction: MigrationTransaction): unknown;
}

/** A row of a table that no class describes. Name a type for it where you want its columns checked. */
export type MigrationRow = Record<string, any>;

/** Reads and writes rows inside the upgrade. Calls run in order, awaited or not, and any failure fails the upgrade. */
export interface MigrationTransaction {
  sql<Row = MigrationRow>(text: TemplateStringsArray, ...values: unknown[]): Promise<SqlRows<Row>>;
  sql<Row = MigrationRow>(text: string, parameters?: readonly unknown[]): Promise<SqlRows<Row>>;
  table<Row extends object = MigrationRow>(name: string): MigrationTable<Row>;
}

/** A filter as in `where`, a row that `rows` gave, or a primary key: its value, or an array for a composite key. */
export type RowSelector = object | string | number | bigint | boolean;

/** A table as it is at this point of the history. */
export interface MigrationTable<Row extends object = MigrationRow> {
  /** The rows in key order, as of the call's turn. `for await` takes bounded memory, and `await` gives an array. */
  rows(where?: RowSelector): AsyncIterable<Row> & PromiseLike<Row[]>;
  /** Resolves to the rows with the values that the database chose, such as identities. */
  insert(rows: readonly Partial<Row>[]): Promise<Row[]>;
  insert(row: Partial<Row>): Promise<Row>;
  /** Resolves to the number of rows. */
  update(where: RowSelector, values: Partial<Row>): Promise<number>;
  /** Updates the row that has this row's key. */
  update(row: Partial<Row>): Promise<number>;
  /** Resolves to the number of rows. `{}` matches them all. */
  delete(where: RowSelector): Promise<number>;
}
