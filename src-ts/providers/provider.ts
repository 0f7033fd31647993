// What a storage back end offers. Everything above this file works the same on each of them.
//
//   connect(location) -> Connection -> snapshot() -> Snapshot      reads of one commit
//                            |      -> begin()    -> Transaction   reads, writes and schema operations
//                            a Session itself, whose every call is a transaction of its own
import type { TableDistribution } from '../model/distribution.js';
import type { ColumnProperty } from '../model/entity.js';
import type { SchemaOperation } from '../model/operations.js';
import type { ColumnSchema, ColumnType, TableSchema } from '../model/schema.js';
import type { ContinuousBackup, ContinuousBackupOptions } from './continuous-backup.js';
import type { Dialect } from './dialect.js';
import type { Limits } from './limits.js';
import type { Aggregate, Assignment, QueryPlan, SqlQuery, TableQuery } from './query-tree.js';
import type { RewritePlan, RewriteResult } from './rewrite-plan.js';

/**
 * Which columns of a table to read or write, and the objects that carry them.
 * Providers cache compiled readers and writers by a shape's identity, so keep shapes and never change them.
 */
export interface RowShape<T extends object = object> {
  readonly table: string;
  readonly columns: readonly ColumnSchema[];
  /** Parallel to `columns`. Without it, each column's name is its property, and a long is a bigint. */
  readonly properties?: readonly Pick<ColumnProperty, 'name' | 'asNumber'>[];
  /** Names among `columns`. May be empty in a shape that only `select` uses. */
  readonly primaryKey: readonly string[];
  /** Carries json as its stored text, since parsing rounds large numbers and turns JSON's null into SQL's. */
  readonly jsonAsText?: boolean;
  /** Makes the object that a row's values are then assigned to. */
  create(): T;
  /** The value for a property that a `bulkInsert` row leaves undefined. Undefined asks the database for its default. */
  initial?(columnIndex: number, row: object): unknown;
}

/** A column as a shape with `jsonAsText` carries it. */
export function jsonAsString(column: ColumnSchema): ColumnSchema {
  return column.type === 'json' ? { ...column, type: 'string' } : column;
}

/** Stands for a value that the database generated for an earlier insert of the same `save`. */
export class GeneratedValue {
  constructor(
    readonly changeIndex: number,
    readonly columnIndex: number,
  ) {}
}

/**
 * `values` runs parallel to the shape's columns, and may hold `GeneratedValue`s. In an insert, undefined asks for the
 * identity, the first version (1) or the default; in an update it leaves the column alone. Every update raises the row's
 * version. An update or a delete that finds no row with that key and `version` fails with CONCURRENCY.
 */
export type Change =
  | { kind: 'insert'; shape: RowShape; values: unknown[] }
  | { kind: 'update'; shape: RowShape; key: unknown[]; values: unknown[]; version?: number }
  | { kind: 'delete'; shape: RowShape; key: unknown[]; version?: number };

/** For each change, what the database chose: an insert's undefined columns, or an update's new version. */
export type SaveResult = (readonly [columnIndex: number, value: unknown])[][];

export interface SqlResult {
  /** Of the last statement that returns rows. */
  columns: { name: string; type: ColumnType }[];
  rows: Record<string, unknown>[];
  /** Inserted, updated and deleted by all the statements. */
  rowsAffected: number;
}

export interface DatabaseSchema {
  /** Differs after any change of schema or history. */
  stamp: string;
  tables: TableSchema[];
}

export interface BulkInsertOptions {
  /** Stores an identity or a version of 0 as it is. Otherwise 0 asks for a generated value, as undefined does. */
  verbatim?: boolean;
}

/**
 * Reads and writes. Each call is atomic: when it fails it has changed nothing, and a transaction stays usable.
 * Providers check the values that they are given, and foreign keys are checked when the call's last row is written.
 * Every failure is an InstarError, but for what the caller's own iterable throws.
 */
export interface Session {
  schema(): Promise<DatabaseSchema>;
  /** The highest identity value that the table has handed out or been given. */
  lastIdentity(table: string): Promise<bigint>;
  find<T extends object>(shape: RowShape<T>, key: readonly unknown[], limits?: Limits): Promise<T | null>;
  /** Bounded batches, never empty, from one snapshot that is freed when the loop ends or is left. Each has the whole timeout. */
  select<T extends object>(shape: RowShape<T>, query: TableQuery | SqlQuery, limits?: Limits): AsyncIterable<T[]>;
  /** All of the rows, if they are one batch that can be read at once. Otherwise undefined, and `select` must answer. */
  selectShort?<T extends object>(
    shape: RowShape<T>,
    query: TableQuery | SqlQuery,
    limits?: Limits,
  ): Promise<T[]> | undefined;
  aggregate(query: TableQuery, aggregate: Aggregate, limits?: Limits): Promise<unknown>;
  explain(query: TableQuery | SqlQuery): Promise<QueryPlan>;
  /** Applies the changes in order. Their values are read before the call returns its promise. */
  save(changes: readonly Change[]): Promise<SaveResult>;
  bulkInsert(
    shape: RowShape,
    rows: Iterable<object> | AsyncIterable<object>,
    options?: BulkInsertOptions,
  ): Promise<number>;
  /** Values are in the form that `toText` writes. Resolves to the number of rows. */
  updateWhere(query: TableQuery, values: readonly Assignment[], limits?: Limits): Promise<number>;
  deleteWhere(query: TableQuery, limits?: Limits): Promise<number>;
  /**
   * One or more statements, with `?` or `$1` parameters. On a connection, the text is one transaction unless it has its
   * own BEGIN and COMMIT, which must pair up. In a transaction, those are refused.
   */
  sql(text: string, parameters: readonly unknown[], limits?: Limits): Promise<SqlResult>;
}

/** Reads that all see the same commit. */
export interface Snapshot extends Pick<
  Session,
  'schema' | 'lastIdentity' | 'find' | 'select' | 'selectShort' | 'aggregate'
> {
  release(): Promise<void>;
}

export interface Savepoint {
  release(): Promise<void>;
  rollback(): Promise<void>;
}

/** Told, between batches and once at the end, how far an operation on a whole table has come. */
export type TableProgress = (progress: { table: string; rowsDone: number; rowsTotal: number }) => void;

/**
 * Calls take effect in the order in which they are made, except that reads other than `sql` pass a `bulkInsert` whose
 * source is asynchronous, since that source may be waiting for them. The rest fail with BUSY when it stands still.
 */
export interface Transaction extends Session {
  apply(operation: SchemaOperation): Promise<void>;
  /** Where another tool's columns can be read in several ways, reads them from now on as these tables have them. */
  adopt?(tables: readonly TableSchema[]): Promise<void>;
  /** Spreads these tables over a cluster's workers, where there is a cluster and that has not been done. */
  distribute?(tables: readonly TableDistribution[]): Promise<void>;
  /** The callback may use this transaction, where it sees the table's old rows and cannot write to that table. */
  rewrite(plan: RewritePlan): Promise<RewriteResult>;
  savepoint(): Promise<Savepoint>;
  /** `keep` holds the state that this transaction began from; `restore` returns to it and lets it go. */
  restorePoint(action: 'keep' | 'release' | 'restore'): Promise<void>;
  /** Bytes written so far, where the provider knows. */
  writtenBytes(): Promise<number | undefined>;
  commit(): Promise<void>;
  /** Never fails, and does nothing once the transaction has ended. */
  rollback(): Promise<void>;
}

export interface TransactionOptions {
  /**
   * An `upgrade` shuts other writers out of all that it reads or writes, and is exempt from `expectSchema`. While another process is upgrading, it
   * waits beyond the lock timeout. A `rehearsal` is an upgrade that blocks nobody where it can, and cannot commit.
   */
  purpose?: 'upgrade' | 'rehearsal';
  /** Ends the wait for the lock, and any long operation, with ABORTED. */
  signal?: AbortSignal;
  onProgress?: TableProgress;
}

export type Supervision = Pick<TransactionOptions, 'signal' | 'onProgress'>;

export interface CheckResult {
  ok: boolean;
  problems: string[];
}

export interface StorageInfo {
  formatVersion: number;
  encrypted: boolean;
  pageBytes: number;
  fileBytes: number;
  freeBytes: number;
  /** Null when there is no restore point. */
  restorePoint: RestorePointInfo | null;
}

export interface RestorePointInfo {
  heldBytes: number;
  /** The tables that were written after the commit that kept the restore point, with their rows then and now. */
  changedSince: { table: string; rowsThen: number; rowsNow: number }[];
}

/** What only some providers can do. Code above them asks here, and never which provider it has. */
export interface Capabilities {
  /** `info`, `backup`, `backupContinuously`, `compact` and `rekey`. */
  readonly ownsStorage: boolean;
  /** `Transaction.restorePoint`. */
  readonly restorePoints: boolean;
  /** Each call is a round trip, so `expectSchema` takes a stamp on trust. */
  readonly isRemote?: true;
}

export interface SnapshotOptions {
  /** Fails a read from which a server's row security would hide rows. */
  refuseHiddenRows?: boolean;
}

/** One context's use of a database. Cheap: connections to one location share a handle or a pool. */
export interface Connection extends Session {
  readonly dialect: Dialect;
  readonly capabilities: Capabilities;
  /** The same object for all connections that share a handle, for caching what is known of the database. */
  readonly sharedIdentity: object;
  /** Whether the database has this stamp now, where that can be told at once. False says nothing. */
  hasStamp?(stamp: string): boolean;
  /**
   * From now on, a call that finds another stamp does nothing until `revalidate` has resolved to the stamp to expect, and
   * fails with its error. `revalidate` reads through the snapshot that it is given. With `reopen`, the stamp has not been
   * seen through this connection, and that runs first if no call has found it yet.
   */
  expectSchema(stamp: string, revalidate: (snapshot: Snapshot) => Promise<string>, reopen?: () => Promise<void>): void;
  snapshot(options?: SnapshotOptions): Promise<Snapshot>;
  begin(options?: TransactionOptions): Promise<Transaction>;
  check(): Promise<CheckResult>;
  backup(path: string): Promise<void>;
  /** Closing the connection stops it. */
  backupContinuously(folder: string, options: ContinuousBackupOptions): Promise<ContinuousBackup>;
  compact(): Promise<void>;
  rekey(key: string): Promise<void>;
  info(): Promise<StorageInfo>;
  /** Waits for saves and bulk inserts, ends statements, and rolls back an open transaction. Later calls give CLOSED. */
  close(): Promise<void>;
}

export interface ConnectOptions {
  /** False refuses a file that does not exist. */
  create?: boolean;
  readOnly?: boolean;
  cacheBytes?: number;
  /** As `checkKey` returns it. */
  encryptionKey?: string;
  /** A whole number, up to `MAX_LOCK_TIMEOUT_MS`. */
  lockTimeoutMs?: number;
  textEncoding?: 'utf8' | 'ascii';
  /**
   * Decides how a server's column is read where it has a choice, as a jsonb has between json and string: as the classes'
   * tables have it, or as the type that says most. Without this it is read as the type that loses nothing.
   */
  classes?: (() => readonly TableSchema[]) | 'richest';
}

export interface Provider {
  connect(location: string, options: ConnectOptions): Promise<Connection>;
}

export const WAITED_FOR_SOURCE =
  'This call waited longer than lockTimeoutMs for the source of a bulkInsert in the same transaction. A source can ' +
  'query a set, but can neither write nor run SQL there. Make the call before the bulkInsert, or after awaiting it.';

export const DEFAULT_LOCK_TIMEOUT_MS = 10_000;
/** The most that a timer of Node's, or PostgreSQL's `lock_timeout`, takes. */
export const MAX_LOCK_TIMEOUT_MS = 2 ** 31 - 1;
