// A save is a statement for each change, sent together. Only a key that the server has yet to make ends a batch:
//
//   INSERT INTO "Orders" ... RETURNING "id"   |   INSERT INTO "Lines" ...; INSERT INTO "Lines" ...; check foreign keys
//
// Beside it, bulk-insert.ts streams rows through COPY, and raw-sql.ts runs the statements that the addon translates.
import { isUint8Array } from 'node:util/types';
import { InstarError } from '../../../errors.js';
import { describeValue, keyOf } from '../../../model/describe-value.js';
import type { ColumnSchema, TableSchema } from '../../../model/schema.js';
import { checkValue } from '../../../model/values.js';
import { type Change, GeneratedValue, type RowShape, type SaveResult } from '../../provider.js';
import { atKey } from '../../row-error.js';
import { withVersion } from '../read/query-sql.js';
import { shapeCodecs, shapeKey } from '../read/statements.js';
import { type Result, type Statement, StatementFailure, type TextRow } from '../server/pipeline.js';
import { translateError } from '../server/server-errors.js';
import type { ServerTransaction } from '../server/server-transaction.js';
import { ColumnCodec } from '../sql/column-codec.js';
import { encodeValue } from '../sql/column-types.js';
import { advanceIdentitySql } from '../sql/identity.js';
import { quoteName, quoteNames } from '../sql/names.js';
import { deferForeignKeys, runAndCheckKeys } from './foreign-keys.js';

const MAX_BATCH_STATEMENTS = 2000;

/** The changes as they are now, whatever the caller does to their values before they are sent. */
export function freezeChanges(changes: readonly Change[]): Change[] {
  return changes.map((change) => {
    if (change.kind === 'delete') return { ...change, key: [...change.key] };
    const { table, columns } = change.shape;
    const values = change.values.map((value, place) => {
      if (typeof value !== 'object' || value === null || value instanceof GeneratedValue) return value;
      const checked = blaming(
        table,
        () => keyOfChange(change),
        () => checkValue(table, columns[place], value),
      );
      if (isUint8Array(checked)) return new Uint8Array(checked);
      return columns[place].type === 'json' ? JSON.parse(JSON.stringify(checked)) : structuredClone(checked);
    });
    return change.kind === 'insert' ? { ...change, values } : { ...change, values, key: [...change.key] };
  });
}

/** Adds the row's key to a refusal of one of its values. */
export function blaming<T>(table: string, findKey: () => unknown, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw error instanceof InstarError ? atKey(error, table, findKey()) : error;
  }
}

/** Undefined while the database has yet to generate a part of it. */
export function keyOfRow(shape: RowShape, values: readonly unknown[]): unknown {
  const parts = shape.primaryKey.map((name) => values[shape.columns.findIndex((column) => column.name === name)]);
  return parts.some((part) => part === undefined || part instanceof GeneratedValue) ? undefined : keyOf(parts);
}

function keyOfChange(change: Change): unknown {
  return change.kind === 'insert' ? keyOfRow(change.shape, change.values) : keyOf(change.key);
}

interface Pending {
  statement: Statement;
  change: Change;
  finish?(result: Result): void;
}

export async function save(tx: ServerTransaction, changes: readonly Change[]): Promise<SaveResult> {
  await deferForeignKeys(tx);
  return new Save(tx).run(changes);
}

/** Sends changes in as few round trips as their generated values allow. */
class Save {
  /** One entry for each change that has been carried out. */
  private readonly results: SaveResult = [];
  private pending: Pending[] = [];

  constructor(private readonly tx: ServerTransaction) {}

  async run(changes: readonly Change[]): Promise<SaveResult> {
    const targets = new Map<RowShape, { table: TableSchema; codecs: ColumnCodec[] }>();
    const isAwaited = (value: unknown): boolean => {
      return value instanceof GeneratedValue && value.changeIndex >= this.results.length;
    };
    for (const given of changes) {
      if (!targets.has(given.shape)) {
        const table = await this.tx.target(given.shape.table);
        targets.set(given.shape, { table, codecs: shapeCodecs(given.shape, table) });
      }
      const { table, codecs } = targets.get(given.shape)!;
      const mustWait =
        ('values' in given && given.values.some(isAwaited)) || ('key' in given && given.key.some(isAwaited));
      if (mustWait || this.pending.length >= MAX_BATCH_STATEMENTS) await this.flush();

      const change = { ...given };
      if ('values' in change) change.values = change.values.map((value) => this.resolve(value));
      if ('key' in change) change.key = change.key.map((value) => this.resolve(value));
      blaming(
        table.name,
        () => keyOfChange(change),
        () => (change.kind === 'insert' ? this.insert(change, table, codecs) : this.modify(change, table, codecs)),
      );
    }
    await this.flush(true);
    return this.results;
  }

  private resolve(value: unknown): unknown {
    if (!(value instanceof GeneratedValue)) return value;
    const generated = this.results[value.changeIndex]?.find(([column]) => column === value.columnIndex);
    if (generated) return generated[1];
    throw new InstarError('INVALID_QUERY', 'A change uses a generated value that no earlier insert generates.');
  }

  private insert(change: Change & { kind: 'insert' }, table: TableSchema, codecs: ColumnCodec[]): void {
    const places = [...codecs.keys()];
    const given = places.filter((place) => !codecs[place].isLeftOut(change.values[place]));
    const chosen = places.filter((place) => !given.includes(place));
    const values = given.map((place) => this.encode(codecs[place], change.values[place]));

    const names = quoteNames(given.map((place) => codecs[place].column.name));
    const row = given.length > 0 ? `(${names}) VALUES (${given.map((_, place) => `$${place + 1}`)})` : 'DEFAULT VALUES';
    const text = `INSERT INTO ${quoteName(table.name)} AS t ${row}${returning(codecs, chosen)}`;
    const identity = given.findIndex((place) => codecs[place].column.identity);
    if (identity >= 0) {
      const advance = advanceIdentitySql(table.name, codecs[given[identity]].column.name, '$1::bigint');
      this.pending.push({ statement: { text: advance, values: [values[identity]] }, change });
    }
    const finish = ({ rows }: Result): void => this.accept(codecs, chosen, rows[0]);
    this.pending.push({ statement: { text, values }, change, finish });
  }

  private modify(change: Change & { kind: 'update' | 'delete' }, table: TableSchema, codecs: ColumnCodec[]): void {
    const values: (string | null)[] = [];
    const equals = (column: ColumnSchema, text: string | null): string =>
      `${quoteName(column.name)} = $${values.push(text)}`;
    const matches = (column: ColumnSchema, value: unknown): string =>
      equals(column, encodeValue(table.name, column, value));
    const conditions = shapeKey(change.shape, table).map((column, place) => matches(column, change.key[place]));
    const version = table.columns.find(({ type }) => type === 'version');
    if (version && change.version !== undefined) conditions.push(matches(version, change.version));

    const where = `WHERE ${conditions.join(' AND ')}`;
    let text = `DELETE FROM ${quoteName(table.name)} ${where}`;
    let chosen: number[] = [];
    if (change.kind === 'update') {
      const assignments = codecs.flatMap((codec, place) => {
        const value = change.values[place];
        return value === undefined || codec.column === version ? [] : [equals(codec.column, this.encode(codec, value))];
      });
      chosen = [...codecs.keys()].filter((place) => codecs[place].column === version || codecs[place].isComputed);
      text = `UPDATE ${quoteName(table.name)} t SET ${withVersion(table, assignments, [])} ${where}${returning(codecs, chosen)}`;
    }
    const finish = ({ count, rows }: Result): void => {
      if (count === 0) throw concurrencyError(table, keyOf(change.key));
      this.accept(codecs, chosen, rows[0]);
    };
    this.pending.push({ statement: { text, values }, change, finish });
  }

  private encode(codec: ColumnCodec, value: unknown): string | null {
    codec.refuseIfComputed(value);
    return codec.encode(value, this.tx.asciiOnly);
  }

  private accept(codecs: ColumnCodec[], chosen: number[], row: TextRow): void {
    this.results.push(chosen.map((place, field) => [place, codecs[place].decode(row[field])]));
  }

  private async flush(isLast = false): Promise<void> {
    const { tx } = this;
    const batch = this.pending.splice(0);
    const statements = batch.map(({ statement }) => statement);
    const finish = (results: Result[]): void => results.forEach((result, place) => batch[place]?.finish?.(result));
    try {
      if (isLast) await runAndCheckKeys(tx, statements, finish);
      else finish(await tx.run(statements));
    } catch (failure) {
      if (!(failure instanceof StatementFailure)) throw failure;
      // An earlier change that found no row is the first thing that went wrong.
      finish(failure.results);
      const change = batch[failure.results.length]?.change;
      throw translateError(
        failure,
        tx.errorContext,
        change && change.kind !== 'delete' ? { key: keyOfChange(change) } : {},
      );
    }
  }
}

function returning(codecs: ColumnCodec[], chosen: number[]): string {
  return chosen.length > 0 ? ` RETURNING ${chosen.map((place) => codecs[place].output).join(', ')}` : '';
}

function concurrencyError(table: TableSchema, key: unknown): InstarError {
  const message =
    `The row of ${table.name} with key ${describeValue(key)} was changed or deleted after it was loaded. ` +
    'Load it again and repeat the change.';
  return new InstarError('CONCURRENCY', message, { table: table.name, key });
}
