// What the addon can be asked, as crates/instar-node reads it. Rows and parameters travel beside these, as fields.
import type { SchemaOperation } from '../../model/operations.js';
import type { ColumnSchema } from '../../model/schema.js';
import type { Aggregate, Assignment } from '../query-tree.js';
import type { RewriteColumn } from '../rewrite-plan.js';

type Nothing = Record<string, never>;

export interface WireShape {
  table: string;
  columns: readonly ColumnSchema[];
  primaryKey: readonly string[];
}

export interface Terms {
  timeoutMs: number;
  stamp: number | undefined;
  asciiOnly: boolean;
}

export type Source = { latest: { stamp: number | undefined } } | { snapshot: number } | { session: number };

/** The last three act on the statement that is sent with the request. */
export type Read =
  | { schema: Nothing }
  | { lastIdentity: { table: string } }
  | { run: Nothing }
  | { explain: Nothing }
  | { stream: number };

/** What to do with the rows of a typed query. */
export type TypedAction =
  | { select: WireShape }
  | { aggregate: Aggregate }
  | { explain: Nothing }
  | { update: readonly Assignment[] }
  | { delete: Nothing };

/** A save, or with `statement` the arguments of the one at that position among those that are sent. */
export interface WriteHeader {
  length: number;
  stamp?: number;
  asciiOnly?: true;
  statement?: number;
  links?: { offset: number; change: number; column: number }[];
}

export interface WriteGroup {
  /** The id by which the saves name a shape, and its position among the statements that are sent. */
  shapes: [id: number, position: number][];
  writes: WriteHeader[];
}

export type Step =
  | { run: Nothing }
  | { save: WriteGroup }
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

/** Keys are hexadecimal. */
export type FileRequest =
  | { proveKey: Nothing }
  | { rekey: { key: string; timeoutMs: number } }
  | { openBackup: { handle: number; folder: string; retentionMs: number } }
  | { ship: { handle: number } }
  | { listBackup: { folder: string } }
  | { restore: { folder: string; to: string; atMs: number | undefined; key: string | undefined } };

export type Request =
  | {
      open: {
        path: string | undefined;
        readOnly: boolean;
        create: boolean;
        cacheBytes: number | undefined;
        key: string | undefined;
      };
    }
  | { snapshot: { handle: number; stamp: number | undefined } }
  | { read: { from: Source; read: Read } }
  | { nextRows: { stream: number } }
  | { release: { handle: number } }
  | { commitGroup: { timeoutMs: number; group: WriteGroup } }
  | { begin: { session: number; terms: Terms; purpose: 'upgrade' | 'rehearsal' | undefined } }
  | { step: { session: number; step: Step } }
  | { rewrite: { session: number; step: RewriteStep } }
  | { nextBatch: { feed: number } }
  | { commit: { session: number } }
  | { check: Nothing }
  | { backup: { path: string } }
  | { compact: { timeoutMs: number } }
  | { info: Nothing }
  | { file: FileRequest }
  | { import: object }
  | { export: object };
