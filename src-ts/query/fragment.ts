import { InstarError } from '../errors.js';
import { describeValue } from '../model/describe-value.js';
import { replaceOutsideQuotes } from '../sql/text.js';

declare const fragment: unique symbol;

/** A piece of SQL with its values, made by the `sql` tag. */
export interface SqlFragment {
  readonly [fragment]: true;
}

/** Recognised by a private field, so that no data from a request can pass for SQL. */
export class Fragment {
  readonly #genuine = true;

  /** There is one more text than there are values, and no value is a fragment. */
  constructor(
    readonly texts: readonly string[],
    readonly values: readonly unknown[],
  ) {}

  static is(value: unknown): value is Fragment {
    return typeof value === 'object' && value !== null && #genuine in value && value.#genuine;
  }

  /** Opens up the values that are fragments. */
  static of(texts: readonly string[], values: readonly unknown[]): Fragment {
    const [flatTexts, flatValues] = [[texts[0]], [] as unknown[]];
    values.forEach((value, index) => {
      const inner = Fragment.is(value) ? value : { texts: ['', ''], values: [value] };
      // The line break ends a comment, and keeps two words apart.
      const edge = inner === value ? '\n' : '';
      flatTexts[flatTexts.length - 1] += edge + inner.texts[0];
      inner.values.forEach((each, at) => {
        flatValues.push(each);
        flatTexts.push(inner.texts[at + 1]);
      });
      flatTexts[flatTexts.length - 1] += edge + texts[index + 1];
    });
    return new Fragment(flatTexts, flatValues);
  }

  /** `bind` gives the placeholder for a value. */
  toText(bind: (value: unknown) => string): string {
    return this.texts.reduce((start, part, index) => `${start}${bind(this.values[index - 1])} ${part}`);
  }
}

/** A part of a template is undefined where it has a bad escape sequence. */
export function isTemplate(source: unknown): source is readonly string[] {
  return Array.isArray(source) && 'raw' in source && source.every((part) => typeof part === 'string');
}

/**
 * A piece of SQL for `where`, for a value of `executeUpdate`, or for `db.sql`. Its values are bound, and may be fragments.
 *
 * ```ts
 * const isLarge = sql`total * quantity > ${1000}`;
 * await db.orders.where(isLarge).count();
 * await db.sql`SELECT orderId FROM Orders WHERE ${isLarge}`;
 * ```
 */
export function sql(template: TemplateStringsArray, ...values: unknown[]): SqlFragment {
  if (!isTemplate(template) || template.length !== values.length + 1) {
    const message = `sql is a tag, as in sql\`votes > \${limit}\`, and does not take ${describeValue(template)}.`;
    throw new InstarError('INVALID_QUERY', message);
  }
  const missing = values.indexOf(undefined);
  if (missing >= 0) {
    throw new InstarError('INVALID_VALUE', `Value ${missing + 1} of the SQL is undefined. Give it a value, or null.`);
  }
  checkText(template);
  return Fragment.of(template, values) as unknown as SqlFragment;
}

const checkedTemplates = new WeakSet<object>();

/** A placeholder of its own would take the value of another part of the query. */
function checkText(template: readonly string[]): void {
  if (checkedTemplates.has(template)) return;
  replaceOutsideQuotes(template.join(' '), /\?|(?<![\w$])\$\d+|;/, (sign) => {
    const advice = sign === ';' ? 'It is part of one statement' : 'Write each value as ${value}';
    throw new InstarError('INVALID_QUERY', `A fragment of SQL cannot hold ${sign}. ${advice}.`);
  });
  if (Object.isFrozen(template)) checkedTemplates.add(template);
}
