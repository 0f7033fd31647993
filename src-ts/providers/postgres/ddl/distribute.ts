// Hands tables to Citus, as their classes declare. A table that it already has is left as it is.
import { InstarError } from '../../../errors.js';
import type { TableDistribution } from '../../../model/distribution.js';
import type { TableSchema } from '../../../model/schema.js';
import { allKeys } from '../../../schema/key-types.js';
import { requireTable } from '../../../schema/lookup.js';
import type { ServerTransaction } from '../server/server-transaction.js';
import { BASE_TYPES } from '../sql/column-types.js';
import { lastIdentitySql } from '../sql/identity.js';
import { quoteName, quoteText, sequenceName } from '../sql/names.js';
import { storedColumns, storedTables } from '../sql/stored.js';
import { applyOperation } from './apply.js';

export async function distributeTables(tx: ServerTransaction, declared: readonly TableDistribution[]): Promise<void> {
  if (!tx.database.facts.hasCitus) return;
  const tables = await tx.tables();
  const wanted = declared
    .map(({ table, column }) => ({ table: requireTable(tables, table), column }))
    .filter(({ table, column }) => !isDistributed(table, column));
  if (wanted.length === 0) return;
  const names = wanted.map(({ table }) => table.name);
  await tx.use(names);

  // Citus takes a foreign key only once both of its tables have their places.
  const keys = allKeys(tables).filter(
    (key) => names.includes(key.table) || names.includes(key.foreignKey.principalTable),
  );
  for (const { table, foreignKey } of keys)
    await applyOperation(tx, { kind: 'dropForeignKey', table, name: foreignKey.name });
  await tx.changeSchema();
  for (const { table, column } of wanted) {
    const name = quoteText(quoteName(table.name));
    await makeIdentitySerial(tx, table);
    await tx.query(
      column === undefined
        ? `SELECT create_reference_table(${name})`
        : `SELECT create_distributed_table(${name}, ${quoteText(column)})`,
    );
    // The coordinator's own copy of the rows would otherwise stay, and fail later constraints.
    await tx.query(`SELECT truncate_local_data_after_distributing_table(${name})`);
  }
  for (const key of keys) await applyOperation(tx, { kind: 'addForeignKey', ...key });
}

/** Moving the rows of a table that is distributed already takes planning, so that is left to its administrator. */
function isDistributed(table: TableSchema, column: string | undefined): boolean {
  const actual = storedTables.get(table)?.distribution;
  if (!actual || actual.kind === 'single') return false;
  if (actual.column === column) return true;
  const describe = (by?: string): string => (by === undefined ? 'a reference table' : `distributed by ${by}`);
  const message =
    `${table.name} is ${describe(actual.column)} on the server, but its class has it ${describe(column)}. ` +
    `Change the class, or run SELECT undistribute_table(${quoteText(quoteName(table.name))}, cascade_via_foreign_keys => true).`;
  throw new InstarError('MODEL_CHANGED', message, { table: table.name });
}

/** Citus takes no identity narrower than a bigint, and cannot change one. A serial column does the same job. */
async function makeIdentitySerial(tx: ServerTransaction, table: TableSchema): Promise<void> {
  const column = table.columns.find((each) => each.identity && !storedColumns.get(each)?.sequence);
  if (!column) return;
  const last = BigInt((await tx.query(`SELECT ${lastIdentitySql(table.name, column.name)}`)).rows[0][0]!);
  const [tableName, name, sequence] = [table.name, column.name, sequenceName(table.name, column.name)].map(quoteName);
  const statements = [
    `ALTER TABLE ${tableName} ALTER COLUMN ${name} DROP IDENTITY`,
    `CREATE SEQUENCE ${sequence} AS ${BASE_TYPES[column.type]} OWNED BY ${tableName}.${name}`,
    ...(last > 0n ? [`SELECT setval(${quoteText(sequence)}, ${last})`] : []),
    `ALTER TABLE ${tableName} ALTER COLUMN ${name} SET DEFAULT nextval(${quoteText(sequence)})`,
  ];
  await tx.run(statements.map((text) => ({ text })));
}
