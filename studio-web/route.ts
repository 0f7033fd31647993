// What is shown lives in the address, so that links, the back button and a reload all work.
import { useEffect, useState } from 'preact/hooks';
import type { Selection, Sort } from '../src-ts/studio/protocol.js';

export const PAGES = ['data', 'schema', 'migrations', 'sql'] as const;
export type Page = (typeof PAGES)[number];

export interface Route extends Partial<Selection> {
  page: Page;
  sort?: Sort;
}

export function hrefOf({ page, table, filters, keys, sort }: Route): string {
  const query = new URLSearchParams(table === undefined ? {} : { table });
  if (filters?.length) query.set('filters', JSON.stringify(filters));
  if (keys) query.set('keys', JSON.stringify(keys));
  if (sort) query.set(sort.descending ? 'desc' : 'asc', sort.column);
  return `#/${page}${query.size > 0 ? `?${query}` : ''}`;
}

export function rowsHref(selection: Selection): string {
  return hrefOf({ page: 'data', ...selection });
}

export function navigate(route: Route): void {
  location.hash = hrefOf(route);
}

export function useRoute(): Route {
  const [route, setRoute] = useState(currentRoute);
  useEffect(() => {
    const update = (): void => setRoute(currentRoute());
    addEventListener('hashchange', update);
    return () => removeEventListener('hashchange', update);
  }, []);
  return route;
}

function currentRoute(): Route {
  const [path, search] = location.hash.split('?');
  const query = new URLSearchParams(search);
  const column = query.get('asc') ?? query.get('desc');
  return {
    page: PAGES.find((page) => path === `#/${page}`) ?? 'data',
    table: query.get('table') ?? undefined,
    filters: listIn(query.get('filters')),
    keys: listIn(query.get('keys')),
    sort: column === null ? undefined : { column, descending: !query.has('asc') },
  };
}

/** An address can be cut short or edited. */
function listIn<Item>(json: string | null): Item[] | undefined {
  try {
    const list: unknown = JSON.parse(json ?? '');
    return Array.isArray(list) ? (list.filter((item) => item instanceof Object) as Item[]) : undefined;
  } catch {
    return undefined;
  }
}
