// PostgreSQL's errors as InstarErrors. Only the SQLSTATE and the structured fields decide: messages may be translated.
import type { DatabaseError } from 'pg';
import { type ErrorCode, type ErrorDetails, InstarError } from '../../../errors.js';
import { describeValue, keyOf } from '../../../model/describe-value.js';
import { columnsOfRule } from '../../../model/rules.js';
import { findByName, type TableSchema } from '../../../model/schema.js';
import { checkReason, decodeValue } from '../sql/column-types.js';
import { checkName } from '../sql/names.js';
import { stored } from './catalog.js';
import { StatementFailure } from './client.js';

/** The SQLSTATE that a failed ASSERT raises. */
export const ASSERTION_STATE = 'IN001';

/** By SQLSTATE, or by its first two characters. */
const CODES: Record<string, [code: ErrorCode, advice?: string]> = {
  [ASSERTION_STATE]: ['MIGRATION_ORDER'],
  '0A': ['UNSUPPORTED'],
  '21': ['INVALID_VALUE'],
  '22': ['INVALID_VALUE'],
  '2200H': ['LIMIT', 'Make the identity a long.'],
  '22025': ['INVALID_QUERY'],
  '23': ['INVALID_VALUE'],
  '23502': ['NOT_NULL'],
  '23503': ['FOREIGN_KEY'],
  '23505': ['UNIQUE'],
  '25006': ['UNSUPPORTED', 'Connect to a server that takes writes.'],
  '2B': ['INVALID_MODEL', 'Drop what depends on it first.'],
  '34': ['CLOSED', 'The read began in a nested transaction that was rolled back.'],
  '3F': ['IO', 'Create the schema first.'],
  '40001': ['CONCURRENCY', 'Nothing was kept; run the whole transaction again.'],
  '40P01': ['CONCURRENCY', 'Nothing was kept; run the whole transaction again.'],
  '42': ['INVALID_QUERY'],
  '42501': ['IO', "Grant the privilege to the URL's user."],
  '42830': ['INVALID_MODEL', 'A foreign key needs a primary key or a unique index to refer to.'],
  '42P16': ['INVALID_MODEL'],
  '54': ['LIMIT'],
  '55006': ['BUSY', 'Finish or leave the loop that reads the table first.'],
  '55P03': ['BUSY', 'Another transaction held a lock for longer than lockTimeoutMs; try again.'],
  '57014': ['ABORTED'],
  XX001: ['CORRUPT'],
  XX002: ['CORRUPT'],
};

export function sqlStateOf(error: unknown): string | undefined {
  if (error instanceof StatementFailure) return error.error.code;
  return error instanceof InstarError ? (error.cause as DatabaseError | undefined)?.code : undefined;
}

/** Any other error passes through. `known` is what the caller can add, such as its row's key. */
export function translateError(
  failure: unknown,
  tables: readonly TableSchema[] = [],
  known: ErrorDetails = {},
): unknown {
  if (!(failure instanceof StatementFailure)) return failure;
  const cause = failure.error;
  const state = cause.code ?? '';
  const [code, advice] = CODES[state] ?? CODES[state.slice(0, 2)] ?? ['IO'];
  const table = tables.find(({ name }) => name === cause.table);
  const columns = table && constrainedColumns(table, cause);
  if (!table || !columns) {
    const message = state === ASSERTION_STATE ? cause.message : `PostgreSQL: ${cause.message}.`;
    const details = { table: cause.table, column: cause.column, ...known, cause };
    return new InstarError(code, advice ? `${message} ${advice}` : message, details);
  }

  const column = columns.join(', ');
  const key = known.key ?? reportedKey(table, columns, cause);
  const row = key === undefined ? '' : ` (key ${describeValue(key)})`;
  const message = `${table.name}.${column}${row} ${explain(code, table, columns, cause)}`;
  return new InstarError(code, message, { table: table.name, column, ...known, key, cause });
}

function constrainedColumns(table: TableSchema, { column, constraint }: DatabaseError): string[] | undefined {
  if (column !== undefined) return [column];
  if (constraint === undefined) return undefined;
  if (constraint === stored.get(table)?.name) return table.primaryKey;
  const checked = table.columns.find(({ name }) => checkName(name) === constraint);
  if (checked) return [checked.name];
  const rule = [...table.indexes, ...table.foreignKeys].find((item) => stored.get(item)?.name === constraint);
  return rule && columnsOfRule(rule);
}

function explain(code: ErrorCode, table: TableSchema, columns: string[], error: DatabaseError): string {
  const values = describeValue(reportedValues(error) ?? 'that value');
  switch (code) {
    case 'NOT_NULL':
      return 'is required, so it cannot be null. Give it a value, or make it nullable.';
    case 'UNIQUE':
      return `must be unique, and another row already has ${values}. Use another value.`;
    case 'FOREIGN_KEY': {
      const principal = table.foreignKeys.find((key) => stored.get(key)?.name === error.constraint)?.principalTable;
      return `would refer to ${values}, with no such row in ${principal}. Add or keep that row, or change this one.`;
    }
    case 'INVALID_VALUE':
      return `cannot hold the value: ${checkReason(findByName(table.columns, columns[0])!)}.`;
    default:
      return `was refused by PostgreSQL: ${error.message}.`;
  }
}

/** The values of a detail such as `Key (a, b)=(1, x) already exists.` */
export function reportedValues({ detail = '' }: DatabaseError): string | undefined {
  return /\)=\((.*)\)/s.exec(detail)?.[1];
}

/** The row's key, where the error's detail holds it beyond doubt. */
function reportedKey(table: TableSchema, columns: string[], error: DatabaseError): unknown {
  const listsWholeRow = error.code === '23502' || error.code === '23514';
  if (listsWholeRow && table.columns.some((column) => stored.get(column)?.position !== undefined)) return undefined;
  const names = listsWholeRow ? table.columns.map(({ name }) => name) : columns;
  const listed = listsWholeRow ? /\((.*)\)/s.exec(error.detail ?? '')?.[1] : reportedValues(error);
  const texts = names.length === 1 ? [listed] : (listed?.split(', ') ?? []);

  const parts = table.primaryKey.map((name) => {
    const { type } = findByName(table.columns, name)!;
    const place = names.indexOf(name);
    // A comma inside a value shifts all that follow it, and a row's long values are cut short.
    const isCertain = texts.length === names.length || (place === 0 && type !== 'string');
    const text = isCertain ? texts[place] : undefined;
    if (text === undefined || (listsWholeRow && (text === 'null' || text.endsWith('...')))) return undefined;
    return decodeValue(type, text);
  });
  return parts.includes(undefined) ? undefined : keyOf(parts);
}
