// What each call does. Only `writing` leads to a connection that can write.
import { InstarError } from '../errors.js';
import { appliedMigration, readCommittedState, versionOf } from '../migrations/history/history.js';
import { undoUpgrade } from '../migrations/history/restore-point.js';
import { HISTORY_TABLE, sameName, type TableSchema } from '../model/schema.js';
import type { Connection, Snapshot } from '../providers/provider.js';
import { saveEdits } from './edits.js';
import { Refusal } from './guard.js';
import type { CallName, History, RequestOf, ResultOf } from './protocol.js';
import { countRows, readPage } from './rows.js';
import { type JobName, type Source, type Supervisor, withSnapshot } from './source.js';
import { explain, runSql } from './sql.js';

export type Api = {
  [Name in CallName]: (request: RequestOf<Name>, supervisor: Supervisor) => Promise<ResultOf<Name>>;
};

const READ_ONLY = 'The studio is read-only. To change the database, start it again with --write.';

export function createApi(source: Source, cancel: (id: string) => void): Api {
  const { database, isWritable } = source;

  function requireWritable(): void {
    if (!isWritable) throw new Refusal(403, 'READ_ONLY', READ_ONLY);
  }

  function writing<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    requireWritable();
    return source.use('write', work);
  }

  function reading<T>(work: (snapshot: Snapshot, tables: TableSchema[]) => Promise<T>): Promise<T> {
    return source.use('read', (connection) =>
      withSnapshot(connection, async (snapshot) => work(snapshot, (await snapshot.schema()).tables.filter(isUsers))),
    );
  }

  function job<Name extends JobName>(name: Name, request: RequestOf<Name>, by: Supervisor): Promise<ResultOf<Name>> {
    if (source.runJob) return source.runJob(name, request, by);
    throw new InstarError(
      'UNSUPPORTED',
      "That needs the project's code. Start the studio in the project, with no FILE.",
    );
  }

  return {
    overview: () =>
      reading(async (_, tables) => ({
        database,
        isWritable,
        tables: tables.sort((a, b) => a.name.localeCompare(b.name)),
      })),
    count: (selection, { signal }) => reading((snapshot, tables) => countRows(snapshot, tables, selection, signal)),
    counts: (_, { signal }) =>
      reading(async (snapshot, tables) => {
        const counts: ResultOf<'counts'> = [];
        for (const { name } of tables) counts.push([name, await countRows(snapshot, tables, { table: name }, signal)]);
        return counts;
      }),
    rows: (request, { signal }) => reading((snapshot, tables) => readPage(snapshot, tables, request, signal)),
    save: ({ edits }, { signal }) => writing((connection) => saveEdits(connection, edits, signal)).then(() => null),
    sql: ({ text }, { signal }) =>
      source
        .use(isWritable ? 'write' : 'read', (connection) => runSql(connection, text, signal))
        .catch((error: unknown) => {
          // The provider's advice is about an option of a context, which the user did not set.
          if (error instanceof InstarError && error.code === 'UNSUPPORTED' && /read.?only/i.test(error.message))
            requireWritable();
          throw error;
        }),
    plan: ({ text }, { signal }) => source.use('read', (connection) => explain(connection, text, signal)),
    history: () => source.use('read', (connection) => readHistory(connection, source.runJob !== undefined)),
    status: (request, supervisor) => job('status', request, supervisor),
    rehearse: (request, supervisor) => job('rehearse', request, supervisor),
    apply(request, supervisor) {
      requireWritable();
      return job('apply', request, supervisor);
    },
    undo: ({ force }, { signal }) => writing((connection) => undoUpgrade(connection, force === true, signal)),
    async cancel({ id }) {
      cancel(id);
      return null;
    },
  };
}

function isUsers({ name }: TableSchema): boolean {
  return !sameName(name, HISTORY_TABLE);
}

async function readHistory(connection: Connection, hasProject: boolean): Promise<History> {
  const { history } = await readCommittedState(connection);
  const { restorePoints } = connection.capabilities;
  return {
    version: versionOf(history),
    applied: history.map(appliedMigration).map((each) => ({ ...each, appliedAt: each.appliedAt.toISOString() })),
    hasProject,
    canKeepRestorePoint: restorePoints,
    restorePoint: restorePoints ? (await connection.info()).restorePoint : null,
  };
}
