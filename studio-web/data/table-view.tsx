import { Inbox, Plus, SearchX } from 'lucide-preact';
import type { VNode } from 'preact';
import { useEffect, useMemo, useRef, useState } from 'preact/hooks';
import { formatNumber } from '../../src-ts/figures.js';
import type { TableSchema } from '../../src-ts/model/schema.js';
import type { Edit, Row } from '../../src-ts/studio/protocol.js';
import { Grid } from '../grid/grid.js';
import type { GridColumn, GridRow, Position } from '../grid/model.js';
import type { PageProps } from '../page.js';
import { hrefOf, navigate, rowsHref } from '../route.js';
import { Empty, Failed, Loading } from '../ui/states.js';
import { useAnswer } from '../use-call.js';
import { FilterBar } from './filter-bar.js';
import { principalLinks } from './links.js';
import { Pager } from './pager.js';
import { RowPanel } from './row-panel.js';
import { stagedValue, type Staging } from './staging.js';
import { useRows } from './use-rows.js';

/** One table's rows. New rows that are staged come first, so a row of the grid is `inserts.length` past its offset. */
export function TableView(props: PageProps & { table: TableSchema; staging: Staging }): VNode {
  const { table, staging, route, revision } = props;
  const { filters, keys, sort } = route;
  const selection = { table: table.name, filters, keys };
  const query = { ...selection, sort, columns: table.columns.map(({ name }) => name) };
  const { result: total } = useAnswer('count', selection, revision);
  const rows = useRows(query, total, revision);
  const inserts = staging.edits.filter((edit) => edit.table === table.name && edit.kind === 'insert');
  const rowCount = inserts.length + (rows.count ?? 0);
  const isEditable = props.isWritable && table.primaryKey.length > 0;

  const grid = useRef<HTMLDivElement>(null);
  const [chosen, setActive] = useState<Position>({ row: 0, column: 0 });
  const activeRow = Math.min(chosen.row, rowCount - 1);
  const active = useMemo(() => ({ ...chosen, row: activeRow }), [chosen, activeRow]);
  const [panel, setPanel] = useState<{ wantsFocus: { current: boolean } }>();
  const open = (): void => setPanel({ wantsFocus: { current: true } });

  useEffect(() => {
    setActive(({ row, column }) => ({ row: Math.min(row, 0), column }));
    setPanel(undefined);
    if (document.activeElement === document.body) grid.current?.focus();
  }, [hrefOf(route)]);

  const storedAt = (index: number): Row | undefined =>
    index < inserts.length ? undefined : rows.at(index - inserts.length);
  const editAt = (index: number): Edit | undefined => inserts[index] ?? staging.find(table.name, storedAt(index)?.key);

  function rowAt(index: number): GridRow | undefined {
    const [row, edit] = [storedAt(index), editAt(index)];
    if (!row && !edit) return undefined;
    const staged = table.columns.map(({ name }) => stagedValue(edit, name));
    const cells = staged.map((value, at) => (value === undefined ? row?.cells[at] : value));
    return {
      cells,
      label: row && formatNumber(index - inserts.length + 1),
      staged: edit?.kind,
      edited: new Set(row && staged.flatMap((value, at) => (value === undefined ? [] : [at]))),
      links: principalLinks(table, cells),
    };
  }

  function toggleDelete(): void {
    const [row, edit] = [storedAt(active.row), editAt(active.row)];
    if (!row || edit?.kind === 'delete') return staging.replace(edit, undefined);
    const seen = query.columns.map((name, at): Edit['seen'][0] => [name, row.cells[at]]);
    staging.replace(edit, { kind: 'delete', table: table.name, key: row.key!, values: [], seen });
  }

  function addRow(): void {
    staging.replace(undefined, { kind: 'insert', table: table.name, key: [], values: [], seen: [] });
    setActive({
      row: inserts.length,
      column: Math.max(
        table.columns.findIndex(({ identity }) => !identity),
        0,
      ),
    });
    open();
  }

  /** Ascending, then descending, then not at all. */
  function sortBy({ name: column }: GridColumn): void {
    const isSorted = sort?.column === column;
    setActive({ row: Math.min(chosen.row, 0), column: query.columns.indexOf(column) });
    navigate({
      ...route,
      ...selection,
      sort: isSorted && sort.descending ? undefined : { column, descending: isSorted },
    });
  }

  const [stored, edit] = [storedAt(active.row), editAt(active.row)];
  return (
    <>
      <div class="toolbar">
        <h1>{table.name}</h1>
        <FilterBar table={table} selection={selection} onChange={(next) => navigate({ page: 'data', ...next, sort })} />
        {props.isWritable && !isEditable && (
          <span class="hint">With no primary key, only SQL can change these rows.</span>
        )}
        {isEditable && (
          <button type="button" onClick={addRow}>
            <Plus /> Add row
          </button>
        )}
      </div>
      <div class="split">
        <Grid
          label={`Rows of ${table.name}`}
          element={grid}
          columns={gridColumns(table)}
          rowCount={rows.error ? 0 : rowCount}
          rowAt={rowAt}
          active={active}
          sort={sort}
          onMove={setActive}
          onOpen={open}
          onDelete={isEditable ? toggleDelete : undefined}
          onSort={sortBy}
          onView={(first, last) => rows.onView(first - inserts.length, last - inserts.length)}
        >
          {rows.error ? (
            <Failed error={rows.error} retry={props.refresh} />
          ) : rows.count === undefined ? (
            <Loading>Reading rows</Loading>
          ) : filters || keys ? (
            <Empty icon={<SearchX />} title="No row matches">
              <a href={rowsHref({ table: table.name })}>Clear the filters</a>
            </Empty>
          ) : (
            <Empty icon={<Inbox />} title="This table is empty" />
          )}
        </Grid>
        {panel && (stored || edit) && (
          <RowPanel
            {...props}
            key={`${active.row} ${revision}`}
            title={stored ? `Row ${rowAt(active.row)!.label}` : 'New row'}
            row={stored}
            edit={edit}
            wholeRow={
              stored?.key ? { ...query, filters: [], keys: [stored.key], offset: 0 } : { ...query, offset: active.row }
            }
            isEditable={isEditable}
            column={active.column}
            wantsFocus={panel.wantsFocus}
            onDelete={toggleDelete}
            onClose={() => (setPanel(undefined), grid.current!.focus())}
          />
        )}
      </div>
      {!rows.error && (
        <Pager total={total} row={active.row} onGo={(row) => (setActive({ ...active, row }), grid.current!.focus())} />
      )}
    </>
  );
}

function gridColumns({ columns, primaryKey, foreignKeys }: TableSchema): GridColumn[] {
  return columns.map((column) => ({
    ...column,
    isKey: primaryKey.includes(column.name),
    principal: foreignKeys.find((key) => key.columns.includes(column.name))?.principalTable,
  }));
}
