import { InstarError } from '../../errors.js';
import { HISTORY_TABLE, sameName } from '../../model/schema.js';
import type { Connection, RestorePointInfo, Transaction } from '../../providers/provider.js';
import { readState, versionOf } from './history.js';

export interface UndoResult {
  /** The database's version before and after. */
  from: number;
  to: number;
}

/** The lock is taken first, so that nothing can be written between the look at the restore point and the work. */
async function withRestorePoint<Result>(
  connection: Connection,
  signal: AbortSignal | undefined,
  work: (transaction: Transaction, point: RestorePointInfo | null) => Promise<Result>,
): Promise<Result> {
  if (!connection.capabilities.restorePoints) {
    throw new InstarError('UNSUPPORTED', "PostgreSQL has no restore points. Use the server's backups.");
  }
  const transaction = await connection.begin({ purpose: 'upgrade', signal });
  try {
    const result = await work(transaction, (await connection.info()).restorePoint);
    await transaction.commit();
    return result;
  } finally {
    await transaction.rollback();
  }
}

export function undoUpgrade(connection: Connection, force: boolean, signal?: AbortSignal): Promise<UndoResult> {
  return withRestorePoint(connection, signal, async (transaction, point) => {
    if (!point) {
      const message =
        'There is no restore point. An upgrade keeps one with --restore-point, or the restorePoint option.';
      throw new InstarError('IRREVERSIBLE', message);
    }
    if (point.changedSince.length > 0 && !force) throw writtenSince(point);
    const from = versionOf((await readState(transaction)).history);
    await transaction.restorePoint('restore');
    return { from, to: versionOf((await readState(transaction)).history) };
  });
}

/** Resolves to whether there was one. */
export function releaseRestorePoint(connection: Connection, signal?: AbortSignal): Promise<boolean> {
  return withRestorePoint(connection, signal, async (transaction, point) => {
    if (point) await transaction.restorePoint('release');
    return point !== null;
  });
}

function writtenSince({ changedSince }: RestorePointInfo): InstarError {
  const lines = changedSince.map(({ table, rowsThen, rowsNow }) =>
    sameName(table, HISTORY_TABLE)
      ? '  - later migrations\n'
      : `  - writes to ${table} (${rowsThen} rows then, ${rowsNow} now)\n`,
  );
  return new InstarError(
    'DATA_LOSS',
    `Undoing would also lose what was written after the upgrade:\n${lines.join('')}To accept that, undo with force (--force).`,
    { table: changedSince[0].table },
  );
}
