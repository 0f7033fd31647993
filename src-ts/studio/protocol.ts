// What the server and its pages say to each other: types alone, so that both can import them.
import type { RehearsalReport } from '../migrations/rehearsal/report.js';
import type { ColumnType, TableSchema } from '../model/schema.js';

/** A value in the form that `toText` writes, or the start of one that is too long to send. */
export type Cell = string | null | { start: string; bytes: number };

export interface Overview {
  /** Without any password. */
  database: string;
  isWritable: boolean;
  tables: TableSchema[];
}

export type Filter =
  | { column: string; operator: 'eq' | 'ne' | 'lt' | 'lte' | 'gt' | 'gte' | 'contains' | 'startsWith'; value: string }
  | { column: string; operator: 'isNull' | 'isNotNull'; value?: undefined };

/** The rows of a table that pass every filter, and have one of the primary keys if those are given. */
export interface Selection {
  table: string;
  filters?: Filter[];
  keys?: string[][];
}

export interface Sort {
  column: string;
  descending: boolean;
}

export interface RowsRequest extends Selection {
  columns: string[];
  sort?: Sort;
  offset: number;
  limit: number;
  /** What the page knows already, each of which may be a shorter way to the rows than counting from the first. */
  total?: number;
  near?: { offset: number; cursor: string[] };
  /** Sends far more of each long value. */
  isWhole?: boolean;
}

export interface Row {
  cells: Cell[];
  /** Absent in a table with no primary key. */
  key?: string[];
  /** The values that place the row in the order that was asked for. */
  cursor?: string[];
}

export interface Edit {
  kind: 'insert' | 'update' | 'delete';
  table: string;
  /** Empty in an insert. */
  key: string[];
  /** As they were typed. A column that an insert leaves out gets its default. */
  values: [column: string, text: string | null][];
  /** What the user was looking at. Nothing is saved if the row holds something else by now. */
  seen: [column: string, cell: Cell][];
}

export interface SqlAnswer {
  columns: { name: string; type: ColumnType }[];
  rows: Row[];
  hasMore: boolean;
  rowsAffected: number;
  durationMs: number;
}

export interface History {
  version: number;
  applied: { migrationOrder: number; name: string; appliedAt: string; automatic: boolean }[];
  /** Whether there is a config, and so pending migrations can be known. */
  hasProject: boolean;
  canKeepRestorePoint: boolean;
  restorePoint: { heldBytes: number; changedSince: { table: string; rowsNow: number }[] } | null;
}

export interface ProjectStatus {
  pending: { migrationOrder: number; name: string; outOfOrder: boolean }[];
  newer: string[];
  modelChanges: string[];
  isAutomatic: boolean;
  warnings: string[];
}

export interface Allowances {
  allowDataLoss?: true;
  allowOutOfOrder?: true;
}

export interface Rehearsal extends Omit<RehearsalReport, 'migrations'> {
  database: string;
  migrations: { name: string; durationMs: number; tables: TableEffect[] }[];
}

/** What one migration does to one table. A `selection` finds the rows in the database as it is today. */
export interface TableEffect {
  table: string;
  changes: string[];
  rowsChanged: number;
  /** The samples' columns, each with its name before and after. */
  columns: { before?: string; after?: string }[];
  /** JSON values, parallel to `columns`. */
  samples: { before: unknown[] | null; after: unknown[] | null }[];
  destroyed: { column?: string; values: number; examples?: Examples }[];
  violations: { code: string; column?: string; message: string; count: number; keys: string[]; examples?: Examples }[];
}

export interface Examples {
  selection: Selection;
  /** The subjects are the columns that are lost, or that break the rule. */
  columns: { name: string; type: ColumnType; isSubject: boolean }[];
  rows: Cell[][];
}

/** The database's version before and after. */
export interface Outcome {
  from: number;
  to: number;
  warnings?: string[];
}

export interface Progress {
  migration: string;
  table: string;
  rowsDone: number;
  rowsTotal: number;
}

export interface Failure {
  code: string;
  message: string;
}

type Nothing = Record<string, never>;

/** Each is `POST /api/NAME`, with its request as JSON. */
export interface Calls {
  overview(request: Nothing): Overview;
  count(request: Selection): number;
  counts(request: Nothing): [table: string, rows: number][];
  rows(request: RowsRequest): Row[];
  save(request: { edits: Edit[] }): null;
  sql(request: { text: string }): SqlAnswer;
  plan(request: { text: string }): string[];
  history(request: Nothing): History;
  status(request: Nothing): ProjectStatus;
  rehearse(request: Allowances): Rehearsal;
  /** `pending` is the orders that the user was shown. Nothing is applied if the code has others by now. */
  apply(request: Allowances & { pending: number[]; restorePoint: boolean }): Outcome;
  undo(request: { force: boolean }): Outcome;
  /** Stops the call that had this `X-Call-Id`. That call's own answer says whether it stopped in time. */
  cancel(request: { id: string }): null;
}

export type CallName = keyof Calls;
export type RequestOf<Name extends CallName> = Parameters<Calls[Name]>[0];
export type ResultOf<Name extends CallName> = ReturnType<Calls[Name]>;

/** A response is lines of JSON: any number with progress, then one of the other two. */
export type Message<Result = unknown> = { progress: Progress } | { result: Result } | { error: Failure };
