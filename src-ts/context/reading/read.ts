// Turns a query into entities.
//
//   db.users.where({ active: true }).include('posts').toArray()
//
//   state.ts     holds what the steps have asked for
//   read.ts      reads the users: at once if that is short, and otherwise in batches
//   include.ts   for each batch, reads Posts where userId is one of theirs, from the same snapshot
//   deliver.ts   hands both to the tracker, which gives the entities that it already has; or just links them
import { withinLimits } from '../../providers/limits.js';
import type { Session, Snapshot } from '../../providers/provider.js';
import type { SetFilters } from '../../query/selection.js';
import type { Row } from '../mapping/key.js';
import { batchesOf } from '../mapping/rows-by-key.js';
import type { Scope } from '../tracking/scope.js';
import { deliver } from './deliver.js';
import { IncludeLoader } from './include.js';
import { shapeOf } from './projection.js';
import { providerQuery, type QueryState } from './state.js';

/** What a read needs of its context. */
export interface ReadSource {
  readonly root: Scope;
  readonly running: { add<T>(work: Promise<T>): Promise<T> };
  readonly filters: SetFilters;
  open(): Promise<Session>;
  snapshot(): Promise<Snapshot>;
}

/** All of the rows. Unlike a loop over `readBatches`, this is one statement to `queryTimeoutMs` and to `close`. */
export function readAll(database: ReadSource, scope: Scope, state: QueryState): Promise<Row[]> {
  const { gives, includes, counts, limits } = state;
  const readAt = scope.beginRead();
  if (!includes && !counts && scope.session?.selectShort) {
    const shape = shapeOf(state, gives === 'plain');
    const short = scope.session.selectShort(shape, providerQuery(state, shape, database.filters), limits);
    if (short)
      return gives === 'tracked' ? short.then((rows) => deliver(scope, state, rows, undefined, readAt)) : short;
  }
  const gather = async (signal?: AbortSignal): Promise<Row[]> => {
    let rows: Row[] = [];
    for await (const batch of readBatches(database, scope, signal ? { ...state, limits: { signal } } : state)) {
      if (rows.length === 0) rows = batch;
      else for (const row of batch) rows.push(row);
    }
    return rows;
  };
  return database.running.add(withinLimits(limits, gather));
}

export async function* readBatches(database: ReadSource, scope: Scope, state: QueryState): AsyncGenerator<Row[]> {
  const shape = shapeOf(state, state.gives === 'plain');
  const query = providerQuery(state, shape, database.filters);
  const hasBranches = state.includes !== undefined || state.counts !== undefined;
  const session: Session = scope.session ?? (await database.open());
  const readAt = scope.beginRead();
  // A transaction is a consistent view already.
  const snapshot = hasBranches && scope === database.root ? await database.snapshot() : undefined;
  const reader = snapshot ?? session;
  try {
    for await (const rows of batchesOf(reader, shape, query, state.limits)) {
      if (rows.length === 0) continue;
      const related = hasBranches
        ? await new IncludeLoader(reader, state).load(rows, state, database.filters)
        : undefined;
      yield deliver(scope, state, rows, related, readAt);
    }
  } finally {
    await snapshot?.release();
  }
}
