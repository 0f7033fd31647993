// Commands print only through a Terminal, so that each works for people and for scripts:
//
//   terminal.result({ rows: 3 }, () => terminal.print('Copied 3 rows.'));
//
// prints the object under --json, and otherwise calls the function. The other files here format one kind of thing each.
import { styleText } from 'node:util';
import { Progress, type ProgressUpdate } from './progress.js';
import { tableLines } from './table.js';
import { hidePasswords, jsonText, printable } from './text.js';

export type Style = 'bold' | 'dim' | 'red' | 'green' | 'yellow';

export const INTERRUPTED_EXIT_CODE = 130;

/**
 * All that a command prints. Results go to standard output; notes, warnings and progress go to standard error.
 * Control characters are spelled out, and passwords are hidden everywhere but in the rows of a table.
 */
export class Terminal {
  /** For a command that prints its result and still fails, as `check` does on a damaged file. */
  exitCode = 0;
  private readonly bar = new Progress(process.stderr);
  private interruption?: AbortController;

  constructor(readonly json: boolean) {}

  /** Whether someone is there to answer a question. */
  get interactive(): boolean {
    return Boolean(process.stdin.isTTY && process.stdout.isTTY) && !this.json;
  }

  /** Once a command has asked for this, Ctrl-C aborts it, and only a second one ends the process at once. */
  get signal(): AbortSignal {
    if (!this.interruption) {
      const interruption = (this.interruption = new AbortController());
      const interrupt = (): void => {
        if (interruption.signal.aborted) process.exit(INTERRUPTED_EXIT_CODE);
        this.note('Stopping and rolling back.');
        interruption.abort();
      };
      process.on('SIGINT', interrupt).on('SIGTERM', interrupt);
    }
    return this.interruption.signal;
  }

  /** Prints the data under `--json`, and otherwise calls `describe` to print it for people. */
  result(data: unknown, describe: () => void): void {
    if (this.json) this.write(process.stdout, jsonText(data, 2));
    else describe();
  }

  /** One line of the result. Under `--json` it goes to standard error. */
  print(line = '', style?: Style): void {
    this.write(this.json ? process.stderr : process.stdout, printable(hidePasswords(line)), style);
  }

  table(headings: readonly string[], rows: readonly (readonly unknown[])[], indent = ''): void {
    const [heading, rule, ...body] = tableLines(headings, rows).map((line) => indent + line);
    this.write(process.stdout, heading, 'bold');
    this.write(process.stdout, rule, 'dim');
    if (body.length > 0) this.write(process.stdout, body.join('\n'));
  }

  /** Text for another program, such as a script: exact, unless it is a terminal that reads it. */
  document(text: string): void {
    this.bar.erase();
    process.stdout.write(process.stdout.isTTY ? text.split('\n').map(printable).join('\n') : text);
  }

  /** A message of one or more lines that is no part of the result. */
  note(message: string, style?: Style): void {
    this.write(process.stderr, hidePasswords(message).split(/\r?\n/).map(printable).join('\n'), style);
  }

  warn(message: string): void {
    this.note(`warning: ${message}`, 'yellow');
  }

  /** Cheap enough to call for every batch. */
  progress(update: ProgressUpdate): void {
    this.bar.update(update);
  }

  endProgress(): void {
    this.bar.erase();
  }

  private write(stream: NodeJS.WriteStream, text: string, style?: Style): void {
    this.bar.erase();
    stream.write(`${style && hasColors(stream) ? styleText(style, text, { validateStream: false }) : text}\n`);
  }
}

function hasColors(stream: NodeJS.WriteStream): boolean {
  const { NO_COLOR, FORCE_COLOR, TERM } = process.env;
  if (NO_COLOR) return false;
  if (FORCE_COLOR !== undefined) return FORCE_COLOR !== '0' && FORCE_COLOR !== 'false';
  return stream.isTTY && TERM !== 'dumb';
}
