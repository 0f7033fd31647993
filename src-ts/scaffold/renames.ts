import { InstarError } from '../errors.js';
import { hasName } from '../schema/compare.js';
import { declaredRenames, diffSchemas, type PossibleRename, type Renames } from '../schema/diff.js';
import type { Model } from '../model/model.js';
import { findByName, sameName, type TableSchema } from '../model/schema.js';
import { targetSchema } from './extras.js';
import { droppedName, oldTableName } from './plan/plan.js';
import type { Replay } from './replay.js';

export interface RenameAnswers {
  /** `Old=New` for a table, and `Table.old=new` for a column. */
  rename?: readonly string[];
  /** `Table` or `Table.column`: it is not renamed, but goes with its data. */
  drop?: readonly string[];
  /** Resolves to the new name, or to null for a drop. Absent when nobody is there to answer. */
  ask?: (question: PossibleRename) => Promise<string | null>;
}

type Settled = { tables: Required<Renames>['tables'][number][]; columns: Required<Renames>['columns'][number][] };

/** The renames that the classes declare with `renamedFrom`, in tables that may themselves be renamed. */
export function classRenames(model: Model, actual: readonly TableSchema[], tables: Settled['tables'] = []): Settled {
  const renamed = model.tables.flatMap(({ name }) => {
    const old = findByName(actual, oldTableName({ tables, columns: [] }, name));
    return old ? { ...old, name } : [];
  });
  return { tables, columns: [...declaredRenames(model, renamed)] };
}

/** Settles whatever could be a rename, and never guesses. In `exempt` tables, a callback moves the values. */
export async function settleRenames(
  model: Model,
  replay: Replay,
  { rename = [], drop = [], ask }: RenameAnswers,
  exempt: readonly string[],
): Promise<Required<Renames> & { unconfirmedDrops: string[] }> {
  const unused = new Set(rename);
  const take = (...spellings: string[]): boolean => {
    const flag = [...unused].find((each) => spellings.some((spelling) => sameName(each, spelling)));
    return flag !== undefined && unused.delete(flag);
  };
  // A flag may call a table by its old name, unless another table has taken that.
  const spellingsOf = (renames: Settled, table: string, rest: string): string[] => {
    const old = oldTableName(renames, table);
    return [table, ...(findByName(model.tables, old) ? [] : [old])].map((name) => `${name}.${rest}`);
  };
  const dropped = [...drop];
  const openQuestions = (renames: Settled, ofTables: boolean): PossibleRename[] =>
    diffSchemas(replay.actual, targetSchema(model.tables, replay, renames), renames).possibleRenames.filter(
      ({ table, from }) => {
        if (table === undefined) return ofTables && !dropped.some((each) => sameName(each, from));
        const spellings = spellingsOf(renames, table, from);
        return (
          !ofTables && !exempt.includes(table) && !dropped.some((each) => spellings.some((it) => sameName(it, each)))
        );
      },
    );
  const settle = async (renames: Settled, ofTables: boolean): Promise<void> => {
    for (let open; (open = openQuestions(renames, ofTables)).length > 0;) {
      if (!ask) throw unanswered(open);
      const { table, from } = open[0];
      const to = await ask(open[0]);
      if (to === null) dropped.push(subjectOf(open[0]));
      else if (table === undefined) renames.tables.push({ from, to });
      else renames.columns.push({ table, from, to });
    }
  };

  // Names may hold any character, so a flag is compared with each rename that is possible instead of being parsed.
  const tables = pairs(replay.actual, model.tables).filter(({ from, to }) => take(`${from}=${to}`));
  await settle({ tables, columns: [] }, true);
  const renames = classRenames(model, replay.actual, tables);
  for (const { name: table, columns } of model.tables) {
    const old = findByName(replay.actual, oldTableName(renames, table));
    for (const { from, to } of unused.size > 0 && old ? pairs(old.columns, columns) : []) {
      if (take(...spellingsOf(renames, table, `${from}=${to}`))) renames.columns.unshift({ table, from, to });
    }
  }
  for (const flag of unused) {
    const form =
      "Write Table.old=new for a column, Old=New for a table or Table.column.old=new for an enum's value, " +
      'with a name from before and one from now.';
    throw new InstarError('INVALID_MODEL', `--rename ${flag} matches nothing. ${form}`);
  }
  refuseRepeats(renames.tables);
  for (const { name } of model.tables) refuseRepeats(renames.columns.filter(({ table }) => table === name));
  await settle(renames, false);

  const { operations } = diffSchemas(replay.actual, targetSchema(model.tables, replay, renames), renames);
  const drops = operations.filter((each) => each.kind === 'dropTable' || each.kind === 'dropColumn');
  const isNamed = (flag: string, each: (typeof drops)[number]): boolean =>
    each.kind === 'dropTable'
      ? sameName(flag, each.table)
      : hasName(spellingsOf(renames, each.table, each.column), flag);
  for (const flag of drop.filter((it) => !drops.some((each) => isNamed(it, each)))) {
    const form = 'Write Table.column or Table, for one that has left the classes and is not renamed.';
    throw new InstarError('INVALID_MODEL', `--drop ${flag} matches nothing. ${form}`);
  }
  const unconfirmed = drops.filter(
    (each) => !(each.kind === 'dropColumn' && exempt.includes(each.table)) && !dropped.some((it) => isNamed(it, each)),
  );
  for (const each of unconfirmed) {
    if (each.kind !== 'dropColumn') continue;
    if (!renames.columns.some(({ table, to }) => table === each.table && sameName(to, each.column)))
      refuseClaimed(model, renames, each.table, each.column);
  }
  return { ...renames, unconfirmedDrops: unconfirmed.flatMap(droppedName) };
}

/** `renamedFrom` is followed only where the new name is free. Otherwise one of two columns loses its values. */
function refuseClaimed(model: Model, renames: Settled, table: string, column: string): void {
  const renamedFrom = model.entities.find((each) => sameName(each.table, table))?.entity.renamedFrom ?? [];
  const heir = [...renamedFrom].find(([, earlier]) => hasName(earlier, column))?.[0];
  if (heir === undefined || renames.columns.some((each) => each.table === table && sameName(each.to, heir))) return;
  const subject = `${table}.${column}`;
  const lines = [
    `${table}.${heir} is renamedFrom ${column}, but the table has both. Whose values are to stay?`,
    `  --rename ${quoted(`${subject}=${heir}`)}  keeps those of ${column}`,
    `  --drop ${quoted(subject)}  keeps those of ${heir}`,
    'Run the command again with your answer.',
  ];
  throw new InstarError('DATA_LOSS', lines.join('\n'), { table, column });
}

function pairs(olds: readonly { name: string }[], nexts: readonly { name: string }[]): Settled['tables'] {
  return olds.flatMap((old) => nexts.map((next) => ({ from: old.name, to: next.name })));
}

function refuseRepeats(renames: Settled['tables']): void {
  for (const [position, one] of renames.entries()) {
    const other = renames
      .slice(position + 1)
      .find((each) => sameName(each.from, one.from) !== sameName(each.to, one.to));
    if (!other) continue;
    const both = `${one.from} to ${one.to}, and ${other.from} to ${other.to}`;
    throw new InstarError('INVALID_MODEL', `Two renames contradict each other: ${both}. Take one of them away.`);
  }
}

export function subjectOf({ table, from }: PossibleRename): string {
  return table === undefined ? from : `${table}.${from}`;
}

function quoted(word: string): string {
  return /^[\p{L}\p{N}_.=-]+$/u.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}

function unanswered(questions: readonly PossibleRename[]): InstarError {
  const lines = questions.flatMap((question) => {
    const subject = subjectOf(question);
    return [
      `${subject} is gone and ${question.candidates.join(', ')} ${question.candidates.length > 1 ? 'are' : 'is'} new. Is that a rename?`,
      ...question.candidates.map((name) => `  --rename ${quoted(`${subject}=${name}`)}  keeps the data`),
      `  --drop ${quoted(subject)}  loses it`,
    ];
  });
  const { table, from } = questions[0];
  const advice = `Run the command again with your answer${table === undefined ? '' : ', or give the new column renamedFrom'}.`;
  const details = table === undefined ? { table: from } : { table, column: from };
  return new InstarError('DATA_LOSS', [...lines, advice].join('\n'), details);
}
