import { Console } from 'node:console';
import { Command, CommanderError } from 'commander';
import type { CliCommand } from './command.js';
import { reportFailure, UsageError } from './output/failure.js';
import { Terminal } from './output/terminal.js';

/** Each is the file `commands/NAME.ts`. Help lists them in this order. */
const COMMAND_NAMES = [
  // The history in the project.
  'init',
  'add',
  'freeze',
  'remove',
  'squash',
  // A database and the project's history.
  'status',
  'update',
  'script',
  'rehearse',
  'undo',
  'studio',
  // A database alone.
  'sql',
  'info',
  'check',
  'backup',
  'restore',
  'compact',
  'rekey',
  // Data in and out.
  'import',
  'classes',
  'export',
  'copy',
];

/** Resolves to the exit code. */
export async function runProgram(argv: string[]): Promise<number> {
  const flags = argv.includes('--') ? argv.slice(0, argv.indexOf('--')) : argv;
  const terminal = new Terminal(flags.includes('--json'));
  // Standard output is for the result alone, whatever the project's migrations and seed log.
  globalThis.console = new Console(process.stderr);
  try {
    await createProgram(argv[0], terminal).parseAsync(argv.length > 0 ? withSqlLast(argv) : ['--help'], {
      from: 'user',
    });
    return terminal.exitCode;
  } catch (error) {
    if (!(error instanceof CommanderError)) return reportFailure(error, terminal);
    if (error.exitCode === 0) return 0;
    const message = error.code === 'commander.help' ? 'name a command' : error.message.replace(/^error: /, '');
    const help = COMMAND_NAMES.includes(argv[0]) ? `instardb ${argv[0]} --help` : 'instardb --help';
    return reportFailure(new UsageError(`${message}\nSee \`${help}\`.`), terminal);
  } finally {
    terminal.endProgress();
  }
}

/** SQL that starts with a comment would be taken for an option. */
function withSqlLast(argv: string[]): string[] {
  const sql = argv.filter((argument) => /^--[^=\s]*\s/.test(argument));
  return sql.length === 0 || argv.includes('--') ? argv : [...argv.filter((it) => !sql.includes(it)), '--', ...sql];
}

/** With every command, unless `requested` names one. */
export function createProgram(requested?: string, terminal = new Terminal(false)): Command {
  const { version } = require('../../package.json') as { version: string };
  const program = new Command('instardb')
    .description('An embedded relational database for Node.js, built for schema migration.')
    .version(version)
    .exitOverride()
    .configureOutput({ outputError: () => {} });

  // Only the command that runs is loaded.
  for (const name of COMMAND_NAMES.includes(requested ?? '') ? [requested!] : COMMAND_NAMES) {
    const { command } = require(`./commands/${name}.js`) as { command: CliCommand };
    const definition = program.command(name).description(command.summary);
    command.define(definition);
    definition
      .option('--json', 'print the result as JSON')
      .action(() => command.run(definition.processedArgs, definition.opts(), terminal));
  }
  return program;
}
