import { ArrowDown, ArrowUp, KeyRound } from 'lucide-preact';
import type { VNode } from 'preact';
import type { Sort } from '../../src-ts/studio/protocol.js';
import { alignmentOf, typeLabel } from '../ui/value.js';
import type { GridColumn } from './model.js';

const MIN_WIDTH = 56;

interface HeadingProps {
  /** Set when this is the active cell. */
  activeId?: string;
  column: GridColumn;
  width: number;
  sort?: Sort;
  onSort?(column: GridColumn): void;
  onResize(width: number): void;
}

export function Heading({ activeId, column, width, sort, onSort, onResize }: HeadingProps): VNode {
  function startResizing({ currentTarget, pointerId, clientX: startX }: PointerEvent): void {
    const handle = currentTarget as HTMLElement;
    handle.setPointerCapture(pointerId);
    handle.onpointermove = ({ clientX }) => onResize(Math.max(width + clientX - startX, MIN_WIDTH));
    handle.onlostpointercapture = () => (handle.onpointermove = null);
  }

  return (
    <div
      id={activeId}
      class={`heading ${alignmentOf(column.type)} ${onSort ? 'sortable' : ''} ${activeId ? 'active' : ''}`}
      role="columnheader"
      aria-label={column.name}
      aria-sort={sort && (sort.descending ? 'descending' : 'ascending')}
      title={column.name}
      onClick={() => onSort?.(column)}
    >
      <span class="name">
        {column.isKey && <KeyRound class="key" />}
        <bdi>{column.name}</bdi>
        {sort && (sort.descending ? <ArrowDown /> : <ArrowUp />)}
      </span>
      <span class="type">
        {typeLabel(column)}
        {column.principal && ` → ${column.principal}`}
      </span>
      <span class="resizer" onPointerDown={startResizing} onClick={(event) => event.stopPropagation()} />
    </div>
  );
}
