// A rehearsal's report. The studio draws it, and report-page.tsx writes the same as a file, so it keeps no state.
import { ArrowRight, CircleAlert, CircleCheck, Table2, TriangleAlert } from 'lucide-preact';
import type { VNode } from 'preact';
import { formatBytes, formatCount, formatDuration, formatNumber } from '../../src-ts/figures.js';
import type { Rehearsal, Selection, TableEffect } from '../../src-ts/studio/protocol.js';
import { Prose, Warnings } from '../ui/states.js';
import { Losses, Violations } from './findings.js';
import { Samples } from './samples.js';

/** The address of some rows in the grid. Absent where there is no grid. */
export type LinkTo = ((selection: Selection) => string) | undefined;

const SIGNS = new Map([
  ['add', { sign: '+', tone: 'success' }],
  ['create', { sign: '+', tone: 'success' }],
  ['drop', { sign: '−', tone: 'danger' }],
]);

export function totalsOf({ migrations }: Rehearsal): { changed: number; destroyed: number; breaking: number } {
  const effects = migrations.flatMap(({ tables }) => tables);
  const sum = (counts: number[]): number => counts.reduce((total, count) => total + count, 0);
  return {
    changed: sum(effects.map(({ rowsChanged }) => rowsChanged)),
    destroyed: sum(effects.flatMap(({ destroyed }) => destroyed.map(({ values }) => values))),
    breaking: sum(effects.flatMap(({ violations }) => violations.map(({ count }) => count))),
  };
}

export function Report({ rehearsal, linkTo }: { rehearsal: Rehearsal; linkTo?: LinkTo }): VNode {
  return (
    <div class="report">
      <Verdict rehearsal={rehearsal} />
      <Warnings texts={rehearsal.warnings} />
      {rehearsal.migrations.map(({ name, durationMs, tables }) => (
        <section class="step" aria-label={name}>
          <h3>
            <bdi>{name}</bdi> <span class="hint">{formatDuration(durationMs)}</span>
          </h3>
          {tables.length === 0 && <p class="hint">It touches no table.</p>}
          {tables.map((effect) => (
            <Effect effect={effect} linkTo={linkTo} />
          ))}
        </section>
      ))}
    </div>
  );
}

function Verdict({ rehearsal }: { rehearsal: Rehearsal }): VNode {
  const { from, to, error, durationMs, diskBytes, migrations } = rehearsal;
  const { changed, destroyed, breaking } = totalsOf(rehearsal);
  const [tone, Icon, heading] = error
    ? (['danger', CircleAlert, 'The upgrade would fail'] as const)
    : destroyed > 0
      ? (['warning', TriangleAlert, 'The upgrade would succeed, and destroy data'] as const)
      : (['success', CircleCheck, migrations.length > 0 ? 'The upgrade would succeed' : 'Nothing is pending'] as const);
  const figures = [
    { label: 'Rows changed', text: formatNumber(changed) },
    { label: 'Values destroyed', text: formatNumber(destroyed), tone: destroyed > 0 ? 'warning' : '' },
    { label: 'Rows that break a rule', text: formatNumber(breaking), tone: breaking > 0 ? 'danger' : '' },
    { label: 'Time', text: formatDuration(durationMs) },
    ...(diskBytes === undefined ? [] : [{ label: 'Disk needed', text: formatBytes(diskBytes) }]),
  ];
  return (
    <section class={`verdict ${tone}`} aria-label="Verdict">
      <header>
        <Icon />
        <h2 aria-live="polite">{heading}</h2>
        <span class="versions">
          version {from} <ArrowRight aria-label="to" /> {to}
        </span>
      </header>
      {error && (
        <p class="message">
          <code class="error-code">{error.code}</code> <Prose text={error.message} />
        </p>
      )}
      <dl>
        {figures.map((figure) => (
          <div class={figure.tone}>
            <dt>{figure.label}</dt>
            <dd>{figure.text}</dd>
          </div>
        ))}
      </dl>
    </section>
  );
}

function Effect({ effect, linkTo }: { effect: TableEffect; linkTo: LinkTo }): VNode {
  const { table, rowsChanged, changes } = effect;
  return (
    <article class="effect" aria-label={table}>
      <header>
        <Table2 />
        <h4>{table}</h4>
        <span class="hint">
          {rowsChanged === 0 ? 'No row is rewritten' : `${formatCount(rowsChanged, 'row')} changed`}
        </span>
      </header>
      {changes.length > 0 && <Changes changes={changes} />}
      <Violations effect={effect} linkTo={linkTo} />
      <Samples effect={effect} />
      <Losses effect={effect} linkTo={linkTo} />
    </article>
  );
}

/** Changes of schema in words, each with the sign that its verb calls for. */
export function Changes({ changes }: { changes: string[] }): VNode {
  return (
    <ul class="changes">
      {changes.map((change) => {
        const { sign, tone } = SIGNS.get(/(?:^|: )(add|create|drop|alter|rename) /.exec(change)?.[1] ?? '') ?? {
          sign: '~',
          tone: 'warning',
        };
        return (
          <li>
            <span class={`sign ${tone}`} aria-hidden="true">
              {sign}
            </span>
            <code>{change}</code>
          </li>
        );
      })}
    </ul>
  );
}
