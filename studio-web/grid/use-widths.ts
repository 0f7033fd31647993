import { useRef, useState } from 'preact/hooks';
import { isNumberType } from '../../src-ts/model/schema.js';
import { textIn, typeLabel } from '../ui/value.js';
import type { GridColumn, GridRow } from './model.js';

/** Estimates, in pixels. */
const [LETTER_WIDTH, DIGIT_WIDTH, PADDING, MAX_WIDTH] = [7.6, 8.5, 28, 340];

/**
 * A column is fitted to the first rows that arrive, and stays still while others scroll by. Only numbers make theirs
 * wider later, since a number that is cut short says nothing. A width that the user has dragged is final.
 */
export function useWidths(
  columns: GridColumn[],
  rows: (GridRow | undefined)[],
): [widths: number[], resize: (column: GridColumn, width: number) => void] {
  const fitted = useRef(new Map<string, number>()).current;
  const [dragged, setDragged] = useState(new Map<string, number>());
  const present = rows.filter((row) => row !== undefined);
  const widths = columns.map((column, at) => {
    let width = fitted.get(column.name) ?? 0;
    if (width === 0 || isNumberType(column.type)) {
      width = Math.max(
        width,
        fittingWidth(
          column,
          present.map(({ cells }) => cells[at]),
        ),
      );
    }
    if (present.length > 0) fitted.set(column.name, width);
    return dragged.get(column.name) ?? width;
  });
  return [widths, ({ name }, width) => setDragged((earlier) => new Map(earlier).set(name, width))];
}

function fittingWidth(column: GridColumn, cells: GridRow['cells']): number {
  const { name, type, isKey, principal } = column;
  const lengths = cells.map((cell) => (cell ? textIn(cell).length : 5)).sort((a, b) => a - b);
  const [typical = 0, longest = 0] = [lengths[Math.floor(lengths.length * 0.92)], lengths.at(-1)];
  const content = type === 'string' ? typical * LETTER_WIDTH : longest * DIGIT_WIDTH * (type === 'binary' ? 3 : 1);
  const subtitle = typeLabel(column).length + (principal ? principal.length + 3 : 0);
  const heading = Math.max(name.length + (isKey ? 5 : 3), subtitle * 0.88, 7) * LETTER_WIDTH;
  return Math.round(Math.min(Math.max(heading, content + (principal ? 20 : 0)) + PADDING, MAX_WIDTH));
}
