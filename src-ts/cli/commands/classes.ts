import { InstarError } from '../../errors.js';
import { describeLocation } from '../../providers/location.js';
import type { Note } from '../../transfer/files.js';
import { chooseClassFiles, writeClasses } from '../../transfer/write-classes.js';
import type { CliCommand } from '../command.js';
import { withConnection } from '../with-connection.js';

interface Flags {
  camelCase?: boolean;
  js?: boolean;
  force?: boolean;
}

export const command: CliCommand<Flags> = {
  summary: 'write classes and a context for the tables of a database that exists',
  define: (classes) =>
    classes
      .argument('<database>', 'a postgres:// URL or a file')
      .argument('<folder>', 'where to write them')
      .option('--camel-case', 'give a column such as created_at the property createdAt')
      .option('--js', 'write them in JavaScript')
      .option('--force', 'replace classes that were written before'),
  async run([database, folder], { camelCase, js, force }, terminal) {
    const files = chooseClassFiles(folder, js ? 'js' : 'ts', force === true);
    const options = { readOnly: true, classes: 'richest' } as const;
    const { tables } = await withConnection(database, options, (connection) => connection.schema());
    const notes: Note[] = [];
    const written = writeClasses(files, { tables, notes }, database, { camelCase });
    if (written.length === 0) {
      const advice = 'Check the location, and on a server its schema.';
      throw new InstarError(
        'NOT_A_DATABASE',
        `${describeLocation(database)} has no table with a primary key. ${advice}`,
      );
    }
    terminal.result({ classes: written, notes }, () => {
      terminal.print(`Wrote ${written.join(' and ')}.`);
      for (const { message } of notes) terminal.print(`  ${message}`);
    });
  },
};
