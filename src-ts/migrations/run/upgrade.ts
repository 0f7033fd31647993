/**
 * An upgrade is one transaction. This is one from version 1 to version 3:
 *
 *   under-lock.ts   takes the write lock, and plans again, as another process may have upgraded meanwhile
 *   upgrade.ts        migration 2: one-step.ts calls its `run`, and step-queue.ts performs its calls in order
 *                     records 2 in the history
 *                     migration 3, and records it
 *                     finishes the reshaped tables, applies an automatic migration, and checks the model
 *   under-lock.ts   runs the seed, and commits
 *
 * A failure at any point rolls all of it back.
 */
import { InstarError, withDetails, type ErrorCode } from '../../errors.js';
import { describeValue } from '../../model/describe-value.js';
import type { SchemaOperation } from '../../model/operations.js';
import { DbMigration } from '../authoring/db-migration.js';
import {
  missingAdvice,
  missingMigrations,
  renamedMigrations,
  undeclaredIndexWarning,
  withDivergence,
} from '../history/divergence.js';
import { findByName, sameName } from '../../model/schema.js';
import { isAdopted } from './adoption.js';
import { planAutomatic, refuseDataLoss, remainderOf } from './automatic.js';
import { versionOf, type DatabaseState, type HistoryEntry, type SavedState } from '../history/history.js';
import type { MigrationHost } from '../history/host.js';
import type { IMigration } from '../authoring/migration.js';
import { checkModel } from '../../schema/model-check.js';
import { nameOf } from '../history/ordering.js';
import { pendingMigrations, type Plan, type Reversion } from '../history/plan.js';
import { applyWithComputed } from '../reshape/computed-columns.js';
import { Reshaper } from '../reshape/reshaper.js';
import { endMigration, resumeReshapes, finishReshapes } from '../reshape/deferred.js';
import { FREEZE, adviceFor, type Reshape } from '../history/reshape-state.js';
import { runMigration } from './one-step.js';
import { operationsBetween } from '../../schema/diff.js';
import type { Workspace } from '../workspace/workspace.js';

export interface UpdateResult {
  /** The database's version before and after. */
  from: number;
  to: number;
  /** The names of the migrations that were applied, or recorded as being in place, and of those taken back. */
  applied: string[];
  reverted: string[];
  /** Whether an automatic migration was applied. */
  automatic: boolean;
  /** Whether the database was new. */
  created: boolean;
  /** Those of `applied` that did not run, since the database had their tables already or got them from the classes. */
  recorded?: string[];
  /** Absent when there are none. Each is also a process warning. */
  warnings?: string[];
}

export type UpgradeStart = Omit<DatabaseState, 'stamp'>;

const AUTOMATIC_NAME = 'Automatic';

/** Carries a plan out in a workspace, up to the seed. */
export class Upgrade {
  readonly #reshaper: Reshaper;
  readonly #followsAutomatic: boolean;
  #history: HistoryEntry[];
  readonly #recorded: string[] = [];
  /** Tables with a column that today's class never saw, which can explain a difference from the classes. */
  #finishedGuesses: Reshape[] = [];

  constructor(
    private readonly workspace: Workspace,
    private readonly host: Pick<MigrationHost, 'model' | 'options'>,
    private readonly start: UpgradeStart,
    private readonly plan: Plan,
  ) {
    const { history, tables, saved } = start;
    this.#reshaper = new Reshaper(workspace, host.model, saved, host.options.allowDataLoss === true);
    this.#history = [...history];
    const wasMadeAutomatically = host.options.automaticMigrations === true && history.length === 0 && tables.length > 0;
    this.#followsAutomatic = wasMadeAutomatically || history.some(({ step }) => step > 0);
  }

  async run(): Promise<UpdateResult> {
    const { plan, start } = this;
    try {
      await resumeReshapes(this.#reshaper);
      if (plan.createsFromClasses) await this.#create();
      else await this.#migrate();
      const automatic =
        plan.reachesLatest && this.host.options.automaticMigrations === true && (await this.#applyAutomatic());
      await this.#saveState();
      const warnings = [...this.#reshaper.guesses.warnings(plan), ...(await this.#historyWarnings())];
      return {
        from: versionOf(start.history),
        to: versionOf(this.#history),
        applied: plan.up.map(nameOf),
        reverted: plan.down.map(({ entry, migration }) => (migration ? nameOf(migration) : entry.name)),
        automatic,
        created: plan.isNewDatabase && (plan.createsFromClasses || plan.up.length > 0),
        ...(this.#recorded.length > 0 && { recorded: this.#recorded }),
        ...(warnings.length > 0 && { warnings }),
      };
    } catch (error) {
      throw withDivergence(this.#explain(error), plan.migrations, start.history);
    }
  }

  /** What takes back the automatic migrations since the last step. Undefined in a database that never had one. */
  get #recentAutomatic(): SchemaOperation[] | undefined {
    if (!this.#followsAutomatic) return undefined;
    const version = versionOf(this.#history);
    return this.#history.flatMap(({ migrationOrder, reversal = [] }) => (migrationOrder === version ? reversal : []));
  }

  async #create(): Promise<void> {
    this.workspace.migration = '';
    for (const operation of operationsBetween([], this.host.model.tables)) await this.workspace.apply(operation);
    for (const migration of this.plan.up) await this.#record(migration);
    this.#recorded.push(...this.plan.up.map(nameOf));
  }

  async #migrate(): Promise<void> {
    const { down, up, migrations, reachesLatest } = this.plan;
    const reshaper = this.#reshaper;
    for (const reversion of down) {
      reshaper.hasLaterSteps = reversion !== down.at(-1) || up.length > 0;
      await this.#revert(reversion);
    }
    const pending = pendingMigrations(migrations, this.#history);
    for (const migration of up) {
      await this.#apply(migration, pending[pending.indexOf(migration) + 1]?.migrationOrder);
    }
    // Today's class is right only at the end of the history. Short of that, what it would drop has to stay.
    const isLeftOpen = ({ guessedBy, migration }: Reshape): boolean =>
      !reachesLatest &&
      guessedBy !== undefined &&
      !down.some((each) => each.migration && nameOf(each.migration) === migration);
    this.#finishedGuesses = reshaper.reshapes.filter(({ notes }) => notes.some((it) => it.wasOmitted && !it.dropped));
    await reshaper.joinTables.endMigration(reshaper.order + 1);
    if (reachesLatest) await reshaper.joinTables.endUpgrade();
    await finishReshapes(
      reshaper,
      reshaper.reshapes.filter((reshape) => !isLeftOpen(reshape)),
    );
    await reshaper.strandedRows.refuse();
  }

  async #apply(migration: IMigration, nextOrder: number | undefined): Promise<void> {
    Object.assign(this.#reshaper, { order: migration.migrationOrder, hasLaterSteps: nextOrder !== undefined });
    this.workspace.migration = nameOf(migration);
    const mayBeAdopted = migration === this.plan.migrations[0] && versionOf(this.start.history) === 0;
    if (mayBeAdopted && (await isAdopted(migration, this.start.tables, this.workspace, this.#followsAutomatic))) {
      this.#recorded.push(nameOf(migration));
    } else {
      await runMigration(this.#reshaper, migration, 'up', this.#recentAutomatic);
    }
    if (nextOrder !== undefined) await endMigration(this.#reshaper, nextOrder);
    await this.#record(migration);
  }

  async #revert({ entry, migration }: Reversion): Promise<void> {
    const { workspace } = this;
    workspace.migration = migration ? nameOf(migration) : entry.name;
    this.#reshaper.order = entry.migrationOrder;
    if (migration) await runMigration(this.#reshaper, migration, 'down', this.#recentAutomatic);
    for (const planned of entry.reversal ?? []) {
      const operations = remainderOf(planned, await workspace.tables());
      if (!this.host.options.allowDataLoss) refuseDataLoss(operations);
      for (const operation of operations) await this.#reshaper.applyAsDeclared(operation);
    }
    if (this.#reshaper.hasLaterSteps) await endMigration(this.#reshaper, entry.migrationOrder + 1);
    await workspace.forget(entry);
    this.#history = this.#history.filter(
      (each) => each.migrationOrder !== entry.migrationOrder || each.step !== entry.step,
    );
  }

  async #applyAutomatic(): Promise<boolean> {
    const { workspace, host } = this;
    workspace.migration = AUTOMATIC_NAME;
    const { operations, reversal } = planAutomatic(await workspace.tables(), this.#reshaper.declared, host.model);
    if (operations.length === 0) return false;
    if (!host.options.allowDataLoss) refuseDataLoss(operations);
    await applyWithComputed(this.#reshaper, operations, (operation) => workspace.apply(operation));
    const migrationOrder = versionOf(this.#history);
    const steps = this.#history.filter((entry) => entry.migrationOrder === migrationOrder).map(({ step }) => step);
    const step = Math.max(0, ...steps) + 1;
    await workspace.record({ migrationOrder, step, name: AUTOMATIC_NAME, appliedAt: new Date(), reversal });
    return true;
  }

  async #record(migration: IMigration): Promise<void> {
    const entry = { migrationOrder: migration.migrationOrder, step: 0, name: nameOf(migration), appliedAt: new Date() };
    await this.workspace.record(entry);
    this.#history.push(entry);
  }

  async #saveState(): Promise<void> {
    const { workspace, plan, host } = this;
    const { declared, reshapes } = this.#reshaper;
    workspace.migration = '';
    if (plan.reachesLatest && workspace.checksModel) checkModel(await workspace.tables(), host.model.tables);
    const isCreated = plan.createsFromClasses && host.model.tables.length > 0;
    if (!workspace.hasChanges && !isCreated && reshapes.length === this.start.saved.unfinished.length) return;
    const state: SavedState = { declared: plan.reachesLatest ? host.model.tables : declared, unfinished: reshapes };
    await workspace.saveState(state);
  }

  async #historyWarnings(): Promise<string[]> {
    const { plan, start, host } = this;
    const warnings = renamedMigrations(plan.migrations, start.history);
    // Those older than the code's first were most likely deleted on purpose.
    const oldest = plan.migrations[0]?.migrationOrder ?? Infinity;
    const missing = missingMigrations(plan.migrations, this.#history).filter((entry) => entry.migrationOrder > oldest);
    if (missing.length > 0) warnings.push(missingAdvice(missing, this.#history));
    if (!plan.reachesLatest || plan.isNewDatabase || plan.migrations[0] instanceof DbMigration) return warnings;
    for (const { name, indexes } of await this.workspace.tables()) {
      const added = indexes.filter((index) => !start.tables.some((old) => findByName(old.indexes, index.name)));
      warnings.push(...added.flatMap((index) => undeclaredIndexWarning(name, index, host.model.tables) ?? []));
    }
    return warnings;
  }

  #explain(error: unknown): InstarError {
    const failure = migrationFailure(error, this.workspace.migration);
    const { code, table, message } = failure;
    const guess = (code === 'MODEL_CHANGED' ? this.#finishedGuesses : this.#reshaper.reshapes).find(
      ({ guessedBy, intended }) => guessedBy && (table === undefined || sameName(table, intended.name)),
    );
    if (guess && MAY_COME_FROM_A_GUESS.includes(code) && !message.includes(FREEZE)) {
      return withDetails(failure, {}, `${message}\nA possible cause: ${adviceFor(guess)}`);
    }
    if (
      this.plan.isNewDatabase &&
      message.includes('There is no table') &&
      failure.migration === nameOf(this.plan.up[0])
    ) {
      const advice =
        'A history that starts with a DbMigration builds new databases, so it must start by creating the tables.';
      return withDetails(failure, {}, `${message} ${advice}`);
    }
    return failure;
  }
}

const MAY_COME_FROM_A_GUESS: readonly ErrorCode[] = [
  'MODEL_CHANGED',
  'MIGRATION_FAILED',
  'INVALID_VALUE',
  'INVALID_QUERY',
  'NOT_NULL',
  'UNIQUE',
  'FOREIGN_KEY',
];

/** Our own errors keep their code. Anything else came from the user's code. */
export function migrationFailure(error: unknown, migration: string, subject = migration || 'The upgrade'): InstarError {
  const details = { migration: migration || undefined };
  if (error instanceof InstarError) {
    return migration === '' ? error : withDetails(error, details, `${subject}: ${error.message}`);
  }
  const reason = error instanceof Error ? error.message : describeValue(error);
  return new InstarError('MIGRATION_FAILED', `${subject} failed, and nothing was changed: ${reason}`, {
    ...details,
    cause: error,
  });
}
