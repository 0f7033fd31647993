import { statSync } from 'node:fs';
import { checkBackupTarget, describeLocation } from '../../providers/location.js';
import type { CliCommand } from '../command.js';
import { formatBytes } from '../output/text.js';
import { withConnection } from '../with-connection.js';

export const command: CliCommand = {
  summary: 'write a consistent copy of a database, while others go on writing to it',
  define: (backup) => backup.argument('<file>', 'the database').argument('<to>', 'a file that does not exist yet'),
  async run([file, to], _options, terminal) {
    checkBackupTarget(to);
    await withConnection(file, { readOnly: true }, (connection) => connection.backup(to));
    const fileBytes = statSync(to).size;
    terminal.result({ backup: to, fileBytes }, () => {
      terminal.print(`Backed up ${describeLocation(file)} to ${to} (${formatBytes(fileBytes)}).`);
    });
  },
};
