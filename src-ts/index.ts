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
export type { Query, Refinement } from './context/query.js';
export { toPlain } from './context/reading/to-plain.js';
export type { SetOptions } from './context/set-registry.js';
export type { SqlRows } from './query/sql-call.js';
export type { ContinuousBackup, ContinuousBackupOptions } from './providers/continuous-backup.js';
export type { CheckResult } from './providers/provider.js';
export type { QueryPlan } from './providers/query-tree.js';
export type { CollectionCondition, Condition, Filter, ReferenceCondition } from './query/filter.js';
export { sql, type SqlFragment } from './query/fragment.js';
export type { Combination, Increment, Operator, Quantifier, TextOperator, TextOptions } from './query/operators.js';
export type { Cursor, Plain, PlainGraph, Selected } from './query/path-types.js';
export {
  and,
  between,
  contains,
  endsWith,
  eq,
  every,
  gt,
  gte,
  increment,
  like,
  lt,
  lte,
  ne,
  none,
  not,
  oneOf,
  or,
  some,
  startsWith,
} from './query/operators.js';
export type { NewValues, Scalar, UpdateValues, UpsertValues, Values } from './query/property-types.js';
