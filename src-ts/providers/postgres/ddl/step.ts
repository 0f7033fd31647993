import { InstarError } from '../../../errors.js';
import type { TableSchema } from '../../../model/schema.js';
import { quoteName } from '../sql/names.js';
import type { RowRule } from './row-rules.js';

export interface Step {
  sql: string;
  /** What the rows must obey for the statement to succeed. */
  rules?: RowRule[];
}

export function alterTable(table: TableSchema, action: string, rules?: RowRule[]): Step {
  return { sql: `ALTER TABLE ${quoteName(table.name)} ${action}`, rules };
}

export function refuse(table: Pick<TableSchema, 'name'>, message: string): never {
  throw new InstarError('INVALID_MODEL', message, { table: table.name });
}
