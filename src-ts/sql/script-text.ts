// The lines of a script or a log: whole statements, comments, and SQL with its values written out.
import { InstarError } from '../errors.js';
import type { ColumnType } from '../model/schema.js';
import { toText } from '../model/value-text.js';
import { checkValue } from '../model/values.js';
import { literalSql } from './operation-sql.js';
import { replaceOutsideQuotes } from './text.js';

/** A semicolon after a closing line comment would be part of the comment. */
export function terminated(statement: string): string {
  return statement.slice(statement.lastIndexOf('\n') + 1).includes('--') ? `${statement}\n;` : `${statement};`;
}

export function sqlComment(text: string): string {
  return `-- ${text.replace(/[\p{Cc}\u2028\u2029]/gu, ' ')}`;
}

/** The text with each bound value written as a literal of instardb's dialect. */
export function withLiterals({ text, parameters }: { text: string; parameters: readonly unknown[] }): string {
  let next = 0;
  return replaceOutsideQuotes(text, /\?|(?<![\w$])\$\d+/, (placeholder) => {
    const value = parameters[placeholder === '?' ? next++ : Number(placeholder.slice(1)) - 1];
    if (value === null) return 'NULL';
    if (value === undefined) throw new InstarError('INVALID_QUERY', `The SQL has no value for ${placeholder}.`);
    const column = { name: 'value', type: typeOfValue(value), nullable: true };
    const literal = literalSql(column, toText(column.type, checkValue('parameter', column, value)));
    // After a minus sign, another would start a comment.
    return literal.startsWith('-') ? `(${literal})` : literal;
  });
}

function typeOfValue(value: unknown): ColumnType {
  if (typeof value === 'string' || typeof value === 'boolean') return typeof value as ColumnType;
  if (typeof value === 'bigint' || Number.isSafeInteger(value)) return 'long';
  if (typeof value === 'number') return 'double';
  if (value instanceof Date) return 'dateTime';
  return value instanceof Uint8Array ? 'binary' : 'json';
}
