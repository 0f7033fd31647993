import { isAbsolute, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { inspect } from 'node:util';
import { InstarError } from '../../errors.js';
import { INTERRUPTED_EXIT_CODE, type Terminal } from './terminal.js';
import { hidePasswords } from './text.js';

/** Prints a failure as one message, and returns the exit code that it calls for. */
export function reportFailure(error: unknown, terminal: Terminal): number {
  const { code, message } = describeFailure(error);
  const { table, column, key, migration, violations } = error instanceof InstarError ? error : ({} as InstarError);
  terminal.result({ error: { code, message, table, column, key, migration, violations } }, () => {});
  terminal.note(`error${error instanceof InstarError ? ` ${code}` : ''}: ${message}`, 'red');
  const origin = originOf(error);
  if (process.env.INSTARDB_DEBUG) terminal.note(inspect(error), 'dim');
  else if (origin) terminal.note(`Thrown in ${origin}`, 'dim');

  if (error instanceof UsageError) return 2;
  return code === 'ABORTED' ? INTERRUPTED_EXIT_CODE : 1;
}

export function describeFailure(error: unknown): { code: string; message: string } {
  return { code: codeOf(error), message: hidePasswords(error instanceof Error ? error.message : inspect(error)) };
}

function codeOf(error: unknown): string {
  if (error instanceof InstarError) return error.code;
  if (error instanceof UsageError) return 'USAGE';
  return error instanceof Error && 'syscall' in error ? 'IO' : 'FAILED';
}

/** The line of the project's own code that threw, which is all of a stack that its author needs. */
function originOf(error: unknown): string | undefined {
  while (error instanceof InstarError) error = error.cause;
  if (!(error instanceof Error)) return undefined;
  const ownFolder = join(__dirname, '..', '..');
  for (const [, place, line] of error.stack?.matchAll(/^ +at (?:.*? \(|async )?(.+):(\d+):\d+\)?$/gm) ?? []) {
    const path = place.startsWith('file:') ? fileURLToPath(place) : place;
    const isTheirs = isAbsolute(path) && !path.startsWith(ownFolder) && !path.includes('node_modules');
    if (isTheirs) return `${relative('.', path)}:${line}`;
  }
  return undefined;
}

/** The command was typed wrongly, which exits with 2 where any other failure exits with 1. */
export class UsageError extends Error {}
