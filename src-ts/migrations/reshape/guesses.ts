// No guess at an old class can be exact. This tells which guesses could have changed the result, for the upgrade to warn.
import { sameName } from '../../model/schema.js';
import { hasName } from '../../schema/compare.js';
import { type MigrationStep, namesIn, reshapesTables } from '../authoring/steps.js';
import { freezeAdvice } from '../history/reshape-state.js';

export interface Guess {
  migration: string;
  table: string;
  /** For a record that was taken late. Only the migrations up to this one can have changed its class. */
  asOf?: number;
  /** Whether the step as it was written could have led to other rows. */
  mayDiffer: boolean;
}

export class Guesses {
  readonly #all: Guess[] = [];
  /** Those of migrations that have ended. */
  #earlier: Guess[] = [];
  #hasUsedRows = false;

  add(guess: Guess): void {
    this.#all.push(guess);
  }

  endMigration(nextOrder: number): void {
    this.#earlier = this.#all.filter(({ asOf = Infinity }) => nextOrder <= asOf);
  }

  /** A later change of the table shows that its class has changed too. */
  noteStep(step: MigrationStep): void {
    if (step.kind === 'sql') this.noteRowAccess();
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
    if (isNewDatabase && !this.#hasUsedRows) return [];
    const uncertain = this.#all.filter((it) => it.mayDiffer || (!reachesLatest && this.#earlier.includes(it)));
    return uncertain
      .filter(
        (guess) =>
          uncertain.find((it) => it.migration === guess.migration && sameName(it.table, guess.table)) === guess,
      )
      .map(
        ({ migration, table, asOf }) =>
          `${table} may differ from what upgrading release by release gives. ${freezeAdvice(migration, table, asOf)}`,
      );
  }
}
