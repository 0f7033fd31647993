// Which columns an index, a check or a foreign key reads, and how it follows their renames.
import { columnsInSql, renameInSql } from './rule-sql.js';
import type { CheckSchema, ForeignKeySchema, IndexPart, IndexSchema, TableSchema } from './schema.js';

export type TableRule = IndexSchema | CheckSchema | ForeignKeySchema;

type IndexShape = Pick<IndexSchema, 'columns' | 'where'>;
type NewName = (name: string) => string;

/** The columns by which the index finds every row: its first ones, up to one that is descending or an expression. */
export function leadingColumns({ columns, where }: IndexShape): string[] {
  const end = where === undefined ? columns.findIndex((part) => typeof part !== 'string') : 0;
  return (end < 0 ? columns : columns.slice(0, end)) as string[];
}

/** Undefined for an index that is partial, descending or on an expression. */
export function plainColumns(index: IndexShape): string[] | undefined {
  const leading = leadingColumns(index);
  return leading.length === index.columns.length ? leading : undefined;
}

/** Every column that the index reads, in its expressions and its `where` too. */
export function indexedColumns({ columns, where = '' }: IndexShape): string[] {
  const read = (part: IndexPart): string | string[] =>
    typeof part === 'string' ? part : 'column' in part ? part.column : columnsInSql(part.sql);
  return [...columns.flatMap(read), ...columnsInSql(where)];
}

export function columnsOfRule(rule: TableRule): string[] {
  return 'sql' in rule ? columnsInSql(rule.sql) : indexedColumns(rule);
}

/** The columns that the rule's SQL reads. Their types decide what that SQL means, or whether it means anything. */
export function computedColumns(rule: IndexSchema | CheckSchema): string[] {
  if ('sql' in rule) return columnsInSql(rule.sql);
  return indexedColumns({ ...rule, columns: rule.columns.filter((part) => typeof part !== 'string' && 'sql' in part) });
}

export function renameInIndex<Index extends IndexShape>(index: Index, newName: NewName): Index {
  const columns = index.columns.map((part): IndexPart => {
    if (typeof part === 'string') return newName(part);
    return 'column' in part
      ? { ...part, column: newName(part.column) }
      : { ...part, sql: renameInSql(part.sql, newName) };
  });
  return { ...index, columns, ...(index.where !== undefined && { where: renameInSql(index.where, newName) }) };
}

export function renameInCheck(check: CheckSchema, newName: NewName): CheckSchema {
  return { ...check, sql: renameInSql(check.sql, newName) };
}

export function checksOf({ checks = [] }: Pick<TableSchema, 'checks'>): CheckSchema[] {
  return checks;
}

/** A copy in which `checks` is absent when there are none, as schemas require. */
export function withChecks({ checks: _replaced, ...table }: TableSchema, checks: CheckSchema[]): TableSchema {
  return checks.length > 0 ? { ...table, checks } : table;
}

/** As a message shows it: `(projectId, createdAt desc) where deletedAt IS NULL`. */
export function describeIndexed({ columns, where }: IndexShape): string {
  const describe = (part: IndexPart): string =>
    typeof part === 'string' ? part : ('column' in part ? part.column : part.sql) + (part.order ? ' desc' : '');
  return `(${columns.map(describe).join(', ')})${where === undefined ? '' : ` where ${where}`}`;
}
