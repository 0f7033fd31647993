import { KeyRound, Link2, Maximize, Minus, Plus } from 'lucide-preact';
import type { VNode } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { formatNumber } from '../../src-ts/figures.js';
import { hrefOf } from '../route.js';
import { IconButton } from '../ui/controls.js';
import type { Card, Layout } from './layout.js';

/** A large diagram starts at this and scrolls, since smaller text cannot be read. */
const LEGIBLE_ZOOM = 0.72;
const [MIN_ZOOM, MAX_ZOOM, ZOOM_STEP] = [0.2, 1.6, 1.2];

interface DiagramProps {
  layout: Layout;
  counts: Map<string, number>;
  selected?: string;
}

export function Diagram({ layout, counts, selected }: DiagramProps): VNode {
  const { cards, relations, width, height } = layout;
  const viewport = useRef<HTMLDivElement>(null);
  const [zoom, setZoom] = useState(1);
  const [hovered, setHovered] = useState<string>();
  const drawnZoom = useRef(zoom);
  const zoomTo = (next: number): void => setZoom(Math.min(Math.max(next, MIN_ZOOM), MAX_ZOOM));
  const fitting = (): number =>
    Math.min(viewport.current!.offsetWidth / width, viewport.current!.offsetHeight / height, 1);

  useLayoutEffect(() => zoomTo(Math.max(fitting(), LEGIBLE_ZOOM)), [width, height]);
  useLayoutEffect(() => {
    // What was in the middle stays there.
    const { clientWidth, clientHeight, scrollLeft, scrollTop } = viewport.current!;
    const growth = zoom / drawnZoom.current - 1;
    viewport.current!.scrollBy((scrollLeft + clientWidth / 2) * growth, (scrollTop + clientHeight / 2) * growth);
    drawnZoom.current = zoom;
  }, [zoom]);
  useLayoutEffect(() => {
    viewport.current!.querySelector('[aria-current]')?.scrollIntoView({ block: 'nearest', inline: 'nearest' });
  }, [selected, zoom]);

  function startPanning({ target, pointerId, pointerType }: PointerEvent): void {
    const element = viewport.current!;
    if (pointerType !== 'mouse' || target === element || (target as Element).closest('a')) return;
    element.setPointerCapture(pointerId);
    element.onpointermove = ({ movementX, movementY }) => element.scrollBy(-movementX, -movementY);
    element.onlostpointercapture = () => (element.onpointermove = null);
  }

  function onWheel(event: WheelEvent): void {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    zoomTo(zoom * Math.exp(-event.deltaY / 400));
  }

  const touching = (table?: string): Layout['relations'] =>
    relations.filter((each) => each.dependent === table || each.principal === table);
  const lit = [...touching(selected), ...touching(hovered)];
  const near = new Set([selected, ...touching(selected).flatMap(({ dependent, principal }) => [dependent, principal])]);
  return (
    <div class="diagram-frame">
      <div
        ref={viewport}
        class="diagram"
        role="group"
        aria-label="Diagram"
        tabIndex={0}
        onPointerDown={startPanning}
        onWheel={onWheel}
      >
        <div class="ground">
          <div class="canvas" style={{ width: `${width}px`, height: `${height}px`, zoom: String(zoom) }}>
            <svg width={width} height={height} aria-hidden="true">
              {['plain', 'lit'].map((kind) => (
                <marker
                  id={`many-${kind}`}
                  class={kind}
                  viewBox="-10 -6 10 12"
                  markerWidth="10"
                  markerHeight="12"
                  markerUnits="userSpaceOnUse"
                  orient="auto"
                >
                  <path d="M-9,0 L0,-4.5 M-9,0 L0,4.5" />
                </marker>
              ))}
              {relations.map(
                (each) => !lit.includes(each) && <path class="relation" d={each.path} marker-end="url(#many-plain)" />,
              )}
              {lit.map(({ path }) => (
                <path class="relation lit" d={path} marker-end="url(#many-lit)" />
              ))}
            </svg>
            {cards.map((card) => {
              const { name } = card.table;
              return (
                <TableCard
                  key={name}
                  card={card}
                  rows={counts.get(name)}
                  isSelected={name === selected}
                  isFaint={selected !== undefined && !near.has(name)}
                  onHover={setHovered}
                />
              );
            })}
          </div>
        </div>
      </div>
      <div class="zoom">
        <IconButton label="Zoom out" icon={<Minus />} onClick={() => zoomTo(zoom / ZOOM_STEP)} />
        <span>{Math.round(zoom * 100)}%</span>
        <IconButton label="Zoom in" icon={<Plus />} onClick={() => zoomTo(zoom * ZOOM_STEP)} />
        <IconButton label="Fit everything" icon={<Maximize />} onClick={() => zoomTo(fitting())} />
      </div>
    </div>
  );
}

interface TableCardProps {
  card: Card;
  rows?: number;
  isSelected: boolean;
  isFaint: boolean;
  onHover(table: string | undefined): void;
}

function TableCard({
  card: { table, columns, x, y, width },
  rows,
  isSelected,
  isFaint,
  onHover,
}: TableCardProps): VNode {
  const [enter, leave] = [() => onHover(table.name), () => onHover(undefined)];
  return (
    <a
      class={`table-card ${isFaint ? 'faint' : ''}`}
      href={hrefOf({ page: 'schema', table: isSelected ? undefined : table.name })}
      aria-label={table.name}
      aria-current={isSelected || undefined}
      draggable={false}
      style={{ left: `${x}px`, top: `${y}px`, width: `${width}px` }}
      onPointerEnter={enter}
      onFocus={enter}
      onPointerLeave={leave}
      onBlur={leave}
    >
      <header title={table.name}>
        <bdi>{table.name}</bdi>
        <span class="count">{rows !== undefined && columns.length > 0 && formatNumber(rows)}</span>
      </header>
      <ul>
        {columns.map(({ name, type, values, nullable }) => (
          <li>
            {table.primaryKey.includes(name) ? (
              <KeyRound class="key" />
            ) : table.foreignKeys.some((key) => key.columns.includes(name)) ? (
              <Link2 />
            ) : (
              <span class="no-icon" />
            )}
            <bdi>{name}</bdi>
            <span class="type">
              {values ? 'enum' : type}
              {nullable && '?'}
            </span>
          </li>
        ))}
      </ul>
    </a>
  );
}
