import { describeValue } from '../../model/describe-value.js';
import { withTake } from '../../query/build.js';
import { invalidQuery } from '../../query/columns.js';
import { compileFilter } from '../../query/filter.js';
import { eq } from '../../query/operators.js';
import type { Scalar } from '../../query/property-types.js';
import { isPaged, narrowed } from '../../query/selection.js';
import type { Row } from '../mapping/key.js';
import type { Table } from '../mapping/table.js';
import { RowIntake } from '../tracking/identity-map.js';
import type { Scope } from '../tracking/scope.js';
import { readAll, type ReadSource } from './read.js';
import type { QueryState } from './state.js';

/** The path of a plain `find` allocates no more than the provider's promise, and one more when it tracks. */
export function findByKey(
  database: ReadSource,
  scope: Scope,
  state: QueryState,
  key: readonly Scalar[],
): Promise<Row | null> {
  const { table, query, gives, limits } = state;
  let isWhole = key.length === table.primaryKey.names.length;
  for (let part = 0; isWhole && part < key.length; part++) isWhole = key[part] !== undefined && key[part] !== null;
  if (!isWhole) {
    const names = table.primaryKey.names.join(', ');
    const message = `find on ${table.name} takes a value for ${names}, but was given ${describeValue(key)}.`;
    throw invalidQuery(table, message, names);
  }
  const { session } = scope;
  const isFiltered = query.filter !== undefined || (!state.ignoresFilter && database.filters(table) !== undefined);
  if (isFiltered || isPaged(query) || state.includes || state.counts || state.picked)
    return findByQuery(database, scope, state, key);
  const shape = gives === 'plain' ? table.plainShape : table.shape;
  const readAt = scope.beginRead();
  const found = session
    ? session.find(shape, key, limits)
    : database.open().then((opened) => opened.find(shape, key, limits));
  database.running.add(found);
  if (gives !== 'tracked') return found;
  return found.then((row) => {
    const { saving } = scope.tracker;
    if (!row || !saving?.mayHaveInserted(table, row)) return track(scope, table, row, readAt);
    return saving.ended().then(() => track(scope, table, row, readAt));
  });
}

function track(scope: Scope, table: Table, row: Row | null, readAt: number): Row | null {
  scope.checkLive();
  if (!row) return null;
  const intake = new RowIntake(scope.tracker, readAt);
  const { entity } = intake.track(table, row);
  intake.finish();
  return entity;
}

async function findByQuery(
  database: ReadSource,
  scope: Scope,
  state: QueryState,
  key: readonly Scalar[],
): Promise<Row | null> {
  const { table, query } = state;
  if (isPaged(query)) {
    throw invalidQuery(table, 'find looks for a key in the whole table, so it cannot follow skip or take.');
  }
  const byKey = Object.fromEntries(table.primaryKey.names.map((name, part) => [name, eq(key[part])]));
  const one = withTake(
    table,
    narrowed({ ...query, orderBy: state.hasCursor ? query.orderBy : undefined }, compileFilter(table, byKey)),
    1,
  );
  return (await readAll(database, scope, { ...state, query: one }))[0] ?? null;
}
