import { InstarError } from '../errors.js';
import type { Connection, SqlResult } from '../providers/provider.js';
import { replaceOutsideQuotes, splitStatements, sqlWords, writtenTables } from '../sql/text.js';
import { cellOf } from './cells.js';
import type { SqlAnswer } from './protocol.js';

const MAX_ROWS = 1000;
const MAX_VALUE_LENGTH = 10_000;

export async function runSql(connection: Connection, text: string, signal: AbortSignal): Promise<SqlAnswer> {
  if (sqlWords(text).length === 0) throw new InstarError('INVALID_QUERY', 'There is no SQL to run.');
  const run = (sql: string): Promise<SqlResult> => connection.sql(sql, [], { signal });
  const startMs = performance.now();
  const limited = withLimit(text);
  const { columns, rows, rowsAffected } = await (limited === undefined
    ? run(text)
    : run(limited).catch((error: InstarError) => {
        // A mistake is reported in the text as it was typed.
        if (error.code === 'INVALID_QUERY' || error.code === 'UNSUPPORTED') return run(text);
        throw error;
      }));
  return {
    // The engine calls every wide integer that is read as a number a version, a count included.
    columns: columns.map(({ name, type }) => ({ name, type: type === 'version' ? 'int' : type })),
    rows: rows.slice(0, MAX_ROWS).map((row) => ({
      cells: columns.map(({ name, type }) => {
        const value = type === 'json' && row[name] !== null ? JSON.stringify(row[name]) : row[name];
        return cellOf(type, value, MAX_VALUE_LENGTH);
      }),
    })),
    hasMore: rows.length > MAX_ROWS,
    rowsAffected,
    durationMs: performance.now() - startMs,
  };
}

/** The steps of one statement, which is not run. */
export async function explain(connection: Connection, text: string, signal: AbortSignal): Promise<string[]> {
  if (splitStatements(text).length !== 1) {
    throw new InstarError('INVALID_QUERY', 'A plan is of one statement. Select the one to explain.');
  }
  const { rows } = await connection.sql(sqlWords(text)[0] === 'explain' ? text : `EXPLAIN ${text}`, [], { signal });
  return rows.map((row) => Object.values(row).join(' '));
}

/** A lone query with no limit of its own gets one, so that `SELECT *` of a huge table reads only what is shown. */
function withLimit(text: string): string | undefined {
  const [statement, ...others] = splitStatements(text);
  const words = sqlWords(statement ?? '');
  const isQuery = ['select', 'with', 'values'].includes(words[0]) && writtenTables(words).length === 0;
  if (!isQuery || others.length > 0 || words.includes('go')) return undefined;
  let [depth, hasLimit] = [0, false];
  replaceOutsideQuotes(statement, /[()]|\b(?:limit|fetch|top)\b/, (token) => {
    if (token === '(' || token === ')') depth += token === '(' ? 1 : -1;
    else hasLimit ||= depth === 0;
    return token;
  });
  return hasLimit ? undefined : `${statement}\nLIMIT ${MAX_ROWS + 1}`;
}
