// The second half of a rewrite: the table gets its new columns, and then the staged values.
import { InstarError, withDetails } from '../../../errors.js';
import type { SchemaOperation } from '../../../model/operations.js';
import type { ColumnSchema, TableSchema } from '../../../model/schema.js';
import { changeColumn, sameDefinition, sameValues } from '../../../schema/compare.js';
import { renameSteps } from '../../../schema/diff.js';
import { allKeys } from '../../../schema/key-types.js';
import { requireColumn, requireTable } from '../../../schema/lookup.js';
import { applyOperation, runSteps, writeNote } from '../ddl/apply.js';
import { checkingRulesLast, type RuleKind } from '../ddl/lifted-rules.js';
import { operationSteps } from '../ddl/operations.js';
import { alterTable, type Step } from '../ddl/step.js';
import { sqlStateOf } from '../server/server-errors.js';
import type { ServerTransaction } from '../server/server-transaction.js';
import { typeSql } from '../sql/column-types.js';
import { coverIdentitySql } from '../sql/identity.js';
import { quoteName } from '../sql/names.js';
import { withColumn } from '../sql/suspended-keys.js';
import type { PlannedColumn } from './planned-columns.js';
import type { ColumnEdits, StagedEdits } from './staged-edits.js';
import type { Staging } from './staging.js';
import type { TableFacts } from './table-facts.js';

interface Rewrite {
  table: TableSchema;
  columns: PlannedColumn[];
  facts: TableFacts;
  staging: Staging;
  edits: StagedEdits;
  rowsTotal: number;
}

/** The planned definition, but never tighter in nulls or length than a row needs or, unread, might. */
function loosened({ column, source, spare }: PlannedColumn, edits?: ColumnEdits): ColumnSchema {
  const unread = spare ? undefined : source;
  const longest = Math.max(column.maxLength ?? Infinity, unread ? (unread.maxLength ?? Infinity) : 0);
  return changeColumn(column, {
    nullable: Boolean(column.nullable || unread?.nullable || edits?.sawNull),
    maxLength: edits?.sawTooLong || longest === Infinity ? undefined : longest,
  });
}

/** Takes the old values as well as the new. */
function meanwhile(final: ColumnSchema, source: ColumnSchema): ColumnSchema {
  const values = sameValues(final, source) ? final.values : undefined;
  return changeColumn(final, { values, ignoreCase: source.ignoreCase && final.ignoreCase });
}

/** A rewrite with no callback. */
export async function reshapeTable(tx: ServerTransaction, table: TableSchema, columns: PlannedColumn[]): Promise<void> {
  await renameColumns(tx, table, columns);
  for (const planned of columns) await define(tx, table, planned, loosened(planned));
  await keepOrder(tx, table, columns);
}

export async function writeBack(tx: ServerTransaction, rewrite: Rewrite): Promise<void> {
  const { table, columns, staging, edits } = rewrite;
  const finals = columns.map((planned, place) =>
    loosened(
      planned,
      edits.changed.find((each) => each.place === place),
    ),
  );
  await renameColumns(tx, table, columns);
  for (const [place, planned] of columns.entries()) {
    const { source, spare } = planned;
    if (!spare) await define(tx, table, planned, source ? meanwhile(finals[place], source) : finals[place]);
  }
  if (edits.changed.length > 0) await update(tx, rewrite, finals);
  await tx.query(`DROP TABLE ${staging.name}`);
  for (const [place, planned] of columns.entries()) if (planned.source) await define(tx, table, planned, finals[place]);
  await keepOrder(tx, table, columns);
}

async function renameColumns(
  tx: ServerTransaction,
  { name: table }: TableSchema,
  columns: PlannedColumn[],
): Promise<void> {
  const renames = columns.flatMap(({ column, source }) => (source ? { from: source.name, to: column.name } : []));
  for (const { from, to } of renameSteps(renames))
    await applyOperation(tx, { kind: 'renameColumn', table, column: from, to });
}

async function define(
  tx: ServerTransaction,
  { name: table }: TableSchema,
  { source, fill }: PlannedColumn,
  column: ColumnSchema,
): Promise<void> {
  if (source && sameDefinition(requireColumn(await tx.table(table), column.name), column)) return;
  const operation: SchemaOperation = source
    ? { kind: 'alterColumn', table, column }
    : { kind: 'addColumn', table, column, fill };
  await applyOperation(tx, operation, { isPartial: true });
}

async function update(tx: ServerTransaction, rewrite: Rewrite, finals: ColumnSchema[]): Promise<void> {
  const { table, columns, facts, staging, edits } = rewrite;
  const newName = (old: string): string => columns.find(({ source }) => source?.name === old)?.column.name ?? old;
  const changed = edits.changed.map(({ place, rows }) => {
    const { column, spare } = columns[place];
    return { name: spare ?? column.name, place, isPartial: rows < edits.stagedRows };
  });
  const { add, take, result } = await spareSteps(tx, rewrite, finals);
  const asSteps = (statements: string[]): Step[] => statements.map((sql) => ({ sql }));
  const write = async (): Promise<void> => {
    await runSteps(tx, [...add, ...asSteps(facts.silence)]);
    const { count } = await tx.query(staging.updateSql(table.name, staging.address.map(newName), changed));
    await requireEveryRow(tx, rewrite, count, add.length > 0);
    // No ALTER TABLE can follow while a deferred key waits to be checked.
    await runSteps(tx, [...asSteps(['SET CONSTRAINTS ALL IMMEDIATE', ...facts.restore]), ...take]);
  };

  const names = edits.changed.map(({ place }) => columns[place].column.name);
  // A subscriber has the same unique indexes, and would stop where the update did.
  const kinds: RuleKind[] = facts.isPublished ? ['foreignKey', 'check'] : ['unique', 'foreignKey', 'check'];
  await tx.query(`ANALYZE ${staging.name}`);
  await checkingRulesLast(tx, { table: table.name, columns: names, kinds, cascades: false, result }, write).catch(
    (failure) => {
      if (!facts.isPublished || sqlStateOf(failure) !== '23505') throw failure;
      const error = tx.translate(failure) as InstarError;
      throw withDetails(
        error,
        {},
        `${error.message} In a published table, no row can take a value that another row had.`,
      );
    },
  );
  if (add.length > 0) await tx.changeSchema();
  const identity = finals.find((column) => column.identity && names.includes(column.name));
  await runSteps(
    tx,
    asSteps([...(identity ? [coverIdentitySql(table.name, identity.name)] : []), `ANALYZE ${quoteName(table.name)}`]),
  );
}

/** The steps that add the spare columns, and those by which each column takes its spare's type and values. */
async function spareSteps(
  tx: ServerTransaction,
  { table, columns }: Rewrite,
  finals: ColumnSchema[],
): Promise<{ add: Step[]; take: Step[]; result: TableSchema }> {
  let tables = await tx.tables();
  const keys = allKeys(tables);
  // A change of type may suspend some of them.
  if (columns.some(({ spare }) => spare)) await tx.changeSchema({ keepsTables: true, keys, dropped: keys });
  const [add, take]: Step[][] = [[], []];
  for (const [place, { spare }] of columns.entries()) {
    if (!spare) continue;
    const column = finals[place];
    const options = { using: spare, isPartial: true, earlierKeys: tx.earlierKeys };
    add.push(alterTable(table, `ADD COLUMN ${quoteName(spare)} ${typeSql(column)}`));
    take.push(...operationSteps({ kind: 'alterColumn', table: table.name, column }, tables, options));
    take.push(alterTable(table, `DROP COLUMN ${quoteName(spare)}`));
    tables = withColumn(tables, table.name, column);
  }
  return { add, take, result: requireTable(tables, table.name) };
}

/** The callback cannot write to its table, but what it writes elsewhere can reach it through a cascade or a trigger. */
async function requireEveryRow(
  tx: ServerTransaction,
  rewrite: Rewrite,
  updated: number,
  hasSpares: boolean,
): Promise<void> {
  const { table, edits, rowsTotal } = rewrite;
  const rows = hasSpares
    ? Number((await tx.query(`SELECT count(*) FROM ${quoteName(table.name)}`)).rows[0][0])
    : rowsTotal;
  if (updated === edits.stagedRows && rows === rowsTotal) return;
  const message =
    `Rows of ${table.name} were added or deleted while its callback ran, by a cascade or a trigger, so the rewrite was ` +
    'undone. Make that change before or after alterTable.';
  throw new InstarError('MIGRATION_FAILED', message, { table: table.name });
}

async function keepOrder(tx: ServerTransaction, { name }: TableSchema, columns: PlannedColumn[]): Promise<void> {
  const table = await tx.table(name);
  const ordered = columns.map(({ column }) => requireColumn(table, column.name));
  if (ordered.every((column, place) => column === table.columns[place])) return;
  await writeNote(tx, { ...table, columns: ordered }, { isReordered: true });
}
