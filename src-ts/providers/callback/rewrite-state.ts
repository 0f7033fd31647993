// What all the rows of one rewrite share, whichever kind of objects its callback gets.
import { isGeneratorObject, isProxy } from 'node:util/types';
import { InstarError } from '../../errors.js';
import { describeValue } from '../../model/describe-value.js';
import { type ColumnSchema, sameName, type TableSchema } from '../../model/schema.js';
import type { RewritePlan, RowBatch, RowCallback } from '../rewrite-plan.js';
import { type InitialValue, initialValuesOf } from './initial-values.js';

/** What `await`, `JSON.stringify` and test libraries ask of any object. */
const PROBES = new Set(['then', 'toJSON', 'inspect', 'asymmetricMatch', '$$typeof', 'nodeType']);

/** Gives the callback its objects, and the sink what the callback set. */
export interface RowLoop {
  /**
   * Runs from the rewrite's `index` up to `end`, or until the sink is full. Stops at a row whose callback returns a promise,
   * and gives that.
   */
  run(batch: RowBatch, end: number): PromiseLike<unknown> | undefined;
  /** Ends the row at which `run` stopped, given what its promise resolved to. */
  endPendingRow(result: unknown): void;
}

export class RewriteState {
  readonly table: string;
  /** From a property's name to its column's index: old columns for `row`, new ones for `target`. */
  readonly rowColumns: ReadonlyMap<string, number>;
  readonly targetColumns: ReadonlyMap<string, number>;
  /** By new column: what `target` starts with. */
  readonly initialValues: readonly InitialValue[];
  /** The new columns whose initial value is computed for each row. */
  readonly computed: readonly number[];
  /** The new column that carries the rows' versions over, if there is one. */
  readonly version: number | undefined;

  readonly readFromRow: Uint8Array;
  readonly readFromTarget: Uint8Array;
  readonly assignments: Float64Array;
  listedRow = false;
  running = true;
  batch!: RowBatch;
  /** The index, in its batch, of the row that is next or under way. */
  index = 0;
  readonly #hasNewColumns: boolean;

  constructor(
    readonly plan: RewritePlan,
    readonly callback: RowCallback,
    readonly oldTable: TableSchema,
  ) {
    const newColumns = plan.columns.map(({ column }) => column);
    this.table = oldTable.name;
    this.rowColumns = new Map(
      callback.rowProperties.map(({ name, column }) => [name, indexOf(oldTable.columns, column)]),
    );
    this.targetColumns = new Map(
      callback.targetColumns.map((name, place) => [
        callback.targetProperties?.[place].name ?? name,
        indexOf(newColumns, name),
      ]),
    );
    this.#hasNewColumns = callback.targetColumns.some((name) => !this.rowColumns.has(name));
    this.computed = (callback.computed ?? []).map((name) => indexOf(newColumns, name));
    this.initialValues = initialValuesOf(plan, callback, oldTable);
    const version = plan.columns.findIndex(
      ({ column, from }) =>
        column.type === 'version' && from && oldTable.columns[indexOf(oldTable.columns, from)].type === 'version',
    );
    this.version = version < 0 ? undefined : version;
    this.readFromRow = new Uint8Array(oldTable.columns.length);
    this.readFromTarget = new Uint8Array(newColumns.length);
    this.assignments = new Float64Array(newColumns.length);
  }

  /** A misspelt column must not read as undefined while that could still reach the table. */
  readUnknown(key: string | symbol, age: 'old' | 'new', known: readonly string[]): undefined {
    if (typeof key === 'symbol' || PROBES.has(key) || !this.running) return undefined;
    throw this.unknownColumn(key, age, known);
  }

  unknownColumn(name: string, age: 'old' | 'new', known: readonly string[]): InstarError {
    const message = `The ${age} row of ${this.table} has no column ${describeValue(name)}. It has ${known.join(', ')}.`;
    return this.refuse(name, message);
  }

  /** For a callback that assigned nothing: one written as a mapping would be recorded as applied, to no effect. */
  refuseReturnedRow(result: object): void {
    if (isGeneratorObject(result)) {
      const message = `The callback for ${this.table} is a generator, which nothing runs. Make it a plain or async function.`;
      throw new InstarError('MIGRATION_FAILED', message, { table: this.table });
    }
    if (isProxy(result) || Object.getPrototypeOf(result) !== Object.prototype) return;
    const hasAll = (names: readonly string[]): boolean => names.every((name) => Object.hasOwn(result, name));
    if (!hasAll(this.callback.targetColumns) && !hasAll([...this.targetColumns.keys()])) return;
    const message = `The callback for ${this.table} returned a row, which is not used. Assign to its second argument.`;
    throw new InstarError('MIGRATION_FAILED', message, { table: this.table });
  }

  /** An insert into an archive fairly resolves to a copy of the old row. Any other row is a mapping's. */
  refuseResolvedRow(result: unknown): void {
    if (typeof result !== 'object' || result === null) return;
    if (this.#hasNewColumns || !this.callback.hasMadeCalls?.()) this.refuseReturnedRow(result);
  }

  /** For undefined, or for a row that has been written. Once the rewrite is over, `target` is its keeper's to change. */
  refuseAssignment(index: number, value: unknown): void {
    if (!this.running) return;
    const [table, column] = [this.table, this.plan.columns[index].column.name];
    if (value === undefined) {
      const message = `${table}.${column} was assigned undefined. Assign null to clear it, or leave it alone to keep it.`;
      throw new InstarError('INVALID_VALUE', message, { table, column });
    }
    const message = `${table}.${column} was assigned after its row had been written. Is an await missing in the callback?`;
    throw this.refuse(column, message);
  }

  refuse(column: string, message: string): InstarError {
    return new InstarError('MIGRATION_FAILED', message, { table: this.table, column });
  }

  refuseRowChange(property: string): InstarError {
    const message = `The old row of ${this.table} is read-only. Set ${property} on the callback's second argument.`;
    return this.refuse(property, message);
  }
}

export function indexOf(columns: readonly ColumnSchema[], name: string): number {
  const index = columns.findIndex((column) => sameName(column.name, name));
  if (index < 0) throw new InstarError('INVALID_QUERY', `There is no column ${describeValue(name)}.`, { column: name });
  return index;
}
