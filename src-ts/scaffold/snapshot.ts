// The snapshot is what the classes declared when the newest migration was scaffolded. It is kept in pieces,
// `changes/ORDER.json`, each holding what one migration changed, so that branches merge without a conflict in them and a
// migration that is taken back takes its piece along. `snapshot.json` is their sum, there to be read in a review.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { InstarError } from '../errors.js';
import type { SchemaOperation } from '../model/operations.js';
import type { TableSchema } from '../model/schema.js';
import type { Workspace } from './history.js';
import { listFolder, readText, writeText } from './source/project-files.js';
import { array, type Expression, literal, object } from './source/expression.js';
import { Printer } from './source/printer.js';

const FORMAT = 1;

export interface ModelChange {
  migrationOrder: number;
  /** Stands for all the steps up to its order, in a history that began with no migration that creates the tables. */
  baseline?: true;
  operations: SchemaOperation[];
}

function changePath(folder: string, migrationOrder: number): string {
  return join(folder, 'changes', `${migrationOrder}.json`);
}

export function readChanges(folder: string): ModelChange[] {
  const files = listFolder(join(folder, 'changes'));
  return files.filter((file) => /^\d+\.json$/.test(file)).map((file) => readChange(folder, parseInt(file)));
}

function readChange(folder: string, migrationOrder: number): ModelChange {
  const path = changePath(folder, migrationOrder);
  let change: Partial<ModelChange & { format: number }> | undefined;
  try {
    change = JSON.parse(readText(path)!);
  } catch {
    // Reported below, as any other damage is.
  }
  if (change?.format === FORMAT && Array.isArray(change.operations)) {
    return { migrationOrder, baseline: change.baseline, operations: change.operations };
  }
  const problem =
    Number(change?.format) > FORMAT
      ? 'was written by a newer instardb. Upgrade the package'
      : 'is damaged. Restore it from version control, or delete it to have it worked out from its migration';
  throw new InstarError('INVALID_MODEL', `${path} ${problem}.`);
}

export function writeChange(workspace: Workspace, { migrationOrder, baseline, operations }: ModelChange): void {
  const content = { format: FORMAT, ...(baseline && { baseline }), operations };
  writeJson(changePath(workspace.folder, migrationOrder), content, workspace);
}

export function removeChange(folder: string, migrationOrder: number): void {
  rmSync(changePath(folder, migrationOrder), { force: true });
}

/** Tables are in the order of their names, so that moving a set within the context changes nothing. */
export function writeSnapshot(workspace: Workspace, declared: readonly TableSchema[]): void {
  const tables = declared.toSorted((a, b) => (a.name < b.name ? -1 : 1));
  writeJson(join(workspace.folder, 'snapshot.json'), { format: FORMAT, tables }, workspace);
}

function writeJson(path: string, content: object, { style }: Workspace): void {
  const expanded = (value: unknown): Expression => {
    if (Array.isArray(value)) return array(value.map(expanded));
    if (typeof value !== 'object' || value === null) return literal(value);
    const entries = Object.entries(value).filter(([, item]) => item !== undefined);
    return object(
      entries.map(([key, item]) => [key, expanded(item)]),
      'format' in value || 'primaryKey' in value,
    );
  };
  writeText(path, `${new Printer(style.format, true).statement(0, '', expanded(content))}\n`);
}
