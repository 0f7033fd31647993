// The SQL of a check or an index, read just far enough to find its columns. What it means is the engine's business.
//
// A word is a column when it stands where a value is due and is not a keyword, a function or the type of a literal. So in
// `end >= start AND date(end) > DATE '2020-01-01'` the columns are `end`, `start` and `end` again.
import { foldName } from './schema.js';

interface Token {
  kind: 'value' | 'quoted' | 'word' | 'sign';
  /** A quoted name comes without its quotes. */
  text: string;
  start: number;
  end: number;
}

const TOKEN = new RegExp(
  [
    /\s+|--[^\r\n]*|\/\*[^]*?\*\//,
    /(?<value>e'(?:[^'\\]|\\[^]|'')*'|(?:[nx]|u&)?'(?:[^']|'')*'|\$(?<tag>\w*)\$[^]*?\$\k<tag>\$|\.?\d[\d.]*(?:e[+-]?\d+)?)/,
    /(?<quoted>"(?:[^"]|"")*"|`(?:[^`]|``)*`|\[[^\]]*\])/,
    /(?<word>[\w\u0080-\u{10ffff}](?:(?!\s)[\w$\u0080-\u{10ffff}])*)/u,
    /::|[^]/,
  ]
    .map(({ source }) => source)
    .join('|'),
  'giu',
);

const CONSTANT = /^(?:null|true|false|current_(?:date|time|timestamp)|localtime(?:stamp)?)$/i;
const PREFIX = /^(?:not|case|when|both|leading|trailing|from|select)$/i;
const INFIX = /^(?:and|or|i?like|escape|between|in|when|then|else|from|for)$/i;
const REST_OF_TYPE = /^(?:with|without|precision|varying)$/i;

function tokenize(sql: string): Token[] {
  return [...sql.matchAll(TOKEN)].flatMap(({ 0: text, index: start, groups }): Token | [] => {
    if (/^(?:\s|--|\/\*[^])/.test(text)) return [];
    const kind = (['value', 'quoted', 'word'] as const).find((each) => groups![each] !== undefined) ?? 'sign';
    const bare = kind === 'quoted' ? text.slice(1, -1).replaceAll(text.at(-1)!.repeat(2), text.at(-1)!) : text;
    return { kind, text: bare, start, end: start + text.length };
  });
}

function columnTokens(sql: string): Token[] {
  const tokens = tokenize(sql);
  let isValueDue = true;
  return tokens.filter(({ kind, text }, at) => {
    const wasDue = isValueDue;
    if (kind === 'sign') isValueDue = text !== ')' && text !== '::';
    else isValueDue = kind === 'word' && (wasDue ? PREFIX : INFIX).test(text);
    if (!wasDue || isValueDue || kind === 'value' || kind === 'sign') return false;

    const next = tokens.at(at + 1);
    const isCall = next?.kind === 'sign' && next.text === '(';
    const isType = next?.kind === 'value' || (next?.kind === 'word' && REST_OF_TYPE.test(next.text));
    const isDatePart = at > 1 && tokens[at - 1].text === '(' && foldName(tokens[at - 2].text) === 'extract';
    return !isCall && !isType && !isDatePart && !(kind === 'word' && CONSTANT.test(text));
  });
}

/** In order, with repeats. */
export function columnsInSql(sql: string): string[] {
  return columnTokens(sql).map(({ text }) => text);
}

/** Changes nothing but the names that change. */
export function renameInSql(sql: string, newName: (name: string) => string): string {
  return columnTokens(sql).reduceRight((text, { text: name, start, end }) => {
    const to = newName(name);
    return to === name ? text : `${text.slice(0, start)}"${to.replaceAll('"', '""')}"${text.slice(end)}`;
  }, sql);
}

/** The same but for spaces, comments, and the case and quotes of words. */
export function sameSql(left: string | undefined, right: string | undefined): boolean {
  if (left === right || left === undefined || right === undefined) return left === right;
  const spelling = (sql: string): string =>
    JSON.stringify(tokenize(sql).map(({ kind, text }) => (kind === 'value' ? [text] : foldName(text))));
  return spelling(left) === spelling(right);
}

/** Whether the text can stand inside a statement as it is, with no way to reach beyond its own place there. */
export function isSelfContained(sql: string): boolean {
  if (sql !== sql.trim() || /[\p{Cc}\u2028\u2029;$?\\]|--|\/\*/u.test(sql)) return false;
  let depth = 0;
  for (const { text } of tokenize(sql).filter(({ kind }) => kind === 'sign')) {
    depth += text === '(' ? 1 : text === ')' ? -1 : 0;
    if (depth < 0 || /['"`[]/.test(text) || (text === ',' && depth === 0)) return false;
  }
  return depth === 0;
}
