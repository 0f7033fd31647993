// What a reviewer must not miss: values that would be destroyed, and rows that break a rule.
import { ArrowUpRight, CircleAlert, TriangleAlert } from 'lucide-preact';
import type { ComponentChildren, VNode } from 'preact';
import { formatCount } from '../../src-ts/figures.js';
import type { Examples, TableEffect } from '../../src-ts/studio/protocol.js';
import { Prose } from '../ui/states.js';
import { Value } from '../ui/value.js';
import type { LinkTo } from './report.js';

interface FindingsProps {
  effect: TableEffect;
  linkTo: LinkTo;
}

export function Losses({ effect, linkTo }: FindingsProps): VNode {
  return (
    <>
      {effect.destroyed
        .filter(({ values }) => values > 0)
        .map(({ column, values, examples }) => {
          const lost =
            column === undefined ? formatCount(values, 'row') : `${formatCount(values, 'value')} of ${column}`;
          return (
            <Finding
              tone="warning"
              title={`Destroys ${lost}`}
              examples={examples}
              href={examples && linkTo?.(examples.selection)}
              linkText="Show them in the grid"
            />
          );
        })}
    </>
  );
}

export function Violations({ effect, linkTo }: FindingsProps): VNode {
  return (
    <>
      {effect.violations.map(({ code, column, message, count, keys, examples }) => (
        <Finding
          tone="danger"
          title={`${formatCount(count, 'row')} ${count === 1 ? 'breaks' : 'break'} a rule${column ? ` on ${column}` : ''}`}
          examples={examples}
          href={examples && linkTo?.(examples.selection)}
          linkText={
            count > keys.length
              ? `Show the first ${keys.length} in the grid`
              : `Show ${count === 1 ? 'it' : 'them'} in the grid`
          }
        >
          <p class="message">
            <code class="error-code">{code}</code> <Prose text={message} />
          </p>
          {examples?.rows.length !== keys.length && keys.length > 0 && <p class="hint">Keys: {keys.join('; ')}</p>}
        </Finding>
      ))}
    </>
  );
}

interface FindingProps {
  tone: 'warning' | 'danger';
  title: string;
  examples?: Examples;
  href?: string;
  linkText: string;
  children?: ComponentChildren;
}

function Finding({ tone, title, examples, href, linkText, children }: FindingProps): VNode {
  return (
    <section class={`finding ${tone}`}>
      <header>
        {tone === 'danger' ? <CircleAlert /> : <TriangleAlert />}
        <h5>{title}</h5>
        {href && (
          <a href={href}>
            {linkText} <ArrowUpRight />
          </a>
        )}
      </header>
      {children}
      {examples && <StoredRows examples={examples} />}
    </section>
  );
}

function StoredRows({ examples: { columns, rows } }: { examples: Examples }): VNode {
  return (
    <div class="rows" tabIndex={0}>
      <table aria-label="Some of the rows, as they are stored now">
        <thead>
          <tr>
            {columns.map(({ name }) => (
              <th scope="col">{name}</th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((cells) => (
            <tr>
              {columns.map(({ type, isSubject }, at) => (
                <td class={isSubject ? 'subject' : undefined}>
                  <Value cell={cells[at]} type={type} />
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}
