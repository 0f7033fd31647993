import { renameInIndex } from '../../../model/rules.js';
import type { TableSchema } from '../../../model/schema.js';
import { isHeld } from '../../../schema/key-types.js';
import { referencesTo, requireTable } from '../../../schema/lookup.js';
import { stored } from '../server/catalog.js';
import { followColumns } from '../sql/suspended-keys.js';
import type { Step } from './column-ddl.js';
import { addForeignKey, addPrimaryKey, createIndex, dropForeignKey, dropIndex, dropPrimaryKey } from './operations.js';

export interface LiftedKeys {
  drop: Step[];
  /** Checks them against the rows as they then are. */
  restore: Step[];
}

/**
 * The steps around work that needs a table's primary key, its indexes and the foreign keys to and from it out of the
 * way. `table` and `newName` describe what the work makes of it.
 */
export function liftKeys(
  before: readonly TableSchema[],
  old: TableSchema,
  table = old,
  newName = (name: string): string => name,
): LiftedKeys {
  const after = before.map((other) => (other === old ? table : other));
  const indexes = old.indexes.filter((index) => !stored.get(index)?.foreign);
  const oldKeys = [
    ...old.foreignKeys.map((foreignKey) => ({ table: old, foreignKey })),
    ...referencesTo(before, old).filter((reference) => reference.table !== old),
  ];
  const named = oldKeys.map((key) => ({ ...key, table: key.table.name }));
  const heldKeys = oldKeys.filter((key) => isHeld(before, key.table, key.foreignKey));
  return {
    drop: [
      ...heldKeys.map((key) => dropForeignKey(key.table, key.foreignKey)),
      ...indexes.map((index) => dropIndex(old, index)),
      ...(old.primaryKey.length > 0 ? [dropPrimaryKey(old)] : []),
    ],
    restore: [
      ...(table.primaryKey.length > 0 ? [addPrimaryKey(table, table.primaryKey)] : []),
      ...indexes.flatMap((index) => createIndex(table, renameInIndex(index, newName))),
      ...followColumns(named, table.name, newName).flatMap(({ table: owner, foreignKey }) => {
        const child = requireTable(after, owner);
        const principal = requireTable(after, foreignKey.principalTable);
        return isHeld(after, child, foreignKey) ? addForeignKey(child, foreignKey, principal) : [];
      }),
    ],
  };
}
