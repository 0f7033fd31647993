// Primary keys and foreign keys.
import type { DeleteAction, ForeignKeySchema, TableSchema } from '../../../model/schema.js';
import { sameName } from '../../../model/schema.js';
import { endsAgree, type KeyOfTable, mismatchError } from '../../../schema/key-types.js';
import { requireColumn, storedNames } from '../../../schema/lookup.js';
import { foreignKeyName, primaryKeyName, quoteName, quoteNames, quoteText } from '../sql/names.js';
import { storedRules, storedTables } from '../sql/stored.js';
import { referenceRule, requiredRule, uniqueRule } from './row-rules.js';
import { alterTable, refuse, type Step } from './step.js';

/** RESTRICT could not wait for the last row of a save, as NO ACTION can. */
const ACTIONS: Record<DeleteAction, string> = { restrict: 'NO ACTION', cascade: 'CASCADE', setNull: 'SET NULL' };

export function storedKeyName(table: TableSchema): string {
  return storedTables.get(table)?.keyName ?? primaryKeyName(table.name);
}

export function primaryKeyConstraint(table: TableSchema, columns: readonly string[]): string {
  return `CONSTRAINT ${quoteName(primaryKeyName(table.name))} PRIMARY KEY (${quoteNames(columns)})`;
}

export function addPrimaryKey(table: TableSchema, columns: string[]): Step {
  const rules = [
    ...columns.map((name) => requiredRule(table, name)),
    uniqueRule({ ...table, primaryKey: columns }, columns),
  ];
  return alterTable(table, `ADD ${primaryKeyConstraint(table, columns)}`, rules);
}

export function dropPrimaryKey(table: TableSchema): Step {
  return alterTable(table, `DROP CONSTRAINT ${quoteName(storedKeyName(table))}`);
}

/** A key that comes back as it was, after a change of type, gets its `earlier` clauses and comment again. */
export function addForeignKey(
  table: TableSchema,
  given: ForeignKeySchema,
  principal: TableSchema,
  earlier: readonly KeyOfTable[] = [],
): Step[] {
  const foreignKey: ForeignKeySchema = {
    ...given,
    columns: storedNames(table, given.columns),
    principalTable: principal.name,
    principalColumns: storedNames(
      principal,
      given.principalColumns.length > 0 ? given.principalColumns : principal.primaryKey,
    ),
  };
  const { name, columns, principalColumns, onDelete, onUpdate } = foreignKey;
  if (columns.length !== principalColumns.length)
    refuse(table, `The foreign key ${name} needs as many columns as it refers to.`);
  if (!endsAgree(table, foreignKey, principal)) throw mismatchError({ table: table.name, foreignKey });
  if ([onDelete, onUpdate].includes('setNull') && columns.some((column) => !requireColumn(table, column).nullable)) {
    refuse(table, `${table.name}.${columns.join(', ')} is required, so the foreign key ${name} cannot set it to null.`);
  }
  const same = earlier.findLast(({ table: owner, foreignKey: old }) => {
    return sameName(owner, table.name) && old.name === name && old.onDelete === onDelete && old.onUpdate === onUpdate;
  });
  const usual = `${onUpdate ? `ON UPDATE ${ACTIONS[onUpdate]} ` : ''}ON DELETE ${ACTIONS[onDelete]} DEFERRABLE`;
  const { clauses = usual, comment } = (same && storedRules.get(same.foreignKey)) ?? {};
  const storedName = quoteName(foreignKeyName(name));
  const definition =
    `ADD CONSTRAINT ${storedName} FOREIGN KEY (${quoteNames(columns)}) REFERENCES ${quoteName(principal.name)} ` +
    `(${quoteNames(principalColumns)}) ${clauses}`;
  return [
    alterTable(table, definition, [referenceRule(table, foreignKey)]),
    ...(comment
      ? [{ sql: `COMMENT ON CONSTRAINT ${storedName} ON ${quoteName(table.name)} IS ${quoteText(comment)}` }]
      : []),
  ];
}

export function dropForeignKey(table: TableSchema, foreignKey: ForeignKeySchema): Step {
  const name = storedRules.get(foreignKey)?.name ?? foreignKeyName(foreignKey.name);
  return alterTable(table, `DROP CONSTRAINT ${quoteName(name)}`);
}
