// Text as a terminal should get it. Names and values come from users and files, so none may move the cursor.
import { isDate, isUint8Array } from 'node:util/types';

export { formatBytes, formatCount, formatDuration, formatNumber } from '../../figures.js';

const UNPRINTABLE = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\u202a-\u202e\u2066-\u2069]/gu;
const SHORT_ESCAPES: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };
const WIDE = /[\p{Emoji_Presentation}\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\uff01-\uff60]|\ufe0f/u;

function unicodeEscape(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

/** One line, with control characters and changes of direction spelled out. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (character) => SHORT_ESCAPES[character] ?? unicodeEscape(character));
}

/**
 * Hides the password of every URL in the text, whether it stands before the host or among the parameters. A URL
 * that was taken for a path may have lost a slash.
 */
export function hidePasswords(text: string): string {
  return text
    .replace(/(\bpostgres(?:ql)?:\/+[^\s:/]*:)[^\n]*@/gi, '$1***@')
    .replace(/(\w\w:\/+[^\s:/]*:)\S*@/g, '$1***@')
    .replace(/([?&](?:ssl)?password=)[^\s&]*/gi, '$1***');
}

let segmenter: Intl.Segmenter | undefined;

/** The cells that printable text takes on a terminal. */
export function displayWidth(text: string): number {
  if (/^[ -\u02ff]*$/.test(text)) return text.length;
  segmenter ??= new Intl.Segmenter();
  let width = 0;
  for (const { segment } of segmenter.segment(text)) width += WIDE.test(segment) ? 2 : 1;
  return width;
}

/** JSON that loses nothing: a bigint, NaN and the infinities become strings, and bytes become hexadecimal. */
export function jsonText(data: unknown, indent?: number): string {
  function exact(this: Record<string, unknown>, key: string, value: unknown): unknown {
    const original = this[key];
    if (isUint8Array(original)) return Buffer.from(original).toString('hex');
    return typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value)) ? String(value) : value;
  }
  const text = JSON.stringify(data, exact, indent);
  return text.replace(UNPRINTABLE, (character) => (character === '\n' ? character : unicodeEscape(character)));
}

/** A stored value, as a table shows it. */
export function valueText(value: unknown): string {
  if (value === null || value === undefined) return 'NULL';
  if (isDate(value)) return value.toISOString();
  if (isUint8Array(value)) return `x'${Buffer.from(value).toString('hex')}'`;
  return typeof value === 'object' ? jsonText(value) : String(value);
}
