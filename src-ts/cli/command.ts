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
