import { InstarError } from '../../errors.js';
import type { EntityClass } from '../../model/entity.js';
import type { SchemaOperation } from '../../model/operations.js';
import { columnsOfRule, type TableRule } from '../../model/rules.js';
import { findByName, sameName, type ForeignKeySchema, type TableSchema } from '../../model/schema.js';
import { sameNames } from '../../schema/compare.js';
import { changesSchema, sqlWords } from '../../sql/text.js';
import type { FrozenStep } from './frozen-table.js';

export interface AlterTableStep {
  kind: 'alterTable';
  table: string;
  entityClass: EntityClass;
  callback?: (row: never, target: never) => unknown;
  /** Stands for the class, which then only lends its methods to the callback's `target`. */
  frozen?: FrozenStep;
}

export interface SqlStep {
  kind: 'sql';
  text: string;
  parameters: readonly unknown[];
}

/**
 * An operation as a migration wrote it. Until `resolveOperation`, a foreign key with no `principalColumns` means the
 * principal's key, and an index or a foreign key to drop may be known by its `columns`.
 */
export type OperationStep = SchemaOperation & { byColumns?: string[] };

export type MigrationStep = OperationStep | AlterTableStep | SqlStep;

export function tableNameOf(operation: SchemaOperation): string {
  return operation.kind === 'createTable' ? operation.table.name : operation.table;
}

/** The step's table, or every word of its SQL. */
export function namesIn(step: MigrationStep): string[] {
  return step.kind === 'sql' ? sqlWords(step.text) : [step.kind === 'alterTable' ? step.table : tableNameOf(step)];
}

export function reshapesTables(step: MigrationStep): boolean {
  return step.kind !== 'sql' || changesSchema(sqlWords(step.text));
}

/** Fills in what a migration left to the schema. */
export function resolveOperation(step: OperationStep, tables: readonly TableSchema[]): SchemaOperation {
  switch (step.kind) {
    case 'createTable': {
      const foreignKeys = step.table.foreignKeys.map((key) => resolveForeignKey(key, [step.table, ...tables]));
      return { kind: step.kind, table: { ...step.table, foreignKeys } };
    }
    case 'addForeignKey':
      return { ...step, foreignKey: resolveForeignKey(step.foreignKey, tables) };
    case 'dropIndex':
    case 'dropForeignKey': {
      const { kind, table, name, byColumns = [] } = step;
      const rules: TableRule[] = findByName(tables, table)?.[kind === 'dropIndex' ? 'indexes' : 'foreignKeys'] ?? [];
      const onColumns = rules.filter((rule) => sameNames(columnsOfRule(rule), byColumns));
      const rule = findByName(rules, name) ?? (onColumns.length === 1 ? onColumns[0] : undefined);
      return { kind, table, name: rule?.name ?? name };
    }
    default:
      return step;
  }
}

function resolveForeignKey(key: ForeignKeySchema, tables: readonly TableSchema[]): ForeignKeySchema {
  if (key.principalColumns.length > 0) return key;
  const principal = tables.find(({ name }) => sameName(name, key.principalTable));
  if (principal?.primaryKey.length) return { ...key, principalColumns: principal.primaryKey };
  throw new InstarError(
    'MIGRATION_FAILED',
    `The foreign key ${key.name} refers to ${key.principalTable}, which has no known primary key at this point. ` +
      'Create that table first, or name its columns with principalColumns.',
    { table: key.principalTable },
  );
}
