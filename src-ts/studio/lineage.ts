import { foldName, type TableSchema } from '../model/schema.js';
import { describeOperation } from '../schema/operations.js';

/** A table of today's database, under the names that the rehearsed migrations have given it and its columns so far. */
export interface Origin {
  table: TableSchema;
  /** Today's name of each column, by the name that it has reached. */
  columns: Map<string, string>;
  /** Whether a key in the report still finds a row of today. */
  hasSameKey: boolean;
}

const RENAME_TABLE = describeOperation({ kind: 'renameTable', table: '', to: '' });

/** The name that the changes give a column, which is its own unless they rename it. */
export function nameAfter(changes: readonly string[], column: string): string {
  return restOf(changes, describeOperation({ kind: 'renameColumn', table: '', column, to: '' })) ?? column;
}

/** Follows tables through a report's changes, so that what a later migration reports can be found in the database. */
export class Lineage {
  readonly #origins: Map<string, Origin>;

  constructor(tables: readonly TableSchema[]) {
    this.#origins = new Map(
      tables.map((table) => {
        const columns = new Map(table.columns.map(({ name }) => [name, name]));
        return [foldName(table.name), { table, columns, hasSameKey: table.primaryKey.length > 0 }];
      }),
    );
  }

  /** Takes one migration's changes to a table, and gives its origin with the columns' names from before and after. */
  follow(name: string, changes: readonly string[]): Origin | undefined {
    const origin = this.#origins.get(foldName(name));
    if (!origin) return undefined;
    const kept = [...origin.columns]
      .filter(([column]) => !changes.includes(describeOperation({ kind: 'dropColumn', table: '', column })))
      .map(([column, today]) => [nameAfter(changes, column), today] as const);
    const hasSameKey = origin.hasSameKey && !changes.some((change) => /^(?:add|drop) primary key/.test(change));
    this.#origins.delete(foldName(name));
    if (!changes.includes(describeOperation({ kind: 'dropTable', table: '' }))) {
      const next = foldName(restOf(changes, RENAME_TABLE) ?? name);
      this.#origins.set(next, { table: origin.table, columns: new Map(kept), hasSameKey });
    }
    return { table: origin.table, columns: new Map([...kept, ...origin.columns]), hasSameKey };
  }
}

function restOf(changes: readonly string[], start: string): string | undefined {
  return changes.find((change) => change.startsWith(start))?.slice(start.length);
}
