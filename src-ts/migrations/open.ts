import { InstarError } from '../errors.js';
import type { Model } from '../model/model.js';
import type { Connection } from '../providers/provider.js';
import { readCommittedState, readState, versionOf, type DatabaseState } from './history/history.js';
import { renamedMigrations, withDivergence } from './history/divergence.js';
import { type MigrationHost, warn } from './history/host.js';
import { checkModel, findDifferences, modelChanged } from '../schema/model-check.js';
import { nameOf } from './history/ordering.js';
import { planUpgrade, type Plan } from './history/plan.js';
import { ordersOf } from './known-orders.js';
import { isInsideUpgradeOf, waitsForItself } from './run/reentry.js';
import { hasWork, upgradeDatabase } from './run/under-lock.js';

/** For each open database and model, the last stamp and history that were found to agree with them. */
const verified = new WeakMap<object, WeakMap<Model, { stamp: string; orders: string; isAutomatic: boolean }>>();

/** Connections whose user has asked for an older version, which opening must not take away again. */
const heldBack = new WeakSet<Connection>();

export function holdBack(connection: Connection, isHeld: boolean): void {
  if (isHeld) heldBack.add(connection);
  else heldBack.delete(connection);
}

/**
 * Creates, upgrades or verifies the database. With nothing pending it takes no write lock. False when it lags.
 * With `connectAgain`, a server that agreed with the model last time is not asked: the first call checks as it goes.
 */
export async function prepareDatabase(host: MigrationHost, connectAgain?: () => Promise<Connection>): Promise<boolean> {
  const { model, options } = host;
  const orders = ordersOf(model, options.migrations);
  const isAutomatic = options.automaticMigrations === true;
  const connection = await host.connection();
  const mayLag = (): boolean => options.migrateOnOpen === false || heldBack.has(connection);
  let known = verified.get(connection.sharedIdentity);
  if (!known) verified.set(connection.sharedIdentity, (known = new WeakMap()));

  /** Undefined when an upgrade is due. */
  const verify = (state: DatabaseState): string | undefined => {
    const allowOutOfOrder = options.allowOutOfOrder || mayLag();
    const plan = planUpgrade({ options: { ...options, allowOutOfOrder } }, state);
    if (hasWork(host, state, plan)) return mayLag() ? state.stamp : undefined;
    checkAgainstCode(host, state, plan);
    known.set(model, { stamp: state.stamp, orders, isAutomatic });
    return state.stamp;
  };
  const insist = (state: DatabaseState, advice: string): string => {
    const stamp = verify(state);
    if (stamp === undefined) throw behind(host, state, planUpgrade(host, state), advice);
    return stamp;
  };

  const last = known.get(model);
  let stamp = last?.orders === orders && last.isAutomatic === isAutomatic ? last.stamp : undefined;
  const isTrusted =
    stamp !== undefined && connectAgain && connection.capabilities.isRemote && !heldBack.has(connection);
  if (stamp !== undefined && !isTrusted && !connection.hasStamp?.(stamp) && stamp !== (await connection.schema()).stamp)
    stamp = undefined;
  if (stamp === undefined) {
    const state = await readCommittedState(connection);
    stamp = options.readOnly ? insist(state, 'Open it once without readOnly to upgrade it.') : verify(state);
  }
  if (stamp === undefined) {
    await upgradeDatabase(host, { isExplicit: false });
    stamp = insist(await readCommittedState(connection), CHANGED_MEANWHILE);
  }
  connection.expectSchema(
    stamp,
    async (snapshot) => insist(await readState(snapshot), CHANGED_MEANWHILE),
    isTrusted ? reopener(host, connectAgain) : undefined,
  );
  return known.get(model)?.stamp === stamp;
}

/** Prepares the database after all, through a connection of its own, since the calls of the first are waiting for this. */
function reopener(host: MigrationHost, connectAgain: () => Promise<Connection>): () => Promise<void> {
  let connection: Connection | undefined;
  let reopening: Promise<void> | undefined;
  const reopen = async (): Promise<void> => {
    const own = (connection = await connectAgain());
    await prepareDatabase({ ...host, connection: async () => own }).finally(() => own.close());
  };
  return async () => {
    if (isInsideUpgradeOf(connection)) throw waitsForItself();
    await (reopening ??= reopen().finally(() => (reopening = undefined)));
  };
}

function checkAgainstCode(host: MigrationHost, { tables, history }: DatabaseState, { migrations }: Plan): void {
  try {
    checkModel(tables, host.model.tables);
  } catch (error) {
    throw withDivergence(error as InstarError, migrations, history);
  }
  for (const warning of renamedMigrations(migrations, history)) warn(host, warning, 'once');
}

const CHANGED_MEANWHILE =
  'It was changed while this context was open. Open a new context, with the code that it is meant for.';

function behind({ model }: MigrationHost, state: DatabaseState, { up }: Plan, advice: string): InstarError {
  const pending = up.length > 0 ? `, with ${up.map(nameOf).join(', ')} pending` : '';
  const summary = `The database is at version ${versionOf(state.history)}${pending}, and does not match the code`;
  const differences = findDifferences(state.tables, model.tables);
  if (differences.length > 0) return modelChanged(summary, differences, advice);
  return new InstarError('MODEL_CHANGED', `${summary}. ${advice}`, { migration: up[0] && nameOf(up[0]) });
}
