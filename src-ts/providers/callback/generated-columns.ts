import type { SchemaOperation } from '../../model/operations.js';
import type { RewriteColumn, RewritePlan } from '../rewrite-plan.js';

/**
 * A callback must see the value that its row will get, so each new column whose values the database makes is added
 * before the rewrite. Gives the plan that carries those over.
 */
export async function addGeneratedColumns(
  plan: RewritePlan,
  apply: (operation: SchemaOperation) => Promise<void>,
): Promise<RewritePlan> {
  const columns: RewriteColumn[] = [];
  for (const planned of plan.columns) {
    const { column, from, fill } = planned;
    const isGenerated = (from ?? fill) === undefined && (column.identity || column.defaultValueSql !== undefined);
    if (isGenerated) await apply({ kind: 'addColumn', table: plan.table, column });
    columns.push(isGenerated ? { column, from: column.name } : planned);
  }
  return { ...plan, columns };
}
