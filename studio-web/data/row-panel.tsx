import { ArrowUpRight, Trash2, Undo2 } from 'lucide-preact';
import type { VNode } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import { formatCount } from '../../src-ts/figures.js';
import type { ColumnSchema, TableSchema } from '../../src-ts/model/schema.js';
import type { Edit, Row, RowsRequest, Selection } from '../../src-ts/studio/protocol.js';
import { rowsHref } from '../route.js';
import { IconButton, Panel } from '../ui/controls.js';
import { FailureNotice, Notice } from '../ui/states.js';
import { useAnswer } from '../use-call.js';
import { Field } from './field.js';
import { dependentRows, principalLinks } from './links.js';
import { stagedValue, type Staging, withValue } from './staging.js';

interface RowPanelProps {
  title: string;
  tables: TableSchema[];
  table: TableSchema;
  staging: Staging;
  /** Absent for a new row. */
  row?: Row;
  edit?: Edit;
  /** Finds the row again, for the values that the grid has only the start of. */
  wholeRow: Omit<RowsRequest, 'limit'>;
  isEditable: boolean;
  column: number;
  /** Set when the user has just asked for the panel, as against moved to another row while it is open. */
  wantsFocus: { current: boolean };
  onDelete(): void;
  onClose(): void;
}

/** One row in full, and the place to edit it. */
export function RowPanel(props: RowPanelProps): VNode {
  const { table, staging, row, edit, isEditable, wantsFocus } = props;
  const isCut = row?.cells.some((cell) => cell instanceof Object);
  const whole = useAnswer('rows', isCut ? { ...props.wholeRow, limit: 1, isWhole: true } : undefined);
  const cells = whole.result?.[0]?.cells ?? row?.cells ?? [];
  const links = principalLinks(table, cells);
  const dependents = dependentRows(props.tables, table, cells);
  const isDeleted = edit?.kind === 'delete';

  const fields = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => {
    if (!wantsFocus.current || whole.isLoading) return;
    wantsFocus.current = false;
    const control = fields.current!.children[props.column].querySelector<HTMLElement>('.control')!;
    control.focus();
    if (control instanceof HTMLTextAreaElement && !control.value.includes('\n')) control.select();
  });

  function stage(column: string, at: number, value: string | null | undefined): void {
    const begun = edit ?? { kind: 'update', table: table.name, key: row!.key!, values: [], seen: [] };
    staging.replace(edit, withValue(begun, column, value, cells[at]));
  }

  const mayChange = ({ name, type }: ColumnSchema): boolean =>
    isEditable && !isDeleted && !(row && (table.primaryKey.includes(name) || type === 'version'));
  const deleting = isDeleted
    ? { label: 'Keep the row', icon: <Undo2 /> }
    : { label: 'Delete the row', icon: <Trash2 /> };
  return (
    <Panel
      title={props.title}
      actions={isEditable && <IconButton {...deleting} onClick={props.onDelete} />}
      onClose={props.onClose}
    >
      {isDeleted && <Notice tone="warning">This row is deleted when you save.</Notice>}
      {whole.error && <FailureNotice error={whole.error} />}
      <div ref={fields} class="fields">
        {table.columns.map((column, at) => (
          <Field
            key={column.name}
            column={column}
            stored={cells[at]}
            staged={stagedValue(edit, column.name)}
            link={links[at]}
            onChange={mayChange(column) ? (value) => stage(column.name, at, value) : undefined}
            onDone={props.onClose}
          />
        ))}
      </div>
      {dependents.length > 0 && (
        <section>
          <h3>Referred to by</h3>
          {dependents.map((selection) => (
            <Dependents selection={selection} />
          ))}
        </section>
      )}
    </Panel>
  );
}

function Dependents({ selection }: { selection: Selection }): VNode {
  const { result: count } = useAnswer('count', selection);
  return (
    <a class="list-link" href={rowsHref(selection)}>
      <bdi>{selection.table}</bdi>
      <span class="hint">{selection.filters!.map(({ column }) => column).join(', ')}</span>
      <span class="count">{count === undefined ? '…' : formatCount(count, 'row')}</span>
      <ArrowUpRight />
    </a>
  );
}
