// A rehearsal's report as it is shown: samples lined up by column, and the stored rows behind each loss and violation.
import { InstarError } from '../errors.js';
import type { RehearsalReport, RehearsedTable } from '../migrations/rehearsal/report.js';
import type { Connection, Snapshot } from '../providers/provider.js';
import { requireColumn } from '../schema/lookup.js';
import { Lineage, nameAfter, type Origin } from './lineage.js';
import type { Examples, Rehearsal, Selection, TableEffect } from './protocol.js';
import { readPage } from './rows.js';
import { withSnapshot } from './source.js';

const MAX_LOST_ROWS = 3;
const MAX_EXAMPLE_COLUMNS = 6;

export function presentRehearsal(
  report: RehearsalReport,
  database: string,
  connection: Connection,
): Promise<Rehearsal> {
  return withSnapshot(connection, async (snapshot) => {
    const lineage = new Lineage((await snapshot.schema()).tables);
    const migrations: Rehearsal['migrations'] = [];
    for (const { name, durationMs, tables } of report.migrations) {
      const effects: TableEffect[] = [];
      for (const each of tables) effects.push(await effectOf(each, lineage.follow(each.table, each.changes), snapshot));
      migrations.push({ name, durationMs, tables: effects });
    }
    return { ...report, database, migrations };
  });
}

async function effectOf(report: RehearsedTable, origin: Origin | undefined, snapshot: Snapshot): Promise<TableEffect> {
  const { table, changes, rowsChanged } = report;
  const effect: TableEffect = { table, changes, rowsChanged, ...linedUp(report), destroyed: [], violations: [] };
  for (const { column, values } of report.destroyed) {
    effect.destroyed.push({ column, values, examples: origin && (await lostRows(snapshot, origin, column)) });
  }
  for (const { code, column, message, count, keys } of report.violations) {
    const texts = keys.map((key) => [key].flat().map(String));
    const examples = origin?.hasSameKey ? await breakingRows(snapshot, origin, column, texts) : undefined;
    effect.violations.push({ code, column, message, count, keys: texts.map((key) => key.join(', ')), examples });
  }
  return effect;
}

function linedUp({ samples, changes }: RehearsedTable): Pick<TableEffect, 'columns' | 'samples'> {
  const [old, next] = (['before', 'after'] as const).map((side) => [
    ...new Set(samples.flatMap((sample) => Object.keys(sample[side] ?? {}))),
  ]);
  // Samples that are all new rows, or all deleted ones, say nothing of the other side's columns.
  const hasBothSides = old.length > 0 && next.length > 0;
  const columns: TableEffect['columns'] = old.map((before) => {
    const after = nameAfter(changes, before);
    return { before, after: next.includes(after) || !hasBothSides ? after : undefined };
  });
  for (const after of next.filter((name) => !columns.some((column) => column.after === name))) {
    columns.push({ before: hasBothSides ? undefined : after, after });
  }
  return {
    columns,
    samples: samples.map(({ before, after }) => ({
      before: before && columns.map((column) => (column.before === undefined ? null : before[column.before])),
      after: after && columns.map((column) => (column.after === undefined ? null : after[column.after])),
    })),
  };
}

async function lostRows(snapshot: Snapshot, origin: Origin, name?: string): Promise<Examples | undefined> {
  const table = origin.table.name;
  if (name === undefined) return readExamples(snapshot, origin, { table }, [], MAX_LOST_ROWS);
  const column = origin.columns.get(name);
  if (column === undefined) return undefined;
  const selection: Selection = { table, filters: [{ column, operator: 'isNotNull' }] };
  return readExamples(snapshot, origin, selection, [column], MAX_LOST_ROWS);
}

function breakingRows(
  snapshot: Snapshot,
  origin: Origin,
  names: string | undefined,
  keys: string[][],
): Promise<Examples | undefined> {
  const atFault = (names?.split(', ') ?? []).flatMap((name) => origin.columns.get(name) ?? []);
  return readExamples(snapshot, origin, { table: origin.table.name, keys }, atFault, keys.length);
}

/** The key, the columns that matter, and others while there is room. */
async function readExamples(
  snapshot: Snapshot,
  { table }: Origin,
  selection: Selection,
  subjects: string[],
  limit: number,
): Promise<Examples | undefined> {
  const needed = new Set([...table.primaryKey, ...subjects]);
  const names = [...new Set([...needed, ...table.columns.map(({ name }) => name)])].slice(
    0,
    Math.max(needed.size, MAX_EXAMPLE_COLUMNS),
  );
  const rows = await readPage(snapshot, [table], { ...selection, columns: names, offset: 0, limit }).catch((error) => {
    // A key of the type that a migration gave it may mean nothing today.
    if (error instanceof InstarError && error.code === 'INVALID_VALUE') return [];
    throw error;
  });
  if (rows.length === 0) return undefined;
  const columns = names.map((name) => ({
    name,
    type: requireColumn(table, name).type,
    isSubject: subjects.includes(name),
  }));
  return { selection, columns, rows: rows.map(({ cells }) => cells) };
}
