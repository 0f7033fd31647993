import { isDeepStrictEqual } from 'node:util';
import { InstarError, throwIfAborted } from '../errors.js';
import type { ColumnSchema, TableSchema } from '../model/schema.js';
import type { Change, Connection, RowShape, Transaction } from '../providers/provider.js';
import { requireColumn, requireTable } from '../schema/lookup.js';
import { cellOf, exactShape, parseValue, PREVIEW_LENGTH, type StoredRow, WHOLE_LENGTH } from './cells.js';
import type { Cell, Edit } from './protocol.js';

/** Saves all of the edits or none. They go in one call, so foreign keys are checked after the last. */
export async function saveEdits(connection: Connection, edits: readonly Edit[], signal: AbortSignal): Promise<void> {
  const transaction = await connection.begin({ signal });
  try {
    const { tables } = await transaction.schema();
    const shapes = new Map(tables.map((table) => [table, exactShape(table, table.columns)]));
    const changes: Change[] = [];
    for (const edit of edits) {
      const table = requireTable(tables, edit.table);
      changes.push(await changeOf(transaction, table, shapes.get(table)!, edit));
    }
    await transaction.save(changes);
    throwIfAborted(signal);
    await transaction.commit();
  } finally {
    await transaction.rollback();
  }
}

async function changeOf(
  transaction: Transaction,
  table: TableSchema,
  shape: RowShape<StoredRow>,
  edit: Edit,
): Promise<Change> {
  if (table.primaryKey.length === 0) {
    throw new InstarError('UNSUPPORTED', `${table.name} has no primary key, so only SQL can change its rows.`);
  }
  const typed = new Map(edit.values.map(([name, text]) => [requireColumn(table, name), text]));
  const values = table.columns.map((column) =>
    typed.has(column) ? parseValue(table.name, column, typed.get(column)!) : undefined,
  );
  if (edit.kind === 'insert') return { kind: 'insert', shape, values };

  const key = table.primaryKey.map((name, part) => parseValue(table.name, requireColumn(table, name), edit.key[part]));
  const row = await transaction.find(shape, key);
  const changed = row && edit.seen.find(([name, cell]) => !stillHolds(row, requireColumn(table, name), cell));
  if (!row || changed) {
    const fate = changed ? `has had its ${changed[0]} changed` : 'has been deleted';
    const message = `Row ${edit.key.join(', ')} of ${table.name} ${fate} since you read it. Discard that edit, and make it again.`;
    throw new InstarError('CONCURRENCY', message, { table: table.name });
  }
  return edit.kind === 'delete' ? { kind: 'delete', shape, key } : { kind: 'update', shape, key, values };
}

function stillHolds(row: StoredRow, { name, type }: ColumnSchema, seen: Cell): boolean {
  return [PREVIEW_LENGTH, WHOLE_LENGTH].some((length) => isDeepStrictEqual(cellOf(type, row[name], length), seen));
}
