// Where a row leads along foreign keys.
import { sameName, type TableSchema } from '../../src-ts/model/schema.js';
import type { Filter, Selection } from '../../src-ts/studio/protocol.js';
import type { GridRow } from '../grid/model.js';
import { rowsHref } from '../route.js';

type Cells = GridRow['cells'];

/** For each column, the address of the row that it refers to. */
export function principalLinks(table: TableSchema, cells: Cells): (string | undefined)[] {
  return table.columns.map(({ name }) => {
    const key = table.foreignKeys.find(({ columns }) => columns.includes(name));
    const selection = key && matching(key.principalTable, key.principalColumns, valuesOf(table, key.columns, cells));
    return selection && rowsHref(selection);
  });
}

/** The rows that refer to this one, for each foreign key that points at its table. */
export function dependentRows(tables: TableSchema[], principal: TableSchema, cells: Cells): Selection[] {
  return tables.flatMap(({ name, foreignKeys }) =>
    foreignKeys
      .filter(({ principalTable }) => sameName(principalTable, principal.name))
      .flatMap((key) => matching(name, key.columns, valuesOf(principal, key.principalColumns, cells)) ?? []),
  );
}

function valuesOf(table: TableSchema, columns: string[], cells: Cells): Cells {
  return columns.map((column) => cells[table.columns.findIndex(({ name }) => sameName(name, column))]);
}

/** Undefined where a value is null, or is known only in part. */
function matching(table: string, columns: string[], values: Cells): Selection | undefined {
  if (!values.every((value) => typeof value === 'string')) return undefined;
  return { table, filters: columns.map((column, at): Filter => ({ column, operator: 'eq', value: values[at] })) };
}
