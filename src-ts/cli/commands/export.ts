import { exportFile, type ExportOptions } from '../../transfer/files.js';
import { type CliCommand, collect } from '../command.js';
import { keyFor } from '../keys.js';
import { describeRows, printTransfer, supervise } from '../output/transfer.js';
import { formatOption } from '../transfer-options.js';

export const command: CliCommand<Partial<ExportOptions> & { table?: string[] }> = {
  summary: 'write tables as SQLite, CSV or JSON Lines',
  define: (definition) =>
    definition
      .argument('<file>', 'the database')
      .argument('<to>', 'a .sqlite, .csv, .tsv or .jsonl file, or with --format a folder for a file of each table')
      .addOption(formatOption('where the name does not tell'))
      .option('--table <name>', 'only this table (repeatable)', collect)
      .option('--force', 'replace files that exist')
      .option('--delimiter <mark>', "CSV: such as ';', or tab")
      .option('--bom', 'CSV: start with a byte-order mark, which tells Excel that the text is UTF-8')
      .option('--raw', 'CSV: put no apostrophe before text that a spreadsheet would run as a formula'),
  async run([database, to], { table: tables, ...flags }, terminal) {
    const report = await exportFile(
      { ...flags, database, to, tables, encryptionKey: keyFor(database) },
      supervise(terminal),
    );
    terminal.result(report, () => {
      terminal.print(`Exported ${describeRows(report)} to ${to}.`);
      printTransfer(report, terminal);
    });
  },
};
