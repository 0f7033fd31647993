// What all the rows of one rewrite share, whichever kind of objects its callback gets.
import { isDeepStrictEqual } from 'node:util';
import { isGeneratorObject, isProxy } from 'node:util/types';
import { InstarError } from '../../errors.js';
import { convertValue } from '../../model/convert-value.js';
import { describeValue } from '../../model/describe-value.js';
import { copyValue } from '../../model/mutable-value.js';
import { type ColumnSchema, sameName, type TableSchema } from '../../model/schema.js';
import { fromText } from '../../model/value-text.js';
import { checkValue, zeroValue } from '../../model/values.js';
import type { EditSink, RewriteColumn, RewritePlan, RowBatch, RowCallback } from '../rewrite-plan.js';

type InitialValue = (batch: RowBatch, row: number) => unknown;

/** Gives the callback its objects, and the sink what the callback set. */
export interface RowLoop {
  /**
   * Runs from the rewrite's `index` up to `end`, or until the sink is full. Stops at a row whose callback returns a promise,
   * and gives that.
   */
  run(batch: RowBatch, sink: EditSink, end: number): PromiseLike<unknown> | undefined;
  /** Ends the row at which `run` stopped, given what its promise resolved to. */
  endPendingRow(sink: EditSink, result: unknown): void;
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
    this.targetColumns = new Map(callback.targetColumns.map((name) => [name, indexOf(newColumns, name)]));
    this.#hasNewColumns = callback.targetColumns.some((name) => !this.rowColumns.has(name));
    this.computed = (callback.computed ?? []).map((name) => indexOf(newColumns, name));
    const newInstance = instancesOf(callback.entityClass);
    this.initialValues = plan.columns.map((planned, place): InitialValue => {
      const { name, type } = planned.column;
      if (!this.computed.includes(place)) return initialValueOf(planned, oldTable);
      return (batch, row) => copyValue(type, newInstance(batch, row)[name]);
    });
    const version = plan.columns.findIndex(
      ({ column, from }) =>
        column.type === 'version' && from && oldTable.columns[indexOf(oldTable.columns, from)].type === 'version',
    );
    this.version = version < 0 ? undefined : version;
    this.readFromRow = new Uint8Array(oldTable.columns.length);
    this.readFromTarget = new Uint8Array(newColumns.length);
    this.assignments = new Float64Array(newColumns.length);
  }

  /** Whether a Date, bytes or json value that `target` handed out for the current row is no longer what it was. */
  changedInPlace(batch: RowBatch, column: number, value: unknown): boolean {
    const initial = this.initialValues[column](batch, this.index);
    return !(this.plan.columns[column].column.type === 'json' ? isSameJson : isDeepStrictEqual)(value, initial);
  }

  /** For a callback that assigned nothing: one written as a mapping would be recorded as applied, to no effect. */
  refuseReturnedRow(result: object): void {
    if (isGeneratorObject(result)) {
      const message = `The callback for ${this.table} is a generator, which nothing runs. Make it a plain or async function.`;
      throw new InstarError('MIGRATION_FAILED', message, { table: this.table });
    }
    if (isProxy(result) || Object.getPrototypeOf(result) !== Object.prototype) return;
    if (!this.callback.targetColumns.every((name) => Object.hasOwn(result, name))) return;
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

/** The order of keys counts, as it is stored. */
function isSameJson(value: unknown, parsed: unknown): boolean {
  if (typeof parsed !== 'object' || parsed === null) return Object.is(value, parsed);
  if (Array.isArray(parsed)) {
    if (!Array.isArray(value) || value.length !== parsed.length) return false;
    return parsed.every((item, index) => isSameJson(value[index], item));
  }
  if (typeof value !== 'object' || value === null || Object.getPrototypeOf(value) !== Object.prototype) return false;
  const [keys, parsedKeys] = [Object.keys(value), Object.keys(parsed)];
  return (
    keys.length === parsedKeys.length &&
    keys.every((key, index) => key === parsedKeys[index] && isSameJson(value[key as never], parsed[key as never]))
  );
}

/** One instance for each row, so that its values agree with one another and are the same at each reading. */
function instancesOf(entityClass: new () => object): (batch: RowBatch, row: number) => Record<string, unknown> {
  const byBatch = new WeakMap<RowBatch, object[]>();
  return (batch, row) => {
    let instances = byBatch.get(batch);
    if (!instances) byBatch.set(batch, (instances = []));
    return (instances[row] ??= new entityClass()) as Record<string, unknown>;
  };
}

function initialValueOf({ column, from, fill }: RewriteColumn, { name: table, columns }: TableSchema): InitialValue {
  if (from === undefined) {
    const text = fill ?? column.defaultValue;
    if (text !== undefined) return () => checkValue(table, column, fromText(column.type, text));
    return () => (column.nullable ? null : column.type === 'version' ? 1 : zeroValue(column));
  }

  const index = indexOf(columns, from);
  const old = columns[index];
  if (old.type === column.type && old.precision === column.precision && old.scale === column.scale) {
    return (batch, row) => batch.read(row, index);
  }
  const withoutRules = { ...column, nullable: true, maxLength: undefined };
  return (batch, row) => {
    const value = batch.read(row, index);
    const converted = convertValue(value, old, withoutRules);
    if (converted !== undefined) return converted;
    const message =
      `${table}.${column.name} cannot hold ${describeValue(value)}: it does not convert to ${column.type} without ` +
      `loss. Set it from the old row before reading it.`;
    throw new InstarError('INVALID_VALUE', message, { table, column: column.name });
  };
}
