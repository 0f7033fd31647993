import { existsSync, rmSync } from 'node:fs';
import { InstarError } from '../../errors.js';
import { describeLocation, isServerUrl } from '../../providers/location.js';
import type { Connection } from '../../providers/provider.js';
import { type CopiedTable, copyDatabase, type CopyOptions } from '../../transfer/copy-database.js';
import type { CliCommand } from '../command.js';
import { keyFor, newKey } from '../keys.js';
import { formatCount } from '../output/text.js';
import { withConnection } from '../with-connection.js';

const SHOWN_CHECKSUM_DIGITS = 16;

export const command: CliCommand = {
  summary: 'copy a whole database between files and PostgreSQL, and verify it; INSTARDB_NEW_KEY encrypts the copy',
  define: (copy) =>
    copy
      .argument('<from>', 'a file or a postgres:// URL')
      .argument('<to>', 'a new file, or the URL of an empty schema'),
  async run([from, to], _options, terminal) {
    if (to === ':memory:') {
      throw new InstarError('INVALID_VALUE', "A copy to ':memory:' would not be kept. Give a new file or a URL.");
    }
    const options: CopyOptions = {
      signal: terminal.signal,
      onProgress: ({ step, table, ...rows }) => {
        terminal.progress({ label: `${step === 'copy' ? 'Copying' : 'Verifying'} ${table}`, ...rows });
      },
    };
    const key = newKey();
    const tables = await withConnection(from, { readOnly: true }, (source) => copyTo(source, to, key, options));
    if (keyFor(from) && !key) terminal.warn('The copy is not encrypted, since INSTARDB_NEW_KEY is not set.');
    const [source, target] = [from, to].map(describeLocation);
    const rows = tables.reduce((sum, table) => sum + table.rows, 0);

    terminal.result({ from: source, to: target, rows, tables }, () => {
      const lines = tables.map((table) => [table.table, table.rows, table.checksum.slice(0, SHOWN_CHECKSUM_DIGITS)]);
      terminal.table(['table', 'rows', 'checksum'], lines);
      terminal.print(`Copied and verified ${formatCount(rows, 'row')} from ${source} to ${target}.`);
    });
  },
};

/** A file that was made for a copy that failed is removed. */
async function copyTo(
  source: Connection,
  to: string,
  encryptionKey: string | undefined,
  options: CopyOptions,
): Promise<CopiedTable[]> {
  const isNewFile = !isServerUrl(to) && !existsSync(to);
  let isEmpty = false;
  try {
    return await withConnection(to, { create: true, encryptionKey }, (target) =>
      copyDatabase(source, target, options).catch(async (error) => {
        isEmpty = isNewFile && (await target.schema()).tables.length === 0;
        throw error;
      }),
    );
  } finally {
    if (isEmpty) rmSync(to, { force: true });
  }
}
