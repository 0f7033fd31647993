// A grid of any number of rows. A browser cannot scroll through more than some millions of pixels, so the grid scrolls
// through one span of rows at a time: the one that holds the active cell.
//
//   rows     0 ... 249,999 | 250,000 ... 499,999 | ... | 19,750,000 ... 19,999,999
//                                 ^ active: this span scrolls, and only the rows in view are drawn
import { ArrowUpRight } from 'lucide-preact';
import type { ComponentChildren, RefObject, VNode } from 'preact';
import { useEffect, useId, useLayoutEffect } from 'preact/hooks';
import { formatNumber } from '../../src-ts/figures.js';
import type { Sort } from '../../src-ts/studio/protocol.js';
import { alignmentOf, Value } from '../ui/value.js';
import { Heading } from './heading.js';
import { type GridColumn, type GridRow, moved, type Position } from './model.js';
import { HEADER_HEIGHT, ROW_HEIGHT, useVirtualRows } from './use-virtual-rows.js';
import { useWidths } from './use-widths.js';

export const SPAN_ROWS = 250_000;

interface GridProps {
  label: string;
  element: RefObject<HTMLDivElement | null>;
  columns: GridColumn[];
  rowCount: number;
  /** Undefined while the row is being read. */
  rowAt(index: number): GridRow | undefined;
  active: Position;
  sort?: Sort;
  /** Shown in place of rows, when there are none. */
  children?: ComponentChildren;
  onMove(position: Position): void;
  onOpen(): void;
  onDelete?(): void;
  onSort?(column: GridColumn): void;
  onView?(first: number, last: number): void;
}

export function spanStart(row: number): number {
  return Math.floor(Math.max(row, 0) / SPAN_ROWS) * SPAN_ROWS;
}

export function Grid(props: GridProps): VNode {
  const { element, columns, rowCount, rowAt, active, sort, onMove, onOpen, onSort } = props;
  const start = spanStart(active.row);
  const virtualizer = useVirtualRows(element, Math.max(Math.min(rowCount - start, SPAN_ROWS), 0));
  const items = virtualizer.getVirtualItems();
  const rows = items.map(({ index }) => rowAt(start + index));
  const [widths, resize] = useWidths(columns, rows);
  const gutter = formatNumber(rowCount).length * 7 + 28;
  const activeId = useId();

  const [first, last] = [items[0]?.index ?? 0, items.at(-1)?.index ?? 0];
  useEffect(() => props.onView?.(start + first, start + last), [start, first, last, props.onView]);

  useLayoutEffect(() => {
    const grid = element.current!;
    const left = widths.slice(0, active.column).reduce((sum, width) => sum + width, 0);
    const right = gutter + left + widths[active.column];
    grid.scrollLeft = Math.min(Math.max(grid.scrollLeft, right - grid.clientWidth), left);
    const top = Math.max(active.row - start, 0) * ROW_HEIGHT;
    const least = HEADER_HEIGHT + top + ROW_HEIGHT - grid.clientHeight;
    // A step scrolls no further than it must, and a jump brings the row to the top.
    const isJump = least - grid.scrollTop > grid.clientHeight;
    grid.scrollTop = isJump ? top : Math.min(Math.max(grid.scrollTop, least), top);
  }, [active]);

  function onKeyDown(event: KeyboardEvent): void {
    const pageRows = Math.floor((element.current!.clientHeight - HEADER_HEIGHT) / ROW_HEIGHT);
    const target = moved(event, active, { row: rowCount - 1, column: columns.length - 1 }, pageRows);
    if (event.altKey) return;
    if (target) onMove(target);
    else if (event.key === 'Enter' && active.row < 0) onSort?.(columns[active.column]);
    else if (event.key === 'Enter') onOpen();
    else if (event.key === 'Delete' || event.key === 'Backspace') props.onDelete?.();
    else return;
    event.preventDefault();
  }

  const idAt = (row: number, column: number): string | undefined =>
    row === active.row && column === active.column ? activeId : undefined;
  const template = [gutter, ...widths].map((width) => `${width}px`).join(' ');
  return (
    <div class="grid-frame">
      <div
        ref={element}
        class="grid"
        role="grid"
        tabIndex={0}
        aria-label={props.label}
        aria-rowcount={rowCount + 1}
        aria-activedescendant={activeId}
        aria-busy={rows.includes(undefined)}
        onKeyDown={onKeyDown}
      >
        <div class="grid-body" style={{ height: `${virtualizer.getTotalSize()}px`, '--columns': template }}>
          <div class="grid-row grid-header" role="row" aria-rowindex={1}>
            <div class="gutter" role="columnheader" aria-label="Row" />
            {columns.map((column, index) => (
              <Heading
                activeId={idAt(-1, index)}
                column={column}
                width={widths[index]}
                sort={sort?.column === column.name ? sort : undefined}
                onSort={onSort}
                onResize={(width) => resize(column, width)}
              />
            ))}
          </div>
          {items.map((item, place) => {
            const [index, row] = [start + item.index, rows[place]];
            return (
              <div
                key={index}
                class={`grid-row ${row?.staged ?? ''}`}
                role="row"
                aria-rowindex={index + 2}
                aria-selected={index === active.row}
                style={{ top: `${item.start}px` }}
              >
                <div class="gutter" role="rowheader" onClick={() => (onMove({ row: index, column: 0 }), onOpen())}>
                  {row && (row.label ?? 'new')}
                </div>
                {columns.map((column, at) => (
                  <div
                    id={idAt(index, at)}
                    class={`cell ${alignmentOf(column.type)} ${row?.edited?.has(at) ? 'edited' : ''} ${idAt(index, at) ? 'active' : ''}`}
                    role="gridcell"
                    onClick={() => onMove({ row: index, column: at })}
                    onDblClick={onOpen}
                  >
                    {row ? (
                      <Content cell={row.cells[at]} column={column} link={row.links?.[at]} />
                    ) : (
                      <span class="skeleton" />
                    )}
                  </div>
                ))}
              </div>
            );
          })}
        </div>
      </div>
      {rowCount === 0 && props.children}
    </div>
  );
}

function Content({ cell, column, link }: { cell: GridRow['cells'][0]; column: GridColumn; link?: string }): VNode {
  if (cell === undefined) return <span class="token">default</span>;
  const value = <Value cell={cell} type={column.type} />;
  if (!link) return value;
  return (
    <a href={link} tabIndex={-1} title={`Open in ${column.principal}`}>
      {value}
      <ArrowUpRight />
    </a>
  );
}
