import { InstarError } from '../../../errors.js';
import { convertValue } from '../../../model/convert-value.js';
import type { ColumnSchema, TableSchema } from '../../../model/schema.js';
import { requireColumn } from '../../../schema/lookup.js';
import type { EditSink, RowBatch } from '../../rewrite-plan.js';
import { atKey } from '../../row-error.js';
import { LISTED_KEYS, lossyReason, readKey, type RowRule, rowsError } from '../ddl/row-rules.js';
import { StatementFailure, type TextRow } from '../server/pipeline.js';
import { copiedLine, translateError } from '../server/server-errors.js';
import { ColumnCodec } from '../sql/column-codec.js';
import { copyField, encodeValue } from '../sql/column-types.js';
import { quoteName } from '../sql/names.js';
import type { PlannedColumn } from './planned-columns.js';

/** New rows can be far larger than the old, so this much is sent without waiting for its batch to end. */
const MAX_COPY_CHARACTERS = 4 << 20;
const HAS_MICROSECONDS = /\.\d{4}/;
/** The server spells their values otherwise than `encodeValue` does. */
const RESPELLED = new Set(['boolean', 'dateTime', 'json', 'single', 'double']);

/** What the callback has done to one new column. */
export interface ColumnEdits {
  /** Its place in the plan. */
  place: number;
  /** The staged rows in which it has a new value. */
  rows: number;
  sawNull: boolean;
  sawTooLong: boolean;
}

interface Target extends ColumnEdits {
  planned: PlannedColumn;
  /** The column without the rules that a rewrite leaves for the end of the upgrade. */
  loose: ColumnSchema;
  codec: ColumnCodec;
  /** Where a row has its old value, if that is read. */
  field?: number;
  /** The current row's new value. */
  text?: string | null;
}

/** Lines for one COPY, with the old row of each. */
export interface Chunk {
  columns: number[];
  lines: string[];
  rows: TextRow[];
}

/** Makes a staged row of each row that the callback changes. A value that is set to what it was is no change. */
export class StagedEdits implements EditSink {
  /** The select list that gives the old rows. */
  readonly outputs: string[];
  /** In the order of their first change. */
  readonly changed: Target[];
  stagedRows = 0;
  private readonly targets: Target[];
  private readonly oldCodecs: ColumnCodec[];
  /** By old column: its place in a row. */
  private readonly fields: number[] = [];
  private readonly addressFields: number[];
  private rows: TextRow[] = [];
  private rowIndex = 0;
  private chunks: Chunk[] = [];
  private characters = 0;
  private refusedRow?: TextRow;
  private failure?: { rule: Omit<RowRule, 'condition'>; value: unknown; count: number; keys: unknown[] };

  constructor(
    private readonly table: TableSchema,
    columns: readonly PlannedColumn[],
    needed: readonly number[],
    address: readonly string[],
    private readonly asciiOnly: boolean,
  ) {
    this.oldCodecs = table.columns.map((column) => new ColumnCodec(table.name, column));
    const converted = columns.flatMap(({ source, spare }) => (spare ? table.columns.indexOf(source!) : []));
    const read = [...new Set([...needed, ...converted])];
    read.forEach((column, field) => (this.fields[column] = field));
    this.outputs = read.map((column) => this.oldCodecs[column].output);
    this.addressFields = address.map((name) => {
      const output = `t.${quoteName(name)}`;
      return this.outputs.includes(output) ? this.outputs.indexOf(output) : this.outputs.push(output) - 1;
    });

    this.targets = columns.map((planned, place) => {
      const loose = { ...planned.column, nullable: true, maxLength: undefined };
      const field = planned.source && this.fields[table.columns.indexOf(planned.source)];
      const codec = new ColumnCodec(table.name, planned.column, loose);
      return { place, rows: 0, sawNull: false, sawTooLong: false, planned, loose, codec, field };
    });
    this.changed = this.targets.filter(({ planned }) => planned.spare);
  }

  get isFull(): boolean {
    return this.characters >= MAX_COPY_CHARACTERS;
  }

  begin(rows: TextRow[]): RowBatch {
    const { oldCodecs, fields } = this;
    this.rows = rows;
    this.rowIndex = 0;
    return { length: rows.length, read: (row, column) => oldCodecs[column].decode(rows[row][fields[column]]) };
  }

  set(column: number, value: unknown): void {
    const target = this.targets[column];
    const { codec, field, planned } = target;
    const isComparable = field !== undefined && !planned.spare && planned.source!.type === planned.column.type;
    const old = isComparable ? this.rows[this.rowIndex][field] : undefined;
    const text = codec.encode(value, this.asciiOnly);
    if (text === old || (old && RESPELLED.has(planned.column.type) && text === respell(codec, old))) return;
    codec.refuseIfComputed(value);
    target.text = text;
    if (!this.changed.includes(target)) this.changed.push(target);
  }

  endRow(): void {
    const row = this.rows[this.rowIndex++];
    let [mask, values] = ['', ''];
    for (const target of this.changed) {
      const { planned } = target;
      const text = target.text === undefined && planned.spare ? this.convert(target, row) : target.text;
      target.text = undefined;
      mask += text === undefined ? '0' : '1';
      values += `\t${copyField(text ?? null)}`;
      if (text === undefined) continue;
      target.rows++;
      if (text !== null) target.sawTooLong ||= isTooLong(planned.column, text);
      else if (planned.mustHaveValue) this.refuse(row, target, 'NOT_NULL', null, 'it is required');
      else target.sawNull = true;
    }
    if (this.failure || !mask.includes('1')) return;

    let chunk = this.chunks.at(-1);
    if (chunk?.columns.length !== mask.length) {
      this.chunks.push((chunk = { columns: this.changed.map(({ place }) => place), lines: [], rows: [] }));
    }
    let line = '';
    for (const field of this.addressFields) line += `${copyField(row[field])}\t`;
    chunk.lines.push(`${line}${mask}${values}\n`);
    chunk.rows.push(row);
    this.characters += line.length + values.length;
    this.stagedRows++;
  }

  /** The rows staged since the last call. */
  takeChunks(): Chunk[] {
    this.characters = 0;
    return this.chunks.splice(0);
  }

  /** Only the server can tell whether a text is a value of a type that instardb lacks. */
  blame(failure: unknown, chunks: readonly Chunk[]): unknown {
    if (!(failure instanceof StatementFailure)) return failure;
    const row = chunks[failure.results.length]?.rows[copiedLine(failure.error) - 1];
    return row ? atKey(translateError(failure) as InstarError, this.table.name, this.keyOf(row)) : failure;
  }

  throwViolations(): void {
    if (!this.failure) return;
    const { rule, value, count, keys } = this.failure;
    throw rowsError(rule, value, { count, keys });
  }

  /** The old value in the new type. Undefined for one that does not convert. */
  private convert(target: Target, row: TextRow): string | null | undefined {
    const { loose, planned, field } = target;
    const [source, text] = [planned.source!, row[field!]];
    if (text === null) return null;
    const value = this.oldCodecs[this.table.columns.indexOf(source)].decode(text);
    const converted =
      source.type === 'dateTime' && HAS_MICROSECONDS.test(text) ? undefined : convertValue(value, source, loose);
    const holdsNul = typeof converted === 'string' && loose.type === 'string' && converted.includes('\0');
    if (converted !== undefined && !holdsNul) return encodeValue(this.table.name, loose, converted);
    this.refuse(row, target, 'INVALID_VALUE', value, lossyReason(loose));
    return undefined;
  }

  private refuse(row: TextRow, { loose }: Target, code: RowRule['code'], value: unknown, reason: string): void {
    const { table } = this;
    this.failure ??= { rule: { code, table, columns: [loose.name], reason }, value, count: 0, keys: [] };
    if (this.refusedRow === row) return;
    this.refusedRow = row;
    if (this.failure.count++ < LISTED_KEYS) this.failure.keys.push(this.keyOf(row));
  }

  private keyOf(row: TextRow): unknown {
    const { table, fields } = this;
    const parts = table.primaryKey.map((name) => row[fields[table.columns.indexOf(requireColumn(table, name))]]);
    return readKey(table, table.primaryKey, parts);
  }
}

/** Undefined for a stored value that instardb would not write, such as an instant of 'infinity'. */
function respell(codec: ColumnCodec, text: string): string | null | undefined {
  try {
    return codec.encode(codec.decode(text));
  } catch {
    return undefined;
  }
}

function isTooLong({ type, maxLength }: ColumnSchema, text: string): boolean {
  if (maxLength === undefined || text.length <= maxLength) return false;
  if (type === 'binary') return text.length > 2 + 2 * maxLength;
  return text.length > 2 * maxLength || Array.from(text).length > maxLength;
}
