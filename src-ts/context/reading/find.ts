import { describeValue } from '../../model/describe-value.js';
import { withTake } from '../../query/build.js';
import { invalidQuery } from '../../query/columns.js';
import { compileFilter, junction } from '../../query/filter.js';
import { eq } from '../../query/operators.js';
import type { Scalar } from '../../query/property-types.js';
import type { Row } from '../mapping/key.js';
import type { Table } from '../mapping/table.js';
import { RowIntake } from '../tracking/identity-map.js';
import type { Scope } from '../tracking/scope.js';
import { type QueryState, readAll, type ReadSource } from './read.js';

/** The path of a plain `find` allocates no more than the provider's promise, and one more when it tracks. */
export function findByKey(
  database: ReadSource,
  scope: Scope,
  state: QueryState,
  key: readonly Scalar[],
): Promise<Row | null> {
  const { table, query, shape, limits } = state;
  let isWhole = key.length === table.primaryKey.names.length;
  for (let part = 0; isWhole && part < key.length; part++) isWhole = key[part] !== undefined && key[part] !== null;
  if (!isWhole) {
    const names = table.primaryKey.names.join(', ');
    const message = `find on ${table.name} takes a value for ${names}, but was given ${describeValue(key)}.`;
    throw invalidQuery(table, message, names);
  }
  const { session } = scope;
  const isPlain = !state.includes && !query.filter && query.skip === undefined && query.take === undefined;
  if (!isPlain || shape !== table.shape) return findByQuery(database, scope, state, key);
  const readAt = scope.beginRead();
  const found = session
    ? session.find(shape, key, limits)
    : database.open().then((opened) => opened.find(shape, key, limits));
  database.running.add(found);
  if (!state.tracked) return found;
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
  if (query.skip !== undefined || query.take !== undefined) {
    throw invalidQuery(table, 'find looks for a key in the whole table, so it cannot follow skip or take.');
  }
  const byKey = Object.fromEntries(table.primaryKey.names.map((name, part) => [name, eq(key[part])]));
  const filter = junction('and', [compileFilter(table, byKey), ...(query.filter ? [query.filter] : [])]);
  const narrowed = { ...state, query: withTake(table, { table: query.table, filter }, 1) };
  return (await readAll(database, scope, narrowed))[0] ?? null;
}
