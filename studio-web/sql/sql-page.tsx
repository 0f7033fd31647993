import type { EditorView } from '@codemirror/view';
import { Check, Inbox, ListTree, Play, Square, SquareTerminal } from 'lucide-preact';
import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { formatCount, formatDuration } from '../../src-ts/figures.js';
import type { SqlAnswer } from '../../src-ts/studio/protocol.js';
import { Field } from '../data/field.js';
import { Grid } from '../grid/grid.js';
import type { PageProps } from '../page.js';
import { Panel } from '../ui/controls.js';
import { Empty, FailureNotice, Loading } from '../ui/states.js';
import { useAction } from '../use-call.js';
import { Editor, textToRun } from './editor.js';

const MODIFIER = navigator.userAgent.includes('Mac') ? '⌘' : 'Ctrl';

export function SqlPage({ tables, isWritable, isShown, refresh }: PageProps): VNode {
  const view = useRef<EditorView>(null);
  const [query, plan] = [useAction('sql'), useAction('plan')];
  const running = [query, plan].find(({ isLoading }) => isLoading);
  const error = query.error ?? plan.error;
  useEffect(() => void (isShown && view.current!.focus()), [isShown]);

  async function run(): Promise<void> {
    if (running) return;
    plan.reset();
    await query.start({ text: textToRun(view.current!) });
    if (isWritable) refresh();
  }

  function explain(): void {
    if (running) return;
    query.reset();
    void plan.start({ text: textToRun(view.current!) });
  }

  return (
    <div class="column" onKeyDown={({ key }) => key === 'Escape' && running?.cancel()}>
      <Editor view={view} tables={tables} onRun={run} onExplain={explain} />
      <div class="toolbar">
        <button
          type="button"
          class={running ? '' : 'primary'}
          disabled={running?.isCancelling}
          onClick={running?.cancel ?? run}
        >
          {running ? <Square /> : <Play />} {running ? 'Cancel' : 'Run'}{' '}
          <kbd aria-hidden="true">{running ? 'Esc' : `${MODIFIER} ↵`}</kbd>
        </button>
        <button type="button" disabled={running !== undefined} onClick={explain}>
          <ListTree /> Plan
        </button>
        <span class="spacer" />
        <span class="hint">
          {isWritable ? 'A statement that writes is saved at once.' : 'Statements that write are refused.'}
        </span>
      </div>
      {running ? (
        <Loading>{running.isCancelling ? 'Cancelling' : 'Running'}</Loading>
      ) : error ? (
        <div class="padded">
          <FailureNotice error={error} />
        </div>
      ) : plan.result ? (
        <pre class="plan" role="region" aria-label="Plan" tabIndex={0}>
          {plan.result.join('\n')}
        </pre>
      ) : query.result ? (
        <Results answer={query.result} />
      ) : (
        <Empty icon={<SquareTerminal />} title="Results appear here">
          <p>Run takes the text that is selected, or else all of it.</p>
        </Empty>
      )}
    </div>
  );
}

function Results({ answer }: { answer: SqlAnswer }): VNode {
  const { columns, rows, hasMore, rowsAffected, durationMs } = answer;
  const grid = useRef<HTMLDivElement>(null);
  const [active, setActive] = useState({ row: 0, column: 0 });
  const [isOpen, setOpen] = useState(false);
  const close = (): void => (setOpen(false), grid.current!.focus());
  const affected = rowsAffected > 0 ? `${formatCount(rowsAffected, 'row')} affected` : undefined;
  if (columns.length === 0) {
    return (
      <Empty icon={<Check />} title={affected ?? 'Done'}>
        <p role="status">It took {formatDuration(durationMs)}.</p>
      </Empty>
    );
  }
  return (
    <>
      <div class="split" onKeyDown={({ key }) => key === 'Escape' && close()}>
        <Grid
          label="Results"
          element={grid}
          columns={columns}
          rowCount={rows.length}
          rowAt={(index) => ({ cells: rows[index].cells, label: String(index + 1) })}
          active={active}
          onMove={setActive}
          onOpen={() => setOpen(true)}
        >
          <Empty icon={<Inbox />} title="The query gave no rows" />
        </Grid>
        {isOpen && rows[active.row] && (
          <Panel title={`Row ${active.row + 1}`} onClose={close}>
            <div class="fields">
              {columns.map((column, at) => (
                <Field column={{ ...column, nullable: true }} stored={rows[active.row].cells[at]} onDone={close} />
              ))}
            </div>
          </Panel>
        )}
      </div>
      <div class="status-bar" role="status">
        {[`${hasMore ? 'The first ' : ''}${formatCount(rows.length, 'row')}`, affected, formatDuration(durationMs)]
          .filter(Boolean)
          .join(' · ')}
      </div>
    </>
  );
}
