import type { Supervision } from '../../providers/provider.js';
import type { TransferReport } from '../../transfer/files.js';
import type { Terminal } from './terminal.js';
import { formatCount, formatNumber } from './text.js';

export function supervise(terminal: Terminal): Supervision {
  return {
    signal: terminal.signal,
    onProgress: ({ table: label, rowsDone, rowsTotal }) => terminal.progress({ label, rowsDone, rowsTotal }),
  };
}

/** "12 rows of Orders", or "12 rows in 3 tables". */
export function describeRows({ tables }: TransferReport): string {
  const rows = formatCount(
    tables.reduce((sum, table) => sum + table.rows, 0),
    'row',
  );
  return tables.length === 1 ? `${rows} of ${tables[0].name}` : `${rows} in ${tables.length} tables`;
}

export function printTransfer({ format, tables, notes, notCarried }: TransferReport, terminal: Terminal): void {
  if (tables.length > 1) {
    terminal.print();
    terminal.table(
      ['table', 'rows'],
      tables.map(({ name, rows }) => [name, formatNumber(rows)]),
    );
  } else if (format !== 'sqlite' && tables[0].created) {
    const [{ columns, primaryKey }] = tables;
    terminal.print();
    terminal.table(
      ['column', 'type'],
      columns.map(({ name, type }) => [name, primaryKey.includes(name) ? `${type}, key` : type]),
    );
  }
  for (const [heading, list] of Object.entries({ 'Notes:': notes, 'Not carried:': notCarried })) {
    if (list.length === 0) continue;
    terminal.print();
    terminal.print(heading, 'yellow');
    for (const { message } of list) terminal.print(`  ${message}`);
  }
}
