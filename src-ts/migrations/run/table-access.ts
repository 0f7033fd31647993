import { InstarError } from '../../errors.js';
import { describeValue } from '../../model/describe-value.js';
import { copyValue } from '../../model/mutable-value.js';
import { findByName, HISTORY_TABLE, sameName, type TableSchema } from '../../model/schema.js';
import { refuseSurplus } from '../../model/surplus-arguments.js';
import { checkValue } from '../../model/values.js';
import type { Change } from '../../providers/provider.js';
import type { Predicate, TableQuery } from '../../providers/query-tree.js';
import { assignmentsOf } from '../../query/assignments.js';
import { columnOf, holdsProperties, invalidQuery, isPlainObject } from '../../query/columns.js';
import { compilePredicate } from '../../query/filter.js';
import { OperatorNode } from '../../query/operators.js';
import { requireTable } from '../../schema/simulate.js';
import { checkName } from '../authoring/builders.js';
import type { MigrationRow, MigrationTable } from '../authoring/migration.js';
import { shapeOf } from '../history/row-shape.js';
import type { Effect } from '../reshape/deferred-rules.js';
import { observeDelete, observeRows } from '../reshape/observe.js';
import type { Reshaper } from '../reshape/reshaper.js';
import { optional, type StepQueue } from './step-queue.js';

interface Insert {
  table: string;
  row: MigrationRow;
}

/** `transaction.table(name)`, for one migration. A table's columns are looked up when a call's turn comes. */
export class TableAccess {
  readonly #cursors = new Set<AsyncIterator<MigrationRow[]>>();
  /** The table of each row that `rows` gave. Such a row selects by its key, as it may have been edited since. */
  readonly #readRows = new WeakMap<object, string>();

  constructor(
    private readonly reshaper: Reshaper,
    private readonly queue: StepQueue,
  ) {}

  table(name: string): MigrationTable {
    if (sameName(checkName(name, 'a table'), HISTORY_TABLE)) {
      throw new InstarError('MIGRATION_FAILED', `${HISTORY_TABLE} is not a migration's to change.`, { table: name });
    }
    const insertOne = (row: unknown): Promise<MigrationRow> =>
      this.queue.addToBatch({ table: name, row: copyRow(row, 'insert') }, this.#insert);
    const insert = (rows: unknown, ...extra: unknown[]): Promise<unknown> => {
      refuseSurplus('INVALID_VALUE', name, extra, 'For several rows, give insert an array.');
      return Array.isArray(rows) ? optional(Promise.all(rows.map(insertOne))) : insertOne(rows);
    };
    return {
      rows: (where: unknown = {}) => awaitable(name, this.#rows(name, this.#selector(name, where))),
      insert: insert as MigrationTable['insert'],
      update: (...[first, values]: unknown[]) =>
        values === undefined
          ? this.#updateRow(name, copyRow(first, 'update'))
          : this.#updateWhere(name, this.#selector(name, first), copyRow(values, 'update')),
      delete: (where, ...extra: unknown[]) => {
        refuseSurplus(
          'INVALID_QUERY',
          name,
          extra,
          'Give delete one filter, or one key, as an array if it is composite.',
        );
        return this.#delete(name, this.#selector(name, where));
      },
    };
  }

  /** Frees the cursors of loops that were never run to their end. */
  async close(): Promise<void> {
    for (const cursor of this.#cursors) await cursor.return?.();
  }

  #selector(name: string, where: unknown): unknown {
    const source = this.#readRows.get(where as object);
    return source !== undefined && sameName(source, name)
      ? new ReadRow({ ...(where as MigrationRow) })
      : copySelector(where);
  }

  /** A row callback cannot change the schema, so what needs that has been done before it or waits until after. */
  async #prepare(names: readonly string[], effect?: Effect): Promise<void> {
    const { guesses, strandedRows, joinTables, deferredRules } = this.reshaper;
    guesses.noteRowAccess();
    strandedRows.noteUse(names);
    if (this.queue.isRewriting) return;
    await joinTables.beforeUse(names);
    await deferredRules.before(effect);
  }

  async #schema(name: string): Promise<TableSchema> {
    return requireTable(await this.reshaper.workspace.tables(), name);
  }

  #rows(name: string, where: unknown): AsyncIterable<MigrationRow> {
    const { queue, reshaper } = this;
    const cursors = this.#cursors;
    const readRows = this.#readRows;
    const opened = queue.add(async () => {
      await this.#prepare([name]);
      return reshaper.workspace.withRows({
        tables: [],
        run: async (session) => {
          const table = await this.#schema(name);
          const gone = reshaper.find(name)?.notes.filter((note) => note.dropped === 'certain' && note.isCarried) ?? [];
          const columns = table.columns.filter((column) => !gone.some((note) => note.name === column.name));
          const query = this.#query(table, where);
          observeRows(reshaper, name, {});
          const shape = gone.length === 0 ? shapeOf(table) : { ...shapeOf(table), columns, primaryKey: [] };
          const cursor = session.select(shape, query)[Symbol.asyncIterator]();
          cursors.add(cursor);
          return { cursor, first: await cursor.next() };
        },
      });
    });
    // Each batch takes its turn in the queue, which keeps a loop from outrunning the writes that it does not await.
    return (async function* () {
      const { cursor, first } = await opened;
      try {
        for (let next = first; !next.done; next = await queue.add(() => cursor.next())) {
          for (const row of next.value) readRows.set(row, name);
          yield* next.value;
        }
      } finally {
        cursors.delete(cursor);
        await cursor.return?.();
      }
    })();
  }

  readonly #insert = async (inserts: Insert[]): Promise<MigrationRow[]> => {
    const names = [...new Set(inserts.map(({ table }) => table))];
    await this.#prepare(names);
    return this.reshaper.workspace.withRows({
      tables: names,
      rowsChanged: (_, name) => inserts.filter(({ table }) => table === name).length,
      run: async (session) => {
        const tables = new Map<string, TableSchema>();
        for (const name of names) tables.set(name, await this.#schema(name));
        const changes = inserts.map((insert): Change => {
          const name = insert.table;
          const table = tables.get(name)!;
          const row = (insert.row = respelt(table, insert.row));
          const written = Object.keys(row);
          for (const property of written) {
            const column = columnOf(table, property);
            if (row[property] === undefined) checkValue(table.name, column, undefined);
          }
          observeRows(this.reshaper, name, { read: [], written, isInsert: true });
          const values = table.columns.map(({ name: column, identity }) => {
            return !Object.hasOwn(row, column) || (identity && Number(row[column]) === 0) ? undefined : row[column];
          });
          return { kind: 'insert', shape: shapeOf(table), values };
        });
        return (await session.save(changes)).map((chosen, position) => {
          const { row } = inserts[position];
          for (const [column, value] of chosen) row[changes[position].shape.columns[column].name] = value;
          return row;
        });
      },
    });
  };

  #updateRow(name: string, given: MigrationRow): Promise<number> {
    return this.#update(name, (table) => {
      const row = respelt(table, given);
      const key = table.primaryKey.map((column) => row[column]);
      const isValue = ([column]: [string, unknown]): boolean =>
        !table.primaryKey.includes(column) && columnOf(table, column).type !== 'version';
      return [key, Object.fromEntries(Object.entries(row).filter(isValue))];
    });
  }

  #updateWhere(name: string, where: unknown, values: MigrationRow): Promise<number> {
    return this.#update(name, (table) => [where, respelt(table, values)]);
  }

  #update(name: string, split: (table: TableSchema) => [where: unknown, values: MigrationRow]): Promise<number> {
    return this.queue.add(async () => {
      await this.#prepare([name], 'keyUpdate');
      return this.reshaper.workspace.withRows({
        tables: [name],
        rowsChanged: (count) => count,
        run: async (session) => {
          const table = await this.#schema(name);
          const [where, values] = split(table);
          const query = this.#query(table, where);
          observeRows(this.reshaper, name, { read: [], written: Object.keys(values) });
          return session.updateWhere(query, assignmentsOf(table, table.primaryKey, values));
        },
      });
    });
  }

  #delete(name: string, where: unknown): Promise<number> {
    const { workspace } = this.reshaper;
    return this.queue.add(async () => {
      await this.#prepare([name], 'delete');
      return workspace.withRows({
        tables: [name],
        rowsChanged: (count) => count,
        run: async (session) => {
          observeDelete(this.reshaper, name, await workspace.tables());
          return session.deleteWhere(this.#query(await this.#schema(name), where));
        },
      });
    });
  }

  #query(table: TableSchema, where: unknown): TableQuery {
    const filter = compilePredicate(table, filterOf(table, where));
    observeRows(this.reshaper, table.name, { read: columnsOf(filter) });
    return { table: table.name, filter };
  }
}

class ReadRow {
  constructor(readonly values: MigrationRow) {}
}

function filterOf(table: TableSchema, where: unknown): object {
  if (where instanceof ReadRow) {
    const key = table.primaryKey.map((column) => where.values[column]);
    return key.length > 0 ? keyFilter(table, key) : where.values;
  }
  if (!isFilter(where)) return keyFilter(table, where);
  return isPlainObject(where) ? respelt(table, where) : where;
}

/** No class spells these names, so they match without regard to case, as in SQL. */
function respelt(table: TableSchema, row: MigrationRow): MigrationRow {
  const given = Object.keys(row);
  if (given.every((property) => table.columns.some(({ name }) => name === property))) return row;
  const names = given.map((property) => findByName(table.columns, property)?.name ?? property);
  const repeated = names.find((name, position) => names.indexOf(name) !== position);
  if (repeated) throw invalidQuery(table, `${table.name}.${repeated} is given in two spellings. Keep one.`, repeated);
  return Object.fromEntries(names.map((name, position) => [name, row[given[position]]]));
}

/** `Array.from` would otherwise take the rows, awaited or not, for an empty list. */
function awaitable(table: string, rows: AsyncIterable<MigrationRow>): ReturnType<MigrationTable['rows']> {
  let all: Promise<MigrationRow[]> | undefined;
  const collect = async (): Promise<MigrationRow[]> => {
    const list = [];
    for await (const row of rows) list.push(row);
    return list;
  };
  const promised: PromiseLike<MigrationRow[]> = {
    // oxlint-disable-next-line unicorn/no-thenable -- being awaited is its purpose
    then: (resolve, reject) => (all ??= collect()).then(resolve, reject),
  };
  return Object.assign(rows, promised, {
    [Symbol.iterator](): never {
      throw new InstarError('INVALID_QUERY', 'Read rows() with `for await`, or await it for an array.', { table });
    },
  });
}

function isFilter(where: unknown): where is object {
  const isValue = Array.isArray(where) || where instanceof Date || ArrayBuffer.isView(where);
  return typeof where === 'object' && where !== null && !isValue;
}

function keyFilter(table: TableSchema, key: unknown): object {
  const parts = Array.isArray(key) ? key : [key];
  if (parts.length !== table.primaryKey.length || parts.length === 0 || parts.some((part) => (part ?? null) === null)) {
    const expected = table.primaryKey.length > 0 ? ` or its key (${table.primaryKey.join(', ')})` : '';
    throw invalidQuery(table, `Select rows of ${table.name} with a filter${expected}, not ${describeValue(key)}.`);
  }
  return Object.fromEntries(table.primaryKey.map((column, position) => [column, parts[position]]));
}

function columnsOf(predicate: Predicate): string[] {
  if ('column' in predicate) return [predicate.column];
  if (predicate.kind === 'in') return predicate.columns;
  return predicate.kind === 'not' ? columnsOf(predicate.operand) : predicate.operands.flatMap(columnsOf);
}

function copySelector(where: unknown): unknown {
  return isFilter(where) && !OperatorNode.is(where) && Object.keys(where).length > 0 ? { ...where } : where;
}

/** The call runs later, and must not see what the caller does to the row meanwhile. */
function copyRow(row: unknown, method: string): MigrationRow {
  if (!holdsProperties(row)) {
    throw new InstarError('INVALID_VALUE', `${method} takes an object of values, not ${describeValue(row)}.`);
  }
  const copy: MigrationRow = { ...row };
  for (const property in copy) {
    const value: unknown = copy[property];
    if (typeof value !== 'object' || value === null) continue;
    copy[property] = copyValue(
      value instanceof Date ? 'dateTime' : ArrayBuffer.isView(value) ? 'binary' : 'json',
      value,
    );
  }
  return copy;
}
