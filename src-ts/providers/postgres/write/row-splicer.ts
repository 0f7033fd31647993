import { InstarError } from '../../../errors.js';
import { convertValue } from '../../../model/convert-value.js';
import { type ColumnSchema, sameName, type TableSchema } from '../../../model/schema.js';
import { fromText } from '../../../model/value-text.js';
import { zeroValue } from '../../../model/values.js';
import { requireColumn } from '../../../schema/lookup.js';
import type { EditSink, RewritePlan } from '../../rewrite-plan.js';
import { alwaysConverts } from '../ddl/conversion-sql.js';
import { LISTED_KEYS, lossyReason, readKey, type RowRule, rowsError } from '../ddl/row-rules.js';
import type { TextRow } from '../server/client.js';
import { copyLine, decodeValue, encodeValue, typeSql } from '../sql/column-types.js';

/** New rows can be far larger than the old, so this much is sent without waiting for its batch to end. */
const MAX_COPY_CHARACTERS = 4 << 20;

interface Target {
  column: ColumnSchema;
  /** The column without the rules that a rewrite leaves for the end of the upgrade. */
  loose: ColumnSchema;
  /** The place of the old column that it starts from, or else its starting value. */
  source: number | string | null;
  /** The old column, when its values need converting. */
  convertFrom?: ColumnSchema;
  mustHaveValue: boolean;
  sawNull: boolean;
  sawTooLong: boolean;
}

/** Makes each new row of a rewrite from the old row's text and what the callback set. The rest is never decoded. */
export class RowSplicer implements EditSink {
  private readonly targets: Target[];
  private readonly edits: (string | null | undefined)[];
  private rows: TextRow[] = [];
  private rowIndex = 0;
  private lines: string[] = [];
  private characters = 0;
  private failure?: { rule: Omit<RowRule, 'condition'>; value: unknown; count: number; keys: unknown[] };

  constructor(
    private readonly table: TableSchema,
    plan: RewritePlan,
    private readonly asciiOnly: boolean,
  ) {
    for (const { name } of table.columns) {
      if (plan.columns.filter(({ from }) => from && sameName(from, name)).length === 1) continue;
      const message = `A rewrite of ${table.name} must carry ${name} into exactly one column.`;
      throw new InstarError('INVALID_MODEL', message, { table: table.name });
    }
    this.targets = plan.columns.map(({ column, from, fill }) => {
      const source = from === undefined ? undefined : requireColumn(table, from);
      const isCopied =
        !source || alwaysConverts(source, column) || (source.type === 'decimal' && typeSql(source) === typeSql(column));
      return {
        column,
        loose: { ...column, nullable: true, maxLength: undefined },
        source: source ? table.columns.indexOf(source) : startingValue(table.name, column, fill),
        convertFrom: isCopied ? undefined : source,
        mustHaveValue: Boolean(column.identity || (source && table.primaryKey.includes(source.name))),
        sawNull: false,
        sawTooLong: false,
      };
    });
    this.edits = this.targets.map(() => undefined);
  }

  get isFull(): boolean {
    return this.characters >= MAX_COPY_CHARACTERS;
  }

  begin(rows: TextRow[]): void {
    this.rows = rows;
    this.rowIndex = 0;
  }

  set(column: number, value: unknown): void {
    this.edits[column] = encodeValue(this.table.name, this.targets[column].loose, value, this.asciiOnly);
  }

  endRow(): void {
    const row = this.rows[this.rowIndex++];
    const { edits, targets } = this;
    for (let place = 0; place < targets.length; place++) {
      const target = targets[place];
      const text = edits[place] === undefined ? this.carry(target, row) : edits[place];
      if (text === null && target.mustHaveValue) this.refuse(row, target, 'NOT_NULL', null, 'it is required');
      if (text === undefined || (text === null && target.mustHaveValue)) return void edits.fill(undefined);
      if (text === null) target.sawNull = true;
      else if (isTooLong(target.column, text)) target.sawTooLong = true;
      edits[place] = text;
    }
    if (!this.failure) {
      const line = copyLine(edits as TextRow);
      this.lines.push(line);
      this.characters += line.length;
    }
    edits.fill(undefined);
  }

  /** The rows made since the last call, for COPY. */
  takeLines(): string {
    this.characters = 0;
    return this.lines.splice(0).join('');
  }

  throwViolations(): void {
    if (!this.failure) return;
    const { rule, value, count, keys } = this.failure;
    throw rowsError(rule, value, { count, keys });
  }

  /** The plan's columns, less each "required" or length that some row breaks. */
  finalColumns(): ColumnSchema[] {
    return this.targets.map(({ column, sawNull, sawTooLong }) => ({
      ...column,
      nullable: column.nullable || sawNull,
      maxLength: sawTooLong ? undefined : column.maxLength,
    }));
  }

  /** Undefined for a value that does not convert. */
  private carry(target: Target, row: TextRow): string | null | undefined {
    const { convertFrom, loose, source } = target;
    const text = typeof source === 'number' ? row[source] : source;
    if (!convertFrom || text === null) return text;
    const value = decodeValue(convertFrom.type, text);
    const converted = convertValue(value, convertFrom, loose);
    const holdsNul = typeof converted === 'string' && loose.type === 'string' && converted.includes('\0');
    if (converted !== undefined && !holdsNul) return encodeValue(this.table.name, loose, converted);
    this.refuse(row, target, 'INVALID_VALUE', value, lossyReason(loose));
    return undefined;
  }

  private refuse(row: TextRow, { column }: Target, code: RowRule['code'], value: unknown, reason: string): void {
    const { table } = this;
    this.failure ??= { rule: { code, table, columns: [column.name], reason }, value, count: 0, keys: [] };
    if (this.failure.count++ >= LISTED_KEYS) return;
    const parts = table.primaryKey.map((name) => row[table.columns.indexOf(requireColumn(table, name))]);
    this.failure.keys.push(readKey(table, table.primaryKey, parts));
  }
}

function startingValue(table: string, column: ColumnSchema, fill = column.defaultValue): string | null {
  if (fill !== undefined) return encodeValue(table, column, fromText(column.type, fill));
  if (column.type === 'version') return '1';
  return column.nullable ? null : encodeValue(table, column, zeroValue(column));
}

function isTooLong({ type, maxLength }: ColumnSchema, text: string): boolean {
  if (maxLength === undefined || text.length <= maxLength) return false;
  if (type === 'binary') return text.length > 2 + 2 * maxLength;
  return text.length > 2 * maxLength || Array.from(text).length > maxLength;
}
