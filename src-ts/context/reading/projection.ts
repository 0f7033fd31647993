import type { RowShape } from '../../providers/provider.js';
import { columnOf, invalidQuery } from '../../query/columns.js';
import type { Row } from '../mapping/key.js';
import type { Table } from '../mapping/table.js';

const MAX_CACHED_SHAPES = 200;

/** Providers compile a reader for each shape, so a list of columns keeps its shape. */
const shapesByTable = new WeakMap<Table, Map<string, RowShape<Row>>>();

export function projectionOf(table: Table, properties: readonly unknown[]): RowShape<Row> {
  if (properties.length === 0) throw invalidQuery(table, 'select needs at least one property.');
  const columns = [...new Set(properties)].map((property) => columnOf(table, property));
  const name = columns.map((column) => table.columns.indexOf(column)).join();
  let shapes = shapesByTable.get(table);
  if (!shapes || shapes.size > MAX_CACHED_SHAPES) shapesByTable.set(table, (shapes = new Map()));
  let shape = shapes.get(name);
  if (!shape) shapes.set(name, (shape = { table: table.name, columns, primaryKey: [], create: () => ({}) }));
  return shape;
}
