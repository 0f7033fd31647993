import { InstarError } from '../../../errors.js';
import { columnsOfRule } from '../../../model/rules.js';
import type { CheckSchema, IndexPart, IndexSchema, TableSchema } from '../../../model/schema.js';
import { requireColumn, storedNames } from '../../../schema/lookup.js';
import { translateRule } from '../../native/sql-translation.js';
import { CASE_COLLATION, lowerSql } from '../sql/collation.js';
import { foreignColumns } from '../sql/foreign-types.js';
import { checkName, indexName, quoteName } from '../sql/names.js';
import { storedRules } from '../sql/stored.js';
import { type RowRule, uniqueRule } from './row-rules.js';
import { alterTable, refuse, type Step } from './step.js';

function ruleSql(
  table: TableSchema,
  { name }: IndexSchema | CheckSchema,
  sql: string,
  kind: 'condition' | 'key',
): string {
  const target = { tables: [table], foreignColumns: foreignColumns([table]), caseCollation: CASE_COLLATION };
  try {
    return translateRule(sql, kind, { ...target, bindsValues: false, asciiOnly: false });
  } catch (error) {
    if (!(error instanceof InstarError)) throw error;
    const code = error.code === 'INVALID_QUERY' ? 'INVALID_MODEL' : error.code;
    throw new InstarError(code, `In ${name} of ${table.name}: ${error.message}`, {
      table: table.name,
      constraint: name,
    });
  }
}

function columnsOf(table: TableSchema, rule: IndexSchema | CheckSchema): string[] {
  return [...new Set(storedNames(table, columnsOfRule(rule)))];
}

function keySql(table: TableSchema, index: IndexSchema, part: IndexPart): string {
  if (typeof part !== 'string' && 'sql' in part) return `(${ruleSql(table, index, part.sql, 'key')})`;
  const { name, ignoreCase } = requireColumn(table, typeof part === 'string' ? part : part.column);
  return ignoreCase ? lowerSql(quoteName(name)) : quoteName(name);
}

function indexSql(table: TableSchema, index: IndexSchema): { keys: string[]; where?: string } {
  const keys = index.columns.map((part) => keySql(table, index, part));
  return { keys, where: index.where === undefined ? undefined : ruleSql(table, index, index.where, 'condition') };
}

export function uniqueIndexRule(table: TableSchema, index: IndexSchema): RowRule {
  const { keys, where } = indexSql(table, index);
  const columns = columnsOf(table, { ...index, where: undefined });
  return { ...uniqueRule(table, columns, keys.join(', '), where), constraint: index.name };
}

export function createIndex(table: TableSchema, index: IndexSchema): Step {
  const { keys, where } = indexSql(table, index);
  const repeated = keys.find((key, place) => keys.indexOf(key) < place);
  if (repeated) refuse(table, `The index ${index.name} of ${table.name} cannot have a column twice.`);
  const parts = index.columns.map(
    (part, place) => keys[place] + (typeof part !== 'string' && part.order ? ' DESC' : ''),
  );
  const sql =
    `CREATE ${index.unique ? 'UNIQUE ' : ''}INDEX ${quoteName(indexName(table.name, index.name))} ` +
    `ON ${quoteName(table.name)} (${parts.join(', ')})${where ? ` WHERE ${where}` : ''}`;
  return { sql, rules: index.unique ? [uniqueIndexRule(table, index)] : undefined };
}

export function hasDerivedName(index: IndexSchema): boolean {
  return storedRules.get(index)?.isDerived !== false;
}

function storedIndexName(table: TableSchema, index: IndexSchema): string {
  return quoteName(hasDerivedName(index) ? indexName(table.name, index.name) : storedRules.get(index)!.name);
}

export function dropIndex(table: TableSchema, index: IndexSchema): Step {
  const name = storedIndexName(table, index);
  return storedRules.get(index)?.isConstraint
    ? alterTable(table, `DROP CONSTRAINT ${name}`)
    : { sql: `DROP INDEX ${name}` };
}

export function renameIndex(table: TableSchema, index: IndexSchema, toTable: string, to = index.name): Step[] {
  const [oldName, newName] = [storedIndexName(table, index), quoteName(indexName(toTable, to))];
  return oldName === newName ? [] : [{ sql: `ALTER INDEX ${oldName} RENAME TO ${newName}` }];
}

export function checkRule(
  table: TableSchema,
  check: CheckSchema,
  sql = ruleSql(table, check, check.sql, 'condition'),
): RowRule {
  const [columns, reason] = [columnsOf(table, check), `it breaks the check ${check.name} (${check.sql})`];
  return { code: 'INVALID_VALUE', table, columns, condition: `NOT (${sql})`, reason, constraint: check.name };
}

export function addCheck(table: TableSchema, check: CheckSchema): Step {
  const sql = ruleSql(table, check, check.sql, 'condition');
  return alterTable(table, `ADD CONSTRAINT ${quoteName(checkName(check.name))} CHECK (${sql})`, [
    checkRule(table, check, sql),
  ]);
}

export function dropCheck(table: TableSchema, check: CheckSchema): Step {
  return alterTable(table, `DROP CONSTRAINT ${quoteName(checkName(check.name))}`);
}
