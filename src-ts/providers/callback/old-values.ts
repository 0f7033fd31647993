// `row` is read-only, but the Dates, bytes and json that it hands out are not. An edit of one would be lost in silence.
import { isMutableType } from '../../model/mutable-value.js';
import type { RowBatch } from '../rewrite-plan.js';
import { indexOf, type RewriteState } from './rewrite-state.js';
import { differsFrom, type Snapshot, snapshotOf } from './snapshot.js';

interface Loan {
  column: number;
  value: object;
  snapshot: Snapshot;
}

/** Watches the values that the current row has lent from columns that the table keeps. */
export class OldValues {
  /** Undefined while there is none. */
  loans: Loan[] | undefined;
  /** By old column. */
  readonly isMutable: boolean[];
  readonly #rewrite: RewriteState;
  /** By old column: the property of `target` that starts from it. */
  readonly #heirs: (string | undefined)[] = [];

  constructor(rewrite: RewriteState) {
    const old = rewrite.oldTable.columns;
    this.#rewrite = rewrite;
    this.isMutable = old.map(({ type }) => isMutableType(type));
    for (const [property, column] of rewrite.targetColumns) {
      const { from } = rewrite.plan.columns[column];
      if (from !== undefined) this.#heirs[indexOf(old, from)] = property;
    }
  }

  /** Reads a mutable column. The caller keeps the value, since each reading must give the same object. */
  lend(batch: RowBatch, index: number, column: number): unknown {
    const rewrite = this.#rewrite;
    const value = batch.read(index, column);
    const isCurrent = index === rewrite.index && batch === rewrite.batch;
    if (typeof value === 'object' && value !== null && isCurrent && this.#heirs[column] !== undefined) {
      const loan = { column, value, snapshot: snapshotOf(rewrite.oldTable.columns[column].type, value) };
      if (this.loans) this.loans.push(loan);
      else this.loans = [loan];
    }
    return value;
  }

  /** Call at the end of a row that has loans. Gives those that were edited, if any. */
  takeEdited(): Loan[] | undefined {
    const loans = this.loans!;
    this.loans = undefined;
    for (const loan of loans) if (isEdited(loan)) return loans.filter(isEdited);
    return undefined;
  }

  /** An edit is fair on the way to a value that is assigned. `assigned` is by new column, undefined where none was. */
  refuseLost(edited: readonly Loan[], assigned: readonly unknown[]): void {
    const { oldTable, table, targetColumns } = this.#rewrite;
    for (const { column, value } of edited) {
      const [{ name, type }, heir] = [oldTable.columns[column], this.#heirs[column]!];
      if (assigned[targetColumns.get(heir)!] !== undefined) continue;
      // Setting a Date's parts is the usual way to compute with one, and so is sorting or masking bytes.
      const parts = type === 'json' ? partsOf(value) : undefined;
      if (assigned.some((each) => each !== undefined && (parts?.has(each) ?? true))) continue;
      const message =
        `The callback for ${table} edited the old row's ${name} in place, which changes nothing that is stored. Edit ` +
        `${heir} of its second argument, or copy the value first with structuredClone.`;
      throw this.#rewrite.refuse(name, message);
    }
  }
}

function isEdited({ snapshot, value }: Loan): boolean {
  return differsFrom(snapshot, value);
}

/** The value, and every object and array inside it. */
function partsOf(value: object): Set<unknown> {
  const parts = new Set<object>([value]);
  for (const part of parts) {
    for (const inner of Object.values(part)) if (typeof inner === 'object' && inner !== null) parts.add(inner);
  }
  return parts;
}
