import type { VNode } from 'preact';
import type { History, ProjectStatus } from '../../src-ts/studio/protocol.js';

const WHEN = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'short' });

/** Newest first: what is pending, and then what has been applied. */
export function Timeline({ history, pending }: { history: History; pending: ProjectStatus['pending'] }): VNode {
  return (
    <aside class="timeline" aria-label="History">
      <h2>History</h2>
      {pending.length + history.applied.length === 0 && <p class="hint">No migration has been applied.</p>}
      <ol>
        {pending.toReversed().map(({ migrationOrder, name, outOfOrder }) => (
          <li class="pending">
            <bdi title={name}>{name}</bdi>
            <span class="hint">
              <b>{outOfOrder ? 'Pending, out of order' : 'Pending'}</b> · {migrationOrder}
            </span>
          </li>
        ))}
        {history.applied.toReversed().map(({ migrationOrder, name, appliedAt }) => (
          <li>
            <bdi title={name}>{name}</bdi>
            <span class="hint">
              <time dateTime={appliedAt}>{WHEN.format(new Date(appliedAt))}</time> · {migrationOrder}
            </span>
          </li>
        ))}
      </ol>
    </aside>
  );
}
