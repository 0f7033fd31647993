import type { VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import { formatCount, formatNumber } from '../../src-ts/figures.js';
import type { Action } from '../use-call.js';

export function Running({ title, action }: { title: string; action: Action<'rehearse'> | Action<'apply'> }): VNode {
  const { progress, isCancelling, cancel } = action;
  const button = useRef<HTMLButtonElement>(null);
  // The button that started this has just been disabled.
  useEffect(() => button.current!.focus(), []);
  return (
    <section class="running" aria-label={title}>
      <header>
        <span class="spinner" />
        <h2>{isCancelling ? 'Cancelling' : `${title} ${progress?.migration ?? ''}`}</h2>
        <button ref={button} type="button" disabled={isCancelling} onClick={cancel}>
          Cancel
        </button>
      </header>
      <progress aria-label="Rows done" max={progress?.rowsTotal || 1} value={progress?.rowsDone ?? 0} />
      <p class="hint">
        {progress
          ? `${progress.table}: ${formatNumber(progress.rowsDone)} of ${formatCount(progress.rowsTotal, 'row')}`
          : 'Starting'}
      </p>
    </section>
  );
}
