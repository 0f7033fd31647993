// What a row gets without its callback's doing: computed initial values, and the next version if the row changed.
import { isDeepStrictEqual } from 'node:util';
import { sameType } from '../../schema/compare.js';
import type { EditSink } from '../rewrite-plan.js';
import { indexOf, type RewriteState } from './rewrite-state.js';

/** The sink itself, where the table has neither kind of column. */
export function withDerivedValues(rewrite: RewriteState, sink: EditSink): EditSink {
  return rewrite.computed.length > 0 || rewrite.version !== undefined ? new DerivedValues(rewrite, sink) : sink;
}

class DerivedValues implements EditSink {
  readonly #rewrite: RewriteState;
  readonly #sink: EditSink;
  /** By new column: whether its initial value can be compared with an assigned one. A conversion may not exist. */
  readonly #isComparable: boolean[];
  readonly #isSet: Uint8Array;
  #hasChanged = false;

  constructor(rewrite: RewriteState, sink: EditSink) {
    const old = rewrite.oldTable.columns;
    this.#rewrite = rewrite;
    this.#sink = sink;
    const { targetColumns, targetProperties } = rewrite.callback;
    this.#isComparable = rewrite.plan.columns.map(({ column, from }, place) => {
      if (from === undefined) return !rewrite.computed.includes(place);
      return (
        sameType(column, old[indexOf(old, from)]) && !targetProperties?.[targetColumns.indexOf(column.name)]?.asNumber
      );
    });
    this.#isSet = new Uint8Array(rewrite.plan.columns.length);
  }

  get isFull(): boolean | undefined {
    return this.#sink.isFull;
  }

  set(column: number, value: unknown): void {
    const { version } = this.#rewrite;
    // Copying the old version along with the rest of a row is no choice of a version.
    if (column === version && value === this.#initial(column)) return;
    this.#sink.set(column, value);
    this.#isSet[column] = 1;
    if (version === undefined || this.#hasChanged) return;
    this.#hasChanged = !this.#isComparable[column] || !isDeepStrictEqual(value, this.#initial(column));
  }

  endRow(): void {
    const { computed, version } = this.#rewrite;
    for (const column of computed) if (this.#isSet[column] === 0) this.#sink.set(column, this.#initial(column));
    if (version !== undefined && this.#hasChanged && this.#isSet[version] === 0) {
      this.#sink.set(version, (this.#initial(version) as number) + 1);
    }
    this.#isSet.fill(0);
    this.#hasChanged = false;
    this.#sink.endRow();
  }

  #initial(column: number): unknown {
    const { initialValues, batch, index } = this.#rewrite;
    return initialValues[column](batch, index);
  }
}
