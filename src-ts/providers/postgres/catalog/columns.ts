// A column's definition, from what the catalog says of it and what its note or its class would have it be.
import { isDeepStrictEqual } from 'node:util';
import type { ColumnSchema, ColumnType } from '../../../model/schema.js';
import { toText } from '../../../model/value-text.js';
import { checkValue } from '../../../model/values.js';
import { changeColumn, hasDefault } from '../../../schema/compare.js';
import { BASE_TYPES, checkSql, decodeValue, typeSql } from '../sql/column-types.js';
import { type StoredColumn, storedColumns } from '../sql/stored.js';
import type { CatalogColumn } from './catalog-sql.js';
import type { ColumnNote } from './notes.js';

/** The types that say the same as one of ours. Any other is a string unless a class says more: its text loses nothing. */
const PLAIN_TYPES: Record<string, ColumnType> = {
  smallint: 'short',
  integer: 'int',
  bigint: 'long',
  real: 'single',
  'double precision': 'double',
  numeric: 'decimal',
  boolean: 'boolean',
  uuid: 'uuid',
  bytea: 'binary',
  json: 'json',
  'timestamp(3) with time zone': 'dateTime',
  date: 'date',
  'time without time zone': 'time',
};

/** What a class may make of these. An array of bigints or numerics is not among them, as JSON would round its items. */
const RICHER_TYPES: Record<string, ColumnType> = {
  ...PLAIN_TYPES,
  jsonb: 'json',
  'timestamp with time zone': 'dateTime',
  'timestamp without time zone': 'dateTime',
  ...Object.fromEntries(
    ['text', 'character varying', 'citext', 'uuid', 'boolean', 'smallint', 'integer', 'double precision'].map(
      (item) => [`${item}[]`, 'json'],
    ),
  ),
};

/** Defaults that mean the same, the first as a class would write it. */
const SQL_DEFAULTS = [
  ['now()', 'current_timestamp', 'current_timestamp(3)', 'current_timestamp(6)', 'transaction_timestamp()'],
  ['gen_random_uuid()', 'uuid_generate_v4()'],
  ['current_date'],
];

export interface ColumnContext {
  isKey: boolean;
  hasCheck: boolean;
  /** Whether a serial column can be the table's identity. */
  mayBeIdentity: boolean;
  /** For a tool that must carry every value exactly, which a Date cannot do for microseconds. */
  isLossless: boolean;
  note?: ColumnNote;
  /** The class's column, or 'richest' to make the most of what the catalog says. */
  declared?: ColumnSchema | 'richest';
}

export function isSerial({ sequence, defaultSql, declared }: CatalogColumn): boolean {
  const isInteger = ['smallint', 'integer', 'bigint'].includes(declared);
  return isInteger && sequence !== null && defaultSql === `nextval('${sequence.replaceAll("'", "''")}'::regclass)`;
}

export function readColumn(source: CatalogColumn, context: ColumnContext): ColumnSchema {
  const stored = describeStorage(source, context);
  const plain = define(source, stored, context, {});
  const { note, declared } = context;
  const richest = { ...plain, type: stored.readings.at(-1)!, values: source.labels ?? undefined };
  // A note is stale once another tool has changed the column's type.
  const isNoted = note !== undefined && (stored.readings.includes(note.type) || isOwnType(note, source, stored));
  const column = define(
    source,
    stored,
    context,
    isNoted ? note : declared === 'richest' ? richest : (declared ?? {}),
    isNoted,
  );

  const noted = isNoted && source.defaultSql !== null && hasDefault({ ...column, ...note }) ? note : undefined;
  const { defaultValue, defaultValueSql } = noted ?? (column.identity ? {} : sharedDefault(source, column, declared));
  const result = changeColumn(column, { defaultValue, defaultValueSql });
  storedColumns.set(result, { ...stored, needsNote: isNoted || !isDeepStrictEqual(result, plain) });
  return result;
}

function describeStorage(source: CatalogColumn, { isKey, hasCheck, isLossless }: ColumnContext): StoredColumn {
  const { type, category } = source;
  const [size] = sizesOf(source);
  const fractionDigits = type.startsWith('time') && category === 'D' ? (size ?? 6) : undefined;
  const plain = PLAIN_TYPES[source.declared.replace(/^numeric\(.*\)$/, 'numeric')] ?? 'string';
  const richer = source.holdsEnums ? 'json' : (RICHER_TYPES[type] ?? plain);
  // With its microseconds cut off, a key would not find its row.
  const isCut = richer === 'dateTime' && fractionDigits! > 3 && (isKey || isLossless);
  return {
    type,
    readings: richer === plain || isCut ? [plain] : [plain, richer],
    isText: category === 'S',
    isArray: category === 'A',
    collation: source.collation === '"C"' ? undefined : (source.collation ?? undefined),
    isInexact: source.isDeterministic === false || /(?:^|\.)citext$/.test(type),
    width: source.declared === source.base && type === 'character varying' ? size : undefined,
    fractionDigits,
    labels: source.labels ?? undefined,
    sequence: isSerial(source) ? source.sequence! : undefined,
    isComputed: source.isComputed,
    hasCheck,
    needsNote: false,
  };
}

function sizesOf({ base }: CatalogColumn): number[] {
  return /\((.*)\)/.exec(base)?.[1].split(',').map(Number) ?? [];
}

/** Whether the column is held as instardb holds a byte, a version or a single. */
function isOwnType(note: ColumnNote, source: CatalogColumn, { hasCheck }: StoredColumn): boolean {
  return BASE_TYPES[note.type] === source.declared && (hasCheck || !checkSql({ ...note, nullable: true }));
}

/** All but the default. It takes from `wish` what the catalog bears out. */
function define(
  source: CatalogColumn,
  stored: StoredColumn,
  { mayBeIdentity }: ColumnContext,
  wish: Partial<ColumnNote>,
  isNoted = false,
): ColumnSchema {
  const { readings, labels, hasCheck } = stored;
  const type = wish.type && (isNoted || readings.includes(wish.type)) ? wish.type : readings[0];
  const column: ColumnSchema = { name: source.name, type, nullable: source.nullable };
  const isNumbered = stored.sequence !== undefined && mayBeIdentity && (wish.type === undefined || wish.identity);
  if (source.identity || isNumbered) column.identity = true;

  const isChecked = isNoted && hasCheck;
  const [precision, scale] = type === 'decimal' ? sizesOf(source) : [];
  const isWishedSize = isNoted && typeSql({ ...column, ...wish }) === typeSql({ ...column, precision, scale });
  const isWishedEnum = labels?.length === wish.values?.length && labels?.every((label) => wish.values!.includes(label));
  return changeColumn(column, {
    maxLength: isChecked && wish.values ? wish.maxLength : (stored.width ?? (isChecked ? wish.maxLength : undefined)),
    precision: isWishedSize ? wish.precision : precision,
    scale: isWishedSize ? wish.scale : scale,
    values: isChecked || isWishedEnum ? wish.values : undefined,
    ignoreCase: isNoted ? wish.ignoreCase : undefined,
  });
}

type Default = Pick<ColumnSchema, 'defaultValue' | 'defaultValueSql'>;

/** Another tool's default counts only where the class has it too, so that no migration drops one unawares. */
function sharedDefault(
  { defaultSql }: CatalogColumn,
  column: ColumnSchema,
  declared: ColumnContext['declared'],
): Default {
  if (defaultSql === null || declared === undefined) return {};
  const synonyms = SQL_DEFAULTS.find((list) => list.includes(defaultSql.toLowerCase()));
  if (declared === 'richest') {
    return synonyms && column.type !== 'string'
      ? { defaultValueSql: synonyms[0] }
      : { defaultValue: literalOf(defaultSql, column) };
  }
  const { defaultValue, defaultValueSql } = declared;
  if (defaultValueSql === undefined) return defaultValue === literalOf(defaultSql, column) ? { defaultValue } : {};
  return (synonyms ?? [defaultSql.toLowerCase()]).includes(defaultValueSql.toLowerCase()) ? { defaultValueSql } : {};
}

/** The value of a default such as `0` or `'open'::text`, in the form that `toText` writes. */
function literalOf(sql: string, column: ColumnSchema): string | undefined {
  if (column.type === 'json' && /^(?:'\{\}'|ARRAY\[\])::.*\[\]$/.test(sql)) return '[]';
  if (sql === 'true' || sql === 'false') return column.type === 'boolean' ? sql : undefined;
  const [, number, quoted] = /^(?:(\d[\d.]*)|'((?:[^']|'')*)'::[\w ."()]+)$/.exec(sql) ?? [];
  const text = number ?? quoted?.replaceAll("''", "'");
  try {
    return text && toText(column.type, checkValue('', column, decodeValue(column.type, text)));
  } catch {
    return undefined;
  }
}
