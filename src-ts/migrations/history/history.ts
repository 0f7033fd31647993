/**
 * What a database remembers of its migrations, in the table `__InstarMigrations`. This one is at version 2:
 *
 *   migrationOrder  step  name        reversal          state
 *   1               0     AddRating
 *   1               1     Automatic   [operations...]
 *   2               0     AddPosts                      { declared: [tables...], unsettled: [] }
 *
 * plan.ts compares these rows with the code's migrations. Given migrations 1, 2 and 3, it plans `up: [3]`.
 */
import { InstarError } from '../../errors.js';
import type { SchemaOperation } from '../../model/operations.js';
import { findByName, HISTORY_TABLE, type TableSchema } from '../../model/schema.js';
import type { Connection, Session, Transaction } from '../../providers/provider.js';
import type { Reshape } from './reshape-state.js';
import { readRows, shapeOf } from './row-shape.js';
import { without } from '../../schema/simulate.js';

/**
 * A row for each migration (step 0), and one for each automatic migration made at that version (steps 1, 2, ...).
 * The last row holds the `SavedState`. Where there would be no row to hold it, there is one for order 0, step 0.
 */
export const HISTORY_SCHEMA: TableSchema = {
  name: HISTORY_TABLE,
  columns: [
    { name: 'migrationOrder', type: 'long', nullable: false },
    { name: 'step', type: 'int', nullable: false },
    { name: 'name', type: 'string', nullable: false },
    { name: 'appliedAt', type: 'dateTime', nullable: false },
    { name: 'reversal', type: 'string', nullable: true },
    { name: 'state', type: 'string', nullable: true },
  ],
  primaryKey: ['migrationOrder', 'step'],
  indexes: [],
  foreignKeys: [],
};

export interface HistoryEntry {
  migrationOrder: number;
  step: number;
  name: string;
  appliedAt: Date;
  /** What takes an automatic migration back. */
  reversal?: SchemaOperation[];
}

/** What one upgrade hands to the next. */
export interface SavedState {
  /** The tables as classes last described them. What a table has beyond this, a migration added, and it is kept. */
  declared: TableSchema[];
  /** The tables that an upgrade to an older target left between two versions of a class. */
  unfinished: Reshape[];
}

export interface DatabaseState {
  stamp: string;
  /** Without the history table. */
  tables: TableSchema[];
  /** Oldest first. */
  history: HistoryEntry[];
  saved: SavedState;
}

export interface AppliedMigration {
  /** For an automatic migration, the version at which it was made. */
  migrationOrder: number;
  name: string;
  appliedAt: Date;
  automatic: boolean;
}

export async function readState(reader: Pick<Session, 'schema' | 'select'>): Promise<DatabaseState> {
  const { stamp, tables } = await reader.schema();
  const rows = findByName(tables, HISTORY_TABLE) ? await readRows(reader, HISTORY_SCHEMA) : [];
  const history = rows
    .filter(({ migrationOrder, step }) => migrationOrder > 0n || step > 0)
    .map(({ migrationOrder, step, name, appliedAt, reversal }): HistoryEntry => {
      return { migrationOrder: Number(migrationOrder), step, name, appliedAt, reversal: parse(reversal) };
    });
  const saved = parse<SavedState>(rows.findLast(({ state }) => state !== null)?.state ?? null);
  return { stamp, tables: without(tables, HISTORY_TABLE), history, saved: { declared: [], unfinished: [], ...saved } };
}

export async function readCommittedState(connection: Connection): Promise<DatabaseState> {
  const snapshot = await connection.snapshot();
  try {
    return await readState(snapshot);
  } finally {
    await snapshot.release();
  }
}

export function appliedMigration({ migrationOrder, name, appliedAt, step }: HistoryEntry): AppliedMigration {
  return { migrationOrder, name, appliedAt, automatic: step > 0 };
}

export function versionOf(history: readonly { migrationOrder: number }[]): number {
  return history.reduce((version, { migrationOrder }) => Math.max(version, migrationOrder), 0);
}

/** The properties that users' history tables hold under another name. No key in this JSON comes from a user. */
const STORED_NAMES = new Map([
  ['unfinished', 'unsettled'],
  ['earlyChanges', 'doubts'],
  ['wasOmitted', 'isPassedBy'],
]);
const CODE_NAMES = new Map([...STORED_NAMES].map(([name, stored]) => [stored, name]));

function renamingKeys(names: ReadonlyMap<string, string>): (key: string, value: unknown) => unknown {
  return (_, value) =>
    typeof value === 'object' && value !== null && Object.keys(value).some((key) => names.has(key))
      ? Object.fromEntries(Object.entries(value).map(([key, each]) => [names.get(key) ?? key, each]))
      : value;
}

function parse<Value>(text: string | null): Value | undefined {
  try {
    return JSON.parse(text ?? 'null', renamingKeys(CODE_NAMES)) ?? undefined;
  } catch (cause) {
    const message = `${HISTORY_TABLE} has been edited and cannot be read. Restore it from a backup.`;
    throw new InstarError('CORRUPT', message, { table: HISTORY_TABLE, cause });
  }
}

/** In ASCII, whatever the names hold, so that any `textEncoding` takes it. */
export function historyJson(value: unknown): string | null {
  const escape = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
  if (value === undefined) return null;
  return JSON.stringify(value, renamingKeys(STORED_NAMES)).replace(/[\u007f-\uffff]/g, escape);
}

/** Writes the history inside an upgrade, and creates its table when there is something to write. */
export class HistoryWriter {
  readonly #shape = shapeOf(HISTORY_SCHEMA);
  #hasTable = false;

  constructor(private readonly transaction: Transaction) {}

  async record({ migrationOrder, step, name, appliedAt, reversal }: HistoryEntry): Promise<void> {
    await this.#ensureTable();
    const values = [BigInt(migrationOrder), step, name, appliedAt, historyJson(reversal), null];
    await this.transaction.save([{ kind: 'insert', shape: this.#shape, values }]);
  }

  async forget({ migrationOrder, step }: Pick<HistoryEntry, 'migrationOrder' | 'step'>): Promise<void> {
    await this.transaction.save([{ kind: 'delete', shape: this.#shape, key: [BigInt(migrationOrder), step] }]);
  }

  async saveState(state: SavedState): Promise<void> {
    await this.#ensureTable();
    const rows = await readRows(this.transaction, HISTORY_SCHEMA);
    const last = rows.pop();
    if (!last && state.declared.length === 0) return;
    if (!last) await this.record({ migrationOrder: 0, step: 0, name: 'Created', appliedAt: new Date() });
    for (const row of rows) {
      if (row.migrationOrder === 0n && row.step === 0) await this.forget({ migrationOrder: 0, step: 0 });
      else if (row.state !== null) await this.#setState([row.migrationOrder, row.step], null);
    }
    await this.#setState([last?.migrationOrder ?? 0n, last?.step ?? 0], historyJson(state));
  }

  async #setState(key: unknown[], text: string | null): Promise<void> {
    const values = HISTORY_SCHEMA.columns.map(({ name }) => (name === 'state' ? text : undefined));
    await this.transaction.save([{ kind: 'update', shape: this.#shape, key, values }]);
  }

  async #ensureTable(): Promise<void> {
    if (!this.#hasTable && !findByName((await this.transaction.schema()).tables, HISTORY_TABLE)) {
      await this.transaction.apply({ kind: 'createTable', table: HISTORY_SCHEMA });
    }
    this.#hasTable = true;
  }
}
