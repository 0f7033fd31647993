import { isDeepStrictEqual } from 'node:util';
import { InstarError } from '../../../errors.js';
import { describeValue } from '../../../model/describe-value.js';
import type { ColumnSchema } from '../../../model/schema.js';
import { zeroValue } from '../../../model/values.js';
import { decodeValue, encodeValue } from './column-types.js';
import { arrayText, reading, wrap } from './foreign-types.js';
import { quoteName } from './names.js';
import { type StoredColumn, storedColumns } from './stored.js';

const ITEM_KINDS: Record<string, string> = {
  'smallint[]': 'number',
  'integer[]': 'number',
  'double precision[]': 'number',
  'boolean[]': 'boolean',
};

/** Carries one column's values to and from the server, whichever type it has there. */
export class ColumnCodec {
  private readonly stored?: StoredColumn;

  /** `column` is the catalog's, and `travelsAs` the definition that values are checked against. */
  constructor(
    private readonly table: string,
    readonly column: ColumnSchema,
    private readonly travelsAs = column,
  ) {
    this.stored = storedColumns.get(column);
  }

  get isComputed(): boolean {
    return this.stored?.isComputed === true;
  }

  /** For a select list, where the table is called `t`. */
  get output(): string {
    const reference = `t.${quoteName(this.column.name)}`;
    return this.column.type === 'json' ? wrap(reading(this.column), reference) : reference;
  }

  decode(text: string | null): unknown {
    return decodeValue(this.travelsAs.type, text);
  }

  encode(value: unknown, asciiOnly = false): string | null {
    const { stored, column } = this;
    const text = encodeValue(this.table, this.travelsAs, value, asciiOnly);
    if (text === null || !stored) return text;
    if (column.type === 'json' && stored.isArray) {
      const [items, kind] = [JSON.parse(text), ITEM_KINDS[stored.type] ?? 'string'];
      const array = arrayText(items);
      if (array && items.flat(Infinity).every((item: unknown) => item === null || typeof item === kind)) return array;
      throw this.refuse(value, `it is a ${stored.type} on the server, so it takes an array of ${kind}s`);
    }
    const { fractionDigits = Infinity } = stored;
    if (fractionDigits < 6 && /[1-9]/.test(/\.(\d+)/.exec(text)?.[1].slice(fractionDigits) ?? '')) {
      throw this.refuse(value, `the server would round it to ${fractionDigits} decimals of a second. Round it first`);
    }
    return text;
  }

  /** Whether a new row leaves the column to the server. A computed one is left while it has its initial value. */
  isLeftOut(value: unknown): boolean {
    if (value === undefined) return true;
    return this.isComputed && (value === null || isDeepStrictEqual(value, zeroValue(this.column)));
  }

  refuseIfComputed(value: unknown): void {
    if (this.isComputed) throw this.refuse(value, 'the server computes it. Leave it alone');
  }

  private refuse(value: unknown, reason: string): InstarError {
    const { table, column } = this;
    const message = `${table}.${column.name} cannot hold ${describeValue(value)}: ${reason}.`;
    return new InstarError('INVALID_VALUE', message, { table, column: column.name });
  }
}
