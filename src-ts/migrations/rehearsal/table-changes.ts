import { isDeepStrictEqual } from 'node:util';
import type { SchemaOperation } from '../../model/operations.js';
import { findByName, type TableSchema } from '../../model/schema.js';
import { toText } from '../../model/value-text.js';
import type { Session } from '../../providers/provider.js';
import { describeOperation } from '../../schema/operations.js';
import type { RehearsedTable } from './report.js';
import { readRows } from '../history/row-shape.js';
import { operationsBetween, type Rename } from '../../schema/diff.js';
import { changeTable } from '../../schema/simulate.js';

const ROWS_COMPARED = 200;
const ROWS_SHOWN = 3;

interface TableSample {
  schema: TableSchema | undefined;
  /** By the text of their key. */
  rows: Map<string, Record<string, unknown>>;
}

/** What one migration of a rehearsal does to one table. */
export class TableChangeLog {
  readonly report: RehearsedTable;
  /** The table's present name. */
  name: string;
  #before!: TableSample;
  #after: TableSample | undefined;
  readonly #renames: Rename[] = [];

  constructor(name: string) {
    this.name = name;
    this.report = { table: name, changes: [], rowsChanged: 0, samples: [], destroyed: [], violations: [] };
  }

  async sampleBefore(session: Session, tables: readonly TableSchema[]): Promise<void> {
    this.#before = await sampleTable(session, findByName(tables, this.name));
    this.report.table = this.#before.schema?.name ?? this.name;
  }

  /** Only the first sample counts: what follows it belongs to later migrations, but for what `note` is told. */
  async sampleAfter(session: Session, tables: readonly TableSchema[]): Promise<void> {
    this.#after ??= await sampleTable(session, findByName(tables, this.name));
  }

  note(operation: SchemaOperation): void {
    if (operation.kind === 'renameTable') this.name = operation.to;
    if (operation.kind === 'renameColumn') {
      const earlier = this.#renames.find(({ to }) => to === operation.column);
      if (earlier) earlier.to = operation.to;
      else this.#renames.push({ from: operation.column, to: operation.to });
    }
    // A class's drops and constraints come at the end of the upgrade.
    if (!this.#after?.schema || operation.kind === 'createTable' || operation.kind === 'dropTable') return;
    this.#after.schema = changeTable(this.#after.schema, operation);
    if (operation.kind === 'dropColumn') for (const row of this.#after.rows.values()) delete row[operation.column];
  }

  finish(): RehearsedTable {
    const [before, after] = [this.#before, this.#after ?? this.#before];
    const keys = [...new Set([...before.rows.keys(), ...after.rows.keys()])];
    // A row that is missing from a full window may only have moved out of it.
    const isKnown = (key: string): boolean =>
      [before, after].every(({ rows }) => rows.has(key) || rows.size < ROWS_COMPARED);
    // Rows that no step wrote differ only in their list of columns, which `changes` tells.
    const samples = (this.report.rowsChanged > 0 ? keys : [])
      .filter((key) => isKnown(key) && !isDeepStrictEqual(before.rows.get(key), after.rows.get(key)))
      .slice(0, ROWS_SHOWN)
      .map((key) => ({ before: before.rows.get(key) ?? null, after: after.rows.get(key) ?? null }));
    return { ...this.report, changes: [...describeChanges(before.schema, after.schema, this.#renames)], samples };
  }
}

async function sampleTable(session: Session, schema: TableSchema | undefined): Promise<TableSample> {
  const rows = schema ? await readRows(session, schema, { take: ROWS_COMPARED }) : [];
  const entries = rows.map((row, position) => {
    const key = schema!.primaryKey.map((column) => String(plainValue(row[column])));
    const plain = Object.fromEntries(
      schema!.columns.map(({ name, type }) => [name, type === 'json' ? row[name] : plainValue(row[name])]),
    );
    return [key.length > 0 ? JSON.stringify(key) : String(position), plain] as const;
  });
  return { schema, rows: new Map(entries) };
}

export function plainValue(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(plainValue);
  if (value instanceof Date) return toText('dateTime', value);
  if (value instanceof Uint8Array) return toText('binary', value);
  return typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value)) ? String(value) : value;
}

function* describeChanges(
  before: TableSchema | undefined,
  after: TableSchema | undefined,
  renames: Rename[],
): Generator<string> {
  if (!before || !after) {
    if (after) yield `create table (${after.columns.map(({ name }) => name).join(', ')})`;
    if (before) yield 'drop table';
    return;
  }
  const [old, next] = [before, after].map((table) => ({ ...table, foreignKeys: [] }));
  const operations = operationsBetween([old], [next], {
    tables: [{ from: before.name, to: after.name }],
    columns: renames.map((rename) => ({ table: after.name, ...rename })),
  });
  for (const operation of operations) yield describeOperation(operation);
  for (const { name } of before.foreignKeys.filter((key) => !findByName(after.foreignKeys, key.name))) {
    yield `drop foreign key ${name}`;
  }
  for (const key of after.foreignKeys) {
    const was = findByName(before.foreignKeys, key.name);
    if (was?.onDelete === key.onDelete && was.onUpdate === key.onUpdate) continue;
    const onUpdate = key.onUpdate ? `, on update ${key.onUpdate}` : '';
    yield `add foreign key (${key.columns.join(', ')}) to ${key.principalTable}, on delete ${key.onDelete}${onUpdate}`;
  }
}
