import { createHash } from 'node:crypto';
import { findByName, type TableSchema } from '../model/schema.js';
import { toText } from '../model/value-text.js';

/** A SHA-256 of a table's rows that is the same on every provider. */
export class TableChecksum {
  rows = 0;
  private readonly hash = createHash('sha256');
  private unorderedSum = 0n;
  /** Whether all providers agree on key order. Text that another tool made may sort by a language, or as an enum. */
  private readonly isOrdered: boolean;

  constructor(private readonly table: TableSchema) {
    const { columns, primaryKey } = table;
    this.isOrdered = primaryKey.length > 0 && primaryKey.every((name) => findByName(columns, name)!.type !== 'string');
  }

  /** Takes rows, with json as text, in key order. Where that is no fixed order, the hashes of the rows are added up instead. */
  add(batch: readonly Record<string, unknown>[]): void {
    this.rows += batch.length;
    const texts = batch.map((row) => this.rowText(row));
    if (this.isOrdered) this.hash.update(texts.join(''));
    else for (const text of texts) this.unorderedSum += BigInt(`0x${createHash('sha256').update(text).digest('hex')}`);
  }

  finish(): string {
    return this.hash.update(String(this.unorderedSum)).digest('hex');
  }

  /** Each value's length goes before it, so that no two rows have the same text. */
  private rowText(row: Record<string, unknown>): string {
    let line = '';
    for (const { name, type } of this.table.columns) {
      const text = row[name] === null ? undefined : toText(type === 'json' ? 'string' : type, row[name]);
      line += text === undefined ? '-' : `${text.length}:${text}`;
    }
    return line;
  }
}
