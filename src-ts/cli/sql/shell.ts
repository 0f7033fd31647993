// `instardb sql FILE` with no statement:
//
//   typed lines -> split-statements.ts -> shell-session.ts -> print-result.ts
//                  waits for a semicolon   keeps a transaction open from BEGIN to COMMIT
import { createInterface } from 'node:readline';
import type { InstarError } from '../../errors.js';
import { findByName } from '../../model/schema.js';
import type { Connection } from '../../providers/provider.js';
import { operationSql } from '../../sql/operation-sql.js';
import { reportFailure, UsageError } from '../output/failure.js';
import { INTERRUPTED_EXIT_CODE, type Terminal } from '../output/terminal.js';
import { printSqlResult } from './print-result.js';
import { ShellSession } from './shell-session.js';
import { splitStatements, withoutComments } from './split-statements.js';

const HELP = [
  'End a statement with a semicolon. BEGIN, COMMIT and ROLLBACK work across lines.',
  'Ctrl-C clears the line, or cancels the running statement and rolls back its transaction.',
  '.tables          list the tables',
  '.schema [TABLE]  show definitions',
  '.quit            leave, as Ctrl-D does',
];

/** Reads statements from the terminal until the user leaves. A failed statement is reported and the shell goes on. */
export class Shell {
  private readonly session: ShellSession;
  private typed = '';

  constructor(
    connection: Connection,
    private readonly terminal: Terminal,
  ) {
    this.session = new ShellSession(connection);
  }

  async run(): Promise<void> {
    const { session, terminal } = this;
    const input = createInterface({ input: process.stdin, output: process.stdout, historySize: 1000 });
    let [closed, busy] = [false, false];
    // Lines that were typed or pasted ahead of a Ctrl-C must not run, least of all outside their transaction.
    let [linesTyped, linesTaken, linesDiscarded] = [0, 0, 0];
    const prompt = (): void => {
      input.setPrompt(this.typed ? '...> ' : session.isInTransaction ? 'sql*> ' : 'sql> ');
      if (!closed) input.prompt();
    };
    const interrupt = (): void => {
      const hasText = !closed && input.terminal && input.line !== '';
      if (hasText) input.write(null, { ctrl: true, name: 'e' });
      process.stdout.write('^C\n');
      if (hasText) input.write(null, { ctrl: true, name: 'u' });
      linesDiscarded = linesTyped;
      this.typed = '';
      if (!busy) prompt();
      else if (session.isCancelled) process.exit(INTERRUPTED_EXIT_CODE);
      else session.cancel();
    };
    input.on('close', () => (closed = true));
    input.on('line', () => linesTyped++);
    // The key reaches the process as a signal when standard output is not a terminal.
    for (const source of [input, process]) source.on('SIGINT', interrupt);

    terminal.print('End a statement with a semicolon. Type .help for more, and .quit to leave.', 'dim');
    prompt();
    for await (const line of input) {
      if (++linesTaken <= linesDiscarded) continue;
      if (!this.typed && /^\s*(\.quit|\.exit|quit|exit|\\q);?\s*$/i.test(line)) break;
      busy = true;
      await this.accept(line).catch((error: unknown) => {
        if (session.isCancelled && (error as InstarError).code === 'ABORTED') terminal.note('Cancelled.');
        else reportFailure(error, terminal);
      });
      if (session.isCancelled) await this.abandon();
      busy = false;
      prompt();
    }
    if (closed) terminal.print();
    input.close();
    await this.abandon();
  }

  private async abandon(): Promise<void> {
    this.typed = '';
    if (await this.session.reset()) this.terminal.warn('the open transaction was rolled back.');
  }

  private async accept(line: string): Promise<void> {
    if (!this.typed && /^\s*\./.test(line)) return this.runCommand(line.trim().replace(/;$/, ''));
    const { statements, rest } = splitStatements(`${this.typed}${line}\n`);
    this.typed = '';
    for (const statement of statements) await this.runStatement(statement);
    this.typed = rest;
  }

  private async runStatement(statement: string): Promise<void> {
    const control = /^(begin|start|commit|end|rollback)(\s+(deferred|immediate|exclusive))?(\s+(transaction|work))?$/i;
    const word = control.exec(withoutComments(statement))?.[1].toLowerCase();
    if (word === undefined) return printSqlResult(await this.session.sql(statement), this.terminal);
    if (word === 'begin' || word === 'start') return this.session.begin();
    await this.session.end(word !== 'rollback');
    this.terminal.print(word === 'rollback' ? 'Rolled back.' : 'Committed.');
  }

  private async runCommand(line: string): Promise<void> {
    const [, name, argument] = /^(\S+)\s*(.*)$/s.exec(line)!;
    if (name === '.help') return HELP.forEach((text) => this.terminal.print(text));
    if (name !== '.tables' && name !== '.schema') throw new UsageError(`there is no command ${name}. Try .help.`);

    const { tables } = await this.session.schema();
    if (name === '.tables') return tables.forEach((table) => this.terminal.print(table.name));
    const named = findByName(tables, argument);
    if (argument && !named) throw new UsageError(`there is no table ${argument}. Try .tables.`);
    for (const table of named ? [named] : tables) {
      for (const text of operationSql({ kind: 'createTable', table })) this.terminal.document(`${text};\n`);
    }
  }
}
