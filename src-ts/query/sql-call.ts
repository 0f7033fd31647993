import { InstarError } from '../errors.js';
import { describeValue } from '../model/describe-value.js';
import type { SqlResult } from '../providers/provider.js';
import { Fragment, isTemplate } from './fragment.js';

/** The rows of the last statement that returns any. */
export type SqlRows<Row = Record<string, unknown>> = Row[] & {
  /** Inserted, updated and deleted by all the statements. */
  readonly rowsAffected: number;
};

type SqlCall = [text: string, parameters: readonly unknown[], options?: unknown];

/** A call site passes the same array each time. Its text is then the same string, which is quick to look up. */
const templateTexts = new WeakMap<object, string>();

/** The text and the parameters of either form of `sql`. A template's values become `$1`, `$2` and so on. */
export function readSqlCall(source: unknown, rest: readonly unknown[]): SqlCall {
  const [first = [], options] = rest;
  let call: SqlCall;
  if (isTemplate(source) && source.length === rest.length + 1) {
    call = rest.some(Fragment.is) ? callOf(Fragment.of(source, rest)) : [textOf(source), rest];
  } else if (Fragment.is(source) && rest.length <= 1) {
    call = callOf(source, rest[0]);
  } else if (typeof source === 'string' && rest.length <= 2 && Array.isArray(first)) {
    call = [source, [...first], options];
  } else {
    const forms = 'Write sql`SELECT ... ${value}` or sql(text, [values])';
    throw new InstarError('INVALID_QUERY', `${forms}. This call began with ${describeValue(source)}.`);
  }
  if (call[1].some(Fragment.is)) {
    throw new InstarError('INVALID_QUERY', 'A fragment is no parameter. Put it in a template: sql`... ${fragment}`.');
  }
  const missing = call[1].indexOf(undefined);
  if (missing < 0) return call;
  throw new InstarError('INVALID_VALUE', `Parameter ${missing + 1} of the SQL is undefined. Give it a value, or null.`);
}

function callOf(fragment: Fragment, options?: unknown): SqlCall {
  let count = 0;
  return [fragment.toText(() => `$${++count}`), fragment.values, options];
}

function textOf(template: readonly string[]): string {
  let text = templateTexts.get(template);
  if (text !== undefined) return text;
  text = template.reduce((start, part, index) => `${start}$${index}${/^\w/.test(part) ? ' ' : ''}${part}`);
  if (Object.isFrozen(template)) templateTexts.set(template, text);
  return text;
}

/** The count is not enumerable, so the result compares and prints as the array that it is. */
export function sqlRows<Row>({ rows, rowsAffected }: Pick<SqlResult, 'rows' | 'rowsAffected'>): SqlRows<Row> {
  return Object.defineProperty(rows, 'rowsAffected', { value: rowsAffected }) as SqlRows<Row>;
}
