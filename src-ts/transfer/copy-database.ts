// Whole databases on their way in and out:
//
//   instardb copy            copy-database.ts: reads one provider, writes another, and compares checksums
//   instardb import, export  files.ts: hands the work to crates/instar-transfer
//   import --classes         class-plan.ts and write-classes.ts: classes for the tables that came in
import { isDeepStrictEqual } from 'node:util';
import { InstarError, throwIfAborted } from '../errors.js';
import { COLUMN_TYPES } from '../model/column-types.js';
import { findByName, type TableSchema } from '../model/schema.js';
import type { Connection, RowShape, Snapshot, Transaction } from '../providers/provider.js';
import { TableChecksum } from './checksum.js';

export interface CopyOptions {
  signal?: AbortSignal;
  onProgress?(progress: { step: 'copy' | 'verify'; table: string; rowsDone: number; rowsTotal: number }): void;
}

export interface CopiedTable {
  table: string;
  rows: number;
  checksum: string;
}

type Row = Record<string, unknown>;

/**
 * Reads one snapshot of the source, and writes one transaction to an empty target. That is committed only once the
 * schema and every row, read back from the target, have proved to be the source's.
 */
export async function copyDatabase(
  source: Connection,
  target: Connection,
  options: CopyOptions = {},
): Promise<CopiedTable[]> {
  const snapshot = await source.snapshot({ refuseHiddenRows: true });
  let transaction: Transaction | undefined;
  try {
    const { tables } = await snapshot.schema();
    if (tables.length === 0) throw new InstarError('NOT_A_DATABASE', 'The source has no tables. Check its location.');
    transaction = await target.begin({ purpose: 'upgrade', signal: options.signal });
    const [existing] = (await transaction.schema()).tables;
    if (existing) {
      const message = `The target already has tables, such as ${existing.name}. Copy to a new file or an empty schema.`;
      throw new InstarError('DATA_LOSS', message, { table: existing.name });
    }

    // Counting every table first also keeps a server from changing any of them during the copy.
    const totals: number[] = [];
    for (const { name } of tables)
      totals.push((await snapshot.aggregate({ table: name }, { function: 'count' })) as number);
    // A name that the target refuses is met before any row moves. Indexes are built last, which is quicker.
    for (const table of tables)
      await transaction.apply({ kind: 'createTable', table: { ...table, indexes: [], foreignKeys: [] } });
    const copied: CopiedTable[] = [];
    for (const [place, table] of tables.entries())
      copied.push(await copyTable(snapshot, transaction, table, totals[place], options));
    for (const { name: table, foreignKeys } of tables) {
      for (const foreignKey of foreignKeys) await transaction.apply({ kind: 'addForeignKey', table, foreignKey });
    }

    const written = (await transaction.schema()).tables;
    const changed = tables.find((table) => !isDeepStrictEqual(table, findByName(written, table.name)));
    if (changed) throw mismatch(changed.name, 'its definition differs');
    await transaction.commit();
    return copied;
  } finally {
    await transaction?.rollback();
    await snapshot.release();
  }
}

async function copyTable(
  snapshot: Snapshot,
  transaction: Transaction,
  table: TableSchema,
  rowsTotal: number,
  { signal, onProgress }: CopyOptions,
): Promise<CopiedTable> {
  const { name, columns, primaryKey } = table;
  const shape: RowShape<Row> = { table: name, columns, primaryKey, jsonAsText: true, create: () => ({}) };
  const [sent, received] = [new TableChecksum(table), new TableChecksum(table)];
  const take = (step: 'copy' | 'verify', checksum: TableChecksum, batch: Row[]): void => {
    throwIfAborted(signal);
    checksum.add(batch);
    onProgress?.({ step, table: name, rowsDone: checksum.rows, rowsTotal });
  };

  async function* sourceRows(): AsyncGenerator<Row> {
    for await (const batch of snapshot.select(shape, { table: name })) {
      take('copy', sent, batch);
      for (const row of batch) yield row;
    }
  }
  await transaction.bulkInsert(shape, sourceRows(), { verbatim: true });
  for (const index of table.indexes) await transaction.apply({ kind: 'createIndex', table: name, index });
  const identity = columns.find((column) => column.identity);
  if (identity) {
    // A file's counter stays where it was when its column is narrowed, but a sequence cannot pass its type's end.
    const highest = COLUMN_TYPES[identity.type].range![1];
    const last = await snapshot.lastIdentity(name);
    await transaction.apply({ kind: 'advanceIdentity', table: name, last: String(last > highest ? highest : last) });
  }

  for await (const batch of transaction.select(shape, { table: name })) take('verify', received, batch);
  if (received.rows !== rowsTotal) throw mismatch(name, `it has ${received.rows} rows of ${rowsTotal}`);
  const checksum = sent.finish();
  if (received.finish() !== checksum) throw mismatch(name, 'the checksums of its rows differ');
  return { table: name, rows: rowsTotal, checksum };
}

function mismatch(table: string, how: string): InstarError {
  const message = `The copy of ${table} does not match the source: ${how}. Nothing was kept.`;
  return new InstarError('CORRUPT', message, { table });
}
