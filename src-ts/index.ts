import './bundle-check.js';

export { defineConfig, type InstarConfig } from './config.js';
export { InstarError, type ErrorCode } from './errors.js';
export { column, notMapped } from './model/column.js';
export type { ColumnOptions, DecimalOptions, IntegerOptions, LengthOptions } from './model/column-options.js';
export type { LongOptions, StringOptions, TimestampOptions, UuidOptions } from './model/column-options.js';
export type { IndexDefinition } from './model/class-rules.js';
export type { EntityClass } from './model/entity.js';
export type { IndexColumn } from './model/rule-options.js';
export { belongsTo, hasMany, hasOne, manyToMany } from './model/navigation.js';
export type { ManyToManyOptions, RelationOptions } from './model/navigation.js';
export type { ColumnBuilder, ForeignKeyOptions, IndexOptions, TableBuilder } from './migrations/authoring/builders.js';
export { DbMigration } from './migrations/authoring/db-migration.js';
export type {
  FrozenColumn,
  FrozenRow,
  FrozenTable,
  FrozenTarget,
  FrozenValue,
} from './migrations/authoring/frozen-table.js';
export type { MigrationProgress } from './migrations/history/host.js';
export type {
  IMigration,
  MigrationRow,
  MigrationTable,
  MigrationTransaction,
} from './migrations/authoring/migration.js';
export { SchemaAlter } from './migrations/authoring/schema-alter.js';
export type { AppliedMigration } from './migrations/history/history.js';
export type { Migrator, PendingMigration } from './migrations/migrator.js';
export type { MigrationTarget } from './migrations/history/ordering.js';
export type { RehearsalReport, RehearsedMigration, RehearsedTable } from './migrations/rehearsal/report.js';
export type { UndoResult } from './migrations/history/restore-point.js';
export type { ScriptOptions } from './migrations/script/script.js';
export type { UpdateResult } from './migrations/run/upgrade.js';
export { DbContext } from './context/db-context.js';
export { DbSet } from './context/db-set.js';
export type { DbContextOptions, SqlOptions } from './context/options.js';
export type { PendingChange } from './context/saving/pending-changes.js';
export type { Query } from './context/query.js';
export type { SqlRows } from './query/sql-call.js';
export type { ContinuousBackup, ContinuousBackupOptions } from './providers/continuous-backup.js';
export type { CheckResult } from './providers/provider.js';
export type { QueryPlan } from './providers/query-tree.js';
export type { Condition, Filter } from './query/filter.js';
export {
  and,
  between,
  contains,
  eq,
  gt,
  gte,
  like,
  lt,
  lte,
  ne,
  not,
  oneOf,
  or,
  startsWith,
} from './query/operators.js';
export type { NewValues, Values } from './query/property-types.js';
