import { type Command, Option } from 'commander';
import { importFile, type ImportOptions } from '../../transfer/files.js';
import { chooseClassFiles, writeClasses } from '../../transfer/write-classes.js';
import { type CliCommand, collect } from '../command.js';
import { keyFor } from '../keys.js';
import { UsageError } from '../output/failure.js';
import { describeRows, printTransfer, supervise } from '../output/transfer.js';
import { formatOption, wholeNumberFrom } from '../transfer-options.js';

interface Flags extends Partial<Omit<ImportOptions, 'key'>> {
  table?: string[];
  type?: string[];
  null?: string[];
  key?: string[] | false;
  header: boolean;
  quotes: boolean;
  trim: boolean;
  classes?: string;
  js?: boolean;
  force?: boolean;
}

function nameList(text: string, earlier: string[] | false = []): string[] {
  return [...(earlier || []), ...text.split(',').map((name) => name.trim())];
}

function define(definition: Command): void {
  definition
    .argument('<source>', 'a SQLite, CSV or JSON Lines file, or - for standard input')
    .argument('<file>', 'the database, which is created if it does not exist')
    .addOption(formatOption('where the file does not tell'))
    .option('--table <name>', 'the table to fill; from SQLite, a table to take (repeatable)', collect)
    .option('--type <column=type>', 'such as zip=string or Orders.total=decimal(12,2) (repeatable)', collect)
    .option('--classes <folder>', 'also write classes for the tables, and a context')
    .option('--js', 'write them in JavaScript')
    .option('--force', 'replace classes that were written before')
    .optionsGroup('How values are spelled:')
    .option('--encoding <name>', 'such as windows-1252 or shift_jis')
    .addOption(new Option('--decimal <mark>', 'the decimal mark').choices(['point', 'comma']))
    .addOption(new Option('--date-order <order>', 'for dates such as 03/04/2025').choices(['dmy', 'mdy']))
    .option('--date-format <format>', 'excel, unix, unix-ms, julian, or a pattern such as %d/%m/%y')
    .option('--time-zone <zone>', 'of times with no offset, such as Europe/Paris (default: UTC)')
    .optionsGroup('SQLite:')
    .option('--widen', 'give a column whose values break its declared type one that holds them')
    .option('--skip-broken-keys', 'leave out the foreign keys that rows break, and keep the rows')
    .optionsGroup('CSV and JSON Lines:')
    .option('--key <columns>', "a new table's primary key; a name that the file lacks numbers the rows", nameList)
    .option('--no-key', 'give a new table no primary key')
    .option('--ignore <column>', 'leave out a column (repeatable)', collect)
    .option('--null <text>', 'text that stands for no value, such as n/a (repeatable)', collect)
    .optionsGroup('CSV:')
    .option('--delimiter <mark>', "such as ';', or tab")
    .option('--header-line <number>', 'the line of the header; those above it are left out', wholeNumberFrom(1))
    .option('--header-rows <count>', 'how many rows the header takes; the first has the names', wholeNumberFrom(1))
    .option('--no-header', 'the first line is a row')
    .option('--columns <names>', "the columns' names in order, in place of the header's", nameList)
    .option('--skip-footer <count>', 'leave out the last rows', wholeNumberFrom(0))
    .option('--pad-rows', 'read the values that a short row lacks as blank')
    .option('--no-quotes', 'quotes are ordinary text')
    .option('--no-trim', 'keep spaces around unquoted values')
    .option('--raw', "keep the apostrophe that guards a formula, as in '=A1")
    .optionsGroup('Options:');
}

export const command: CliCommand<Flags> = {
  summary: 'bring in a SQLite, CSV or JSON Lines file, whole or not at all',
  define,
  async run([source, database], flags, terminal) {
    const { table: tables, type: types, null: nulls, key, header, quotes, trim, classes, js, force, ...rest } = flags;
    if (classes === undefined && (js || force)) throw new UsageError('--js and --force go with --classes.');
    const files = classes === undefined ? undefined : chooseClassFiles(classes, js ? 'js' : 'ts', force === true);

    const negated = { key: key === false ? [] : key, noHeader: !header, noQuotes: !quotes, noTrim: !trim };
    const options = { ...rest, ...negated, source, database, tables, types, nulls, encryptionKey: keyFor(database) };
    const report = await importFile(options, supervise(terminal));
    const written = files ? writeClasses(files, report, database) : [];

    terminal.result({ ...report, classes: written }, () => {
      terminal.print(`Imported ${describeRows(report)} into ${database}.`);
      if (written.length > 0) terminal.print(`Wrote ${written.join(' and ')}.`);
      printTransfer(report, terminal);
    });
  },
};
