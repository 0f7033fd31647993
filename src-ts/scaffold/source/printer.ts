// Lays expressions out as prettier would, so that formatting a project leaves generated files as they are.
import { isPlainName, stringLiteral } from './escape.js';
import type { Call, Expression } from './expression.js';

/** Prettier's options of the same names. */
export interface Format {
  printWidth: number;
  tabWidth: number;
  useTabs: boolean;
  semi: boolean;
  singleQuote: boolean;
  bracketSpacing: boolean;
  trailingComma: 'all' | 'es5' | 'none';
  arrowParens: 'always' | 'avoid';
}

/** Where an expression stands: its depth of indentation, and the text before and after it on its line. */
interface Place {
  depth: number;
  before: string;
  after: string;
}

type Collection = Extract<Expression, { kind: 'array' | 'object' }>;

export class Printer {
  readonly semicolon: string;

  constructor(
    private readonly format: Format,
    private readonly json = false,
  ) {
    this.semicolon = format.semi && !json ? ';' : '';
  }

  indent(depth: number): string {
    return this.format.useTabs ? '\t'.repeat(depth) : ' '.repeat(depth * this.format.tabWidth);
  }

  string(text: string): string {
    if (this.json) return stringLiteral(text, '"');
    const [preferred, other] = this.format.singleQuote ? `'"` : `"'`;
    return stringLiteral(text, text.split(preferred).length > text.split(other).length ? other : preferred);
  }

  /** As a plain or a quoted key, `__proto__` would set the prototype, and a class may not have a field `constructor`. */
  key(name: string): string {
    if (this.json) return this.string(name);
    if (name === '__proto__' || name === 'constructor') return `[${this.string(name)}]`;
    return isPlainName(name) ? name : this.string(name);
  }

  /** A whole statement: `lead` is what comes before the expression, such as `const x = `. */
  statement(depth: number, lead: string, expression: Expression, tail = ''): string {
    return this.line(expression, { depth, before: lead, after: tail + this.semicolon });
  }

  /** A statement such as `this.a().b().c()`. Every callee but the first starts with its dot. */
  chain(depth: number, [first, ...rest]: Call[]): string {
    if (rest.length === 0) return this.statement(depth, '', first);
    const head = this.line(first, { depth, before: '', after: '' });
    const last = { depth, before: head.split('\n').at(-1)!.trimStart(), after: this.semicolon };
    if (rest.length === 1) return head + this.layout(rest[0], last) + this.semicolon;
    const links = rest.map((link, index) =>
      this.line(link, { depth: depth + 1, before: '', after: index === rest.length - 1 ? this.semicolon : '' }),
    );
    return [head, ...links].join('\n');
  }

  private line(expression: Expression, place: Place): string {
    return this.indent(place.depth) + place.before + this.layout(expression, place) + place.after;
  }

  private fits(text: string | undefined, { depth, before, after }: Place): text is string {
    if (text === undefined) return false;
    const line = before + text + after;
    const wideCharacters = line.match(/[\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uff01-\uff60]/g)?.length ?? 0;
    return depth * this.format.tabWidth + line.length + wideCharacters <= this.format.printWidth;
  }

  private layout(expression: Expression, place: Place): string {
    const flat = this.flat(expression);
    if (this.fits(flat, place)) return flat;
    switch (expression.kind) {
      case 'array':
      case 'object':
        return this.expand(expression, place.depth);
      case 'call':
        return this.breakCall(expression, place);
      case 'arrow':
      case 'callback':
        return this.opening(expression) + this.afterOpening(expression, place.depth, '');
      default:
        return flat!;
    }
  }

  /** On one line, or undefined for an expression that never stands on one. */
  private flat(expression: Expression): string | undefined {
    const joined = (parts: (string | undefined)[], open: string, close: string): string | undefined =>
      parts.includes(undefined) ? undefined : open + parts.join(', ') + close;
    switch (expression.kind) {
      case 'code':
        return expression.code;
      case 'string':
        return this.string(expression.text);
      case 'array':
        if (isMatrix(expression.items)) return undefined;
        return joined(
          expression.items.map((item) => this.flat(item)),
          '[',
          ']',
        );
      case 'object': {
        if (expression.entries.length === 0) return '{}';
        if (expression.expanded) return undefined;
        const space = this.format.bracketSpacing ? ' ' : '';
        const entries = expression.entries.map(([key, value]) => joined([this.flat(value)], `${this.key(key)}: `, ''));
        return joined(entries, `{${space}`, `${space}}`);
      }
      case 'call':
        return joined(
          expression.args.map((argument) => this.flat(argument)),
          `${expression.callee}(`,
          ')',
        );
      case 'arrow':
        if (expression.body.kind === 'object') return undefined;
        return joined([this.flat(expression.body)], `${this.opening(expression)} `, '');
      case 'callback':
        return undefined;
    }
  }

  private expand(collection: Collection, depth: number): string {
    const comma = this.json || this.format.trailingComma === 'none' ? '' : ',';
    if (size(collection) === 0) return this.flat(collection)!;
    const after = (index: number): string => (index < size(collection) - 1 ? ',' : comma);
    if (collection.kind === 'object') {
      const lines = collection.entries.map(([key, value], index) => this.entry(key, value, depth + 1, after(index)));
      return `{\n${lines.join('\n')}\n${this.indent(depth)}}`;
    }
    const lines: string[] = [];
    for (const [index, item] of collection.items.entries()) {
      const place = { depth: depth + 1, before: '', after: after(index) };
      const filled = collection.numeric && index > 0 ? `${lines.at(-1)!.trimStart()} ${this.flat(item)}` : undefined;
      if (this.fits(filled, place)) lines[lines.length - 1] = this.indent(depth + 1) + filled + place.after;
      else lines.push(this.line(item, place));
    }
    return `[\n${lines.join('\n')}\n${this.indent(depth)}]`;
  }

  private entry(name: string, value: Expression, depth: number, after: string): string {
    const key = this.key(name);
    const place = { depth, before: `${key}: `, after };
    const worthMoving = !this.json && value.kind === 'string' && key.length >= this.format.tabWidth + 3;
    if (!worthMoving || this.fits(this.flat(value), place)) return this.line(value, place);
    return `${this.indent(depth)}${key}:\n${this.line(value, { depth: depth + 1, before: '', after })}`;
  }

  /** Opens the last argument on the call's own line where that fits, and else gives each argument a line. */
  private breakCall({ callee, args }: Call, place: Place): string {
    if (args.length === 0) return `${callee}()`;
    const comma = this.format.trailingComma === 'all' ? ',' : '';
    const last = args.at(-1)!;
    const leading = args.slice(0, -1).map((argument) => this.flat(argument));
    if (canStayOpen(last) && args.at(-2)?.kind !== last.kind && !leading.includes(undefined)) {
      const firstLine = `${callee}(${[...leading, this.opening(last)].join(', ')}`;
      if (this.fits(firstLine, { ...place, after: '' })) {
        const closing = last.kind === 'arrow' && last.body.kind === 'call' ? `\n${this.indent(place.depth)})` : ')';
        return firstLine + this.afterOpening(last, place.depth, comma) + closing;
      }
    }
    const lines = args.map((argument, index) =>
      this.line(argument, { depth: place.depth + 1, before: '', after: index < args.length - 1 ? ',' : comma }),
    );
    return `${callee}(\n${lines.join('\n')}\n${this.indent(place.depth)})`;
  }

  /** The first line of an expression that takes several. */
  private opening(expression: Expression): string {
    if (expression.kind !== 'arrow' && expression.kind !== 'callback') return expression.kind === 'array' ? '[' : '{';
    const parameters = expression.parameters.join(', ');
    const head = this.format.arrowParens === 'avoid' && isPlainName(parameters) ? parameters : `(${parameters})`;
    if (expression.kind === 'callback') return `${head} => {`;
    return expression.body.kind === 'object' ? `${head} => ({` : `${head} =>`;
  }

  private afterOpening(expression: Expression, depth: number, comma: string): string {
    if (expression.kind === 'callback') {
      const lines = expression.lines.map((line) => this.indent(depth + 1) + line);
      return `\n${lines.join('\n')}\n${this.indent(depth)}}`;
    }
    if (expression.kind !== 'arrow') return this.expand(expression as Collection, depth).slice(1);
    if (expression.body.kind === 'object') return `${this.expand(expression.body, depth).slice(1)})`;
    return `\n${this.line(expression.body, { depth: depth + 1, before: '', after: comma })}`;
  }
}

function size(expression: Expression): number {
  if (expression.kind === 'array') return expression.items.length;
  return expression.kind === 'object' ? expression.entries.length : 0;
}

function isMatrix(items: Expression[]): boolean {
  return items.length > 1 && items.every((item) => item.kind === items[0].kind && size(item) > 1);
}

function canStayOpen(argument: Expression): boolean {
  return argument.kind === 'arrow' || argument.kind === 'callback' || size(argument) > 0;
}
