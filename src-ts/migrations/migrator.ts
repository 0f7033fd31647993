/**
 * Migrations. Opening a context (open.ts) and `db.migrator` (this file) are the two ways in, and both go one way down:
 *
 *   history/     reads the applied migrations, and plans which to run or revert
 *   run/         takes the write lock and calls each migration's `run`
 *   authoring/   turns the calls that a migration makes into steps, which are plain data
 *   reshape/     turns an `alterTable` step into schema operations and a rewrite
 *   workspace/   applies those to a transaction; rehearsal/ measures them instead, and script/ prints them
 */
import { ANY, checkedOptions, FLAG } from '../model/checked-options.js';
import {
  appliedMigration,
  readCommittedState,
  versionOf,
  type AppliedMigration,
  type HistoryEntry,
} from './history/history.js';
import type { MigrationHost } from './history/host.js';
import { holdBack } from './open.js';
import { inOrder, nameOf, type MigrationTarget } from './history/ordering.js';
import { pendingMigrations } from './history/plan.js';
import type { RehearsalReport } from './rehearsal/report.js';
import { rehearse } from './rehearsal/rehearsal.js';
import { releaseRestorePoint, undoUpgrade, type UndoResult } from './history/restore-point.js';
import { refuseReadOnly, upgradeDatabase } from './run/under-lock.js';
import { writeScript, type ScriptOptions } from './script/script.js';
import type { UpdateResult } from './run/upgrade.js';

export interface PendingMigration {
  migrationOrder: number;
  name: string;
}

/** A context's `migrator`. Using it does not set off the upgrade that opening the context does. */
export class Migrator {
  readonly #host: MigrationHost;

  /** @internal */
  constructor(host: MigrationHost) {
    this.#host = host;
  }

  /**
   * The highest applied `migrationOrder`, or 0.
   *
   * ```ts
   * const version = await db.migrator.version();
   * ```
   */
  async version(): Promise<number> {
    return versionOf(await this.#history());
  }

  /**
   * Oldest first.
   *
   * ```ts
   * for (const { name, appliedAt } of await db.migrator.getAppliedMigrations()) console.log(name, appliedAt);
   * ```
   */
  async getAppliedMigrations(): Promise<AppliedMigration[]> {
    return (await this.#history()).map(appliedMigration);
  }

  /**
   * In the order in which they would run.
   *
   * ```ts
   * const isUpToDate = (await db.migrator.getPendingMigrations()).length === 0;
   * ```
   */
  async getPendingMigrations(): Promise<PendingMigration[]> {
    const pending = pendingMigrations(inOrder(this.#host.options.migrations), await this.#history());
    return pending.map((migration) => ({ migrationOrder: migration.migrationOrder, name: nameOf(migration) }));
  }

  /**
   * Goes up or down to the target, by default the latest version, in one transaction. At the latest it runs the seed.
   *
   * ```ts
   * const { from, to, applied } = await db.migrator.update();
   * await db.migrator.update('AddRating'); // back to that migration
   * ```
   */
  async update(target?: MigrationTarget, options: { restorePoint?: boolean } = {}): Promise<UpdateResult> {
    const { restorePoint } = checkedOptions<typeof options>('update', options, { restorePoint: FLAG });
    this.#host.refuseInTransaction?.('update');
    const upgrade = await upgradeDatabase(this.#host, { target, isExplicit: true, restorePoint });
    holdBack(await this.#host.connection(), !upgrade!.reachesLatest);
    return upgrade!.result;
  }

  /**
   * The SQL that leads from one version to another. It never writes to the database.
   *
   * ```ts
   * const text = await db.migrator.script({ from: 'AddRating', dialect: 'postgres' });
   * ```
   */
  async script(options: ScriptOptions = {}): Promise<string> {
    const rules = { from: ANY, to: ANY, dialect: ANY, idempotent: FLAG };
    return writeScript(this.#host, checkedOptions<ScriptOptions>('script', options, rules));
  }

  /**
   * Tries `update` on the real rows, and keeps nothing.
   *
   * ```ts
   * const report = await db.migrator.rehearse();
   * if (!report.ok) console.error(report.error?.message);
   * ```
   */
  async rehearse(target?: MigrationTarget): Promise<RehearsalReport> {
    this.#host.refuseInTransaction?.('rehearse');
    return rehearse(this.#host, target);
  }

  /**
   * Returns to the restore point. When anything was written since, it fails with DATA_LOSS unless `force` is set.
   *
   * ```ts
   * await db.migrator.update(undefined, { restorePoint: true });
   * await db.migrator.undo();
   * ```
   */
  async undo(options: { force?: boolean } = {}): Promise<UndoResult> {
    const { force = false } = checkedOptions<typeof options>('undo', options, { force: FLAG });
    this.#host.refuseInTransaction?.('undo');
    refuseReadOnly(this.#host);
    const connection = await this.#host.connection({ create: false });
    const result = await undoUpgrade(connection, force, this.#host.options.signal);
    holdBack(connection, true);
    return result;
  }

  /**
   * Frees the space that the restore point holds. Resolves to whether there was one.
   *
   * ```ts
   * await db.migrator.releaseRestorePoint();
   * ```
   */
  async releaseRestorePoint(): Promise<boolean> {
    this.#host.refuseInTransaction?.('releaseRestorePoint');
    refuseReadOnly(this.#host);
    return releaseRestorePoint(await this.#host.connection({ create: false }), this.#host.options.signal);
  }

  async #history(): Promise<HistoryEntry[]> {
    if (this.#host.isAbsent?.()) return [];
    return (await readCommittedState(await this.#host.connection())).history;
  }
}
