import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { InstarError } from '../errors.js';
import { readCommittedState, versionOf } from '../migrations/history/history.js';
import type { IMigration } from '../migrations/authoring/migration.js';
import { Migrator } from '../migrations/migrator.js';
import { readRows } from '../migrations/history/row-shape.js';
import type { Model } from '../model/model.js';
import type { TableSchema } from '../model/schema.js';
import { toText } from '../model/value-text.js';
import { connect } from '../providers/connect.js';
import { literalSql, quoteName } from '../sql/operation-sql.js';
import type { Connection } from '../providers/provider.js';

const MAX_ROWS_PER_TABLE = 10_000;

export interface NewDatabase {
  tables: TableSchema[];
  /** For each table that has rows, the lines of a statement that inserts them. */
  rows: { table: string; count: number; insert: string[] }[];
}

/** Runs the migrations in memory, with no seed. Refuses rows that would be different in each new database. */
export async function buildNewDatabase(migrations: readonly IMigration[], model: Model): Promise<NewDatabase> {
  const first = await build(migrations, model);
  if (first.rows.length === 0) return first;
  // A value that is taken from the clock must get the chance to differ.
  await sleep(5);
  const second = await build(migrations, model);
  const table = first.rows.find((rows, position) => !isDeepStrictEqual(rows, second.rows[position]))?.table;
  if (table === undefined) return first;
  throw new InstarError(
    'DATA_LOSS',
    `The history inserts rows into ${table} that differ in each new database, as a time or a random value does, and a ` +
      'squashed step would freeze them. Move those rows to the seed, or stop before that step with --to.',
    { table },
  );
}

async function build(migrations: readonly IMigration[], model: Model): Promise<NewDatabase> {
  const connection = await connect(':memory:', {});
  try {
    // With a step still to come, the result need not match today's classes.
    const version = versionOf(migrations);
    const options = { migrations: [...migrations, { migrationOrder: version + 1, run() {} }] };
    await new Migrator({ model, options, connection: async () => connection, warn() {} }).update(version);
    const { tables } = await readCommittedState(connection);
    const rows: NewDatabase['rows'] = [];
    for (const table of tables) rows.push(...(await rowsOf(table, connection)));
    return { tables, rows };
  } finally {
    await connection.close();
  }
}

async function rowsOf(table: TableSchema, connection: Connection): Promise<NewDatabase['rows']> {
  const { name, columns } = table;
  const rows = await readRows(connection, table, { take: MAX_ROWS_PER_TABLE + 1 });
  if (rows.length === 0) return [];
  if (rows.length > MAX_ROWS_PER_TABLE) {
    const message = `The history inserts over ${MAX_ROWS_PER_TABLE} rows into ${name}, more than a squashed step can list.`;
    throw new InstarError('LIMIT', `${message} Move them to the seed, or stop before that step with --to.`, {
      table: name,
    });
  }
  const tuples = rows.map((row, position) => {
    const values = columns.map((column) =>
      literalSql(column, row[column.name] === null ? null : toText(column.type, row[column.name])),
    );
    return `      (${values.join(', ')})${position < rows.length - 1 ? ',' : ''}`;
  });
  const head = `INSERT INTO ${quoteName(name)} (${columns.map((column) => quoteName(column.name)).join(', ')}) VALUES`;
  return [{ table: name, count: rows.length, insert: [head, ...tuples] }];
}
