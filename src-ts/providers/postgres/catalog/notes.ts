// A table's note says what PostgreSQL's catalog cannot: that a smallint is a byte, or how a check was written.
//
// Each note is the comment on a constraint of one empty table, and the constraint has the name of the table that it
// describes. So notes need no grant, survive pg_dump, can be written by a script, and leave the comments on the
// application's own objects to its administrator.
import { checksOf, indexedColumns, plainColumns } from '../../../model/rules.js';
import { type CheckSchema, type ColumnSchema, findByName, type ForeignKeySchema } from '../../../model/schema.js';
import type { IndexSchema, TableSchema } from '../../../model/schema.js';
import { hasDefault } from '../../../schema/compare.js';
import { checkSql } from '../sql/column-types.js';
import { dollarQuote, foreignKeyName, indexName, quoteName, quoteText } from '../sql/names.js';
import { storedColumns } from '../sql/stored.js';

export const NOTES_TABLE = '__InstarNotes';

export type ColumnNote = Omit<ColumnSchema, 'nullable'>;

/** It lists only what needs saying, and is believed only as far as the catalog bears it out. */
export interface TableNote {
  columns?: ColumnNote[];
  /** All the columns' names, where their order is not the server's. */
  order?: string[];
  indexes?: IndexSchema[];
  foreignKeys?: Pick<ForeignKeySchema, 'name' | 'onUpdate'>[];
  checks?: CheckSchema[];
}

export interface NoteOptions {
  isReordered?: boolean;
  /** Columns to note even if there is nothing to say, so that no class can give them another reading. */
  isPinned?(column: ColumnSchema): boolean;
}

export function noteOf(table: TableSchema, { isReordered, isPinned }: NoteOptions): string {
  const isLowered = (name: string): boolean => findByName(table.columns, name)?.ignoreCase === true;
  const note: TableNote = {
    columns: table.columns
      .filter((column) => isPinned?.(column) || needsNote(column))
      .map(({ nullable: _inCatalog, ...rest }) => rest),
    order: isReordered ? table.columns.map(({ name }) => name) : [],
    indexes: table.indexes
      .map((index) => withStoredNames(table, index))
      .filter((index) => {
        const keepsName = indexName(table.name, index.name).startsWith(`${index.name}_`);
        return !keepsName || !plainColumns(index) || indexedColumns(index).some(isLowered);
      }),
    foreignKeys: table.foreignKeys
      .filter(({ name, onUpdate }) => onUpdate ?? foreignKeyName(name) !== name)
      .map(({ name, onUpdate }) => ({ name, onUpdate })),
    checks: checksOf(table),
  };
  return JSON.stringify(Object.fromEntries(Object.entries(note).filter(([, list]) => list.length > 0)));
}

/** Its SQL stays as it was written. */
function withStoredNames(table: TableSchema, index: IndexSchema): IndexSchema {
  const stored = (name: string): string => findByName(table.columns, name)?.name ?? name;
  const columns = index.columns.map((part) => {
    return typeof part === 'string' ? stored(part) : 'column' in part ? { ...part, column: stored(part.column) } : part;
  });
  return { ...index, columns };
}

function needsNote(column: ColumnSchema): boolean {
  const stored = storedColumns.get(column);
  if (stored) return stored.needsNote;
  const { type, precision, scale, ignoreCase } = column;
  const isLimited = type !== 'date' && type !== 'dateTime' && checkSql(column) !== undefined;
  return type === 'single' || isLimited || hasDefault(column) || (precision ?? scale ?? ignoreCase) !== undefined;
}

export function writeNoteSql(table: string, note: string): string[] {
  const [notes, name] = [quoteName(NOTES_TABLE), quoteName(table)];
  const create = `CREATE TABLE IF NOT EXISTS ${notes} (); ALTER TABLE ${notes} ADD CONSTRAINT ${name} CHECK (true);`;
  return [
    `DO ${dollarQuote(` BEGIN ${create} EXCEPTION WHEN duplicate_object THEN END `)}`,
    `COMMENT ON CONSTRAINT ${name} ON ${notes} IS ${quoteText(note)}`,
  ];
}

export function dropNoteSql(table: string): string[] {
  const notes = quoteName(NOTES_TABLE);
  return [
    `CREATE TABLE IF NOT EXISTS ${notes} ()`,
    `ALTER TABLE ${notes} DROP CONSTRAINT IF EXISTS ${quoteName(table)}`,
  ];
}

export function parseNote<Note>(text: string | null | undefined): Note | undefined {
  try {
    return text?.startsWith('{') ? JSON.parse(text) : undefined;
  } catch {
    return undefined;
  }
}
