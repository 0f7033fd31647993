/// <reference lib="esnext.disposable" preserve="true" />

export interface ContinuousBackupOptions {
  /** The pause between rounds, which is about how much can be lost with the database's disk. 1,000 by default. */
  intervalMs?: number;
  /** How far back a restore can reach, at least. Seven days by default. */
  retentionMs?: number;
  /** Gets the error of each round that nothing awaits. The next round tries again. By default it is a process warning. */
  onError?: (error: Error) => unknown;
}

/**
 * A running backup to a folder. It does not keep the process alive.
 *
 * ```ts
 * const backup = await db.backupContinuously('backups');
 * await db.saveChanges();
 * await backup.flush();
 * ```
 */
export interface ContinuousBackup extends AsyncDisposable {
  /** Resolves once everything committed before this call is durable in the folder. */
  flush(): Promise<void>;
  /** Flushes and stops, as closing the context does. */
  stop(): Promise<void>;
}

export const DEFAULT_BACKUP_INTERVAL_MS = 1000;
export const DAY_MS = 86_400_000;
export const DEFAULT_RETENTION_MS = 7 * DAY_MS;
