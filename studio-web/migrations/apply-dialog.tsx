import type { VNode } from 'preact';
import { formatCount } from '../../src-ts/figures.js';
import type { History, ProjectStatus, Rehearsal } from '../../src-ts/studio/protocol.js';
import { Dialog } from '../ui/controls.js';
import { Notice } from '../ui/states.js';
import { totalsOf } from './report.js';

interface ApplyDialogProps {
  pending: ProjectStatus['pending'];
  history: History;
  rehearsal?: Rehearsal;
  onApply(): void;
  onClose(): void;
}

export function ApplyDialog({ pending, history, rehearsal, onApply, onClose }: ApplyDialogProps): VNode {
  const actions = (
    <>
      <button type="button" onClick={onClose}>
        Not now
      </button>
      <button type="button" class="primary" onClick={onApply}>
        {history.canKeepRestorePoint ? 'Apply with a restore point' : 'Apply with no way to undo'}
      </button>
    </>
  );
  const caution = cautionOf(pending, rehearsal);
  return (
    <Dialog title="Apply the upgrade?" actions={actions} onClose={onClose}>
      <p>
        <b>{pending.map(({ name }) => name).join(', ') || 'An automatic migration'}</b> will run, in one transaction.
      </p>
      {caution && <Notice tone="warning">{caution}</Notice>}
      {!history.canKeepRestorePoint && (
        <Notice tone="warning">This database has no restore points. Back it up first.</Notice>
      )}
      {history.restorePoint && <Notice tone="info">The new restore point replaces the one that the file has.</Notice>}
    </Dialog>
  );
}

function cautionOf(pending: ProjectStatus['pending'], rehearsal?: Rehearsal): string | undefined {
  if (rehearsal?.error) return 'The last rehearsal failed.';
  const isCovered = pending.every(({ name }) => rehearsal?.migrations.some((each) => each.name === name));
  if (!rehearsal || !isCovered) return 'This has not been rehearsed.';
  const { destroyed } = totalsOf(rehearsal);
  return destroyed > 0 ? `The rehearsal found that this destroys ${formatCount(destroyed, 'value')}.` : undefined;
}
