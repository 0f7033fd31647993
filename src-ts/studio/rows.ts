// A page of a table, at any depth. Skipping a row costs nearly as much as reading it, so a page is approached from
// whichever is nearest: the first row, the last, or a row that the grid has already, which an index can seek to.
import { InstarError } from '../errors.js';
import type { TableSchema } from '../model/schema.js';
import type { Snapshot } from '../providers/provider.js';
import type { Ordering, Predicate, TableQuery } from '../providers/query-tree.js';
import { requireColumn, requireTable } from '../schema/lookup.js';
import { cellOf, exactShape, PREVIEW_LENGTH, type StoredRow, textOf, WHOLE_LENGTH } from './cells.js';
import type { Row, RowsRequest, Selection } from './protocol.js';
import { predicateOf } from './selection.js';

const MAX_PAGE_ROWS = 1000;

interface Approach {
  isBackward: boolean;
  skip: number;
  /** The row to start after. */
  cursor?: string[];
}

export async function countRows(
  snapshot: Snapshot,
  tables: readonly TableSchema[],
  selection: Selection,
  signal?: AbortSignal,
): Promise<number> {
  const table = requireTable(tables, selection.table);
  const query = { table: table.name, filter: predicateOf(table, selection) };
  return (await snapshot.aggregate(query, { function: 'count' }, { signal })) as number;
}

export async function readPage(
  snapshot: Snapshot,
  tables: readonly TableSchema[],
  request: RowsRequest,
  signal?: AbortSignal,
): Promise<Row[]> {
  const { offset, limit, sort, isWhole } = request;
  if (![offset, limit].every((count) => Number.isSafeInteger(count) && count >= 0) || limit > MAX_PAGE_ROWS) {
    throw new InstarError('LIMIT', `A page is an offset and a limit of up to ${MAX_PAGE_ROWS} rows.`);
  }
  const table = requireTable(tables, request.table);
  const hasKey = table.primaryKey.length > 0;
  const shown = request.columns.map((name) => requireColumn(table, name));
  // The key breaks ties in the same direction, so that an index can be walked either way.
  const order = [...new Set([...(sort ? [requireColumn(table, sort.column).name] : []), ...table.primaryKey])];
  const { isBackward, skip, cursor } = hasKey ? nearestApproach(request) : { isBackward: false, skip: offset };
  const orderBy = order.map((column) => ({ column, descending: Boolean(sort?.descending) !== isBackward }));
  const filters = [predicateOf(table, request), cursor && after(table, orderBy, cursor)].filter((each) => !!each);
  const filter: Predicate | undefined = filters.length > 0 ? { kind: 'and', operands: filters } : undefined;
  const query: TableQuery = { table: table.name, filter, orderBy, skip, take: limit };

  const rows: Row[] = [];
  const columns = [...new Set([...shown, ...order.map((name) => requireColumn(table, name))])];
  for await (const batch of snapshot.select(exactShape(table, columns), query, { signal })) {
    for (const row of batch) {
      const cells = shown.map(({ name, type }) => cellOf(type, row[name], isWhole ? WHOLE_LENGTH : PREVIEW_LENGTH));
      rows.push(hasKey ? { cells, key: keyOf(table, row), cursor: cursorOf(table, order, row) } : { cells });
    }
  }
  return isBackward ? rows.reverse() : rows;
}

function nearestApproach({ offset, limit, total, near }: RowsRequest): Approach {
  const end = offset + limit;
  const approaches: Approach[] = [{ isBackward: false, skip: offset }];
  if (near) {
    const { cursor } = near;
    approaches.push({ isBackward: false, skip: offset - near.offset - 1, cursor });
    approaches.push({ isBackward: true, skip: near.offset - end, cursor });
  }
  if (total !== undefined) approaches.push({ isBackward: true, skip: total - end });
  return approaches.filter(({ skip }) => skip >= 0).reduce((best, each) => (each.skip < best.skip ? each : best));
}

/** The rows that come later in the order. Each column's bound comes first and alone, so that an index can serve it. */
function after(table: TableSchema, [first, ...others]: Ordering[], [value, ...rest]: string[]): Predicate {
  const { column, descending } = first;
  const beyond: Predicate = { kind: 'compare', column, comparison: descending ? 'lt' : 'gt', value };
  const later: Predicate =
    others.length === 0
      ? beyond
      : {
          kind: 'and',
          operands: [
            { kind: 'compare', column, comparison: descending ? 'lte' : 'gte', value },
            { kind: 'or', operands: [beyond, after(table, others, rest)] },
          ],
        };
  const nullsFollow = !descending && requireColumn(table, column).nullable;
  return nullsFollow ? { kind: 'or', operands: [later, { kind: 'isNull', column }] } : later;
}

function keyOf(table: TableSchema, row: StoredRow): string[] {
  return table.primaryKey.map((name) => textOf(requireColumn(table, name).type, row[name]));
}

/** Undefined where a value is null or long. The next page then counts its way there. */
function cursorOf(table: TableSchema, order: string[], row: StoredRow): string[] | undefined {
  const cells = order.map((name) => cellOf(requireColumn(table, name).type, row[name], PREVIEW_LENGTH));
  return cells.every((cell) => typeof cell === 'string') ? cells : undefined;
}
