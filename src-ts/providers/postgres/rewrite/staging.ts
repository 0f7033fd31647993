// The table that holds a callback's changes until they are written. A row of it has:
//
//   a0, a1 ...   which row of the table it is for: its old key, or else where it lies
//   mask         '101' when the first and the third of the changed columns have a new value
//   c3, c7 ...   those values, by their columns' places in the plan
import { randomUUID } from 'node:crypto';
import type { ColumnSchema, TableSchema } from '../../../model/schema.js';
import { requireColumn } from '../../../schema/lookup.js';
import type { Statement } from '../server/pipeline.js';
import type { ServerTransaction } from '../server/server-transaction.js';
import { BASE_TYPES } from '../sql/column-types.js';
import { quoteName, quoteText } from '../sql/names.js';
import { storedColumns, storedTables } from '../sql/stored.js';
import type { PlannedColumn } from './planned-columns.js';
import type { TableFacts } from './table-facts.js';

/** With no length, so that the UPDATE refuses a value that is too long and nothing cuts it short. */
function stagedType(column: ColumnSchema): string {
  return storedColumns.get(column)?.type ?? BASE_TYPES[column.type];
}

export class Staging {
  static async create(
    tx: ServerTransaction,
    table: TableSchema,
    columns: PlannedColumn[],
    facts: TableFacts,
  ): Promise<Staging> {
    const address = facts.hasUniqueKey ? table.primaryKey : ['tableoid', 'ctid'];
    const types = facts.hasUniqueKey ? address.map((name) => stagedType(requireColumn(table, name))) : ['oid', 'tid'];
    const definitions = [
      ...types.map((type, place) => `a${place} ${type}`),
      'mask text',
      ...columns.map(({ column }, place) => `c${place} ${stagedType(column)}`),
    ].join(', ');

    const { distribution } = storedTables.get(table) ?? {};
    if (!distribution) {
      const name = `pg_temp.${tx.uniqueName()}`;
      await tx.query(`CREATE TABLE ${name} (${definitions})`);
      return new Staging(name, address);
    }
    // Placed like the table, so that each worker joins its own rows. Citus cannot distribute a temporary table.
    const name = `instardb_${randomUUID().replaceAll('-', '')}`;
    const colocation = `colocate_with => ${quoteText(quoteName(table.name))}`;
    const place =
      distribution.column === undefined
        ? `create_reference_table('${name}')`
        : `create_distributed_table('${name}', 'a${address.indexOf(distribution.column)}', ${colocation})`;
    await tx.run([{ text: `CREATE UNLOGGED TABLE ${name} (${definitions})` }, { text: `SELECT ${place}` }]);
    return new Staging(name, address);
  }

  private constructor(
    readonly name: string,
    /** The table's columns that `a0` and the rest stand for, by their old names. */
    readonly address: readonly string[],
  ) {}

  copy(columns: readonly number[], lines: readonly string[]): Statement {
    const names = [...this.address.map((_, place) => `a${place}`), 'mask', ...columns.map((place) => `c${place}`)];
    return { text: `COPY ${this.name} (${names.join(', ')}) FROM STDIN`, copyData: lines.join('') };
  }

  /** `changed` is in the order of the mask. A column that `isPartial` keeps its value in some of the staged rows. */
  updateSql(
    table: string,
    address: readonly string[],
    changed: { name: string; place: number; isPartial: boolean }[],
  ): string {
    const assignments = changed.map(({ name, place, isPartial }, bit) => {
      const column = quoteName(name);
      if (!isPartial) return `${column} = s.c${place}`;
      return `${column} = CASE WHEN substr(s.mask, ${bit + 1}, 1) = '1' THEN s.c${place} ELSE t.${column} END`;
    });
    const matches = address.map((name, place) => `t.${quoteName(name)} = s.a${place}`);
    return `UPDATE ${quoteName(table)} t SET ${assignments.join(', ')} FROM ${this.name} s WHERE ${matches.join(' AND ')}`;
  }
}
