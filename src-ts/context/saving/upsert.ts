// An upsert is an UPDATE, and an INSERT if that found no row. The unique index makes the pair atomic: an INSERT that
// loses a race fails, and the UPDATE then finds the winner's row. Unlike ON CONFLICT, an update uses up no identity.
import { InstarError } from '../../errors.js';
import { foldName } from '../../model/schema.js';
import type { Limits } from '../../providers/limits.js';
import type { Session } from '../../providers/provider.js';
import type { SqlQuery } from '../../providers/query-tree.js';
import { type NewValue, newValueOf } from '../../query/assignments.js';
import { asProperty, columnOf, invalidQuery, isPlainObject, storedName } from '../../query/columns.js';
import { compileFilter } from '../../query/filter.js';
import { Fragment } from '../../query/fragment.js';
import { OperatorNode } from '../../query/operators.js';
import { selectSql } from '../../query/select-sql.js';
import { junction, NO_FILTERS, type Test } from '../../query/selection.js';
import { insertSql, updateSql } from '../../query/write-sql.js';
import { quoteName } from '../../sql/operation-sql.js';
import { filledInValue } from '../mapping/generated.js';
import { Key, type Row } from '../mapping/key.js';
import { EntityMaker, isColumnGiven, isGenerated } from '../mapping/new-entity.js';
import { Table } from '../mapping/table.js';
import { heldBy } from '../tracking/entry.js';
import { matchKey, matchValue } from './add-or-update.js';

const MAX_ATTEMPTS = 3;

export interface Upsert {
  /** Gives the row, changed, if it exists. */
  update: SqlQuery;
  insert: SqlQuery;
}

/** Reads and checks the values as they are now. */
export function planUpsert(table: Table, properties: unknown, source: unknown): Upsert {
  const key = matchKey(table, properties, 'upsert');
  const [values, computed] = splitComputed(source);
  const entity = new EntityMaker().make(table, values);
  const related = table.navigations.find((navigation) => heldBy(entity, navigation).length > 0);
  if (related)
    throw invalidQuery(
      table,
      `upsert writes one row, so it cannot take ${related.name}. Give a foreign key.`,
      related.name,
    );
  for (const name of Object.keys(computed)) columnOf(table, name);
  const match = Object.fromEntries(
    key.names.map((name) => [name, matchValue(table, name, (values as Row)[name], 'upsert')]),
  );
  const query = {
    table: table.name,
    filter: junction('and', [compileFilter(table, match), ...coveredRows(table, key)]),
  };

  const [inserted, updated]: NewValue[][] = [[], []];
  const nowMs = Date.now();
  for (const column of table.columns) {
    const { name, type, generated } = column;
    const isLeft = !(name in computed) && isGenerated({ table, entity }, column);
    if (type === 'version' || (isLeft && !generated)) continue;
    const value = newValueOf(table, column, computed[name] ?? (isLeft ? filledInValue(column, nowMs) : entity[name]));
    const isGiven = name in computed || isColumnGiven(table, entity, values as Row, column);
    // A fragment may read the old row, which an insert does not have.
    if ('fragment' in value) throw invalidQuery(table, `upsert cannot take SQL for ${name}. Use executeUpdate.`, name);
    inserted.push(value);
    const identifies = key.names.includes(name) || table.keyColumns.includes(column);
    if (!identifies && (isGiven || generated === 'updatedAt'))
      updated.push(isGiven ? value : newValueOf(table, column, new Date(nowMs)));
  }
  const columns = table.columns.map(storedName);
  const returning = (statement: SqlQuery): SqlQuery => ({
    ...statement,
    text: `${statement.text} RETURNING ${columns.map(quoteName).join(', ')}`,
  });
  return {
    update:
      updated.length > 0
        ? returning(updateSql(table, query, updated, NO_FILTERS))
        : selectSql(table, query, columns, NO_FILTERS),
    insert: returning(insertSql(table, inserted, entity)),
  };
}

/** Resolves to the stored row, as a new entity. */
export async function runUpsert(
  session: Session,
  table: Table,
  { update, insert }: Upsert,
  limits: Limits | undefined,
): Promise<Row> {
  const run = async ({ text, parameters }: SqlQuery): Promise<Row | undefined> => {
    const [row] = (await session.sql(text, parameters, limits)).rows;
    return row && entityOf(table, row);
  };
  for (let attempt = 1; ; attempt++) {
    try {
      return (await run(update)) ?? (await run(insert))!;
    } catch (error) {
      if (!(error instanceof InstarError) || error.code !== 'UNIQUE' || attempt === MAX_ATTEMPTS) throw error;
    }
  }
}

function entityOf(table: Table, row: Row): Row {
  const entity = table.shape.create();
  // The database may spell a column's name in another case.
  const values = new Map(Object.entries(row).map(([name, value]) => [foldName(name), value]));
  for (const column of table.columns)
    entity[column.name] = asProperty(table, column, values.get(foldName(storedName(column))));
  return entity;
}

function splitComputed(source: unknown): [values: unknown, computed: Row] {
  if (!isPlainObject(source)) return [source, Object.create(null)];
  const isComputed = ([, value]: [string, unknown]): boolean => OperatorNode.is(value) || Fragment.is(value);
  const entries = Object.entries(source);
  const computed = Object.assign(Object.create(null), Object.fromEntries(entries.filter(isComputed)));
  return [Object.fromEntries(entries.filter((entry) => !isComputed(entry))), computed];
}

/** The condition of the index that keeps the key unique, if it is partial. */
function coveredRows(table: Table, key: Key): Test[] {
  const indexes = table.uniqueIndexes.filter((index) => index.key.names.every((name) => key.names.includes(name)));
  if (indexes.length === 0) {
    const names = key.names.join(', ');
    const message = `upsert needs a unique index on ${table.name}.${names}, which keeps two calls from both inserting.`;
    throw invalidQuery(table, `${message} Add one, or use addOrUpdate.`, names);
  }
  if (indexes.some(({ where }) => where === undefined)) return [];
  return [{ kind: 'sql', fragment: new Fragment([indexes[0].where!], []), negated: false }];
}
