// What each column of `target` starts with: the old value, converted if need be, or what a new column gets.
import { InstarError } from '../../errors.js';
import { convertValue } from '../../model/convert-value.js';
import { describeValue } from '../../model/describe-value.js';
import { copyValue } from '../../model/mutable-value.js';
import type { TableSchema } from '../../model/schema.js';
import { fromText } from '../../model/value-text.js';
import { checkValue, zeroValue } from '../../model/values.js';
import { requireColumn } from '../../schema/lookup.js';
import type { RewriteColumn, RewritePlan, RowBatch, RowCallback } from '../rewrite-plan.js';

/** Gives a fresh value on each call. */
export type InitialValue = (batch: RowBatch, row: number) => unknown;

/** By new column. */
export function initialValuesOf(plan: RewritePlan, callback: RowCallback, oldTable: TableSchema): InitialValue[] {
  const instanceAt = instancesOf(callback.entityClass);
  return plan.columns.map((planned): InitialValue => {
    const { name, type } = planned.column;
    const property = callback.targetProperties?.[callback.targetColumns.indexOf(name)] ?? { name };
    if (callback.computed?.includes(name)) {
      return (batch, row) => {
        const value = instanceAt(batch, row)[property.name];
        if (value !== undefined) return copyValue(type, value);
        const message = `The class no longer computes ${oldTable.name}.${name}. Set it in the migration's callback.`;
        throw new InstarError('MIGRATION_FAILED', message, { table: oldTable.name, column: name });
      };
    }
    const stored = storedValueOf(planned, oldTable);
    return property.asNumber ? (batch, row) => asNumber(oldTable.name, name, stored(batch, row)) : stored;
  });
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

function asNumber(table: string, column: string, value: unknown): number | null {
  if (value === null) return null;
  if (Number.isSafeInteger(Number(value))) return Number(value);
  const message = `${table}.${column} holds ${describeValue(value)}, which is too large for a number. Read it from the old row.`;
  throw new InstarError('INVALID_VALUE', message, { table, column });
}

function storedValueOf({ column, from, fill }: RewriteColumn, oldTable: TableSchema): InitialValue {
  const table = oldTable.name;
  if (from === undefined) {
    const text = fill ?? column.defaultValue;
    if (text !== undefined) return () => checkValue(table, column, fromText(column.type, text));
    return () => (column.nullable ? null : column.type === 'version' ? 1 : zeroValue(column));
  }

  const old = requireColumn(oldTable, from);
  const index = oldTable.columns.indexOf(old);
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
