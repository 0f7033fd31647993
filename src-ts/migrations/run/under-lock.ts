import { aborted, InstarError, throwIfAborted } from '../../errors.js';
import { distributionsOf } from '../../model/distribution.js';
import { planAutomatic } from './automatic.js';
import { DatabaseWorkspace } from '../workspace/database-workspace.js';
import { readState, type DatabaseState } from '../history/history.js';
import { type MigrationHost, warn } from '../history/host.js';
import type { MigrationTarget } from '../history/ordering.js';
import { planUpgrade, type Plan } from '../history/plan.js';
import { asUpgrade, outwaitEnclosingUpgrade } from './reentry.js';
import { migrationFailure, Upgrade, type UpdateResult } from './upgrade.js';

/** Steps notice an abort by themselves, and say more about it. This is how long they have for that. */
const ABORT_GRACE_MS = 500;

/** Whether an upgrade to the latest version would change anything. */
export function hasWork({ model, options }: MigrationHost, { tables, saved }: DatabaseState, plan: Plan): boolean {
  if (plan.up.length > 0 || saved.unfinished.length > 0) return true;
  if (plan.createsFromClasses) return model.tables.length > 0;
  return options.automaticMigrations === true && planAutomatic(tables, saved.declared, model).operations.length > 0;
}

export interface UpgradeRequest {
  target?: MigrationTarget;
  /** An explicit update runs the seed even when nothing is pending. */
  isExplicit: boolean;
  restorePoint?: boolean;
}

/** Every step and then the seed, in one transaction. Resolves to nothing when another process has just done the work. */
export async function upgradeDatabase(
  host: MigrationHost,
  { target, isExplicit, restorePoint = host.options.restorePoint }: UpgradeRequest,
): Promise<{ result: UpdateResult; reachesLatest: boolean } | undefined> {
  refuseReadOnly(host);
  const connection = await host.connection();
  await outwaitEnclosingUpgrade(connection, host.options.lockTimeoutMs);
  const workspace = new DatabaseWorkspace(connection, host.options);
  const transaction = await workspace.begin('upgrade');
  try {
    const state = await readState(transaction);
    const plan = planUpgrade(host, state, target);
    const changes = plan.reachesLatest ? hasWork(host, state, plan) : plan.up.length + plan.down.length > 0;
    if (!changes && !isExplicit) return undefined;
    // With nothing to undo, a new restore point would only replace the one that matters.
    if (restorePoint && changes && !plan.isNewDatabase) await transaction.restorePoint('keep');
    const result = await runPlan(workspace, host, state, plan);
    await transaction.commit();
    for (const warning of result.warnings ?? []) warn(host, warning);
    return { result, reachesLatest: plan.reachesLatest };
  } finally {
    await transaction.rollback();
  }
}

/** All of an upgrade or a rehearsal that runs the user's code. */
export async function runPlan(
  workspace: DatabaseWorkspace,
  host: MigrationHost,
  state: DatabaseState,
  plan: Plan,
): Promise<UpdateResult> {
  const { signal } = host.options;
  const result = await asUpgrade(workspace.connection, () =>
    unlessAborted(migrateAndSeed(workspace, host, state, plan), workspace, signal),
  );
  throwIfAborted(signal);
  return result;
}

/** A migration or a seed that is waiting for something else, such as the network, must not hold up an abort. */
async function unlessAborted<T>(work: Promise<T>, workspace: DatabaseWorkspace, signal?: AbortSignal): Promise<T> {
  if (!signal) return work;
  let timer: NodeJS.Timeout | undefined;
  let giveUp!: () => void;
  const graceOver = new Promise<void>((resolve) => (giveUp = () => (timer = setTimeout(resolve, ABORT_GRACE_MS))));
  if (signal.aborted) giveUp();
  else signal.addEventListener('abort', giveUp);
  try {
    return await Promise.race([
      work,
      graceOver.then(() => Promise.reject(migrationFailure(aborted(signal), workspace.migration))),
    ]);
  } finally {
    signal.removeEventListener('abort', giveUp);
    clearTimeout(timer);
  }
}

async function migrateAndSeed(
  workspace: DatabaseWorkspace,
  host: MigrationHost,
  state: DatabaseState,
  plan: Plan,
): Promise<UpdateResult> {
  const result = await new Upgrade(workspace, host, state, plan).run();
  // The seed is written for today's classes, which an older version does not fit.
  if (!plan.reachesLatest) return result;
  const distributions = distributionsOf(host.model);
  if (distributions.length > 0) await workspace.transaction.distribute?.(distributions);
  try {
    await host.seed?.(workspace.transaction);
  } catch (error) {
    throw migrationFailure(error, '', 'The seed');
  }
  return result;
}

export function refuseReadOnly({ options }: MigrationHost): void {
  if (options.readOnly)
    throw new InstarError('UNSUPPORTED', 'The context is readOnly. Open it for writing to migrate.');
}
