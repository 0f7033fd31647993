import { InstarError } from '../../../errors.js';
import { type ColumnSchema, sameName, type TableSchema } from '../../../model/schema.js';
import { requireColumn } from '../../../schema/lookup.js';
import type { RewritePlan } from '../../rewrite-plan.js';
import { heldAs, keepsStorage } from '../ddl/alter-column.js';
import { alwaysConverts } from '../ddl/conversion-sql.js';
import { refuseRewrite, type TableFacts } from './table-facts.js';

export interface PlannedColumn {
  /** Known to be held as `source` is, where it still will be. */
  column: ColumnSchema;
  source?: ColumnSchema;
  fill?: string;
  /**
   * For a column whose old values the server cannot simply be told to convert, since the callback may replace those that
   * would not. Every row's new value goes into a spare column of this name, and the column then takes its type and values.
   */
  spare?: string;
  mustHaveValue: boolean;
}

/** `facts` is for a plan with a callback. */
export function planColumns(table: TableSchema, plan: RewritePlan, facts?: TableFacts): PlannedColumn[] {
  for (const { name } of table.columns) {
    if (plan.columns.filter(({ from }) => from && sameName(from, name)).length === 1) continue;
    const message = `A rewrite of ${table.name} must carry ${name} into exactly one column.`;
    throw new InstarError('INVALID_MODEL', message, { table: table.name });
  }
  return plan.columns.map(({ column, from, fill }, place) => {
    const source = from === undefined ? undefined : requireColumn(table, from);
    const isRetyped = source !== undefined && !keepsStorage(source, column);
    // A change of type moves every row, and a row with no key is known only by where it lies.
    const needsSpare = facts && isRetyped && !(alwaysConverts(source, column) && facts.hasUniqueKey);
    if (needsSpare && facts.isPublished) {
      const reason =
        `it is published, and a subscriber would not be sent the values of ${column.name} in its new type. ` +
        'Fill a new column in the callback and drop the old one, or change the type with alterColumn on both sides';
      refuseRewrite(table, reason, column.name);
    }
    return {
      column: source && !isRetyped ? heldAs(source, column) : column,
      source,
      fill,
      spare: needsSpare ? `__instardb_spare_${place}` : undefined,
      mustHaveValue: Boolean(column.identity || (source && table.primaryKey.includes(source.name))),
    };
  });
}
