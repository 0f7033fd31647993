import './bundle-check.js';

export { defineConfig, type InstarConfig } from './config.js';
export { InstarError, type ErrorCode, type ErrorDetails, type Violations } from './errors.js';

// Classes
export type { IndexDefinition } from './model/class-rules.js';
export type {
  ColumnOptions,
  DecimalOptions,
  IntegerOptions,
  LengthOptions,
  LongOptions,
  RenameOptions,
  StringOptions,
  TimestampOptions,
  UuidOptions,
  ValueOptions,
} from './model/column-options.js';
export { column, notMapped, type ColumnHelpers } from './model/column.js';
export type { EntityClass } from './model/entity.js';
export { belongsTo, hasMany, hasOne, manyToMany } from './model/navigation.js';
export type { ManyToManyOptions, RelationOptions } from './model/navigation.js';
export type { IndexColumn } from './model/rule-options.js';
export type {
  CheckSchema,
  ColumnSchema,
  ColumnType,
  DeleteAction,
  ForeignKeySchema,
  IndexPart,
  IndexSchema,
  TableSchema,
} from './model/schema.js';

// Migrations
export type {
  ColumnBuilder,
  ColumnDefinition,
  ForeignKeyOptions,
  IndexOptions,
  TableBuilder,
} from './migrations/authoring/builders.js';
export { DbMigration } from './migrations/authoring/db-migration.js';
export type {
  FrozenColumn,
  FrozenRow,
  FrozenTable,
  FrozenTarget,
  FrozenValue,
} from './migrations/authoring/frozen-table.js';
export type {
  IMigration,
  MigrationRow,
  MigrationTable,
  MigrationTransaction,
  RowSelector,
} from './migrations/authoring/migration.js';
export { SchemaAlter, type AddColumnOptions } from './migrations/authoring/schema-alter.js';
export type { AppliedMigration } from './migrations/history/history.js';
export type { MigrationOptions, MigrationProgress } from './migrations/history/host.js';
export type { MigrationTarget } from './migrations/history/ordering.js';
export type { UndoResult } from './migrations/history/restore-point.js';
export type { Migrator, PendingMigration } from './migrations/migrator.js';
export type { RehearsalReport, RehearsedMigration, RehearsedTable } from './migrations/rehearsal/report.js';
export type { UpdateResult } from './migrations/run/upgrade.js';
export type { ScriptOptions } from './migrations/script/script.js';
export type { DialectName } from './providers/dialect.js';

// Contexts
export { DbContext } from './context/db-context.js';
export { DbSet } from './context/db-set.js';
export type { DbContextOptions, SqlOptions } from './context/options.js';
export type { PendingChange } from './context/saving/pending-changes.js';
export type { SetOptions } from './context/set-registry.js';
export type { ContinuousBackup, ContinuousBackupOptions } from './providers/continuous-backup.js';
export type { CheckResult } from './providers/provider.js';

// Queries
export type { Query, Refinement, Summable } from './context/query.js';
export { toPlain } from './context/reading/to-plain.js';
export type { QueryPlan } from './providers/query-tree.js';
export type { CollectionCondition, Condition, Filter, ReferenceCondition } from './query/filter.js';
export { sql, type SqlFragment } from './query/fragment.js';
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
export type { Combination, Increment, Operator, Quantifier, TextOperator, TextOptions } from './query/operators.js';
export type {
  CollectionName,
  Counted,
  Cursor,
  OrderPath,
  Plain,
  PlainGraph,
  Selected,
  SelectPath,
} from './query/path-types.js';
export type {
  IncludePath,
  NewValues,
  PropertyName,
  PropertyOf,
  Scalar,
  UpdateValues,
  UpsertValues,
  Values,
} from './query/property-types.js';
export type { SqlRows } from './query/sql-call.js';
