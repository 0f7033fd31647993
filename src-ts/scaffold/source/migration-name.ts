import { InstarError } from '../../errors.js';
import { describeValue } from '../../model/describe-value.js';
import { isPlainName } from './escape.js';

const MAX_NAME_LENGTH = 60;
/** What generated source itself refers to. */
const RESERVED = [
  'DbMigration',
  'IMigration',
  'Date',
  'Uint8Array',
  'Infinity',
  'NaN',
  'Object',
  'Promise',
  'Readonly',
];

/** Undefined when the text does not make an identifier. */
export function pascalCase(text: string): string | undefined {
  const words = text.split(/[^\p{L}\p{N}]+/u);
  const name = words.map((word) => word.charAt(0).toUpperCase() + word.slice(1)).join('');
  return isPlainName(name) ? name : undefined;
}

/** A name also makes a class and a file, and must not be taken for an order. */
export function checkMigrationName(name: string): void {
  if (/^\p{L}[\p{L}\p{N}_ -]*$/u.test(name) && name.length <= MAX_NAME_LENGTH) return;
  throw new InstarError(
    'INVALID_VALUE',
    `${describeValue(name)} cannot name a migration. Start with a letter, and use at most ${MAX_NAME_LENGTH} ` +
      'letters, digits, spaces, hyphens and underscores, as in AddBlogUrl.',
  );
}

export function classNameOf(name: string): string {
  const className = pascalCase(name) ?? '';
  return className === '' || RESERVED.includes(className) ? `${className}Migration` : className;
}

export function unusedName(wish: string, taken: readonly string[]): string {
  let name = wish;
  for (let count = 2; taken.includes(name); count++) name = `${wish}${count}`;
  return name;
}

/** The time in UTC as `YYYYMMDDhhmmss`, moved on where a clock or a colleague's branch has already passed it. */
export function nextOrder(taken: readonly number[], now = new Date()): number {
  const highest = taken.reduce((max, order) => Math.max(max, order), 0);
  if (timestamp(now) > highest) return timestamp(now);
  const highestMs = Date.parse(String(highest).replace(/^(\d{4})(..)(..)(..)(..)(..)$/, '$1-$2-$3T$4:$5:$6Z'));
  return Math.max(highest + 1, Number.isNaN(highestMs) ? 0 : timestamp(new Date(highestMs + 1000)));
}

function timestamp(instant: Date): number {
  return Number(instant.toISOString().slice(0, 19).replace(/\D/g, ''));
}
