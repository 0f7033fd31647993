// Citus passes on a worker's error without its fields, and its text names a shard: "Orders_102008", "PK_Orders_102008".
import type { DatabaseError } from 'pg';
import { checksOf } from '../../../model/rules.js';
import type { TableSchema } from '../../../model/schema.js';
import { columnCheckName } from '../sql/names.js';
import { storedRules, storedTables } from '../sql/stored.js';

/** A name that would be too long is cut short, and gets a hash before the shard's number. */
const SHARD_NAME = /^(.*?)(_[\da-f]{8})?_\d{6,}$/s;

/** Gives the error the table, the constraint and the column that a single server would have. */
export function nameTableOfShard(error: DatabaseError, tables: readonly TableSchema[]): void {
  const sharded = tables.filter((table) => storedTables.get(table)?.distribution);
  if (!error.code?.startsWith('23') || tables.some(({ name }) => name === error.table)) return;
  const quoted = Array.from(error.message.matchAll(/"(.+?)"(?=\W|$)/gs), ([, name]) => name);
  const isQuoted = (name: string): boolean => quoted.some((text) => text === name || isShardOf(text, name));
  // A unique violation names no table, and one of a foreign key may name only the table that it refers to.
  const candidates = sharded.toSorted((left, right) => Number(isQuoted(right.name)) - Number(isQuoted(left.name)));
  for (const table of candidates) {
    const column = error.code === '23502' && isQuoted(table.name) ? quoted[0] : undefined;
    const constraint = constraintNames(table).find(isQuoted);
    if ((column ?? constraint) === undefined) continue;
    Object.assign(error, { schema: undefined, table: table.name, column, constraint });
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

function constraintNames(table: TableSchema): string[] {
  const rules = [...table.indexes, ...table.foreignKeys, ...checksOf(table)];
  return [
    storedTables.get(table)?.keyName,
    ...rules.map((rule) => storedRules.get(rule)?.name),
    ...table.columns.map(({ name }) => columnCheckName(name)),
  ].filter((name) => name !== undefined);
}
