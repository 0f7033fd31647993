// A renamed value of an enum takes three ordinary steps: allow both values, move the rows, and take the old one away.
import { InstarError } from '../../errors.js';
import type { Model } from '../../model/model.js';
import { type ColumnSchema, findByName, foldName, sameName, type TableSchema } from '../../model/schema.js';
import type { Renames } from '../../schema/diff.js';
import { simulate } from '../../schema/simulate.js';
import { literalSql, quoteName } from '../../sql/operation-sql.js';
import { type MigrationPlan, oldTableName, operationsOf, type PlannedStep } from './plan.js';

export interface ValueRename {
  table: string;
  column: string;
  from: string;
  to: string;
}

/** Reads `Table.column.old=new`, where the classes have the enum and `new` is one of its values. */
export function readValueRename(flag: string, { tables }: Model): ValueRename | undefined {
  for (const { name: table, columns } of tables) {
    for (const { name: column, values = [] } of columns) {
      const subject = `${table}.${column}.`;
      const to = values.find((value) => flag.slice(subject.length).endsWith(`=${value}`));
      if (to === undefined || !foldName(flag).startsWith(foldName(subject))) continue;
      return { table, column, from: flag.slice(subject.length, -to.length - 1), to };
    }
  }
  return undefined;
}

export function withValueRenames(plan: MigrationPlan, moves: ValueRename[], renames: Required<Renames>): MigrationPlan {
  const { steps: up, moved } = withMoves(plan.up, plan.before, moves);
  const unused = moves.find((move) => !moved.has(move));
  if (unused) {
    const { table, column, from, to } = unused;
    const form = `With --rewrite, leave this flag out and move the value in the callback. Otherwise, name once a value that ${table}.${column} had and has no more.`;
    throw new InstarError('INVALID_MODEL', `--rename ${table}.${column}.${from}=${to} matches nothing. ${form}`);
  }
  // Rows that joined others cannot be told from them again.
  const reversible = moves.filter(
    (move) =>
      moved.get(move)!.values?.includes(move.to) === false && moves.filter((other) => joins(move, other)).length === 1,
  );
  const back = reversible.map(({ table, column, from, to }) => ({
    table: oldTableName(renames, table),
    column: renames.columns.find((each) => sameName(each.table, table) && sameName(each.to, column))?.from ?? column,
    from: to,
    to: from,
  }));
  return { ...plan, up, down: withMoves(plan.down, plan.after, back).steps };
}

function joins(left: ValueRename, right: ValueRename): boolean {
  return left.table === right.table && left.column === right.column && left.to === right.to;
}

/** `moved` has the column as each move found it. */
function withMoves(
  planned: readonly PlannedStep[],
  start: readonly TableSchema[],
  moves: readonly ValueRename[],
): { steps: PlannedStep[]; moved: Map<ValueRename, ColumnSchema> } {
  const moved = new Map<ValueRename, ColumnSchema>();
  let tables = start;
  const steps = planned.flatMap((step): PlannedStep[] => {
    const before = tables;
    tables = simulate(tables, operationsOf([step]));
    if (step.kind !== 'alterColumn') return [step];
    const { table, column } = step;
    const old = findByName(findByName(before, table)!.columns, column.name)!;
    const isGone = (value: string): boolean =>
      old.type === 'string' && old.values?.includes(value) !== false && !column.values?.includes(value);
    const own = moves
      .filter((move) => sameName(move.table, table) && sameName(move.column, column.name) && isGone(move.from))
      .filter((move, place, all) => all.findIndex(({ from }) => from === move.from) === place);
    if (own.length === 0) return [step];
    for (const move of own) moved.set(move, old);

    const values = old.values && [...new Set([...old.values, ...own.map(({ to }) => to)])];
    const widening = values && values.length > old.values!.length ? [{ ...step, column: { ...old, values } }] : [];
    const name = quoteName(column.name);
    const updates = own.map(({ from, to }): PlannedStep => {
      const [was, now] = [from, to].map((value) => literalSql(column, value));
      return { kind: 'sql', lines: [`UPDATE ${quoteName(table)} SET ${name} = ${now} WHERE ${name} = ${was}`] };
    });
    return [...widening, ...updates, step];
  });
  return { steps, moved };
}
