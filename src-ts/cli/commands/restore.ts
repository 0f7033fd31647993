import { statSync } from 'node:fs';
import { InvalidArgumentError } from 'commander';
import { listBackup, restoreBackup } from '../../transfer/restore.js';
import type { CliCommand } from '../command.js';
import { keyFor } from '../keys.js';
import { UsageError } from '../output/failure.js';
import type { Terminal } from '../output/terminal.js';
import { formatBytes, formatCount } from '../output/text.js';

const INSTANT = /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d:?\d\d)$/i;

/** A time with no offset is refused: the server's zone is seldom that of whoever is restoring. */
function instantMs(text: string): number {
  const [, date, time, offset] = INSTANT.exec(text.trim()) ?? [];
  const ms = Date.parse(`${date}T${time}${offset}`.toUpperCase());
  // Date.parse takes 30 February for a day in March.
  if (!Number.isNaN(ms) && new Date(date).toISOString().startsWith(date)) return ms;
  throw new InvalidArgumentError(
    'It takes a time with its offset, such as 2025-03-01T14:30:00Z or 2025-03-01T15:30+01:00.',
  );
}

export const command: CliCommand<{ at?: number; list?: boolean }> = {
  summary: 'build a database from a folder of continuous backups, or list its moments',
  define: (restore) =>
    restore
      .argument('<folder>', 'what `backup --follow` or backupContinuously wrote')
      .argument('[file]', 'a file that does not exist yet')
      .option('--at <time>', 'the last moment that is not after this, such as 2025-03-01T14:30:00Z', instantMs)
      .option('--list', 'verify every segment and list the moments; exits with 1 on any problem'),
  async run([folder, to], { at: atMs, list }, terminal) {
    if (to === undefined && atMs === undefined) return listMoments(folder, terminal);
    if (list) throw new UsageError('--list takes only the folder.');
    if (to === undefined) throw new UsageError('Name the file to restore to, after the folder.');
    const moment = await restoreBackup({ folder, to, atMs, key: keyFor(to) }, { signal: terminal.signal });
    const fileBytes = statSync(to).size;
    terminal.result({ restored: to, moment, fileBytes }, () => {
      terminal.print(`Restored ${to} (${formatBytes(fileBytes)}) as it was at ${moment}, and verified it.`);
    });
  },
};

async function listMoments(folder: string, terminal: Terminal): Promise<void> {
  const { moments, problems } = await listBackup(folder, { signal: terminal.signal });
  if (problems.length > 0) terminal.exitCode = 1;
  terminal.result({ moments, problems }, () => {
    for (const { time, full } of moments) terminal.print(full ? `${time}  full` : time);
    terminal.print(`${formatCount(moments.length, 'moment')} can be restored.`);
    for (const problem of problems) terminal.print(`Problem: ${problem}.`, 'red');
    if (problems.length === 0) return;
    terminal.print('Put back a sound copy of each segment. Or delete those that are damaged, and back up again.');
  });
}
