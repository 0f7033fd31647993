import { isDeepStrictEqual } from 'node:util';
import type { RehearsalReport, RehearsedTable } from '../../migrations/rehearsal/report.js';
import { describeValue } from '../../model/describe-value.js';
import type { Terminal } from './terminal.js';
import { formatBytes, formatCount, formatDuration, valueText } from './text.js';

const MAX_SAMPLE_COLUMNS = 6;
const MAX_SAMPLE_LENGTH = 40;

export function printRehearsal(report: RehearsalReport, database: string, terminal: Terminal): void {
  const { from, to, migrations, error, durationMs, diskBytes } = report;
  terminal.print(`Rehearsal of ${database} from version ${from} to ${to}. Nothing is kept.`, 'bold');
  for (const migration of migrations) {
    terminal.print();
    terminal.print(`${migration.name} (${formatDuration(migration.durationMs)})`, 'bold');
    for (const table of migration.tables) printTable(table, terminal);
  }
  terminal.print();
  for (const warning of report.warnings ?? []) terminal.print(`warning: ${warning}`, 'yellow');
  if (error) {
    terminal.print(`The upgrade would fail with ${error.code}:`, 'red');
    for (const line of error.message.split('\n')) terminal.print(`  ${line}`);
  } else if (migrations.length === 0) {
    terminal.print('Nothing is pending.', 'green');
  } else {
    const disk = diskBytes === undefined ? '' : `, and needs ${formatBytes(diskBytes)} of disk`;
    terminal.print(`The upgrade would succeed. It takes about ${formatDuration(durationMs)}${disk}.`, 'green');
  }
}

function printTable(report: RehearsedTable, terminal: Terminal): void {
  terminal.print(`  ${report.table}: ${formatCount(report.rowsChanged, 'row')} changed`);
  for (const change of report.changes) terminal.print(`    ${change}`);
  for (const { column, values } of report.destroyed) {
    const lost = column === undefined ? formatCount(values, 'row') : `${formatCount(values, 'value')} of ${column}`;
    terminal.print(`    destroys ${lost}`, values > 0 ? 'yellow' : undefined);
  }
  for (const { code, column, count, keys } of report.violations) {
    const listed = `${keys.map(describeValue).join(', ')}${count > keys.length ? ', ...' : ''}`;
    terminal.print(
      `    ${code}${column ? ` on ${column}` : ''}: ${formatCount(count, 'row')}, with keys ${listed}`,
      'red',
    );
  }
  printSamples(report.samples, terminal);
}

/** The first column, which is usually the key, and those that differ. `--json` has whole rows. */
function printSamples(samples: RehearsedTable['samples'], terminal: Terminal): void {
  if (samples.length === 0) return;
  const names = [...new Set(samples.flatMap(({ before, after }) => Object.keys({ ...before, ...after })))];
  const differs = (name: string): boolean =>
    samples.some(({ before, after }) => !isDeepStrictEqual(before?.[name], after?.[name]));
  const shown = names.filter((name, position) => position === 0 || differs(name)).slice(0, MAX_SAMPLE_COLUMNS);
  const line = (label: string, row: Record<string, unknown> | null): string[][] =>
    row ? [[label, ...shown.map((name) => (Object.hasOwn(row, name) ? shortened(valueText(row[name])) : ''))]] : [];
  const rows = samples.flatMap(({ before, after }) => [
    ...line(after ? 'before' : 'deleted', before),
    ...line(before ? 'after' : 'new', after),
  ]);
  terminal.table(['', ...shown], rows, '    ');
}

function shortened(text: string): string {
  const characters = Array.from(text.slice(0, 2 * MAX_SAMPLE_LENGTH + 2));
  return characters.length > MAX_SAMPLE_LENGTH ? `${characters.slice(0, MAX_SAMPLE_LENGTH - 3).join('')}...` : text;
}
