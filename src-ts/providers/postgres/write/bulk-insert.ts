// bulkInsert through COPY, one bounded batch at a time.
import { InstarError } from '../../../errors.js';
import { describeValue } from '../../../model/describe-value.js';
import type { ColumnSchema, TableSchema } from '../../../model/schema.js';
import { fromText } from '../../../model/value-text.js';
import { propertyOf } from '../../properties.js';
import type { BulkInsertOptions, RowShape } from '../../provider.js';
import { shapeCodecs } from '../read/statements.js';
import { type Statement, StatementFailure } from '../server/pipeline.js';
import { copiedLine, translateError } from '../server/server-errors.js';
import type { ServerTransaction } from '../server/server-transaction.js';
import { ColumnCodec } from '../sql/column-codec.js';
import { copyLine } from '../sql/column-types.js';
import { advanceIdentitySql } from '../sql/identity.js';
import { quoteName, quoteNames } from '../sql/names.js';
import { blaming, keyOfRow } from './save.js';

const BATCH_CHARACTERS = 1 << 19;

/** Neighbouring rows that leave the same columns to the server, and so can share one COPY. */
interface Run {
  omitted: string;
  columns: string[];
  lines: string[];
  /** Each row's values, kept to name the key of one that is refused. */
  rows: unknown[][];
  highestIdentity?: bigint;
}

export class CopyBatch {
  private readonly codecs: ColumnCodec[];
  private readonly columns: ColumnSchema[];
  private runs: Run[] = [];
  private characters = 0;
  count = 0;

  constructor(
    private readonly tx: ServerTransaction,
    private readonly table: TableSchema,
    private readonly shape: RowShape,
    private readonly options: BulkInsertOptions,
  ) {
    this.codecs = shapeCodecs(shape, table);
    this.columns = this.codecs.map(({ column }) => column);
  }

  /** Returns whether the batch is now full. */
  add(row: object): boolean {
    if (typeof row !== 'object' || row === null) {
      const message = `bulkInsert takes an object for each row of ${this.table.name}, not ${describeValue(row)}.`;
      throw new InstarError('INVALID_VALUE', message, { table: this.table.name });
    }
    const values = this.columns.map((_, place) => this.valueOf(row, place));
    const texts: (string | null)[] = [];
    let omitted = '';
    let identity: bigint | undefined;
    blaming(
      this.table.name,
      () => keyOfRow(this.shape, values),
      () =>
        this.columns.forEach((column, place) => {
          if (values[place] === undefined) return void (omitted += `${place},`);
          this.codecs[place].refuseIfComputed(values[place]);
          texts.push(this.codecs[place].encode(values[place], this.tx.asciiOnly));
          if (column.identity) identity = BigInt(texts.at(-1)!);
        }),
    );

    if (this.runs.at(-1)?.omitted !== omitted) {
      const columns = this.columns.filter((_, place) => values[place] !== undefined).map(({ name }) => name);
      this.runs.push({ omitted, columns, lines: [], rows: [] });
    }
    const run = this.runs.at(-1)!;
    const line = copyLine(texts);
    run.lines.push(line);
    run.rows.push(values);
    if (identity !== undefined && identity > (run.highestIdentity ?? 0n)) run.highestIdentity = identity;
    this.count++;
    this.characters += line.length + 32;
    return this.characters >= BATCH_CHARACTERS;
  }

  /** Empties the batch, and returns the work of sending what it held. */
  take(): () => Promise<void> {
    const sent = this.runs.flatMap((run) => this.statements(run).map((statement) => ({ statement, run })));
    this.runs = [];
    this.characters = 0;
    return async () => {
      await this.tx.tables();
      await this.tx.run(sent.map(({ statement }) => statement)).catch((failure) => {
        if (!(failure instanceof StatementFailure)) throw failure;
        const row = sent[failure.results.length]?.run.rows[copiedLine(failure.error) - 1];
        throw translateError(failure, this.tx.errorContext, { key: row && keyOfRow(this.shape, row) });
      });
    };
  }

  /** Undefined leaves the value to the server. */
  private valueOf(row: object, place: number): unknown {
    const column = this.columns[place];
    let value = (row as Record<string, unknown>)[propertyOf(this.shape, place)];
    if (value === undefined) value = this.shape.initial?.(place, row);
    if (this.codecs[place].isComputed && this.codecs[place].isLeftOut(value)) return undefined;
    const isGenerated = column.identity || column.type === 'version';
    if (isGenerated && !this.options.verbatim && (value === 0 || value === 0n)) value = undefined;
    if (value !== undefined || isGenerated || column.defaultValueSql !== undefined) return value;
    if (column.defaultValue === undefined) return null;
    return this.shape.jsonAsText && column.type === 'json'
      ? column.defaultValue
      : fromText(column.type, column.defaultValue);
  }

  private statements({ columns, lines, highestIdentity }: Run): Statement[] {
    const { name } = this.table;
    if (columns.length === 0)
      return [{ text: `INSERT INTO ${quoteName(name)} SELECT FROM generate_series(1, ${lines.length})` }];
    const copy = { text: `COPY ${quoteName(name)} (${quoteNames(columns)}) FROM STDIN`, copyData: lines.join('') };
    if (highestIdentity === undefined) return [copy];
    const identity = this.columns.find((column) => column.identity)!;
    return [{ text: advanceIdentitySql(name, identity.name, String(highestIdentity)) }, copy];
  }
}

/** Encodes the next batch while the server takes the last. `inTurn` runs the sending of each. */
export async function copyRows(
  batch: CopyBatch,
  rows: Iterable<object> | AsyncIterable<object>,
  inTurn: (send: () => Promise<void>) => Promise<void>,
): Promise<number> {
  let sending: Promise<void> = Promise.resolve();
  const flush = async (): Promise<void> => {
    await sending;
    sending = inTurn(batch.take());
    sending.catch(() => {});
  };
  try {
    if (Symbol.asyncIterator in rows) {
      for await (const row of rows) if (batch.add(row)) await flush();
    } else {
      for (const row of rows) if (batch.add(row)) await flush();
    }
    await flush();
  } finally {
    // A refusal of an earlier row comes before whatever else went wrong.
    await sending;
  }
  return batch.count;
}
