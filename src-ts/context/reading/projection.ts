import type { RowShape } from '../../providers/provider.js';
import { Key, type Row } from '../mapping/key.js';
import type { Table } from '../mapping/table.js';
import { COUNTS, type QueryState } from './state.js';

const MAX_CACHED_SHAPES = 200;

/** Providers compile a reader for each shape, so a list of columns keeps its shape. */
const shapesByTable = new WeakMap<Table, Map<string, RowShape<Row>>>();

/** The shape to read a query's rows with. A branch's rows must also hold `link`, which ties them to their owners. */
export function shapeOf(state: QueryState, isPlain: boolean, link?: Key): RowShape<Row> {
  const { table, picked, includes, counts } = state;
  if (!picked) return isPlain ? table.plainShape : table.shape;
  const keys = [...(includes?.keys() ?? []), ...(counts?.keys() ?? [])].map(({ ownerKey }) => ownerKey);
  const names = new Set([...picked, ...[...keys, ...(link ? [link] : [])].flatMap((key) => key.names)]);
  const positions = [...names].map((name) => table.columns.findIndex((column) => column.name === name));
  return projectionOf(
    table,
    positions.filter((position) => position >= 0),
  );
}

/** Leaves out the keys that were read only to find related rows. */
export function trimmed({ picked, includes, counts }: QueryState, row: Row): Row {
  const result: Row = {};
  for (const name of picked!) result[name] = row[name];
  for (const [{ name, isCollection }, branch] of includes ?? []) {
    const held = row[name];
    result[name] = isCollection
      ? (held as Row[]).map((item) => trimmed(branch, item))
      : held && trimmed(branch, held as Row);
  }
  if (counts) result[COUNTS] = row[COUNTS];
  return result;
}

function projectionOf(table: Table, positions: readonly number[]): RowShape<Row> {
  const name = positions.join();
  let shapes = shapesByTable.get(table);
  if (!shapes || shapes.size > MAX_CACHED_SHAPES) shapesByTable.set(table, (shapes = new Map()));
  let shape = shapes.get(name);
  if (!shape) {
    const { columns, properties } = table.plainShape;
    const pick = <Item>(items: readonly Item[]): Item[] => positions.map((position) => items[position]);
    shape = { ...table.plainShape, columns: pick(columns), properties: properties && pick(properties), primaryKey: [] };
    shapes.set(name, shape);
  }
  return shape;
}
