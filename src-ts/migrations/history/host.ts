import type { Model } from '../../model/model.js';
import type { Connection, Transaction } from '../../providers/provider.js';
import type { IMigration } from '../authoring/migration.js';

export interface MigrationProgress {
  /** The migration's name. */
  migration: string;
  table: string;
  rowsDone: number;
  rowsTotal: number;
}

/** The options of a context that concern migrations. */
export interface MigrationOptions {
  /** The whole history, in any order. */
  migrations?: readonly IMigration[];
  /** False leaves pending migrations to `migrator.update()`. True by default. */
  migrateOnOpen?: boolean;
  /** Applies whatever difference from the classes the migrations leave. */
  automaticMigrations?: boolean;
  /** Lets an automatic migration drop tables and columns, and `alterTable` drop a column that looks renamed. */
  allowDataLoss?: boolean;
  /** Runs a pending migration that is older than the database's version, as after a branch merge. */
  allowOutOfOrder?: boolean;
  /** Keeps the state before each upgrade for `migrator.undo()`. It holds disk space until it is released. */
  restorePoint?: boolean;
  /** Refuses every write, an upgrade included. */
  readOnly?: boolean;
  onProgress?: (progress: MigrationProgress) => void;
  /** Aborting rolls the upgrade or the rehearsal back, with ABORTED. */
  signal?: AbortSignal;
  /** Gets each operation of a migration as SQL. */
  log?: (message: string) => void;
}

/** What migrations need from a context. */
export interface MigrationHost {
  readonly model: Model;
  readonly options: MigrationOptions & { lockTimeoutMs?: number };
  /** The context's connection, opened on first use, with no upgrade. `create: false` refuses an absent database. */
  connection(options?: { create: false }): Promise<Connection>;
  /** Whether connecting would create a file. */
  isAbsent?(): boolean;
  /** Throws for a call from inside the context's own transaction, whose lock it would wait for. */
  refuseInTransaction?(name: string): void;
  /** Takes the place of the process warning that an upgrade's warning is otherwise. */
  warn?(message: string): void;
  /** Runs the user's seed inside the upgrade's transaction, and saves what it leaves pending. */
  seed?(transaction: Transaction): Promise<void>;
}

const given = new Set<string>();

/** `once` leaves out a warning that this process has given, which a context for each request would repeat. */
export function warn(host: MigrationHost, message: string, repeat: 'once' | 'always' = 'always'): void {
  if (host.warn) return host.warn(message);
  if (repeat === 'once' && given.has(message)) return;
  given.add(message);
  process.emitWarning(message, { type: 'InstarWarning', code: 'INSTARDB_MIGRATION' });
}
