// Reads indexes, checks and referential actions as a class or a migration writes them.
import { describeValue } from './describe-value.js';
import { checkOptionNames, invalidModel } from './model-error.js';
import type { CheckSchema, DeleteAction, ForeignKeySchema, IndexPart } from './schema.js';

/** A column, a column with an order, or an SQL expression over the row's columns. */
export type IndexColumn<Name extends string = string> =
  | Name
  | { readonly column: Name; readonly order?: 'asc' | 'desc' }
  | { readonly sql: string; readonly order?: 'asc' | 'desc' };

const isText = (value: unknown): value is string => typeof value === 'string' && value.trim() !== '';

/** One part or a list of them. Undefined for anything else. */
export function readIndexParts(given: unknown): IndexPart[] | undefined {
  const parts = (Array.isArray(given) ? [...given] : [given]).map(readIndexPart);
  return parts.length > 0 && parts.every((part) => part !== undefined) ? parts : undefined;
}

function readIndexPart(part: unknown): IndexPart | undefined {
  if (typeof part === 'string') return part || undefined;
  if (typeof part !== 'object' || part === null || Array.isArray(part)) return undefined;
  checkOptionNames("An index's column", part, ['column', 'sql', 'order']);
  const { column, sql, order = 'asc' } = part as Record<string, unknown>;
  if (order !== 'asc' && order !== 'desc') {
    throw invalidModel(`An index's column needs 'asc' or 'desc' for order, not ${describeValue(order)}.`);
  }
  if (isText(column) && sql === undefined) return order === 'desc' ? { column, order } : column;
  if (isText(sql) && column === undefined) return order === 'desc' ? { sql, order } : { sql };
  return undefined;
}

/** To spread into an index. */
export function readWhere(where: unknown): { where?: string } {
  if (where === undefined) return {};
  if (isText(where)) return { where };
  throw invalidModel(`An index needs SQL for where, such as 'deletedAt IS NULL', not ${describeValue(where)}.`);
}

export function readCheck(name: unknown, sql: unknown): CheckSchema {
  if (!isText(name)) throw invalidModel(`Expected the name of a check, but got ${describeValue(name)}.`);
  if (isText(sql)) return { name, sql };
  const message = `The check ${name} needs an SQL condition, such as 'votes >= 0', not ${describeValue(sql)}.`;
  throw invalidModel(message, { constraint: name });
}

export function isAction(action: unknown): action is DeleteAction {
  return action === 'restrict' || action === 'cascade' || action === 'setNull';
}

/** To spread into a foreign key. */
export function onUpdateOf(onUpdate: DeleteAction = 'restrict'): Pick<ForeignKeySchema, 'onUpdate'> {
  return onUpdate === 'restrict' ? {} : { onUpdate };
}
