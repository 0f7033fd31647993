import type { TableSchema } from '../../model/schema.js';
import type { RowShape, Session } from '../../providers/provider.js';
import type { TableQuery } from '../../providers/query-tree.js';
import type { MigrationRow } from '../authoring/migration.js';

const shapes = new WeakMap<TableSchema, RowShape<MigrationRow>>();

/** Every column of a table, in plain objects. */
export function shapeOf(table: TableSchema): RowShape<MigrationRow> {
  let shape = shapes.get(table);
  if (!shape) {
    shape = { table: table.name, columns: table.columns, primaryKey: table.primaryKey, create: () => ({}) };
    shapes.set(table, shape);
  }
  return shape;
}

export async function readRows(
  session: Pick<Session, 'select'>,
  table: TableSchema,
  query: Omit<TableQuery, 'table'> = {},
): Promise<MigrationRow[]> {
  const rows: MigrationRow[] = [];
  for await (const batch of session.select(shapeOf(table), { table: table.name, ...query })) rows.push(...batch);
  return rows;
}
