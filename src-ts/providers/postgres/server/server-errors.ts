// PostgreSQL's errors as InstarErrors. Only the SQLSTATE and the structured fields decide: messages may be translated.
import type { DatabaseError } from 'pg';
import { type ErrorCode, type ErrorDetails, InstarError } from '../../../errors.js';
import { describeValue, keyOf } from '../../../model/describe-value.js';
import { checksOf, columnsOfRule, type TableRule } from '../../../model/rules.js';
import { enumConstraintName, findByName, type TableSchema } from '../../../model/schema.js';
import { checkReason, decodeValue } from '../sql/column-types.js';
import { columnCheckName } from '../sql/names.js';
import { storedRules, storedTables } from '../sql/stored.js';
import { StatementFailure } from './pipeline.js';
import { nameTableOfShard } from './shard-errors.js';

/** The SQLSTATE that a failed ASSERT raises. */
export const ASSERTION_STATE = 'IN001';
export const READ_ONLY_STATE = '25006';

export interface ErrorContext {
  tables: readonly TableSchema[];
  schemaName?: string;
}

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
  [READ_ONLY_STATE]: ['UNSUPPORTED', 'Connect to a server that takes writes.'],
  '2B': ['INVALID_MODEL', 'Drop what depends on it first.'],
  '34': ['CLOSED', 'The read began in a nested transaction that was rolled back.'],
  '3F': ['IO', 'Create the schema first.'],
  '40001': ['CONCURRENCY', 'Nothing was kept; run the whole transaction again.'],
  '40P01': ['CONCURRENCY', 'Nothing was kept; run the whole transaction again.'],
  '42': ['INVALID_QUERY'],
  '42501': ['PERMISSION', "Grant the privilege to the URL's user, or connect as one who has it."],
  '42830': ['INVALID_MODEL', 'A foreign key needs a primary key or a unique index to refer to.'],
  '428C9': ['INVALID_VALUE', 'Leave the column to the server.'],
  '42P16': ['INVALID_MODEL'],
  '53200': [
    'LIMIT',
    'If it ran out of locks, raise max_locks_per_transaction on the server, or apply a long history in parts with ' +
      '`instardb update --to NAME`.',
  ],
  '54': ['LIMIT'],
  '55006': ['BUSY', 'Finish or leave the loop that reads the table first.'],
  '55P03': ['BUSY', 'Another transaction held a lock for longer than lockTimeoutMs; try again.'],
  '55P04': ['UNSUPPORTED', 'Add the value to the enum in one migration, and use it in the next `instardb update`.'],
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
  { tables, schemaName }: ErrorContext = { tables: [] },
  known: ErrorDetails = {},
): unknown {
  if (!(failure instanceof StatementFailure)) return failure;
  const cause = failure.error;
  nameTableOfShard(cause, tables);
  const state = cause.code ?? '';
  const [code, advice] =
    CODES[state] ?? CODES[state.slice(0, 2)] ?? (isRefusalOfCitus(cause) ? ['UNSUPPORTED'] : ['IO']);
  const table =
    (cause.schema ?? schemaName) === schemaName ? tables.find(({ name }) => name === cause.table) : undefined;
  const columns = table && constrainedColumns(table, cause);
  if (!table || !columns) {
    const message = state === ASSERTION_STATE ? cause.message : `PostgreSQL: ${cause.message}.`;
    const constraint = state === '23514' ? cause.constraint : undefined;
    const details = { table: cause.table, column: cause.column, constraint, ...known, cause };
    return new InstarError(code, advice ? `${message} ${advice}` : message, details);
  }

  const column = columns.join(', ');
  const key = known.key ?? reportedKey(table, columns, cause);
  const row = key === undefined ? '' : ` (key ${describeValue(key)})`;
  const rule = ruleNamed(table, cause.constraint);
  if (rule && 'sql' in rule) {
    const message = `A row of ${table.name}${row} breaks the check ${rule.name} (${rule.sql}).`;
    return new InstarError(code, message, { table: table.name, constraint: rule.name, ...known, key, cause });
  }
  const isEnum = state === '23514' && findByName(table.columns, column)?.values;
  const constraint = isEnum ? enumConstraintName(table.name, column) : rule?.name;
  const message = `${table.name}.${column}${row} ${explain(code, table, columns, cause)}`;
  return new InstarError(code, message, { table: table.name, column, constraint, ...known, key, cause });
}

/** It gives some of the changes that it cannot make no SQLSTATE of their own. */
function isRefusalOfCitus({ code, message }: DatabaseError): boolean {
  return code === 'XX000' && /^cannot /i.test(message);
}

export function ruleNamed(table: TableSchema, storedName: string | undefined): TableRule | undefined {
  const rules = [...table.indexes, ...table.foreignKeys, ...checksOf(table)];
  return rules.find((rule) => storedName !== undefined && storedRules.get(rule)?.name === storedName);
}

/** The number of the line that a COPY refused, from a context such as `COPY t1, line 7, column c: "x"`. */
export function copiedLine({ where = '' }: DatabaseError): number {
  return Number(/^COPY [^,]*, \D*(\d+)/m.exec(where)?.[1]);
}

function constrainedColumns(table: TableSchema, { column, constraint }: DatabaseError): string[] | undefined {
  if (column !== undefined) return [column];
  if (constraint === undefined) return undefined;
  if (constraint === storedTables.get(table)?.keyName) return table.primaryKey;
  const checked = table.columns.find(({ name }) => columnCheckName(name) === constraint);
  if (checked) return [checked.name];
  const rule = ruleNamed(table, constraint);
  return rule && [...new Set(columnsOfRule('unique' in rule ? { ...rule, where: undefined } : rule))];
}

function explain(code: ErrorCode, table: TableSchema, columns: string[], error: DatabaseError): string {
  const values = describeValue(reportedValues(error) ?? 'that value');
  switch (code) {
    case 'NOT_NULL':
      return 'is required, so it cannot be null. Give it a value, or make it nullable.';
    case 'UNIQUE':
      return `must be unique, and another row already has ${values}. Use another value.`;
    case 'FOREIGN_KEY': {
      const principal = table.foreignKeys.find(
        (key) => storedRules.get(key)?.name === error.constraint,
      )?.principalTable;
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
  if (listsWholeRow && storedTables.get(table)?.isReordered) return undefined;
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
