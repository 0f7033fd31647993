/// <reference lib="esnext.disposable" preserve="true" />
// What an application calls. A DbContext holds a DbSet for each class, and one Database, which opens on first use.
//
//   db.orders.where(...).toArray()   Query -> reading/ -> provider, and the rows go into tracking/
//   db.saveChanges()                 tracking/ -> saving/ -> provider
//   db.transaction(callback)         a Scope, which the calls that the callback makes find by their async context
import { InstarError } from '../errors.js';
import type { MigrationHost } from '../migrations/history/host.js';
import { Migrator } from '../migrations/migrator.js';
import { describeValue } from '../model/describe-value.js';
import type { EntityClass } from '../model/entity.js';
import type { ContinuousBackup, ContinuousBackupOptions } from '../providers/continuous-backup.js';
import { checkBackupTarget } from '../providers/location.js';
import type { CheckResult, ConnectOptions, Session, Transaction } from '../providers/provider.js';
import type { SqlFragment } from '../query/fragment.js';
import { readSqlCall, sqlRows, type SqlRows } from '../query/sql-call.js';
import { Database } from './database.js';
import { DbSet } from './db-set.js';
import {
  checkBackupOptions,
  checkLocation,
  checkOptions,
  checkSqlOptions,
  type DbContextOptions,
  type SqlOptions,
  withSignal,
} from './options.js';
import { listPending, type PendingChange } from './saving/pending-changes.js';
import { hasPendingMatch, rematch } from './saving/rematch.js';
import { savePending } from './saving/save.js';
import { type SetOptions, SetRegistry } from './set-registry.js';
import { Scope } from './tracking/scope.js';
import { runTransaction } from './transaction.js';

/** @internal What the command line needs from a context, which stays unopened. */
export interface ContextInternals {
  host: MigrationHost;
  location: string;
  connectOptions: ConnectOptions;
}

/**
 * A unit of work on a database: it tracks the entities that it loads and is given, and saves their changes together.
 * It is cheap, so make one for each request.
 *
 * ```ts
 * class ShopContext extends DbContext {
 *   orders = this.set(Order, 'Orders');
 * }
 * ```
 */
export class DbContext implements AsyncDisposable {
  readonly #database: Database;
  #migrator: Migrator | undefined;

  /** `location` is a path, `':memory:'` or a `postgres://` URL. Nothing is opened yet. */
  constructor(location: string, options: DbContextOptions = {}) {
    this.#database = new Database(this, new SetRegistry(this), checkLocation(location), checkOptions(options));
  }

  /** @internal */
  static internalsOf(context: DbContext): ContextInternals {
    const database = context.#database;
    return { host: database.migrationHost(), location: database.location, connectOptions: database.connectOptions };
  }

  /**
   * Declares the table of a class. With no name, it is named after the property that holds the set.
   *
   * ```ts
   * class OpenShop extends DbContext {
   *   orders = this.set(Order, 'Orders', { filter: { shipped: false } });
   * }
   * ```
   */
  set<T extends object>(entityClass: EntityClass<T>, table?: string, options?: SetOptions<NoInfer<T>>): DbSet<T> {
    const database = this.#database;
    return database.sets.declare(entityClass, table, options, (position) => new DbSet<T>(database, position));
  }

  /** Reports on and moves through the history of migrations. Using it does not itself upgrade the database. */
  get migrator(): Migrator {
    return (this.#migrator ??= new Migrator(this.#database.migrationHost()));
  }

  /** Creates or upgrades the database, as the first use of the context otherwise does. */
  async open(): Promise<this> {
    if (!this.#database.scope().session) await this.#database.open({ isExplicit: true });
    return this;
  }

  /** Waits for saves, and up to `lockTimeoutMs` for statements and a transaction. Unsaved changes are dropped. */
  close(): Promise<void> {
    return this.#database.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /**
   * Writes every tracked change as one atomic, durable commit, and resolves to the number of rows. When it fails,
   * nothing is written and the changes are still pending.
   */
  saveChanges(): Promise<number> {
    return this.#database.inTurn((scope, session, outlasted) => {
      if (outlasted?.tookBack) throw rolledBackMeanwhile();
      scope.reportHeldFailure();
      return hasPendingMatch(scope.tracker) ? this.#saveMatching(scope, session) : savePending(scope.tracker, session);
    }, true);
  }

  /**
   * What `saveChanges` would write now.
   *
   * ```ts
   * for (const { kind, table, entity, before } of db.changes()) console.log(kind, table, before, entity);
   * ```
   */
  changes(): PendingChange[] {
    return listPending(this.#database.scope().tracker);
  }

  /** Stops tracking every entity, and drops their unsaved changes. */
  clearTracking(): void {
    const scope = this.#database.scope();
    scope.refuseToDrop();
    scope.tracker.clear();
  }

  /**
   * Commits what the callback does through this context when it returns. When it throws, none of that is kept, and
   * tracked entities are put back as they were. Inside another transaction it is a savepoint.
   */
  async transaction<T>(callback: (context: this) => T | PromiseLike<T>): Promise<T> {
    if (typeof callback !== 'function') {
      const message = `transaction takes a function, as in transaction(async () => { ... })`;
      throw new InstarError('INVALID_VALUE', `${message}, not ${describeValue(callback)}.`);
    }
    const database = this.#database;
    return database.inTurn((scope, session) => runTransaction(database, scope, session, () => callback(this)));
  }

  /**
   * Runs SQL. Values are bound as parameters, never spliced into the text. The rows are not tracked.
   *
   * ```ts
   * await db.sql`SELECT * FROM Orders WHERE orderId = ${1}`;
   * await db.sql('SELECT * FROM Orders WHERE orderId = ?', [1], { signal: AbortSignal.timeout(500) });
   * ```
   */
  sql<Row = Record<string, unknown>>(template: TemplateStringsArray, ...values: unknown[]): Promise<SqlRows<Row>>;
  sql<Row = Record<string, unknown>>(
    text: string,
    parameters?: readonly unknown[],
    options?: SqlOptions,
  ): Promise<SqlRows<Row>>;
  sql<Row = Record<string, unknown>>(fragment: SqlFragment, options?: SqlOptions): Promise<SqlRows<Row>>;
  async sql<Row>(source: unknown, ...rest: unknown[]): Promise<SqlRows<Row>> {
    const [text, parameters, options] = readSqlCall(source, rest);
    const signal = options === undefined ? undefined : checkSqlOptions(options).signal;
    const limits = signal ? withSignal(this.#database.limits, signal) : this.#database.limits;
    return sqlRows(await this.#database.write((session) => session.sql(text, parameters, limits)));
  }

  /** Verifies every page, index and foreign key. */
  check(): Promise<CheckResult> {
    return this.#database.maintain('check', (connection) => connection.check());
  }

  /** Writes a consistent copy of the database to a new file, while other work goes on. */
  async backup(path: string): Promise<void> {
    if (typeof path !== 'string' || path === '') {
      throw new InstarError('INVALID_VALUE', `backup takes the path of a new file, not ${describeValue(path)}.`);
    }
    checkBackupTarget(path);
    return this.#database.maintain('backup', (connection) => connection.backup(path));
  }

  /**
   * Copies the database to a folder, and then keeps adding what changes, until it is stopped or the context closes.
   * `instardb restore` builds the database from there, as of any moment.
   *
   * ```ts
   * const backup = await db.backupContinuously('backups', { intervalMs: 1000 });
   * ```
   */
  async backupContinuously(folder: string, options: ContinuousBackupOptions = {}): Promise<ContinuousBackup> {
    if (typeof folder !== 'string' || folder === '') {
      const message = `backupContinuously takes the path of a folder, not ${describeValue(folder)}.`;
      throw new InstarError('INVALID_VALUE', message);
    }
    checkBackupTarget(folder, 'a folder');
    return this.#database.backupContinuously(folder, checkBackupOptions(options));
  }

  /** Gives free space back to the file system. */
  compact(): Promise<void> {
    return this.#database.maintain('compact', (connection) => connection.compact());
  }

  /** Holds the write lock from the last look for `addOrUpdate`'s rows until the commit. */
  async #saveMatching(scope: Scope, session: Session): Promise<number> {
    let own: Transaction | undefined;
    try {
      scope.savesWaiting++;
      try {
        if (scope === this.#database.root) own = await this.#database.begin();
        await rematch(scope.tracker, own ?? session);
      } finally {
        scope.savesWaiting--;
      }
      return await savePending(scope.tracker, session, own);
    } finally {
      await own?.rollback();
    }
  }
}

function rolledBackMeanwhile(): InstarError {
  return new InstarError(
    'ABORTED',
    'This saveChanges waited for a transaction of the same context, whose rollback took back assignments. ' +
      'Some may have been meant for this save, so it wrote nothing. Give concurrent work a context of its own.',
  );
}
