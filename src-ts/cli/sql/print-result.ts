import type { SqlResult } from '../../providers/provider.js';
import type { Terminal } from '../output/terminal.js';
import { formatCount } from '../output/text.js';

export function printSqlResult({ columns, rows, rowsAffected }: SqlResult, terminal: Terminal): void {
  // The engine calls every wide integer that is read as a number a version, a count included.
  const described = columns.map(({ name, type }) => ({ name, type: type === 'version' ? 'int' : type }));
  terminal.result({ columns: described, rows, rowsAffected }, () => {
    if (columns.length === 0) {
      return terminal.print(rowsAffected > 0 ? `${formatCount(rowsAffected, 'row')} affected.` : 'Done.');
    }
    const names = columns.map(({ name }) => name);
    terminal.table(
      names,
      rows.map((row) => names.map((name) => row[name])),
    );
    terminal.print(`(${formatCount(rows.length, 'row')})`, 'dim');
  });
}
