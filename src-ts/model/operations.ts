import type { CheckSchema, ColumnSchema, ForeignKeySchema, IndexSchema, TableSchema } from './schema.js';

/**
 * One change of schema, as plain data: the same list is applied, scripted, printed and scaffolded.
 * Each is atomic, and checks the rows that exist against any rule that it adds.
 * A new kind starts here, and schema/operations.ts is the first place where the compiler asks for it.
 */
export type SchemaOperation =
  /** Its foreign keys may refer to itself or to tables that exist. */
  | { kind: 'createTable'; table: TableSchema }
  /** Refused while another table refers to it. */
  | { kind: 'dropTable'; table: string }
  | { kind: 'renameTable'; table: string; to: string }
  /** Existing rows get `fill` (as `toText` writes it), else the default or identity, else null, else the type's zero. */
  | { kind: 'addColumn'; table: string; column: ColumnSchema; fill?: string }
  /** Takes the indexes, checks and foreign keys that read it too. Refused for a key or a referenced column. */
  | { kind: 'dropColumn'; table: string; column: string }
  | { kind: 'renameColumn'; table: string; column: string; to: string }
  /**
   * Replaces the definition of the column of that name. Values are converted where that loses nothing, else refused by
   * key. When the column becomes required, nulls get its default, else are refused by key.
   */
  | { kind: 'alterColumn'; table: string; column: ColumnSchema }
  /** Makes the columns required. */
  | { kind: 'addPrimaryKey'; table: string; columns: string[] }
  /** Refused while a foreign key refers to it. */
  | { kind: 'dropPrimaryKey'; table: string }
  | { kind: 'addForeignKey'; table: string; foreignKey: ForeignKeySchema }
  | { kind: 'dropForeignKey'; table: string; name: string }
  | { kind: 'createIndex'; table: string; index: IndexSchema }
  | { kind: 'dropIndex'; table: string; name: string }
  | { kind: 'renameIndex'; table: string; name: string; to: string }
  | { kind: 'addCheck'; table: string; check: CheckSchema }
  | { kind: 'dropCheck'; table: string; name: string }
  /** Raises the identity counter so that the next generated value is above `last`, a decimal integer. */
  | { kind: 'advanceIdentity'; table: string; last: string };
