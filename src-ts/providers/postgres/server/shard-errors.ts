// Citus passes on a worker's error without its fields, and its text names a shard: "Orders_102008", "PK_Orders_102008".
import type { DatabaseError } from 'pg';
import { checksOf, type TableRule } from '../../../model/rules.js';
import type { TableSchema } from '../../../model/schema.js';
import { columnCheckName } from '../sql/names.js';
import { storedRules, storedTables } from '../sql/stored.js';

/** A name that would be too long is cut short, and gets a hash before the shard's number. */
const SHARD_NAME = /^(.*?)(_[\da-f]{8})?_\d{6,}$/s;

/** Citus drops the SQLSTATE of an error in a worker's COPY too. */
const COPY_FAILURE = 'XX000';

/** Gives the error the SQLSTATE, the table, the constraint and the column that a single server would have. */
export function nameTableOfShard(error: DatabaseError, tables: readonly TableSchema[]): void {
  const sharded = tables.filter((table) => storedTables.get(table)?.distribution);
  const isOfRows = error.code?.startsWith('23') || error.code === COPY_FAILURE;
  if (!isOfRows || tables.some(({ name }) => name === error.table)) return;
  const quoted = Array.from(error.message.matchAll(/"(.+?)"(?=\W|$)/gs), ([, name]) => name);
  const isQuoted = (name: string): boolean => quoted.some((text) => text === name || isShardOf(text, name));
  // A unique violation names no table, and one of a foreign key may name only the table that it refers to.
  const candidates = sharded.toSorted((left, right) => Number(isQuoted(right.name)) - Number(isQuoted(left.name)));
  for (const table of candidates) {
    const [constraint, state] = constraintsOf(table).find(([name]) => name !== undefined && isQuoted(name)) ?? [];
    const isNull = !state && isQuoted(table.name) && table.columns.some(({ name }) => name === quoted[0]);
    if (!state && !isNull) continue;
    const column = isNull ? quoted[0] : undefined;
    Object.assign(error, { code: state ?? '23502', schema: undefined, table: table.name, column, constraint });
    return;
  }
}

function isShardOf(text: string, name: string): boolean {
  const [, stem, hash = ''] = SHARD_NAME.exec(text) ?? [];
  return (
    stem !== undefined &&
    (name === stem + hash || (hash !== '' && Buffer.byteLength(text) > 59 && name.startsWith(stem)))
  );
}

/** Each stored name, with the SQLSTATE of its violation. */
function constraintsOf(table: TableSchema): [name: string | undefined, state: string][] {
  const named = (rules: readonly TableRule[]): (string | undefined)[] =>
    rules.map((rule) => storedRules.get(rule)?.name);
  const byState = {
    '23505': [storedTables.get(table)?.keyName, ...named(table.indexes)],
    '23503': named(table.foreignKeys),
    '23514': [...named(checksOf(table)), ...table.columns.map(({ name }) => columnCheckName(name))],
  };
  return Object.entries(byState).flatMap(([state, names]) =>
    names.map((name): [string | undefined, string] => [name, state]),
  );
}
