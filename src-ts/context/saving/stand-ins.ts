// A unique index is checked row by row, on PostgreSQL too. So for two rows to swap a value, one of them first takes a
// stand-in that no row has. The save overwrites it before it commits, and nobody ever reads it.
import { randomBytes, randomUUID } from 'node:crypto';
import type { ColumnSchema, ColumnType } from '../../model/schema.js';
import { tryValue } from '../../model/values.js';
import type { Session } from '../../providers/provider.js';
import { storedName } from '../../query/columns.js';
import { Table } from '../mapping/table.js';
import { FutureValue, Write } from '../tracking/write.js';
import { relationError } from './detect.js';
import type { Vacancy } from './order.js';

const MS_PER_DAY = 86_400_000;

/** A type whose values can be counted through, so that the next one past the column's greatest is free. */
interface Scale {
  toStep(value: never): bigint;
  fromStep(step: bigint): unknown;
}

const toWhole = (value: number): bigint => BigInt(Math.trunc(value) || 0);
const NUMBERS: Scale = { toStep: (value: number) => toWhole(Number.isFinite(value) ? value : 0), fromStep: Number };
const SCALES: Partial<Record<ColumnType, Scale>> = {
  byte: NUMBERS,
  short: NUMBERS,
  int: NUMBERS,
  single: NUMBERS,
  double: NUMBERS,
  long: { toStep: BigInt, fromStep: (step) => step },
  decimal: { toStep: (value: string) => BigInt(value.split('.')[0]), fromStep: String },
  dateTime: { toStep: (value: Date) => toWhole(value.getTime()), fromStep: (step) => new Date(Number(step)) },
  date: {
    toStep: (value: string) => toWhole(Date.parse(value) / MS_PER_DAY),
    fromStep: (step) => new Date(Number(step) * MS_PER_DAY).toISOString().slice(0, 10),
  },
};

/** For each row that gives way, the values of an update to go before the save's other changes. */
export async function chooseStandIns(
  session: Pick<Session, 'aggregate'>,
  writes: readonly Write[],
  vacancies: readonly Vacancy[],
): Promise<Map<Write, unknown[]>> {
  const ranges = new Map<ColumnSchema, { low: bigint; high: bigint }>();
  const standIn = async (write: Write, position: number): Promise<unknown> => {
    const { table } = write.entry;
    const column = table.columns[position];
    // A null would reach the rows that refer to this one, where updates cascade.
    const isReferenced = table.children.some(({ principalKey }) => principalKey.positions.includes(position));
    if (column.nullable && !isReferenced) return null;
    const scale = SCALES[column.type];
    if (!scale) return tryValue(column, randomLike(column, write.entry.originalValue(position)));
    let range = ranges.get(column);
    if (!range) ranges.set(column, (range = await rangeOf(session, table, position, scale, writes)));
    return tryValue(column, scale.fromStep(++range.high)) ?? tryValue(column, scale.fromStep(--range.low));
  };

  const changes = new Map<Write, unknown[]>();
  for (const { write, key } of vacancies) {
    const values = changes.get(write) ?? write.values.map(() => undefined);
    const isVacated = (): boolean => key.positions.some((position) => values[position] !== undefined);
    for (const position of key.positions) {
      if (write.values[position] !== undefined && !isVacated()) values[position] = await standIn(write, position);
    }
    if (!isVacated()) {
      const problem = 'is swapped with that of another row, but its type has no spare value to hold meanwhile';
      const advice = 'Make the column nullable, or give one row an unused value in a save of its own';
      throw relationError('UNIQUE', write.entry, key.names.join(', '), `${problem}. ${advice}`);
    }
    changes.set(write, values);
  }
  return changes;
}

/** Of the values that the column has, and those that the save gives it. */
async function rangeOf(
  session: Pick<Session, 'aggregate'>,
  table: Table,
  position: number,
  scale: Scale,
  writes: readonly Write[],
): Promise<{ low: bigint; high: bigint }> {
  const values = writes.filter(({ entry }) => entry.table === table).map((write) => write.values[position]);
  for (const name of ['min', 'max'] as const) {
    values.push(
      await session.aggregate({ table: table.name }, { function: name, column: storedName(table.columns[position]) }),
    );
  }
  const steps = values
    .filter((value) => value !== undefined && value !== null && !(value instanceof FutureValue))
    .map((value) => scale.toStep(value as never));
  const [first = 0n] = steps;
  return {
    low: steps.reduce((low, step) => (step < low ? step : low), first),
    high: steps.reduce((high, step) => (step > high ? step : high), first),
  };
}

/** Text keeps as much of the old value as fits, for the sake of any check on its form. */
function randomLike({ type, maxLength }: ColumnSchema, old: unknown): unknown {
  const bytes = randomBytes(8);
  if (type === 'uuid') return randomUUID();
  if (type === 'binary') return bytes.subarray(0, maxLength);
  if (type === 'time') return `23:59:59.${String(bytes.readUInt32LE() % 1e6).padStart(6, '0')}`;
  return type === 'string' ? [...(bytes.toString('hex') + old)].slice(0, maxLength).join('') : undefined;
}
