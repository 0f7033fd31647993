import { describeLocation } from '../../providers/location.js';
import type { CliCommand } from '../command.js';
import { newKey } from '../keys.js';
import { UsageError } from '../output/failure.js';
import { withConnection } from '../with-connection.js';

export const command: CliCommand = {
  summary: "change an encrypted database's key from INSTARDB_KEY to INSTARDB_NEW_KEY",
  define: (rekey) => rekey.argument('<file>', 'the database'),
  async run([file], _options, terminal) {
    const key = newKey();
    if (key === undefined) {
      throw new UsageError(
        'Set INSTARDB_NEW_KEY to the new key. To decrypt a database, use `instardb copy` without it.',
      );
    }
    await withConnection(file, {}, (connection) => connection.rekey(key));
    const database = describeLocation(file);
    terminal.result({ rekeyed: database }, () => {
      terminal.print(`Changed the key of ${database}. Backups made before now still open with the old key.`);
    });
  },
};
