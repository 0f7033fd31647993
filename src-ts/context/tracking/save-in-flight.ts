// A read can see a commit before the save that made it has heard back. Tracking such a row would give it two objects.
import type { Row } from '../mapping/key.js';
import { FutureValue, type Write } from './write.js';
import type { Table } from '../mapping/table.js';
import { toStored } from '../mapping/stored-value.js';
import type { Tracker } from './tracker.js';

export class SaveInFlight {
  readonly #tracker: Tracker;
  readonly writes: readonly Write[];
  #tests: Map<Table, (row: Row) => boolean> | undefined;
  #waiting: (() => void)[] | undefined;

  constructor(tracker: Tracker, writes: readonly Write[]) {
    this.#tracker = tracker;
    this.writes = writes;
  }

  /** Whether the row looks like one that is being inserted. Other reads must not wait: the save may be behind a lock. */
  mayHaveInserted(table: Table, row: Row): boolean {
    let test = (this.#tests ??= new Map()).get(table);
    if (!test) this.#tests.set(table, (test = this.#testFor(table)));
    return test(row) && !this.#tracker.byKey(table, table.primaryKey.ofRow(row));
  }

  /** Call while it is in flight. */
  ended(): Promise<void> {
    return new Promise((resolve) => (this.#waiting ??= []).push(resolve));
  }

  end(): void {
    for (const resolve of this.#waiting ?? []) resolve();
  }

  #testFor(table: Table): (row: Row) => boolean {
    const inserts = this.writes.filter(({ kind, entry }) => kind === 'insert' && entry.table === table);
    if (inserts.length === 0) return () => false;
    const { columns } = table;
    // Bytes and json are too costly to compare.
    const given = [...columns.keys()].filter(
      (position) =>
        columns[position].type !== 'json' &&
        columns[position].type !== 'binary' &&
        inserts.every(({ values }) => values[position] !== undefined && !(values[position] instanceof FutureValue)),
    );
    const tokenOf = (valueAt: (position: number) => unknown): string =>
      given.map((position) => String(toStored(columns[position].type, valueAt(position)))).join();
    const tokens = new Set(inserts.map(({ values }) => tokenOf((position) => values[position])));
    return (row) => tokens.has(tokenOf((position) => row[columns[position].name]));
  }
}
