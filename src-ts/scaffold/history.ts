import { join } from 'node:path';
import { InstarError } from '../errors.js';
import type { DatabaseState } from '../migrations/history/history.js';
import type { IMigration } from '../migrations/authoring/migration.js';
import { inOrder, nameOf } from '../migrations/history/ordering.js';
import type { Model } from '../model/model.js';
import { listFolder, sourceNames } from './source/project-files.js';
import type { ProjectStyle } from './source/project-style.js';

export interface HistoryEntry {
  migrationOrder: number;
  name: string;
  /** Absent for a step that the context gets from outside the migrations folder. */
  source?: { file: string; exportName: string; isClass: boolean };
}

export interface LoadedEntry extends HistoryEntry {
  migration: IMigration;
}

/** A project as scaffolding sees it. */
export interface Workspace {
  /** The migrations folder, as a full path. */
  folder: string;
  style: ProjectStyle;
  model: Model;
  /** Oldest first. */
  history: LoadedEntry[];
  /** The project's own database, which is empty where it does not exist. */
  readDatabase?: () => Promise<DatabaseState>;
}

export type ModuleLoader = (path: string) => Promise<Record<string, unknown>>;

/** Every migration that the folder's files export, scaffolded or not, with those that only the context lists. */
export async function loadHistory(
  folder: string,
  load: ModuleLoader,
  listed: readonly IMigration[] = [],
): Promise<LoadedEntry[]> {
  const entries: LoadedEntry[] = [];
  const seen = new Set<unknown>();
  for (const file of sourceFiles(folder)) {
    const exports = await load(join(folder, file));
    if (typeof exports === 'function') {
      if (!instanceOf(exports, file)) continue;
      const message = `${file} must export its migration by name, as in module.exports = { AddBlogUrl }.`;
      throw new InstarError('INVALID_MODEL', message);
    }
    for (const [exportName, value] of Object.entries(exports)) {
      const migration = seen.has(value) ? undefined : instanceOf(value, file);
      seen.add(value);
      if (migration)
        entries.push({ ...entryOf(migration), source: { file, exportName, isClass: migration !== value } });
    }
  }
  for (const migration of inOrder(listed)) {
    // The context's own instance wins: it may have been given arguments.
    const known = entries.find(({ migrationOrder, source }) => source && migrationOrder === migration.migrationOrder);
    if (known) Object.assign(known, entryOf(migration));
    else entries.push(entryOf(migration));
  }
  return entries.sort((a, b) => a.migrationOrder - b.migrationOrder);
}

export function sourceFiles(folder: string): string[] {
  return sourceNames(listFolder(folder)).filter((file) => !file.startsWith('index.'));
}

function instanceOf(value: unknown, file: string): IMigration | undefined {
  let candidate = value as Partial<IMigration> | null | undefined;
  if (typeof value === 'function' && typeof value.prototype?.run === 'function') {
    try {
      candidate = new (value as new () => IMigration)();
    } catch (cause) {
      const message = `${value.name} in ${file} cannot be constructed with no arguments. Export an instance of it.`;
      throw new InstarError('INVALID_MODEL', message, { cause });
    }
  }
  const isMigration = typeof candidate?.migrationOrder === 'number' && typeof candidate.run === 'function';
  return isMigration ? (candidate as IMigration) : undefined;
}

function entryOf(migration: IMigration): LoadedEntry {
  return { migration, migrationOrder: migration.migrationOrder, name: nameOf(migration) };
}
