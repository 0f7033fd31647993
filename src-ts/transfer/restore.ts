// Reading a folder that continuous backup wrote.
import { resolve } from 'node:path';
import { checkBackupTarget } from '../providers/location.js';
import { runAlone } from '../providers/native/run-alone.js';
import type { Supervision } from '../providers/provider.js';

export interface BackupListing {
  /** Those that can be restored, oldest first. */
  moments: { time: string; full: boolean }[];
  problems: string[];
}

export function listBackup(folder: string, supervision: Supervision): Promise<BackupListing> {
  checkBackupTarget(folder, 'a folder');
  return runAlone({ file: { listBackup: { folder } } }, supervision);
}

/** Resolves to the time of the moment that it restored: the last that is not after `atMs`. */
export function restoreBackup(
  { folder, to, atMs, key }: { folder: string; to: string; atMs: number | undefined; key: string | undefined },
  supervision: Supervision,
): Promise<string> {
  checkBackupTarget(folder, 'a folder');
  checkBackupTarget(to);
  return runAlone({ file: { restore: { folder, to: resolve(to), atMs, key } } }, supervision);
}
