// The command line. `instardb update --to 3` goes this way:
//
//   bin.ts               starts, and hands over to the project's own copy of instardb if that is another
//   program.ts           finds commands/update.ts, and parses the arguments that it defines
//   commands/update.ts   loads the config (project/), calls the migrator, and prints (output/)
//
// To add a command, write commands/NAME.ts, which exports a CliCommand, and list NAME in program.ts.
import type { Command } from 'commander';
import type { Terminal } from './output/terminal.js';

/** What a file of `commands/` exports as `command`. Every command is given `--help` and `--json`. */
export interface CliCommand<Options = unknown> {
  /** One line, for the list of commands. */
  summary: string;
  /** Declares its arguments and options. */
  define(command: Command): void;
  /** An optional argument that was left out is undefined. Whatever this throws is printed as one message. */
  run(args: string[], options: Options, terminal: Terminal): Promise<void>;
}

/** Parses an option that may be repeated. */
export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}
