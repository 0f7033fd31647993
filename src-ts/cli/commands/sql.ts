import { existsSync, readFileSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { InstarError } from '../../errors.js';
import { decodeSql } from '../../migrations/authoring/sql-file.js';
import { sqlWords } from '../../sql/text.js';
import type { CliCommand } from '../command.js';
import { UsageError } from '../output/failure.js';
import { printSqlResult } from '../sql/print-result.js';
import { withConnection } from '../with-connection.js';

export const command: CliCommand<{ readOnly?: boolean }> = {
  summary: 'run SQL from an argument, a .sql file or standard input, or open a shell',
  define: (sql) =>
    sql
      .argument('<file>', 'the database')
      .argument('[text]', 'statements, or the path of a .sql file')
      .option('--read-only', 'refuse every write'),
  async run([file, argument], { readOnly }, terminal) {
    if (argument === undefined && process.stdin.isTTY) {
      const { Shell } = require('../sql/shell.js') as typeof import('../sql/shell.js');
      const isNew = !file.includes(':') && !existsSync(file);
      return withConnection(file, { readOnly, create: !readOnly }, (connection) => {
        if (isNew) terminal.note(`${file} did not exist, so this is a new database.`, 'yellow');
        return new Shell(connection, terminal).run();
      });
    }
    const text = await readStatements(argument);
    const words = sqlWords(text);
    if (words.length === 0) throw new UsageError('there is no SQL to run.');
    // A mistyped path must not leave an empty database behind.
    const create = !readOnly && words.includes('create');
    printSqlResult(
      await withConnection(file, { readOnly, create }, (connection) => connection.sql(text, [])),
      terminal,
    );
  },
};

async function readStatements(argument: string | undefined): Promise<string> {
  if (argument === undefined || argument === '-') return decodeSql(await buffer(process.stdin), 'Standard input');
  if (existsSync(argument)) return decodeSql(readFileSync(argument), argument);
  if (/^\S+\.sql$/i.test(argument)) throw new InstarError('IO', `There is no file ${argument}.`);
  return argument;
}
