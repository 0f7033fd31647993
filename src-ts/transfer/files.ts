// Import and export happen in crates/instar-transfer, whose options and report these mirror.
import { InstarError } from '../errors.js';
import type { TableSchema } from '../model/schema.js';
import { isPath } from '../providers/location.js';
import { runAlone } from '../providers/native/run-alone.js';
import type { Supervision } from '../providers/provider.js';

export const FORMATS = ['sqlite', 'csv', 'jsonl'] as const;
export type Format = (typeof FORMATS)[number];

interface CommonOptions {
  database: string;
  encryptionKey?: string;
  format?: Format;
  tables?: string[];
  delimiter?: string;
  raw?: boolean;
}

export interface ImportOptions extends CommonOptions {
  source: string;
  types?: string[];
  encoding?: string;
  decimal?: 'point' | 'comma';
  dateOrder?: 'dmy' | 'mdy';
  dateFormat?: string;
  timeZone?: string;
  widen?: boolean;
  skipBrokenKeys?: boolean;
  noQuotes?: boolean;
  noTrim?: boolean;
  nulls?: string[];
  noHeader?: boolean;
  headerLine?: number;
  headerRows?: number;
  skipFooter?: number;
  padRows?: boolean;
  columns?: string[];
  ignore?: string[];
  /** Empty asks for no key. */
  key?: string[];
}

export interface ExportOptions extends CommonOptions {
  to: string;
  force?: boolean;
  bom?: boolean;
}

export interface Note {
  kind: string;
  message: string;
}

export interface TransferReport {
  format: Format;
  tables: (TableSchema & { rows: number; created?: boolean; file?: string })[];
  notes: Note[];
  notCarried: Note[];
}

export function importFile(options: ImportOptions, supervision: Supervision): Promise<TransferReport> {
  checkAreFiles(options.source, options.database);
  return runAlone({ import: options }, supervision);
}

export function exportFile(options: ExportOptions, supervision: Supervision): Promise<TransferReport> {
  checkAreFiles(options.database, options.to);
  return runAlone({ export: options }, supervision);
}

function checkAreFiles(...locations: string[]): void {
  if (locations.some((location) => !isPath(location) || location === '')) {
    const message = 'Import and export take the names of files. `instardb copy` moves a file to or from PostgreSQL.';
    throw new InstarError('UNSUPPORTED', message);
  }
}
