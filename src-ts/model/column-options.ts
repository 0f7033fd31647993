import { InstarError } from '../errors.js';
import { COLUMN_TYPES, ENUM_OPTIONS } from './column-types.js';
import { describeValue } from './describe-value.js';
import { checkOptionNames, invalidModel, nameList } from './model-error.js';
import type { ColumnSchema, ColumnType } from './schema.js';
import { toText } from './value-text.js';
import { checkValue, MAX_DECIMAL_DIGITS, MAX_VALUE_BYTES } from './values.js';

export interface RenameOptions {
  /** The column's earlier name or names, so that a migration keeps its values. */
  renamedFrom?: string | readonly string[];
  /** The name in the database, in SQL, in operations and in a callback's `row`. The property's name by default. */
  columnName?: string;
}

export interface ValueOptions<Value> extends RenameOptions {
  /** Whether the column may hold null. False by default. */
  nullable?: boolean;
  /** The property's initial value, and the column's default in the database. */
  defaultValue?: Value | null;
  /** An SQL expression that fills the column when a new row leaves the property at its initial value. */
  defaultValueSql?: string;
}

export interface ColumnOptions<Value = unknown> extends ValueOptions<Value> {
  /** Part of the primary key. On several columns it makes a composite key, in the order of the properties. */
  key?: boolean;
  /** Gives the column a unique index. Nulls never collide. */
  unique?: boolean;
  index?: boolean;
}

export interface IntegerOptions<Value = number> extends ColumnOptions<Value> {
  /** The database numbers each new row that leaves the property at zero. */
  identity?: boolean;
}

export interface LengthOptions<Value = string> extends ColumnOptions<Value> {
  /** The most code points of a string, or bytes of a binary. */
  maxLength?: number;
}

export interface StringOptions extends LengthOptions {
  /** Its indexes, unique ones too, and typed filters and ordering on it ignore case. Values keep their spelling. */
  ignoreCase?: boolean;
}

export interface UuidOptions extends ColumnOptions<string> {
  /** A new row that leaves the property at the nil UUID gets a time-ordered one (version 7). */
  identity?: boolean;
}

export interface LongOptions<Value = bigint> extends IntegerOptions<Value> {
  /** `'number'` makes the property a number. A value past 2 ** 53 is then refused. */
  as?: Value extends number ? 'number' : 'bigint';
}

export type TimestampOptions = Omit<ColumnOptions<Date>, 'defaultValue'>;

export interface DecimalOptions extends ColumnOptions<string> {
  /** The most digits, decimal places included. */
  precision?: number;
  /** The number of decimal places. */
  scale?: number;
}

/** Every option of every type. */
export type AnyColumnOptions = IntegerOptions<unknown> &
  LengthOptions<unknown> &
  Omit<DecimalOptions, 'defaultValue'> & { ignoreCase?: boolean; as?: 'number' | 'bigint' };

/** Options that say how a class's property meets its column. A migration has no use for them. */
export const PROPERTY_OPTIONS = ['renamedFrom', 'columnName', 'as'] as const;

/** A generated uuid that no typed write gave: that of an SQL insert, or of a row from before the column was added. */
const UUID_DEFAULT = 'gen_random_uuid()';
const MAX_ENUM_VALUES = 1000;

/**
 * Checks the options, or throws INVALID_MODEL. Keys, indexes and renames belong to the table and are left out.
 * `enumeration` is given for an enum, whatever its values turn out to be.
 */
export function columnSchema(
  name: string,
  type: ColumnType,
  options: AnyColumnOptions = {},
  enumeration?: { values: unknown },
): ColumnSchema {
  const subject = `The ${enumeration ? 'enum' : type} column '${name}'`;
  const known = enumeration ? ENUM_OPTIONS : COLUMN_TYPES[type].options;
  checkOptionNames(
    subject,
    options,
    [...known, ...PROPERTY_OPTIONS.filter((it) => it !== 'as' || type === 'long')],
    name,
  );
  const problem = optionProblem(options) ?? (enumeration && valuesProblem(enumeration.values));
  if (problem !== undefined) throw invalidModel(`${subject} ${problem}.`, { column: name });

  const { nullable = false, identity, maxLength, precision, scale, defaultValue, defaultValueSql } = options;
  const schema: ColumnSchema = { name, type, nullable };
  if (identity && type === 'uuid') schema.defaultValueSql = UUID_DEFAULT;
  else if (identity) schema.identity = true;
  if (maxLength !== undefined) schema.maxLength = maxLength;
  if (precision !== undefined) schema.precision = precision;
  if (scale !== undefined) schema.scale = scale;
  if (enumeration) schema.values = [...(enumeration.values as string[])];
  if (options.ignoreCase) schema.ignoreCase = true;
  if (defaultValue !== undefined) {
    const checked = checkDefault(schema, defaultValue);
    if (checked !== null) schema.defaultValue = toText(type, checked);
  }
  if (defaultValueSql !== undefined) schema.defaultValueSql = defaultValueSql;
  return schema;
}

function optionProblem(options: AnyColumnOptions): string | undefined {
  for (const flag of ['nullable', 'key', 'unique', 'index', 'identity', 'ignoreCase'] as const) {
    const value = options[flag];
    if (value !== undefined && typeof value !== 'boolean') {
      return `needs true or false for ${flag}, not ${describeValue(value)}`;
    }
  }
  const ranges = [
    ['maxLength', 1, MAX_VALUE_BYTES],
    ['precision', 1, MAX_DECIMAL_DIGITS],
    ['scale', 0, options.precision ?? MAX_DECIMAL_DIGITS],
  ] as const;
  for (const [option, min, max] of ranges) {
    const value = options[option];
    if (value !== undefined && !(Number.isInteger(value) && value >= min && value <= max)) {
      return `needs a whole number from ${min} to ${max} for ${option}, not ${describeValue(value)}`;
    }
  }
  const { nullable, key, identity, defaultValue, defaultValueSql, renamedFrom, columnName } = options;
  if (defaultValueSql !== undefined && (typeof defaultValueSql !== 'string' || defaultValueSql.trim() === '')) {
    return 'needs an SQL expression, as a string, for defaultValueSql';
  }
  if (renamedFrom !== undefined && !nameList(renamedFrom)) return 'needs a name, or a list of names, for renamedFrom';
  if (columnName !== undefined && (typeof columnName !== 'string' || columnName === '')) {
    return `needs a name for columnName, not ${describeValue(columnName)}`;
  }
  if (options.as !== undefined && options.as !== 'number' && options.as !== 'bigint') {
    return `needs 'number' or 'bigint' for as, not ${describeValue(options.as)}`;
  }
  if (key && options.ignoreCase) return 'cannot be a key and ignore case. Make it unique, beside a key of its own';
  if (nullable && (key || identity)) return `cannot be both nullable and ${key ? 'a key' : 'an identity'}`;
  if ([identity || undefined, defaultValue, defaultValueSql].filter((source) => source !== undefined).length > 1) {
    return 'takes only one of identity, defaultValue and defaultValueSql';
  }
  return undefined;
}

function valuesProblem(values: unknown): string | undefined {
  const isText = (value: unknown): boolean =>
    typeof value === 'string' && value.isWellFormed() && !value.includes('\0');
  if (!Array.isArray(values) || values.length === 0 || ![...values].every(isText)) {
    return `needs a list of strings, as in enum(['open', 'closed']), not ${describeValue(values)}`;
  }
  if (values.length > MAX_ENUM_VALUES) return `has over ${MAX_ENUM_VALUES} values. Keep them in a table of their own`;
  const repeated = values.find((value, place) => values.indexOf(value) < place);
  return repeated === undefined ? undefined : `lists ${describeValue(repeated)} twice`;
}

function checkDefault(schema: ColumnSchema, value: unknown): unknown {
  try {
    return checkValue('', schema, value);
  } catch (cause) {
    if (!(cause instanceof InstarError)) throw cause;
    // With no table, the message starts with a dot.
    throw invalidModel(`The defaultValue does not fit: ${cause.message.slice(1)}`, { column: schema.name, cause });
  }
}
