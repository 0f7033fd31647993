// A new column with a computed initial value, such as `token = randomUUID()`, gives each old row a value of its own.
import { computedColumns } from '../../model/computed-values.js';
import type { Model } from '../../model/model.js';
import type { SchemaOperation } from '../../model/operations.js';
import { sameName } from '../../model/schema.js';
import { requireTable } from '../../schema/simulate.js';
import type { Workspace } from '../workspace/workspace.js';
import type { Reshaper } from './reshaper.js';

/** Stands in for the callback of a rewrite that is only there to compute initial values. */
export function noCallback(): void {}

/** Applies operations that were worked out from the classes. A table's new columns are computed together. */
export async function applyWithComputed(
  { workspace, model }: Reshaper,
  operations: readonly SchemaOperation[],
  apply: (operation: SchemaOperation) => Promise<void>,
): Promise<void> {
  const added: string[] = [];
  for (const [position, operation] of operations.entries()) {
    await apply(operation);
    if (operation.kind !== 'addColumn') continue;
    added.push(operation.column.name);
    const next = operations.at(position + 1);
    if (next?.kind === 'addColumn' && next.table === operation.table) continue;
    await computeColumns(workspace, model, operation.table, added.splice(0));
  }
}

async function computeColumns(workspace: Workspace, model: Model, name: string, added: string[]): Promise<void> {
  const entity = model.entities.find(({ table }) => sameName(table, name))?.entity;
  const computed = entity ? computedColumns(entity, added) : [];
  if (!entity || computed.length === 0) return;
  const { name: table, columns } = requireTable(await workspace.tables(), name);
  const { entityClass, properties } = entity;
  const targetProperties = computed.map((column) => properties[entity.columns.findIndex((it) => it.name === column)]);
  await workspace.rewrite({
    table,
    columns: columns.map((column) => ({ column, from: column.name })),
    callback: { run: noCallback, entityClass, targetColumns: computed, targetProperties, rowProperties: [], computed },
  });
}
