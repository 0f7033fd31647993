import { ChevronLeft, ChevronRight } from 'lucide-preact';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { formatCount, formatNumber } from '../../src-ts/figures.js';
import { SPAN_ROWS, spanStart } from '../grid/grid.js';
import { IconButton } from '../ui/controls.js';

const ROWS_WORTH_A_JUMP = 100;

export function Pager({ total, row, onGo }: { total?: number; row: number; onGo(row: number): void }): VNode {
  const [target, setTarget] = useState('');
  if (total === undefined) return <footer class="status-bar">Counting rows…</footer>;
  const start = spanStart(row);

  function go(event: Event): void {
    event.preventDefault();
    onGo(Math.min(Math.max(Number(target.replaceAll(',', '')), 1), total!) - 1);
    setTarget('');
  }

  return (
    <footer class="status-bar">
      <span role="status">{formatCount(total, 'row')}</span>
      <span class="spacer" />
      {total > SPAN_ROWS && (
        <span class="pager">
          <IconButton
            label="Earlier rows"
            icon={<ChevronLeft />}
            disabled={start === 0}
            onClick={() => onGo(start - SPAN_ROWS)}
          />
          {formatNumber(start + 1)} to {formatNumber(Math.min(start + SPAN_ROWS, total))}
          <IconButton
            label="Later rows"
            icon={<ChevronRight />}
            disabled={start + SPAN_ROWS >= total}
            onClick={() => onGo(start + SPAN_ROWS)}
          />
        </span>
      )}
      {total > ROWS_WORTH_A_JUMP && (
        <form onSubmit={go}>
          <input
            aria-label="Go to row"
            placeholder="Go to row"
            inputMode="numeric"
            pattern="[0-9,]+"
            required
            value={target}
            onInput={(event) => setTarget(event.currentTarget.value)}
          />
        </form>
      )}
    </footer>
  );
}
