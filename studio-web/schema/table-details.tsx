import { ArrowUpRight, KeyRound } from 'lucide-preact';
import type { VNode } from 'preact';
import { formatCount } from '../../src-ts/figures.js';
import {
  type ColumnSchema,
  type DeleteAction,
  type ForeignKeySchema,
  type IndexPart,
  sameName,
  type TableSchema,
} from '../../src-ts/model/schema.js';
import { hrefOf, navigate, rowsHref } from '../route.js';
import { Panel } from '../ui/controls.js';
import { typeLabel } from '../ui/value.js';

const ACTIONS: Record<DeleteAction, string> = { restrict: 'restrict', cascade: 'cascade', setNull: 'set null' };

export function TableDetails({
  tables,
  table,
  rows,
}: {
  tables: TableSchema[];
  table: TableSchema;
  rows?: number;
}): VNode {
  const incoming = tables.flatMap(({ name, foreignKeys }) =>
    foreignKeys.filter((key) => sameName(key.principalTable, table.name)).map((key) => ({ ...key, from: name })),
  );
  const browse = (
    <a class="button" href={rowsHref({ table: table.name })}>
      {rows === undefined ? 'Rows' : formatCount(rows, 'row')} <ArrowUpRight />
    </a>
  );
  return (
    <Panel title={table.name} actions={browse} onClose={() => navigate({ page: 'schema' })}>
      <Facts title="Columns">
        {table.columns.map((column) => (
          <li>
            <span class="fact">
              <bdi>{column.name}</bdi>
              {table.primaryKey.includes(column.name) && <KeyRound class="key" aria-label="Primary key" />}
              <span class="type">{typeLabel(column)}</span>
              <span class="nullability">{column.nullable ? 'nullable' : 'required'}</span>
            </span>
            {rulesOf(column).map((rule) => (
              <span class="hint">{rule}</span>
            ))}
          </li>
        ))}
      </Facts>
      <Facts title="Indexes">
        {table.indexes.map((index) => (
          <li>
            <span class="fact">
              <code>{index.columns.map(partLabel).join(', ')}</code>
              {index.unique && <span class="badge">unique</span>}
            </span>
            {index.where !== undefined && <code>WHERE {index.where}</code>}
            <span class="hint">{index.name}</span>
          </li>
        ))}
      </Facts>
      <Facts title="Checks">
        {(table.checks ?? []).map((check) => (
          <li>
            <code>{check.sql}</code>
            <span class="hint">{check.name}</span>
          </li>
        ))}
      </Facts>
      <Facts title="Refers to">
        {table.foreignKeys.map((key) => (
          <li>
            <span class="fact">
              <code>{key.columns.join(', ')}</code> → <TableLink table={key.principalTable} />
            </span>
            <span class="hint">{actionsOf(key)}</span>
          </li>
        ))}
      </Facts>
      <Facts title="Referred to by">
        {incoming.map((key) => (
          <li>
            <span class="fact">
              <TableLink table={key.from} /> <code>{key.columns.join(', ')}</code>
            </span>
            <span class="hint">{actionsOf(key)}</span>
          </li>
        ))}
      </Facts>
    </Panel>
  );
}

function Facts({ title, children }: { title: string; children: VNode[] }): VNode | null {
  if (children.length === 0) return null;
  return (
    <section>
      <h3>{title}</h3>
      <ul class="facts">{children}</ul>
    </section>
  );
}

function TableLink({ table }: { table: string }): VNode {
  return <a href={hrefOf({ page: 'schema', table })}>{table}</a>;
}

function partLabel(part: IndexPart): string {
  if (typeof part === 'string') return part;
  return `${'sql' in part ? `(${part.sql})` : part.column}${part.order ? ' DESC' : ''}`;
}

function actionsOf({ onDelete, onUpdate }: ForeignKeySchema): string {
  return `on delete ${ACTIONS[onDelete]}${onUpdate ? `, on update ${ACTIONS[onUpdate]}` : ''}`;
}

function rulesOf({ type, identity, values, ignoreCase, defaultValue, defaultValueSql }: ColumnSchema): string[] {
  const fallback = defaultValueSql ?? (type === 'string' ? JSON.stringify(defaultValue) : defaultValue);
  return [
    identity && 'generated',
    values && `one of ${values.map((value) => JSON.stringify(value)).join(', ')}`,
    ignoreCase && 'ignores case',
    fallback !== undefined && `default ${fallback}`,
  ].filter((rule) => typeof rule === 'string');
}
