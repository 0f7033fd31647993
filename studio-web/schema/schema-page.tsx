import type { VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import { formatCount } from '../../src-ts/figures.js';
import { findByName } from '../../src-ts/model/schema.js';
import { NoTables } from '../data/data-page.js';
import type { PageProps } from '../page.js';
import { navigate } from '../route.js';
import { Diagram } from './diagram.js';
import { type Detail, layOut } from './layout.js';
import { TableDetails } from './table-details.js';

export function SchemaPage({ tables, counts, route }: PageProps): VNode {
  // As much as lets the whole diagram fit on a screen.
  const [detail, setDetail] = useState<Detail>(
    tables.length <= 15 ? 'columns' : tables.length <= 25 ? 'keys' : 'names',
  );
  const layout = useMemo(() => layOut(tables, detail), [tables, detail]);
  const selected = route.table === undefined ? undefined : findByName(tables, route.table);
  if (tables.length === 0) return <NoTables />;
  return (
    <div class="column">
      <div class="toolbar">
        <h1>Schema</h1>
        <span class="hint">
          {formatCount(tables.length, 'table')}, {formatCount(layout.relations.length, 'relation')}
        </span>
        <span class="spacer" />
        <select aria-label="Detail" value={detail} onChange={(event) => setDetail(event.currentTarget.value as Detail)}>
          <option value="columns">All columns</option>
          <option value="keys">Keys only</option>
          <option value="names">Names only</option>
        </select>
        <select
          aria-label="Table"
          value={selected?.name ?? ''}
          onChange={(event) => navigate({ page: 'schema', table: event.currentTarget.value || undefined })}
        >
          <option value="">Go to a table</option>
          {tables.map(({ name }) => (
            <option value={name}>{name}</option>
          ))}
        </select>
      </div>
      <div class="split">
        <Diagram layout={layout} counts={counts} selected={selected?.name} />
        {selected && <TableDetails tables={tables} table={selected} rows={counts.get(selected.name)} />}
      </div>
    </div>
  );
}
