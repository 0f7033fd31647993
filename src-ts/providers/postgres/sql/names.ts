// Quoting, and the names under which PostgreSQL holds our indexes and constraints.
import { createHash, randomUUID } from 'node:crypto';
import { InstarError } from '../../../errors.js';
import { describeValue } from '../../../model/describe-value.js';
import { foldName } from '../../../model/schema.js';

/** PostgreSQL cuts a longer name short, with no error. */
const MAX_NAME_BYTES = 63;

function fitsName(name: string): boolean {
  return Buffer.byteLength(name) <= MAX_NAME_BYTES;
}

export function quoteName(name: string): string {
  if (!fitsName(name)) {
    const message = `The name ${describeValue(name)} is longer than PostgreSQL's ${MAX_NAME_BYTES} bytes. Shorten it.`;
    throw new InstarError('LIMIT', message);
  }
  return `"${withoutNul(name).replaceAll('"', '""')}"`;
}

export function quoteNames(names: readonly string[], alias?: string): string {
  return names.map((name) => (alias ? `${alias}.` : '') + quoteName(name)).join(', ');
}

/** For DDL, which takes no parameters. Reads the same whatever `standard_conforming_strings` is. */
export function quoteText(text: string): string {
  const quoted = `'${withoutNul(text).replaceAll("'", "''")}'`;
  return text.includes('\\') ? `E${quoted.replaceAll('\\', '\\\\')}` : quoted;
}

export function dollarQuote(body: string): string {
  let tag = '$$';
  for (let attempt = 1; (body + tag).indexOf(tag) < body.length; attempt++) tag = `$q${attempt}$`;
  return tag + body + tag;
}

function withoutNul(text: string): string {
  if (!text.includes('\0')) return text;
  throw new InstarError('INVALID_VALUE', `PostgreSQL cannot hold the character NUL, as in ${describeValue(text)}.`);
}

/** Ours are unique within a table, but PostgreSQL's share one name space with every table in the schema. */
export function indexName(table: string, name: string): string {
  return withHash(name, table, name);
}

export function primaryKeyName(table: string): string {
  return withHash(`PK_${table}`, table);
}

export function foreignKeyName(name: string): string {
  return fitsName(name) ? name : withHash(name, name);
}

/** Of the constraint that holds a column to its length, its range or its enum. */
export function columnCheckName(column: string): string {
  return withHash(`CK_${column}`, column);
}

/** A table's checks share one name space with its keys. */
export function checkName(name: string): string {
  return withHash(name, 'check', name);
}

/** It outlives a rename of its table, whose name another table may then take. */
export function sequenceName(table: string, column: string): string {
  return withHash(`${table}_${column}_seq`, randomUUID());
}

function withHash(label: string, ...identity: string[]): string {
  const hash = createHash('sha256').update(identity.map(foldName).join('\0')).digest('hex');
  const suffix = `_${hash.slice(0, 8)}`;
  const characters = Array.from(label).slice(0, MAX_NAME_BYTES);
  while (!fitsName(characters.join('') + suffix)) characters.pop();
  return characters.join('') + suffix;
}
