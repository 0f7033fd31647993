import { InstarError } from '../../../errors.js';
import type { SchemaOperation } from '../../../model/operations.js';
import { plainColumns } from '../../../model/rules.js';
import type { TableSchema } from '../../../model/schema.js';

/** Refuses the rules that this provider has no SQL for. */
export function refuseNewRules(operation: SchemaOperation): void {
  const added: Partial<TableSchema> =
    operation.kind === 'createTable'
      ? operation.table
      : {
          name: operation.table,
          columns: 'column' in operation && typeof operation.column === 'object' ? [operation.column] : [],
          indexes: 'index' in operation ? [operation.index] : [],
          foreignKeys: 'foreignKey' in operation ? [operation.foreignKey] : [],
          checks: 'check' in operation ? [operation.check] : [],
        };
  const uses = {
    'An enum': added.columns?.some(({ values }) => values),
    ignoreCase: added.columns?.some(({ ignoreCase }) => ignoreCase),
    'A partial, descending or expression index': added.indexes?.some((index) => !plainColumns(index)),
    onUpdate: added.foreignKeys?.some(({ onUpdate }) => onUpdate),
    'A check': added.checks?.length,
  };
  const [rule] = Object.entries(uses).find(([, isUsed]) => isUsed) ?? [];
  if (rule) throw new InstarError('UNSUPPORTED', `${rule} is not supported on PostgreSQL.`, { table: added.name });
}
