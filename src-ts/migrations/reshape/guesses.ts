// No guess at an old class can be exact. This tells which guesses could have changed the result, for the upgrade to warn.
import { checksOf } from '../../model/rules.js';
import { findByName, type ForeignKeySchema, sameName, type TableSchema } from '../../model/schema.js';
import { hasDefault, hasName, sameForeignKey, sameIndex } from '../../schema/compare.js';
import { withoutDangling } from '../../schema/extras.js';
import { type MigrationStep, namesIn, reshapesTables } from '../authoring/steps.js';
import { type ColumnNote, freezeAdvice, type Reshape } from '../history/reshape-state.js';
import type { Workspace } from '../workspace/workspace.js';
import { mayHideNulls } from './read-fills.js';

export interface Guess {
  migration: string;
  table: string;
  /** For a record that was taken late. Only the migrations up to this one can have changed its class. */
  asOf?: number;
  /** Whether the step as it was written could have led to other rows. */
  mayDiffer: boolean;
  /** It kept a rule or a default that an earlier step listed, and that the class may have had and lost since. */
  keepsRule: boolean;
}

export class Guesses {
  readonly #all: Guess[] = [];
  /** Those of migrations that have ended. */
  #earlier: Guess[] = [];
  #hasUsedRows = false;
  /** The tables that listed operations and SQL have changed: in the running migration, and in those before it. */
  readonly #listing: string[] = [];
  readonly #listed: string[] = [];

  /** Call after an `alterTable` on a live class. One with no migration after it is no guess, but for the rules it keeps. */
  async add(
    workspace: Workspace,
    reshape: Reshape,
    { wanted, isGuess }: { wanted: TableSchema; isGuess: boolean },
  ): Promise<void> {
    const { intended, notes, asOf } = reshape;
    const keepsRule = this.#wasChangedByName(wanted.name) && hasExtras(intended, wanted);
    if (!isGuess && !keepsRule) return;
    // An initial value can be edited with no migration, so no later step need show that it was.
    const isFilled = (note: ColumnNote): boolean =>
      !note.isCarried && !note.dropped && mayHideNulls(note) && !hasDefault(findByName(intended.columns, note.name)!);
    const mayDiffer = asOf === undefined && notes.some(isFilled) && (await workspace.hasRow(wanted.name));
    this.#all.push({ migration: workspace.migration, table: wanted.name, asOf, mayDiffer, keepsRule });
  }

  #wasChangedByName(table: string): boolean {
    return hasName(this.#listed, table);
  }

  endMigration(nextOrder: number): void {
    this.#listed.push(...this.#listing.splice(0));
    this.#earlier = this.#all.filter(({ asOf = Infinity }) => nextOrder <= asOf);
  }

  /** A later change of the table shows that its class has changed too. */
  noteStep(step: MigrationStep): void {
    if (step.kind === 'sql') this.noteRowAccess();
    if (step.kind === 'renameTable' && this.#wasChangedByName(step.table)) this.#listed.push(step.to);
    if (step.kind !== 'alterTable' && reshapesTables(step)) this.#listing.push(...namesIn(step));
    if (reshapesTables(step))
      for (const guess of this.#earlier) guess.mayDiffer ||= hasName(namesIn(step), guess.table);
  }

  /** Until the upgrade ends, a guessed table has other columns and fewer constraints than its release gave it. */
  noteRowAccess(): void {
    this.#hasUsedRows = true;
    for (const guess of this.#earlier) guess.mayDiffer ||= guess.asOf === undefined;
  }

  /** An upgrade that stops short has not seen what the later migrations do. */
  warnings({ isNewDatabase, reachesLatest }: { isNewDatabase: boolean; reachesLatest: boolean }): string[] {
    const hasRows = !isNewDatabase || this.#hasUsedRows;
    const uncertain = this.#all.filter(
      (it) => it.keepsRule || (hasRows && (it.mayDiffer || (!reachesLatest && this.#earlier.includes(it)))),
    );
    return uncertain
      .filter(
        (guess) =>
          uncertain.find((it) => it.migration === guess.migration && sameName(it.table, guess.table)) === guess,
      )
      .map(
        ({ migration, table, asOf, keepsRule }) =>
          `${table} may differ from what upgrading release by release gives. ` +
          (keepsRule ? keptRuleAdvice(migration) : freezeAdvice(migration, table, asOf)),
      );
  }
}

function hasExtras(intended: TableSchema, wanted: TableSchema): boolean {
  const columns = wanted.columns.map((column) => findByName(intended.columns, column.name) ?? column);
  const rules = withoutDangling({ ...intended, columns }, [intended]);
  const outnumbers = (rulesOf: (table: TableSchema) => unknown[]): boolean =>
    rulesOf(rules).length > rulesOf(wanted).length;
  const isNewKey = (key: ForeignKeySchema): boolean => !wanted.foreignKeys.some((each) => sameForeignKey(each, key));
  return (
    rules.indexes.some((index) => !wanted.indexes.some((each) => sameIndex(each, index))) ||
    intended.foreignKeys.some(isNewKey) ||
    outnumbers(checksOf) ||
    outnumbers((table) => table.columns.filter(hasDefault))
  );
}

function keptRuleAdvice(migration: string): string {
  return (
    `${migration} kept an index, a foreign key, a check or a default that its class lacks, as an earlier migration ` +
    'listed it. If the class had it and lost it, name it in the `removes` of the record that `instardb freeze` writes.'
  );
}
