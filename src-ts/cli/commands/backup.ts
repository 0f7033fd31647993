import { statSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { DAY_MS, DEFAULT_BACKUP_INTERVAL_MS } from '../../providers/continuous-backup.js';
import { checkBackupTarget, describeLocation, fileId, isMissingFile } from '../../providers/location.js';
import type { CliCommand } from '../command.js';
import { UsageError } from '../output/failure.js';
import type { Terminal } from '../output/terminal.js';
import { formatBytes } from '../output/text.js';
import { wholeNumberFrom } from '../transfer-options.js';
import { withConnection } from '../with-connection.js';

interface Flags {
  follow?: boolean;
  once?: boolean;
  intervalMs?: number;
  retentionDays?: number;
}

export const command: CliCommand<Flags> = {
  summary: 'copy a database, once or continuously, while others go on writing to it',
  define: (backup) =>
    backup
      .argument('<file>', 'the database')
      .argument('<to>', 'a file that does not exist yet; with --follow or --once, a folder')
      .option('--follow', 'keep adding what changes to the folder, until interrupted')
      .option('--once', 'add what has changed to the folder, and exit')
      .option('--interval-ms <ms>', 'the pause between rounds (default: 1000)', wholeNumberFrom(1))
      .option('--retention-days <days>', 'how far back a restore can reach (default: 7)', wholeNumberFrom(0)),
  async run([file, to], flags, terminal) {
    const { follow, once, intervalMs, retentionDays } = flags;
    if (follow && once) throw new UsageError('Choose one of --follow and --once.');
    if (intervalMs !== undefined && !follow) throw new UsageError('--interval-ms goes with --follow.');
    if (follow || once) return backUpToFolder(file, to, flags, terminal);
    if (retentionDays !== undefined) throw new UsageError('--retention-days goes with --follow or --once.');

    checkBackupTarget(to);
    if (!isMissingFile(to) && statSync(to).isDirectory()) {
      throw new UsageError(`${to} is a folder. Name a new file, or pass --follow or --once to back up into it.`);
    }
    await withConnection(file, { readOnly: true }, (connection) => connection.backup(to));
    const fileBytes = statSync(to).size;
    terminal.result({ backup: to, fileBytes }, () => {
      terminal.print(`Backed up ${describeLocation(file)} to ${to} (${formatBytes(fileBytes)}).`);
    });
  },
};

async function backUpToFolder(file: string, folder: string, flags: Flags, terminal: Terminal): Promise<void> {
  checkBackupTarget(folder, 'a folder');
  const { follow = false, intervalMs = DEFAULT_BACKUP_INTERVAL_MS, retentionDays } = flags;
  const retentionMs = retentionDays === undefined ? undefined : retentionDays * DAY_MS;
  const interruption = new AbortController();
  const { signal } = interruption;
  if (follow) for (const name of ['SIGINT', 'SIGTERM']) process.once(name, () => interruption.abort());
  const waitWhile = async (condition: () => boolean): Promise<void> => {
    while (follow && !signal.aborted && condition()) await sleep(intervalMs, undefined, { signal }).catch(() => {});
  };

  // A file that is put in the database's place, as by a restore, is followed in its turn.
  for (let isFirst = true; isFirst || (follow && !signal.aborted); isFirst = false) {
    const opened = fileId(file);
    await withConnection(file, { readOnly: true }, async (connection) => {
      const backup = await connection.backupContinuously(folder, { intervalMs, retentionMs });
      if (isFirst) {
        const more = follow ? ' Following its changes until interrupted.' : '';
        terminal.result({ backup: folder, following: follow }, () => {
          terminal.print(`Backed up ${describeLocation(file)} to ${folder}.${more}`);
        });
      }
      await waitWhile(() => fileId(file) === opened);
      if (fileId(file) === opened) await backup.stop();
      else terminal.warn(`${file} was removed or replaced. The backup goes on with the file that takes its place.`);
    });
    await waitWhile(() => isMissingFile(file));
  }
}
