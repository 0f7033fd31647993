import { performance } from 'node:perf_hooks';
import { warnOfFailure, warnOnRejection } from '../listener.js';
import type { Change, Session } from '../providers/provider.js';

type Log = (message: string) => void;

/** What each call is, in words. Values are never logged: they may be secrets. */
const DESCRIPTIONS: Record<string, (first: never) => string> = {
  find: ({ table }: { table: string }) => `find ${table}`,
  aggregate: ({ table }: { table: string }) => `aggregate ${table}`,
  bulkInsert: ({ table }: { table: string }) => `bulk insert ${table}`,
  updateWhere: ({ table }: { table: string }) => `update ${table}`,
  deleteWhere: ({ table }: { table: string }) => `delete ${table}`,
  save: describeSave,
  sql: (text: string) => text,
  savepoint: () => 'savepoint',
  commit: () => 'commit',
  rollback: () => 'rollback',
};

/** The same session, logging a line as each call ends. A query, which streams, is logged as it starts. */
export function logged<T extends Pick<Session, 'find' | 'select'>>(session: T, log: Log | undefined): T {
  if (!log) return session;
  return new Proxy(session, {
    get(target, name: string) {
      const member: unknown = Reflect.get(target, name);
      if (typeof member !== 'function') return member;
      return (...args: unknown[]): unknown => {
        if (name === 'select') report(log, `select ${(args[0] as { table: string }).table}`);
        const startedAt = performance.now();
        const result: unknown = member.apply(target, args);
        if (name === 'selectShort' && result) report(log, `select ${(args[0] as { table: string }).table}`);
        if (!Object.hasOwn(DESCRIPTIONS, name)) return result;
        const finish = (outcome: string): void => {
          const elapsedMs = (performance.now() - startedAt).toFixed(1);
          report(log, `${DESCRIPTIONS[name](args[0] as never)} (${outcome}${elapsedMs} ms)`);
        };
        (result as Promise<unknown>).then(
          () => finish(''),
          () => finish('failed, '),
        );
        return result;
      };
    },
  });
}

/** A logger that throws must not make a committed save look as if it had failed. */
function report(log: Log, message: string): void {
  try {
    warnOnRejection('log', log(message));
  } catch (error) {
    warnOfFailure('log', error);
  }
}

function describeSave(changes: readonly Change[]): string {
  const counts = new Map<string, number>();
  for (const change of changes) {
    const { table, columns } = change.shape;
    const written = change.kind === 'update' ? columns.filter((_, index) => change.values[index] !== undefined) : [];
    const names = written.map(({ name }) => name).join(', ');
    const step = `${change.kind} ${table}${names && ` set ${names}`}`;
    counts.set(step, (counts.get(step) ?? 0) + 1);
  }
  return `save: ${[...counts].map(([step, count]) => (count > 1 ? `${step} x${count}` : step)).join('; ')}`;
}
