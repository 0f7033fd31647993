import { GitCommitVertical, Lock, Moon, Network, Pencil, RefreshCw, SquareTerminal, Sun, Table2 } from 'lucide-preact';
import type { VNode } from 'preact';
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { DataPage } from './data/data-page.js';
import { MigrationsPage } from './migrations/migrations-page.js';
import type { PageProps } from './page.js';
import { hrefOf, type Page, PAGES, type Route, useRoute } from './route.js';
import { SchemaPage } from './schema/schema-page.js';
import { SqlPage } from './sql/sql-page.js';
import { IconButton } from './ui/controls.js';
import { Failed, Loading } from './ui/states.js';
import { useAnswer } from './use-call.js';

const TABS = {
  data: { label: 'Data', Icon: Table2, Content: DataPage },
  schema: { label: 'Schema', Icon: Network, Content: SchemaPage },
  migrations: { label: 'Migrations', Icon: GitCommitVertical, Content: MigrationsPage },
  sql: { label: 'SQL', Icon: SquareTerminal, Content: SqlPage },
};

export function App(): VNode {
  const route = useRoute();
  const [revision, setRevision] = useState(0);
  const refresh = (): void => setRevision((last) => last + 1);
  const { result: overview, error } = useAnswer('overview', {}, revision);
  const counts = new Map(useAnswer('counts', overview && {}, revision).result);
  // A page that was visited stays, hidden, so that a query, a rehearsal or staged edits outlast a look elsewhere.
  const visited = useRef(new Map<Page, Route>()).current.set(route.page, route);
  // The last that was read, and the same object while it says the same, so that a refresh disturbs no editor or diagram.
  const shown = useRef<typeof overview>(undefined);
  if (overview && JSON.stringify(overview) !== JSON.stringify(shown.current)) shown.current = overview;

  useEffect(() => {
    if (overview) document.title = `${overview.database} · instardb studio`;
  }, [overview?.database]);

  const propsOf = (page: Page): PageProps => {
    return { ...shown.current!, counts, route: visited.get(page)!, isShown: page === route.page, revision, refresh };
  };
  return (
    <>
      <header class="top-bar">
        <img src="/icon.svg" alt="instardb studio" width="24" height="24" />
        <span class="database" title={overview?.database}>
          {overview?.database ?? 'instardb studio'}
        </span>
        <nav aria-label="Pages">
          {PAGES.map((page) => {
            const { label, Icon } = TABS[page];
            return (
              <a href={hrefOf(visited.get(page) ?? { page })} aria-current={page === route.page ? 'page' : undefined}>
                <Icon /> {label}
              </a>
            );
          })}
        </nav>
        {overview && <Mode isWritable={overview.isWritable} />}
        <IconButton label="Refresh" icon={<RefreshCw />} onClick={refresh} />
        <ThemeSwitch />
      </header>
      {error ? <Failed error={error} retry={refresh} /> : !overview && <Loading>Opening the database</Loading>}
      {shown.current &&
        [...visited.keys()].map((page) => {
          const { Content } = TABS[page];
          return (
            <main key={page} class={`page ${page}-page`} inert={page !== route.page || error !== undefined}>
              <Content {...propsOf(page)} />
            </main>
          );
        })}
    </>
  );
}

function Mode({ isWritable }: { isWritable: boolean }): VNode {
  return isWritable ? (
    <span class="badge warning">
      <Pencil /> Writable
    </span>
  ) : (
    <span class="badge" title="Start the studio with --write to change the database">
      <Lock /> Read-only
    </span>
  );
}

/** Follows the system until it is pressed. */
function ThemeSwitch(): VNode {
  const [choice, setChoice] = useState(() => localStorage.getItem('theme'));
  useLayoutEffect(() => void (document.documentElement.style.colorScheme = choice ?? ''), [choice]);
  const isDark = choice ? choice === 'dark' : matchMedia('(prefers-color-scheme: dark)').matches;
  const other = isDark ? 'light' : 'dark';
  const choose = (): void => {
    localStorage.setItem('theme', other);
    setChoice(other);
  };
  return <IconButton label={`Use the ${other} theme`} icon={isDark ? <Sun /> : <Moon />} onClick={choose} />;
}
