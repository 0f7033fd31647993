import { InstarError } from '../errors.js';
import type { MigrationOptions } from '../migrations/history/host.js';
import { ANY, checkedOptions, FLAG, type Rule } from '../model/checked-options.js';
import { describeValue } from '../model/describe-value.js';
import type { ContinuousBackupOptions } from '../providers/continuous-backup.js';
import { checkKey } from '../providers/encryption-key.js';
import type { Limits } from '../providers/limits.js';
import { MAX_LOCK_TIMEOUT_MS } from '../providers/provider.js';
import type { DbContext } from './db-context.js';

export interface DbContextOptions extends MigrationOptions {
  /**
   * Runs inside the transaction that creates or upgrades the database, and what it leaves unsaved is then saved. Give
   * the parameter your context's type: `seed: (db: ShopContext) => ...`.
   */
  seed?(context: DbContext): unknown;
  /** `'ascii'` refuses any other text. `'utf8'` by default. */
  textEncoding?: 'utf8' | 'ascii';
  /** 32 bytes, or 64 hexadecimal digits. A file that is created with a key is encrypted, and opens only with it. */
  encryptionKey?: Uint8Array | string;
  /** The most memory to cache pages in. Contexts on one file share one cache. */
  cacheBytes?: number;
  /** How long a write waits for another before it fails with BUSY. 10,000 by default. */
  lockTimeoutMs?: number;
  /** How long a query or a statement of SQL may take before it is ended with ABORTED. No limit by default. */
  queryTimeoutMs?: number;
  /** Gets a line for each query, save and step of a migration. The values of queries and saves are left out. */
  log?: (message: string) => void;
}

export interface SqlOptions {
  /** Ends the statement with ABORTED, and undoes it. */
  signal?: AbortSignal;
}

const SIGNAL: Rule = [
  'an AbortSignal',
  (value) => typeof (value as AbortSignal | null)?.addEventListener === 'function',
];
const FUNCTION: Rule = ['a function', (value) => typeof value === 'function'];

function wholeNumber(min: number, max: number): Rule {
  const accepts = (value: unknown): boolean =>
    typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max;
  return [`a whole number from ${min} to ${max}`, accepts];
}

const RULES: Record<keyof DbContextOptions, Rule> = {
  migrations: ['an array of migrations', Array.isArray],
  migrateOnOpen: FLAG,
  seed: FUNCTION,
  automaticMigrations: FLAG,
  allowDataLoss: FLAG,
  allowOutOfOrder: FLAG,
  restorePoint: FLAG,
  textEncoding: ["'utf8' or 'ascii'", (value) => value === 'utf8' || value === 'ascii'],
  readOnly: FLAG,
  encryptionKey: ANY,
  cacheBytes: wholeNumber(0, Number.MAX_SAFE_INTEGER),
  lockTimeoutMs: wholeNumber(0, MAX_LOCK_TIMEOUT_MS),
  queryTimeoutMs: wholeNumber(1, MAX_LOCK_TIMEOUT_MS),
  onProgress: FUNCTION,
  signal: SIGNAL,
  log: FUNCTION,
};

const BACKUP_RULES: Record<keyof ContinuousBackupOptions, Rule> = {
  intervalMs: wholeNumber(1, MAX_LOCK_TIMEOUT_MS),
  retentionMs: wholeNumber(0, Number.MAX_SAFE_INTEGER),
  onError: FUNCTION,
};

/** The key becomes text, in a property that neither printing nor spreading the options shows. */
export function checkOptions(options: unknown): DbContextOptions {
  const checked = checkedOptions<DbContextOptions>('A context', options, RULES);
  if (checked.encryptionKey === undefined) return checked;
  const value = checkKey('The option encryptionKey', checked.encryptionKey);
  return Object.defineProperty(checked, 'encryptionKey', { value, enumerable: false });
}

export function checkBackupOptions(options: unknown): ContinuousBackupOptions {
  return checkedOptions('backupContinuously', options, BACKUP_RULES);
}

export function checkSqlOptions(options: unknown): SqlOptions {
  return checkedOptions<SqlOptions>('sql', options, { signal: SIGNAL });
}

/** The limits, with a signal added to any that they have. */
export function withSignal(limits: Limits | undefined, signal: unknown): Limits {
  if (!SIGNAL[1](signal)) {
    throw new InstarError('INVALID_VALUE', `withSignal takes an AbortSignal, not ${describeValue(signal)}.`);
  }
  const added = signal as AbortSignal;
  return { signal: limits?.signal ? AbortSignal.any([limits.signal, added]) : added, timeoutMs: limits?.timeoutMs };
}

/** The value is not shown, since a URL may hold a password. */
export function checkLocation(location: unknown): string {
  if (typeof location === 'string' && location !== '') return location;
  const given = location === '' ? 'an empty string' : `a value of type ${typeof location}`;
  const message = `A context's location is a path, ':memory:' or a postgres:// URL, as a string, not ${given}.`;
  throw new InstarError('INVALID_VALUE', message);
}
