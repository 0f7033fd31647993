// Reads tables from PostgreSQL's own catalog. What that cannot express (a byte, a default as it was written, an index's
// own name) is kept in comments, which follow renames, survive pg_dump and can be written by a script.
import type { ColumnSchema, ColumnType, DeleteAction, TableSchema } from '../../../model/schema.js';
import type { DatabaseSchema } from '../../provider.js';
import { BASE_TYPES } from '../sql/column-types.js';
import type { Result } from './client.js';
import { indexName } from '../sql/names.js';
import { SCHEMA_OID, STAMP_SQL, STAMP_TABLE } from './stamp.js';

const NOTE_PREFIX = 'instardb:';

export interface Note extends Partial<Omit<ColumnSchema, 'nullable' | 'identity'>> {
  /** Where a rewrite put the column. PostgreSQL can only add columns at the end. */
  position?: number;
}

export function noteText(note: Note): string {
  return NOTE_PREFIX + JSON.stringify(note);
}

/** How a table, column, index or foreign key that was read from the catalog is really held. */
export interface Stored {
  /** Of an index or a foreign key, or of a table's primary key. */
  name?: string;
  position?: number;
  /** An index's name is the one that derives from its table's, so a rename of that table changes it. */
  derived?: boolean;
  /** Made by another tool, so without our comment and check constraint. */
  foreign?: boolean;
}

export const stored = new WeakMap<object, Stored>();

const columnNames = (table: string, numbers: string): string => `(
  SELECT json_agg(attname ORDER BY place) FROM unnest(${numbers}) WITH ORDINALITY AS k(number, place)
  JOIN pg_attribute ON attrelid = ${table} AND attnum = number)`;

/** One statement, so that it sees one commit. Partial and expression indexes and extensions' tables are left out. */
export const CATALOG_SQL = `SELECT ${STAMP_SQL}, (SELECT json_agg(json_build_object(
  'name', t.relname,
  'columns', (SELECT json_agg(json_build_object(
      'name', attname, 'type', format_type(atttypid, atttypmod), 'nullable', NOT attnotnull,
      'identity', attidentity <> '', 'comment', col_description(t.oid, attnum)) ORDER BY attnum)
    FROM pg_attribute WHERE attrelid = t.oid AND attnum > 0 AND NOT attisdropped),
  'indexes', (SELECT json_agg(json_build_object(
      'name', i.relname, 'unique', indisunique, 'primary', indisprimary, 'comment', obj_description(i.oid, 'pg_class'),
      'columns', ${columnNames('t.oid', '(indkey::smallint[])[0:indnkeyatts - 1]')}) ORDER BY i.oid)
    FROM pg_index JOIN pg_class i ON i.oid = indexrelid
    WHERE indrelid = t.oid AND indisvalid AND indexprs IS NULL AND indpred IS NULL),
  'foreignKeys', (SELECT json_agg(json_build_object(
      'name', conname, 'principalTable', p.relname, 'action', confdeltype,
      'comment', obj_description(f.oid, 'pg_constraint'), 'columns', ${columnNames('t.oid', 'conkey')},
      'principalColumns', ${columnNames('p.oid', 'confkey')}) ORDER BY f.oid)
    FROM pg_constraint f JOIN pg_class p ON p.oid = confrelid
    WHERE conrelid = t.oid AND contype = 'f' AND conparentid = 0 AND p.relnamespace = t.relnamespace)
  ) ORDER BY t.oid)
  FROM pg_class t
  WHERE relnamespace = ${SCHEMA_OID} AND relkind IN ('r', 'p') AND NOT relispartition AND relname <> '${STAMP_TABLE}'
    AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = t.oid AND deptype = 'e'))`;

interface Commented {
  name: string;
  comment: string | null;
}

interface CatalogColumn extends Commented {
  type: string;
  nullable: boolean;
  identity: boolean;
}

interface CatalogTable {
  name: string;
  columns: CatalogColumn[] | null;
  indexes: (Commented & { columns: string[]; unique: boolean; primary: boolean })[] | null;
  foreignKeys:
    (Commented & { columns: string[]; principalTable: string; principalColumns: string[]; action: string })[] | null;
}

const DELETE_ACTIONS: Record<string, DeleteAction> = { c: 'cascade', n: 'setNull' };

/** Any other type is read and written as its text, which loses nothing: a Date would drop an instant's microseconds. */
const COLUMN_TYPES: Record<string, ColumnType> = {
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

export function readCatalog({ rows: [[stamp, tables]] }: Result): DatabaseSchema {
  return { stamp: stamp!, tables: (JSON.parse(tables ?? '[]') as CatalogTable[]).map(readTable) };
}

function readTable(source: CatalogTable): TableSchema {
  const position = (column: ColumnSchema): number => stored.get(column)?.position ?? Number.MAX_SAFE_INTEGER;
  const key = source.indexes?.find((index) => index.primary);
  const table: TableSchema = {
    name: source.name,
    columns: (source.columns ?? []).map(readColumn).sort((left, right) => position(left) - position(right)),
    primaryKey: key?.columns ?? [],
    indexes: (source.indexes ?? [])
      .filter((index) => !index.primary)
      .map((index) => named(index, { columns: index.columns, unique: index.unique })),
    foreignKeys: (source.foreignKeys ?? []).map((foreignKey) => {
      const { columns, principalTable, principalColumns, action } = foreignKey;
      const onDelete = DELETE_ACTIONS[action] ?? 'restrict';
      return named(foreignKey, { columns, principalTable, principalColumns, onDelete });
    }),
  };
  stored.set(table, { name: key?.name });
  for (const index of table.indexes) {
    const held = stored.get(index)!;
    held.derived = held.name === indexName(table.name, index.name);
  }
  return table;
}

function named<T extends object>({ name, comment }: Commented, rest: T): T & { name: string } {
  const note = readNote(comment);
  const item = { name: note?.name ?? name, ...rest };
  stored.set(item, { name, foreign: !note });
  return item;
}

function readColumn({ name, type: fullType, nullable, identity, comment }: CatalogColumn): ColumnSchema {
  const sizes = /\((.*)\)/.exec(fullType)?.[1].split(',').map(Number);
  const type = COLUMN_TYPES[fullType.replace(/^numeric\(.*\)$/, 'numeric')] ?? 'string';
  const column: ColumnSchema = { name, type, nullable };
  if (identity) column.identity = true;

  const { position, ...note } = readNote(comment) ?? {};
  // A note is stale once another tool has changed the column's type.
  const isOurs = note.type !== undefined && BASE_TYPES[note.type] === BASE_TYPES[type];
  if (isOurs) Object.assign(column, note);
  else if (sizes && type === 'decimal') [column.precision, column.scale] = sizes;
  else if (sizes && /^character varying\(\d+\)$/.test(fullType)) column.maxLength = sizes[0];
  stored.set(column, { position, foreign: !isOurs });
  return column;
}

function readNote(comment: string | null): Note | undefined {
  try {
    return comment?.startsWith(NOTE_PREFIX) ? JSON.parse(comment.slice(NOTE_PREFIX.length)) : undefined;
  } catch {
    return undefined;
  }
}
