import { Database, Search, Table2 } from 'lucide-preact';
import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { formatNumber } from '../../src-ts/figures.js';
import { findByName, foldName } from '../../src-ts/model/schema.js';
import type { PageProps } from '../page.js';
import { hrefOf, navigate, rowsHref } from '../route.js';
import { Empty } from '../ui/states.js';
import { SaveBar } from './save-bar.js';
import { type Staging, useStaging } from './staging.js';
import { TableView } from './table-view.js';

export function DataPage(page: PageProps): VNode {
  const { tables, route } = page;
  const staging = useStaging();
  const table = route.table === undefined ? tables[0] : findByName(tables, route.table);
  if (tables.length === 0 && staging.edits.length === 0) return <NoTables />;
  return (
    <>
      <TableList {...page} current={table?.name} staging={staging} />
      <div class="column">
        {table ? (
          <TableView key={table.name} {...page} table={table} staging={staging} />
        ) : (
          <Empty icon={<Table2 />} title={`There is no table named ${route.table}`}>
            <p>It may have been renamed or dropped.</p>
          </Empty>
        )}
        <SaveBar tables={tables} staging={staging} onSaved={page.refresh} />
      </div>
    </>
  );
}

export function NoTables(): VNode {
  return (
    <Empty icon={<Database />} title="This database has no tables">
      <p>
        They appear here once a <a href={hrefOf({ page: 'migrations' })}>migration</a> or{' '}
        <a href={hrefOf({ page: 'sql' })}>SQL</a> has created them.
      </p>
    </Empty>
  );
}

function TableList({
  tables,
  counts,
  isShown,
  current,
  staging,
}: PageProps & { current?: string; staging: Staging }): VNode {
  const [search, setSearch] = useState('');
  const input = useRef<HTMLInputElement>(null);
  const found = tables.filter(({ name }) => foldName(name).includes(foldName(search)));

  useEffect(() => {
    function onKeyDown(event: KeyboardEvent): void {
      if (event.key !== '/' || (event.target as Element).closest('input, textarea, select, dialog')) return;
      event.preventDefault();
      input.current!.focus();
    }
    if (isShown) addEventListener('keydown', onKeyDown);
    return () => removeEventListener('keydown', onKeyDown);
  }, [isShown]);

  function openFirst(event: Event): void {
    event.preventDefault();
    const table = findByName(found, search) ?? found[0];
    if (!table) return;
    navigate({ page: 'data', table: table.name });
    setSearch('');
    // A grid that appears takes the focus if nothing has it.
    input.current!.blur();
  }

  return (
    <nav class="table-list" aria-label="Tables">
      <form class="search" onSubmit={openFirst}>
        <Search />
        <input
          ref={input}
          aria-label="Find a table"
          placeholder="Find a table"
          value={search}
          onInput={(event) => setSearch(event.currentTarget.value)}
        />
        <kbd>/</kbd>
      </form>
      <ul>
        {found.map(({ name }) => (
          <li key={name}>
            <a href={rowsHref({ table: name })} title={name} aria-current={name === current ? 'page' : undefined}>
              <Table2 />
              <bdi>{name}</bdi>
              {staging.edits.some(({ table }) => table === name) && <span class="dot" title="Has staged changes" />}
              <span class="count">{counts.has(name) ? formatNumber(counts.get(name)!) : '…'}</span>
            </a>
          </li>
        ))}
      </ul>
      {found.length === 0 && <p class="hint">No table has that in its name.</p>}
    </nav>
  );
}
