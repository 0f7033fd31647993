// Plain JSON: a bigint, a Date or bytes appear as text.
import type { ErrorCode } from '../../errors.js';

export interface RehearsalReport {
  /** Whether the upgrade would succeed. */
  ok: boolean;
  /** The database's version, and the version that the upgrade would reach. */
  from: number;
  to: number;
  /** In the order in which they ran, up to one that could not go on. */
  migrations: RehearsedMigration[];
  /** What the upgrade would fail with. */
  error?: { code: ErrorCode; message: string; migration?: string; table?: string; column?: string; key?: unknown };
  /** What the upgrade would warn of. Absent when there is nothing. */
  warnings?: string[];
  durationMs: number;
  /** The disk space that the upgrade would write to, where the provider knows it. */
  diskBytes?: number;
}

export interface RehearsedMigration {
  name: string;
  durationMs: number;
  tables: RehearsedTable[];
}

export interface RehearsedTable {
  table: string;
  /** The changes of schema, in words. */
  changes: string[];
  /** Rewritten, inserted, updated or deleted. Adding, renaming and dropping a column change no row. */
  rowsChanged: number;
  /** A few of the rows that changed. Null stands for a row that is new or gone. */
  samples: { before: Record<string, unknown> | null; after: Record<string, unknown> | null }[];
  /** The values other than null in each dropped column. With no column, the rows of the dropped table. */
  destroyed: { column?: string; values: number }[];
  /** All the rows that break each constraint or conversion, with the first keys. */
  violations: { code: ErrorCode; column?: string; message: string; count: number; keys: unknown[] }[];
}
