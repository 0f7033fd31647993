import type { ColumnSchema } from '../../src-ts/model/schema.js';
import type { Cell } from '../../src-ts/studio/protocol.js';

export interface GridColumn extends Omit<ColumnSchema, 'nullable'> {
  isKey?: boolean;
  /** The table that its foreign key leads to. */
  principal?: string;
}

export interface GridRow {
  /** Undefined where a new row leaves the value to the database. */
  cells: (Cell | undefined)[];
  /** Its number. A new row has none. */
  label?: string;
  staged?: 'insert' | 'update' | 'delete';
  /** The positions of the cells that have a staged value. */
  edited?: Set<number>;
  /** For each cell, the row that it refers to. */
  links?: (string | undefined)[];
}

/** Row -1 is the header. */
export interface Position {
  row: number;
  column: number;
}

/** Where a key moves the active cell, if it does. */
export function moved(
  { key, ctrlKey, metaKey }: KeyboardEvent,
  { row, column }: Position,
  last: Position,
  pageRows: number,
): Position | undefined {
  const isFar = ctrlKey || metaKey;
  const targets: Record<string, Position | undefined> = {
    ArrowUp: { row: isFar ? 0 : row - 1, column },
    ArrowDown: { row: isFar ? last.row : row + 1, column },
    ArrowLeft: { row, column: isFar ? 0 : column - 1 },
    ArrowRight: { row, column: isFar ? last.column : column + 1 },
    PageUp: { row: Math.max(row - pageRows, 0), column },
    PageDown: { row: row + pageRows, column },
    Home: { row: isFar ? 0 : row, column: 0 },
    End: { row: isFar ? last.row : row, column: last.column },
  };
  const target = targets[key];
  return (
    target && {
      row: Math.min(Math.max(target.row, -1), last.row),
      column: Math.min(Math.max(target.column, 0), last.column),
    }
  );
}
