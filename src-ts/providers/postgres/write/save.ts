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
import { GeneratedValue, type Change, type RowShape, type SaveResult } from '../../provider.js';
import { atKey } from '../../row-error.js';
import { advanceIdentitySql } from '../ddl/column-ddl.js';
import { decodeValue, encodeValue } from '../sql/column-types.js';
import { checkingForeignKeysLast } from './foreign-keys.js';
import { StatementFailure, type Result, type Statement } from '../server/client.js';
import { quoteName, quoteNames } from '../sql/names.js';
import { withVersion } from '../read/query-sql.js';
import { shapeColumns, shapeKey } from '../read/statements.js';
import type { ServerTransaction } from '../server/server-transaction.js';
import { translateError } from '../server/server-errors.js';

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

export function save(tx: ServerTransaction, changes: readonly Change[]): Promise<SaveResult> {
  return checkingForeignKeysLast(tx, () => new Save(tx).run(changes));
}

/** Sends changes in as few round trips as their generated values allow. */
class Save {
  /** One entry for each change that has been carried out. */
  private readonly results: SaveResult = [];
  private pending: Pending[] = [];

  constructor(private readonly tx: ServerTransaction) {}

  async run(changes: readonly Change[]): Promise<SaveResult> {
    const targets = new Map<RowShape, { table: TableSchema; columns: ColumnSchema[] }>();
    const isAwaited = (value: unknown): boolean => {
      return value instanceof GeneratedValue && value.changeIndex >= this.results.length;
    };
    for (const given of changes) {
      if (!targets.has(given.shape)) {
        const table = await this.tx.target(given.shape.table);
        targets.set(given.shape, { table, columns: shapeColumns(given.shape, table) });
      }
      const { table, columns } = targets.get(given.shape)!;
      const mustWait =
        ('values' in given && given.values.some(isAwaited)) || ('key' in given && given.key.some(isAwaited));
      if (mustWait || this.pending.length >= MAX_BATCH_STATEMENTS) await this.flush();

      const change = { ...given };
      if ('values' in change) change.values = change.values.map((value) => this.resolve(value));
      if ('key' in change) change.key = change.key.map((value) => this.resolve(value));
      blaming(
        table.name,
        () => keyOfChange(change),
        () => (change.kind === 'insert' ? this.insert(change, table, columns) : this.modify(change, table, columns)),
      );
    }
    await this.flush();
    return this.results;
  }

  private resolve(value: unknown): unknown {
    if (!(value instanceof GeneratedValue)) return value;
    const generated = this.results[value.changeIndex]?.find(([column]) => column === value.columnIndex);
    if (generated) return generated[1];
    throw new InstarError('INVALID_QUERY', 'A change uses a generated value that no earlier insert generates.');
  }

  private insert(change: Change & { kind: 'insert' }, table: TableSchema, columns: ColumnSchema[]): void {
    const places = [...columns.keys()];
    const given = places.filter((place) => change.values[place] !== undefined);
    const chosen = places.filter((place) => change.values[place] === undefined);
    const names = (list: number[]): string => quoteNames(list.map((place) => columns[place].name));
    const values = given.map((place) =>
      encodeValue(table.name, columns[place], change.values[place], this.tx.asciiOnly),
    );

    const row =
      given.length > 0 ? `(${names(given)}) VALUES (${given.map((_, place) => `$${place + 1}`)})` : 'DEFAULT VALUES';
    const text = `INSERT INTO ${quoteName(table.name)} ${row}${chosen.length > 0 ? ` RETURNING ${names(chosen)}` : ''}`;
    const identity = given.findIndex((place) => columns[place].identity);
    if (identity >= 0) {
      const advance = advanceIdentitySql(table.name, columns[given[identity]].name, '$1::bigint');
      this.pending.push({ statement: { text: advance, values: [values[identity]] }, change });
    }
    const finish = ({ rows }: Result): void => {
      this.results.push(chosen.map((place, field) => [place, decodeValue(columns[place].type, rows[0][field])]));
    };
    this.pending.push({ statement: { text, values }, change, finish });
  }

  private modify(change: Change & { kind: 'update' | 'delete' }, table: TableSchema, columns: ColumnSchema[]): void {
    const values: (string | null)[] = [];
    const equals = (column: ColumnSchema, value: unknown, asciiOnly = false): string => {
      return `${quoteName(column.name)} = $${values.push(encodeValue(table.name, column, value, asciiOnly))}`;
    };
    const conditions = shapeKey(change.shape, table).map((column, place) => equals(column, change.key[place]));
    const version = table.columns.find(({ type }) => type === 'version');
    if (version && change.version !== undefined) conditions.push(equals(version, change.version));

    const where = `WHERE ${conditions.join(' AND ')}`;
    const returned = change.kind === 'update' && version ? columns.indexOf(version) : -1;
    let text = `DELETE FROM ${quoteName(table.name)} ${where}`;
    if (change.kind === 'update') {
      const assignments = columns.flatMap((column, place) => {
        const value = change.values[place];
        return value === undefined || column === version ? [] : [equals(column, value, this.tx.asciiOnly)];
      });
      text = `UPDATE ${quoteName(table.name)} SET ${withVersion(table, assignments, [])} ${where}`;
      if (returned >= 0) text += ` RETURNING ${quoteName(columns[returned].name)}`;
    }
    const finish = ({ count, rows }: Result): void => {
      if (count === 0) throw concurrencyError(table, keyOf(change.key));
      this.results.push(returned >= 0 ? [[returned, Number(rows[0][0])]] : []);
    };
    this.pending.push({ statement: { text, values }, change, finish });
  }

  private async flush(): Promise<void> {
    const batch = this.pending;
    this.pending = [];
    const finish = (results: Result[]): void => results.forEach((result, place) => batch[place].finish?.(result));
    const tables = await this.tx.tables();
    try {
      finish(await this.tx.run(batch.map(({ statement }) => statement)));
    } catch (failure) {
      if (!(failure instanceof StatementFailure)) throw failure;
      // An earlier change that found no row is the first thing that went wrong.
      finish(failure.results);
      const change = batch[failure.results.length]?.change;
      throw translateError(failure, tables, change && change.kind !== 'delete' ? { key: keyOfChange(change) } : {});
    }
  }
}

function concurrencyError(table: TableSchema, key: unknown): InstarError {
  const message =
    `The row of ${table.name} with key ${describeValue(key)} was changed or deleted after it was loaded. ` +
    'Load it again and repeat the change.';
  return new InstarError('CONCURRENCY', message, { table: table.name, key });
}
