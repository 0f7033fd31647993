import { ArchiveRestore, Undo2 } from 'lucide-preact';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { formatBytes, formatCount } from '../../src-ts/figures.js';
import { HISTORY_TABLE } from '../../src-ts/model/schema.js';
import type { History } from '../../src-ts/studio/protocol.js';
import { Dialog } from '../ui/controls.js';
import { Notice, Prose } from '../ui/states.js';

interface RestorePointProps {
  point: NonNullable<History['restorePoint']>;
  isWritable: boolean;
  isBusy: boolean;
  /** `force` is set only when the user has been shown that later writes are lost. */
  onUndo(force: boolean): void;
}

export function RestorePoint({
  point: { heldBytes, changedSince },
  isWritable,
  isBusy,
  onUndo,
}: RestorePointProps): VNode {
  const [isConfirming, setConfirming] = useState(false);
  const losesWrites = changedSince.length > 0;
  const actions = (
    <>
      <button type="button" onClick={() => setConfirming(false)}>
        Not now
      </button>
      <button
        type="button"
        class={losesWrites ? 'destructive' : 'primary'}
        onClick={() => (setConfirming(false), onUndo(losesWrites))}
      >
        {losesWrites ? 'Undo and lose those writes' : 'Undo the upgrade'}
      </button>
    </>
  );
  return (
    <section class="restore-point">
      <ArchiveRestore />
      <div>
        <h2>The state before the last upgrade is kept</h2>
        <p class="hint">
          <Prose
            text={`This restore point holds ${formatBytes(heldBytes)}, which \`instardb undo --release\` frees.`}
          />
        </p>
      </div>
      <button
        type="button"
        disabled={isBusy || !isWritable}
        title={isWritable ? undefined : 'Start the studio with --write to undo'}
        onClick={() => setConfirming(true)}
      >
        <Undo2 /> Undo
      </button>
      {isConfirming && (
        <Dialog title="Return to the restore point?" actions={actions} onClose={() => setConfirming(false)}>
          <p>Put the older code back before the application starts again, or it will upgrade the file once more.</p>
          {losesWrites && (
            <Notice tone="danger">
              <b>What was written after the upgrade will be lost.</b>
              {changedSince.map(({ table, rowsNow }) => (
                <p>
                  {table === HISTORY_TABLE
                    ? 'Later migrations'
                    : `Writes to ${table}, which has ${formatCount(rowsNow, 'row')} now`}
                </p>
              ))}
            </Notice>
          )}
        </Dialog>
      )}
    </section>
  );
}
