// Finds `alterTable(Class, 'Table'` in a user's source, in JavaScript or TypeScript, and replaces the table's name.
import type { Expression } from './expression.js';
import { type Format, Printer } from './printer.js';

export interface AlterTableCall {
  /** From 1. */
  line: number;
  /** The first argument's last name, as in `Order` for `model.Order`. */
  className: string | undefined;
  /** The second argument, where that is a plain string, with its place in the text. */
  table: { name: string; start: number; end: number } | undefined;
}

const COMMENT_OR_STRING = /\/\/.*|\/\*[^]*?\*\/|'(?:\\.|[^'\\\n])*'|"(?:\\.|[^"\\\n])*"|`(?:\\[^]|[^`\\])*`/g;
const CALL = /\balterTable\s*(?:<[^()]*>\s*)?\(/g;
const PLAIN_STRING = /^(\s*)(['"`])( *)\2\s*[,)]/;

export function findAlterTableCalls(text: string): AlterTableCall[] {
  // Blanks keep each place, and leave nothing in a comment or a string to be taken for code.
  const code = text.replace(COMMENT_OR_STRING, (match) => {
    const blank = match.replace(/[^\n]/g, ' ');
    return match.startsWith('/') ? blank : match[0] + blank.slice(2) + match[0];
  });
  return [...code.matchAll(CALL)].map(({ 0: opening, index }) => {
    const line = code.slice(0, index).split('\n').length;
    const comma = endOfArgument(code, index + opening.length);
    const className = /([\p{ID_Continue}$]+)\s*$/u.exec(code.slice(index + opening.length, comma))?.[1];
    const [, space, , content] = (code[comma] === ',' && PLAIN_STRING.exec(code.slice(comma + 1))) || [];
    if (content === undefined) return { line, className, table: undefined };
    const start = comma + 1 + space.length;
    const end = start + content.length + 2;
    return {
      line,
      className,
      table: { name: text.slice(start + 1, end - 1).replace(/\\(['"`\\])/g, '$1'), start, end },
    };
  });
}

function endOfArgument(code: string, start: number): number {
  let place = start;
  for (let depth = 0; place < code.length && !(depth === 0 && ',)'.includes(code[place])); place++) {
    depth += Number('([{'.includes(code[place])) - Number(')]}'.includes(code[place]));
  }
  return place;
}

/** Each value is indented as the line that it starts on. */
export function replaceSpans(
  text: string,
  spans: readonly { start: number; end: number; value: Expression }[],
  format: Format,
): string {
  return spans
    .toSorted((left, right) => right.start - left.start)
    .reduce((edited, { start, end, value }) => {
      const [indent] = /^[ \t]*/.exec(text.slice(text.lastIndexOf('\n', start) + 1))!;
      const printWidth = format.printWidth - indent.replaceAll('\t', ' '.repeat(format.tabWidth)).length;
      const source = new Printer({ ...format, printWidth, semi: false }).statement(0, '', value);
      return edited.slice(0, start) + source.replaceAll('\n', `\n${indent}`) + edited.slice(end);
    }, text);
}
