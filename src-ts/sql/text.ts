// Migrations never parse SQL. They only look at its words, to tell what it may touch.
import type { SchemaOperation } from '../model/operations.js';
import { foldName } from '../model/schema.js';
import { COMMENT_OR_STRING, QUOTED_NAME } from './quoting.js';

const WORD = new RegExp(`${COMMENT_OR_STRING}|(${QUOTED_NAME})|([\\p{L}\\p{N}_$]+|[*(;])`, 'gu');

/** Replaces matches that are in no string, quoted name or comment. The pattern is per line and ignores case. */
export function replaceOutsideQuotes(text: string, pattern: RegExp, replace: (match: string) => string): string {
  const scanner = new RegExp(`${COMMENT_OR_STRING}|${QUOTED_NAME}|(${pattern.source})`, 'gim');
  return text.replace(scanner, (skipped, match: string | undefined) =>
    match === undefined ? skipped : replace(match),
  );
}

/** The names and keywords in order, folded and unquoted, with the signs `*`, `(` and `;`. */
export function sqlWords(text: string): string[] {
  const words: string[] = [];
  for (const [, quoted, plain] of text.matchAll(WORD)) {
    const word = plain ?? quoted?.slice(1, -1).replaceAll('""', '"');
    if (word !== undefined) words.push(foldName(word));
  }
  return words;
}

/** Whether a `*` stands for a table's columns. That of `count(*)`, `EXISTS (SELECT * ...)` or a product does not. */
export function selectsEveryColumn(text: string): boolean {
  const bare = text.replace(new RegExp(`${COMMENT_OR_STRING}|${QUOTED_NAME}`, 'g'), (skipped) =>
    /^[-/]/.test(skipped) ? ' ' : ' x ',
  );
  return /(?:(?<!\bexists\s*\(\s*)\bselect|\b(?:distinct|all|returning)|,|(?<!\b\d+)\.)\s*\*/i.test(bare);
}

export function changesSchema(words: readonly string[]): boolean {
  return words.some((word, position) => (words[position - 1] ?? ';') === ';' && /^(?:create|alter|drop)$/.test(word));
}

/** The tables whose rows the statements insert, update or delete. */
export function writtenTables(words: readonly string[]): string[] {
  const written = words.filter((word, position) => {
    const [before, last] = [words[position - 2], words[position - 1]];
    return (
      last === 'into' ||
      (last === 'update' && word !== 'set' && before !== 'on') ||
      (before === 'delete' && last === 'from')
    );
  });
  return [...new Set(written)];
}

export function hasPhrase(words: readonly string[], ...phrase: string[]): boolean {
  const folded = phrase.map(foldName);
  return words.some((_, start) => folded.every((word, offset) => words[start + offset] === word));
}

export function splitStatements(text: string): string[] {
  const statements = replaceOutsideQuotes(text, /;/, () => '\0;').split('\0;');
  return statements.filter((statement) => sqlWords(statement).length > 0);
}

/** What a single `DROP TABLE` or `ALTER TABLE ... DROP COLUMN` drops. */
export function droppedBy(
  words: readonly string[],
): Extract<SchemaOperation, { kind: 'dropTable' | 'dropColumn' }> | undefined {
  const [verb, noun, table, action, ...rest] = words.filter((word) => !['if', 'exists', 'column'].includes(word));
  if (noun !== 'table' || table === undefined) return undefined;
  if (verb === 'drop') return { kind: 'dropTable', table };
  return verb === 'alter' && action === 'drop' && rest.length > 0
    ? { kind: 'dropColumn', table, column: rest[0] }
    : undefined;
}
