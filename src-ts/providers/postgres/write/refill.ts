// The second half of a rewrite: the table is emptied, reshaped and filled from the temporary one.
import { InstarError } from '../../../errors.js';
import { type ColumnSchema, sameName, type TableSchema } from '../../../model/schema.js';
import { allKeys } from '../../../schema/key-types.js';
import { requireTable } from '../../../schema/lookup.js';
import type { RewritePlan } from '../../rewrite-plan.js';
import { runSteps } from '../ddl/apply.js';
import {
  addColumn,
  alterColumn,
  alterTable,
  coverIdentitySql,
  describeColumn,
  renameColumn,
  type Step,
} from '../ddl/column-ddl.js';
import { liftKeys } from '../ddl/lifted-keys.js';
import { stored } from '../server/catalog.js';
import type { ServerTransaction } from '../server/server-transaction.js';
import { quoteName, quoteNames } from '../sql/names.js';
import { followColumns } from '../sql/suspended-keys.js';

export async function refill(
  tx: ServerTransaction,
  plan: RewritePlan,
  columns: ColumnSchema[],
  staging: string,
  rows: number,
): Promise<void> {
  const before = await tx.tables();
  const old = requireTable(before, plan.table);
  const newName = (name: string): string => plan.columns.find(({ from }) => from && sameName(from, name))!.column.name;
  const table: TableSchema = { ...old, columns, primaryKey: old.primaryKey.map(newName) };
  const name = quoteName(table.name);

  // With the foreign keys out of the way no cascade fires, and indexes are quicker to build than to keep up.
  const keys = liftKeys(before, old, table, newName);
  const { rows: triggers } = await tx.query(
    `SELECT tgname, tgenabled FROM pg_trigger
      WHERE tgrelid = $1::regclass AND NOT tgisinternal AND tgenabled IN ('O', 'A')`,
    [name],
  );

  await tx.changeSchema({ keys: followColumns(allKeys(before), table.name, newName) });
  await runSteps(tx, [
    ...triggers.map(([trigger]) => alterTable(old, `DISABLE TRIGGER ${quoteName(trigger!)}`)),
    ...keys.drop,
    { sql: `TRUNCATE ${name}` },
    ...reshape(old, plan, columns),
  ]);

  const list = quoteNames(columns.map((column) => column.name));
  const { count } = await tx.query(`INSERT INTO ${name} (${list}) OVERRIDING SYSTEM VALUE SELECT * FROM ${staging}`);
  if (count !== rows) {
    const message = `The rewrite of ${table.name} ended with ${count} rows of ${rows}, so it was undone.`;
    throw new InstarError('MIGRATION_FAILED', message, { table: table.name });
  }

  await runSteps(tx, [
    { sql: `DROP TABLE ${staging}` },
    ...keys.restore,
    ...columns.filter(({ identity }) => identity).map((column) => ({ sql: coverIdentitySql(table.name, column.name) })),
    ...triggers.map(([trigger, fires]) =>
      alterTable(table, `ENABLE ${fires === 'A' ? 'ALWAYS ' : ''}TRIGGER ${quoteName(trigger!)}`),
    ),
    { sql: `ANALYZE ${name}` },
  ]);
}

/** Gives the emptied table its new columns. */
function reshape(old: TableSchema, plan: RewritePlan, columns: ColumnSchema[]): Step[] {
  const sources = plan.columns.map(({ from }) => old.columns.find(({ name }) => from && sameName(name, from)));
  const keepsOrder = old.columns.every(
    (column, place) => sources[place] === column && stored.get(column)?.position === undefined,
  );
  const renamed = sources.flatMap((source, place) => {
    return source && source.name !== columns[place].name
      ? [{ source, to: columns[place].name, via: `instardb_${place}` }]
      : [];
  });
  return [
    // By way of a spare name, since two columns may trade names.
    ...renamed.flatMap(({ source, via }) => renameColumn(old, source, via)),
    ...renamed.flatMap(({ source, to, via }) => renameColumn(old, source, to, via)),
    ...columns.flatMap((column, place) => {
      const source = sources[place];
      const position = keepsOrder ? undefined : place;
      if (source) return alterColumn(old, source, column, { isEmpty: true, position });
      return [...addColumn(old, column), ...(keepsOrder ? [] : describeColumn(old.name, column, position))];
    }),
  ];
}
