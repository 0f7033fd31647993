// Where each table's card goes, and the line of each foreign key. Dagre puts a table to the right of those that it
// refers to. Tables with no relation fill rows underneath.
import { Graph, layout, type Point } from '@dagrejs/dagre';
import { type ColumnSchema, type ForeignKeySchema, sameName, type TableSchema } from '../../src-ts/model/schema.js';

/** As schema.css has them. */
const HEAD_HEIGHT = 34;
const LINE_HEIGHT = 22;
const FOOT_HEIGHT = 8;

const MARGIN = 40;

/** What a card shows of its table. */
export type Detail = 'columns' | 'keys' | 'names';

interface Spacing {
  width: number;
  /** Between cards in a column, and between columns. */
  gap: number;
  rankGap: number;
}

const ROOMY: Spacing = { width: 208, gap: 22, rankGap: 80 };
const TIGHT: Spacing = { width: 156, gap: 10, rankGap: 60 };

export interface Card extends Point {
  table: TableSchema;
  columns: ColumnSchema[];
  width: number;
  height: number;
}

export interface Relation {
  dependent: string;
  principal: string;
  /** An SVG path, from the principal to the dependent. */
  path: string;
}

export interface Layout {
  cards: Card[];
  relations: Relation[];
  width: number;
  height: number;
}

export function layOut(tables: TableSchema[], detail: Detail): Layout {
  const spacing = detail === 'names' ? TIGHT : ROOMY;
  const { width, gap, rankGap } = spacing;
  const cards = tables.map((table): Card => {
    const columns = table.columns.filter(
      ({ name }) => detail === 'columns' || (detail === 'keys' && isInKey(tables, table, name)),
    );
    return {
      table,
      columns,
      x: 0,
      y: 0,
      width,
      height: HEAD_HEIGHT + columns.length * LINE_HEIGHT + (columns.length && FOOT_HEIGHT),
    };
  });
  const links = cards.flatMap((dependent) =>
    dependent.table.foreignKeys.flatMap((key) => {
      const principal = cards.find(({ table }) => sameName(table.name, key.principalTable));
      return principal ? [{ dependent, principal, key }] : [];
    }),
  );

  // Nodes go by number, since Dagre keeps them in plain objects, where a name such as __proto__ would not do.
  const idOf = (card: Card): string => String(cards.indexOf(card));
  const graph = new Graph().setGraph({
    rankdir: 'LR',
    nodesep: gap,
    edgesep: gap / 2,
    ranksep: rankGap,
    marginx: MARGIN,
    marginy: MARGIN,
  });
  const related = new Set<Card>();
  for (const { principal, dependent } of links.filter((link) => link.principal !== link.dependent)) {
    for (const card of [principal, dependent]) {
      related.add(card);
      graph.setNode(idOf(card), { width, height: card.height });
    }
    graph.setEdge(idOf(principal), idOf(dependent), {});
  }
  if (related.size > 0) layout(graph);
  for (const card of related) {
    const { x, y } = graph.node(idOf(card));
    Object.assign(card, { x: x - width / 2, y: y - card.height / 2 });
  }
  fillRows(
    cards.filter((card) => !related.has(card)),
    [...related],
    spacing,
  );

  const waypoints = (from: Card, to: Card): Point[] =>
    from === to ? [] : graph.edge(idOf(from), idOf(to)).points.slice(1, -1);
  const relations = links.map(({ principal, dependent, key }) => ({
    dependent: dependent.table.name,
    principal: principal.table.name,
    path: pathOf(principal, dependent, key, waypoints(principal, dependent)),
  }));
  const lowestLine = Math.max(
    0,
    ...links.flatMap((link) => waypoints(link.principal, link.dependent).map(({ y }) => y)),
  );
  return { cards, relations, width: rightOf(cards) + MARGIN, height: Math.max(bottomOf(cards), lowestLine) + MARGIN };
}

const rightOf = (cards: Card[]): number => Math.max(0, ...cards.map(({ x, width }) => x + width));
const bottomOf = (cards: Card[]): number => Math.max(0, ...cards.map(({ y, height }) => y + height));

function isInKey(tables: TableSchema[], table: TableSchema, column: string): boolean {
  const referred = tables
    .flatMap(({ foreignKeys }) => foreignKeys)
    .filter((key) => sameName(key.principalTable, table.name));
  const lists = [
    table.primaryKey,
    ...table.foreignKeys.map((key) => key.columns),
    ...referred.map((key) => key.principalColumns),
  ];
  return lists.some((names) => names.includes(column));
}

function fillRows(cards: Card[], above: Card[], { width, gap, rankGap }: Spacing): void {
  const pitch = width + rankGap;
  const perRow = Math.max(Math.round(rightOf(above) / pitch), Math.ceil(Math.sqrt(cards.length)), 3);
  let y = bottomOf(above) + MARGIN;
  for (let first = 0; first < cards.length; first += perRow) {
    const row = cards.slice(first, first + perRow);
    row.forEach((card, place) => Object.assign(card, { x: MARGIN + place * pitch, y }));
    y = bottomOf(row) + gap;
  }
}

function pathOf(principal: Card, dependent: Card, key: ForeignKeySchema, waypoints: Point[]): string {
  const [fromY, toY] = [levelOf(principal, key.principalColumns[0]), levelOf(dependent, key.columns[0])];
  const { width } = principal;
  if (principal === dependent) {
    const { x } = principal;
    // On a card that shows only its name, both ends would be at one point.
    const [top, bottom] = fromY === toY ? [fromY - 8, toY + 8] : [fromY, toY];
    return `M${x},${top} h-10 q-14,0 -14,${(bottom - top) / 2} T${x - 10},${bottom} H${x}`;
  }
  // In a cycle, one of the lines has to run from right to left.
  const way = Math.sign(dependent.x - principal.x);
  const edgeOf = (centre: number, side: number): number => centre + (side * width) / 2;
  let x = edgeOf(principal.x + width / 2, way);
  let y = fromY;
  let path = `M${x},${y}`;
  const curveTo = (toX: number, nextY: number): void => {
    path += ` C${(x + toX) / 2},${y} ${(x + toX) / 2},${nextY} ${toX},${nextY}`;
    y = nextY;
  };
  // Every second waypoint is in a column of cards. The line crosses that level, in the room that Dagre left for it.
  for (const point of waypoints.filter((_, place) => place % 2 === 1)) {
    curveTo(edgeOf(point.x, -way), point.y);
    path += ` H${(x = edgeOf(point.x, way))}`;
  }
  const end = edgeOf(dependent.x + width / 2, -way);
  curveTo(end - way * 9, toY);
  return `${path} H${end}`;
}

function levelOf({ y, columns }: Card, column: string): number {
  if (columns.length === 0) return y + HEAD_HEIGHT / 2;
  return (
    y + HEAD_HEIGHT + FOOT_HEIGHT / 2 + (columns.findIndex(({ name }) => sameName(name, column)) + 0.5) * LINE_HEIGHT
  );
}
