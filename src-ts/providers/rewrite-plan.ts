import type { ColumnProperty } from '../model/entity.js';
import type { ColumnSchema } from '../model/schema.js';

/**
 * Copies a table row by row, in key order, into a new list of columns.
 *
 * The primary key, indexes and foreign keys (to and from the table) follow their columns and are checked against the new
 * rows; no cascade fires. Every old column must be the source of exactly one new one: dropping is its own operation.
 *
 * A null in a required column that is not part of the key, or a value over `maxLength`, is no error here: the provider
 * may leave any such column looser than asked, and the caller tightens it with `alterColumn` when the upgrade ends.
 */
export interface RewritePlan {
  table: string;
  columns: RewriteColumn[];
  callback?: RowCallback;
}

export interface RewriteColumn {
  column: ColumnSchema;
  /** The old column that it starts from, converted where that loses nothing. Otherwise the callback must set it. */
  from?: string;
  /** What a column with no source starts from, as in `addColumn`. */
  fill?: string;
}

export interface RowCallback {
  /** Called once a row. A promise that it returns is awaited before the next row. */
  run: (row: never, target: never) => unknown;
  /** The class of `target`. */
  entityClass: new () => object;
  /** The new columns that `target` has. */
  targetColumns: string[];
  /** How it holds each of them. By default, under the column's name. */
  targetProperties?: readonly ColumnProperty[];
  /** The properties of `row`. */
  rowProperties: RowProperty[];
  /** The new columns that start, in each row, as they do in a new instance of the class. */
  computed?: string[];
  /** Called after each slice of rows, the last included. A promise that it returns is awaited before going on. */
  afterSlice?: () => Promise<void> | undefined;
  /** Whether `run` has called the database so far. */
  hasMadeCalls?: () => boolean;
}

export interface RowProperty {
  name: string;
  /** The old column that it reads. */
  column: string;
  /** False for another spelling of a column that is listed already. */
  enumerable: boolean;
}

/** What the callback did as it ran, which is the same however it is spelled or compiled. */
export interface RewriteResult {
  rows: number;
  /** The old columns that the callback read through `row`, and the new ones that it read through `target`. */
  readFromRow: string[];
  readFromTarget: string[];
  /** The new columns that the callback set in at least one row. */
  assigned: string[];
  /** Those of `assigned` that it left alone in some row. */
  partlyAssigned?: string[];
  /** Whether it listed the properties of `row`, as spreading and `JSON.stringify` do. */
  listedRow?: boolean;
}

/** Old rows in key order. The callback may keep its objects, so a batch must stay readable for as long as it lives. */
export interface RowBatch {
  readonly length: number;
  /** A fresh value on each call. `column` indexes the old table's columns. */
  read(row: number, column: number): unknown;
}

/** Takes what the callback set: each row's columns in any order, and each at most once. */
export interface EditSink {
  /** True ends the slice after the current row. The sink must be emptied before the next. */
  readonly isFull?: boolean;
  /** `column` indexes the plan's columns. Throws when the value does not fit, nulls and lengths aside. */
  set(column: number, value: unknown): void;
  endRow(): void;
  /**
   * For generated code, in which this is `sink`: a statement that does what `set` would with the variable `value` where
   * that is plain, and otherwise runs the statement `general`.
   */
  shortCut?(column: number, value: string, general: string): string | undefined;
}
