import { CircleCheck, FlaskConical, FolderCode, Rocket } from 'lucide-preact';
import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { formatCount } from '../../src-ts/figures.js';
import type { Allowances, History, ProjectStatus } from '../../src-ts/studio/protocol.js';
import type { PageProps } from '../page.js';
import { rowsHref } from '../route.js';
import { Empty, Failed, FailureNotice, Loading, Notice, Prose, Warnings } from '../ui/states.js';
import { useAction, useAnswer } from '../use-call.js';
import { ApplyDialog } from './apply-dialog.js';
import { Changes, Report } from './report.js';
import { RestorePoint } from './restore-point.js';
import { Running } from './running.js';
import { Timeline } from './timeline.js';

export function MigrationsPage(page: PageProps): VNode {
  const { result: history, error } = useAnswer('history', {}, page.revision);
  if (error) return <Failed error={error} retry={page.refresh} />;
  return history ? <Migrations {...page} history={history} /> : <Loading>Reading the history</Loading>;
}

function Migrations({ history, isWritable, isShown, revision, refresh }: PageProps & { history: History }): VNode {
  // Each look at the status loads the project, so none is taken while the page is hidden.
  const [seenRevision, setSeenRevision] = useState(revision);
  useEffect(() => void (isShown && setSeenRevision(revision)), [isShown, revision]);
  const { result: status, error, isLoading } = useAnswer('status', history.hasProject ? {} : undefined, seenRevision);
  const [rehearsal, applying, undoing] = [useAction('rehearse'), useAction('apply'), useAction('undo')];
  const [allowances, setAllowances] = useState<Allowances>({});
  const [isConfirming, setConfirming] = useState(false);

  const pending = status?.pending ?? [];
  const hasWork = pending.length > 0 || (status?.isAutomatic === true && status.modelChanges.length > 0);
  const isBusy = rehearsal.isLoading || applying.isLoading || undoing.isLoading;
  const failure = rehearsal.error ?? applying.error ?? undoing.error;
  const done = applying.result ?? undoing.result;

  /** Shows one outcome at a time. Afterwards the code, or the database, may be another. */
  async function perform(start: () => Promise<unknown>): Promise<void> {
    for (const action of [rehearsal, applying, undoing]) action.reset();
    await start();
    refresh();
  }

  function apply(): void {
    setConfirming(false);
    const request = {
      ...allowances,
      pending: pending.map(({ migrationOrder }) => migrationOrder),
      restorePoint: history.canKeepRestorePoint,
    };
    void perform(() => applying.start(request));
  }

  const allowance = (name: keyof Allowances, label: string, isCalledFor: boolean): VNode | false =>
    (isCalledFor || allowances[name] === true) && (
      <label class="check">
        <input
          type="checkbox"
          checked={allowances[name] === true}
          onChange={() => setAllowances({ ...allowances, [name]: !allowances[name] || undefined })}
        />{' '}
        {label}
      </label>
    );
  return (
    <>
      <Timeline history={history} pending={pending} />
      <div class="column">
        <div class="toolbar">
          <h1>Version {history.version}</h1>
          {status && <span class={`badge ${hasWork ? 'warning' : ''}`}>{pending.length} pending</span>}
          <span class="spacer" />
          {allowance(
            'allowOutOfOrder',
            'Allow out of order',
            pending.some(({ outOfOrder }) => outOfOrder),
          )}
          {allowance(
            'allowDataLoss',
            'Allow data loss',
            (rehearsal.result?.error ?? applying.error)?.code === 'DATA_LOSS',
          )}
          {hasWork && (
            <>
              <button
                type="button"
                class={rehearsal.result?.ok && isWritable ? '' : 'primary'}
                disabled={isBusy}
                onClick={() => perform(() => rehearsal.start(allowances))}
              >
                <FlaskConical /> Rehearse
              </button>
              <button
                type="button"
                class={rehearsal.result?.ok && isWritable ? 'primary' : ''}
                disabled={isBusy || isLoading || !isWritable}
                title={isWritable ? undefined : 'Start the studio with --write to apply'}
                onClick={() => setConfirming(true)}
              >
                <Rocket /> Apply
              </button>
            </>
          )}
        </div>
        <div class="scroller">
          <div class="document">
            {failure && <FailureNotice error={failure} />}
            {done && (
              <Notice tone="success">
                The database went from version {done.from} to {done.to}.
              </Notice>
            )}
            <Warnings texts={done?.warnings} />
            {status && <Advice status={status} />}
            {history.restorePoint && (
              <RestorePoint
                point={history.restorePoint}
                isWritable={isWritable}
                isBusy={isBusy}
                onUndo={(force) => perform(() => undoing.start({ force }))}
              />
            )}
            {rehearsal.isLoading ? (
              <Running title="Rehearsing" action={rehearsal} />
            ) : applying.isLoading ? (
              <Running title="Applying" action={applying} />
            ) : error ? (
              <Failed error={error} retry={refresh} />
            ) : rehearsal.result ? (
              <Report rehearsal={rehearsal.result} linkTo={rowsHref} />
            ) : isLoading ? (
              <Loading>Loading the project</Loading>
            ) : (
              <Idle status={status} hasWork={hasWork} />
            )}
          </div>
        </div>
      </div>
      {isConfirming && (
        <ApplyDialog
          pending={pending}
          history={history}
          rehearsal={rehearsal.result}
          onApply={apply}
          onClose={() => setConfirming(false)}
        />
      )}
    </>
  );
}

function Advice({ status: { warnings, newer, modelChanges, isAutomatic } }: { status: ProjectStatus }): VNode {
  const remedy = isAutomatic ? 'An upgrade applies them automatically.' : 'Scaffold one with `instardb add NAME`.';
  return (
    <>
      <Warnings texts={warnings} />
      {newer.length > 0 && (
        <Notice tone="danger">The database is newer than this code, which lacks {newer.join(', ')}.</Notice>
      )}
      {modelChanges.length > 0 && (
        <Notice tone="warning">
          <p>
            <b>The classes have changes with no migration.</b> <Prose text={remedy} />
          </p>
          <Changes changes={modelChanges} />
        </Notice>
      )}
    </>
  );
}

function Idle({ status, hasWork }: { status?: ProjectStatus; hasWork: boolean }): VNode {
  if (!status) {
    return (
      <Empty icon={<FolderCode />} title="This database was opened without its project">
        <p>
          <Prose text="To see what is pending and rehearse it, run `instardb studio` in the project's folder, with no FILE." />
        </p>
      </Empty>
    );
  }
  if (!hasWork) return <Empty icon={<CircleCheck />} title="Nothing is pending" />;
  const subject = status.pending.length > 0 ? formatCount(status.pending.length, 'migration') : 'the upgrade';
  return (
    <Empty icon={<FlaskConical />} title={`See what ${subject} would do`}>
      <p>A rehearsal runs your code on the real rows, shows what changes and what breaks, and keeps nothing.</p>
    </Empty>
  );
}
