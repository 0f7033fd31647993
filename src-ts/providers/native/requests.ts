// What the addon can be asked, as crates/instar-node reads it. Rows and parameters travel beside these, as fields.
import type { SchemaOperation } from '../../model/operations.js';
import type { ColumnSchema, ColumnType } from '../../model/schema.js';
import type { Aggregate, TableQuery } from '../query-tree.js';
import type { RewriteColumn } from '../rewrite-plan.js';

type Nothing = Record<string, never>;

export interface WireShape {
  table: string;
  columns: readonly ColumnSchema[];
  primaryKey: readonly string[];
}

export interface Sql {
  text: string;
  types: ColumnType[];
}

export interface Terms {
  timeoutMs: number;
  stamp: number | undefined;
  asciiOnly: boolean;
}

export type Source = { latest: { stamp: number | undefined } } | { snapshot: number } | { session: number };

export type Read =
  | { schema: Nothing }
  | { lastIdentity: { table: string } }
  | { find: { shape: WireShape } }
  | { select: { stream: number; shape: WireShape; query: TableQuery } }
  | { aggregate: { query: TableQuery; aggregate: Aggregate } }
  | { explain: { query: TableQuery } }
  | { sql: Sql };

export type Statement =
  | { updateWhere: { query: TableQuery; values: readonly { column: string; value: string | null }[] } }
  | { deleteWhere: { query: TableQuery } }
  | { sql: Sql };

export interface SaveHeader {
  length: number;
  stamp?: number;
  asciiOnly?: true;
  links?: { offset: number; change: number; column: number }[];
}

export interface SaveGroup {
  shapes: [id: number, shape: WireShape][];
  saves: SaveHeader[];
}

export type Step =
  | { statement: Statement }
  | { save: SaveGroup }
  | { apply: SchemaOperation }
  | { savepoint: number }
  | { releaseSavepoint: number }
  | { rollBackTo: number }
  | { beginBulk: { handle: number; shape: WireShape } }
  | { pushBulk: number }
  | { finishBulk: number }
  | { abortBulk: number }
  | { restorePoint: 'keep' | 'release' | 'restore' }
  | { writtenBytes: Nothing };

export interface EditsLayout {
  rows: number;
  columns: number[];
  fieldsBytes: number;
  isWide: boolean;
}

export type RewriteStep =
  | { run: { table: string; columns: RewriteColumn[] } }
  | { begin: { feed: number; table: string; columns: RewriteColumn[]; shown: string[] } }
  | { write: EditsLayout }
  | { finish: Nothing }
  | { abort: Nothing };

export type Request =
  | { open: { path: string | undefined; readOnly: boolean; create: boolean; cacheBytes: number | undefined } }
  | { snapshot: { handle: number; stamp: number | undefined } }
  | { read: { from: Source; read: Read } }
  | { nextRows: { stream: number } }
  | { release: { handle: number } }
  | { saveGroup: { timeoutMs: number; group: SaveGroup } }
  | { autocommit: { terms: Terms; statement: Statement } }
  | { begin: { session: number; terms: Terms; purpose: 'upgrade' | 'rehearsal' | undefined } }
  | { step: { session: number; step: Step } }
  | { rewrite: { session: number; step: RewriteStep } }
  | { nextBatch: { feed: number } }
  | { commit: { session: number } }
  | { check: Nothing }
  | { backup: { path: string } }
  | { compact: { timeoutMs: number } }
  | { info: Nothing }
  | { import: object }
  | { export: object };
