import { ArrowRight, Check, X } from 'lucide-preact';
import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { formatCount } from '../../src-ts/figures.js';
import { findByName, sameName, type TableSchema } from '../../src-ts/model/schema.js';
import type { Cell, Edit } from '../../src-ts/studio/protocol.js';
import { Dialog, IconButton } from '../ui/controls.js';
import { FailureNotice, Notice } from '../ui/states.js';
import { Value } from '../ui/value.js';
import { useAction } from '../use-call.js';
import type { Staging } from './staging.js';

const KINDS = {
  insert: { label: 'Insert', tone: 'success' },
  update: { label: 'Update', tone: 'warning' },
  delete: { label: 'Delete', tone: 'danger' },
};

interface SaveBarProps {
  tables: TableSchema[];
  staging: Staging;
  onSaved(): void;
}

/** Counts what is staged, and shows it all before anything is saved. */
export function SaveBar({ tables, staging, onSaved }: SaveBarProps): VNode | null {
  const { edits } = staging;
  const [isReviewing, setReviewing] = useState(false);
  const [saved, setSaved] = useState<string>();
  const saving = useAction('save');
  const changes = formatCount(edits.length, 'change');

  useEffect(() => {
    saving.reset();
    if (edits.length > 0) setSaved(undefined);
    else setReviewing(false);
  }, [edits]);

  async function save(): Promise<void> {
    const isSaved = await saving.start({ edits });
    if (isSaved) {
      staging.clear();
      setSaved(changes);
    }
    // After a conflict too, so that the edit can be made again on what the row holds now.
    onSaved();
  }

  if (edits.length === 0) {
    return saved === undefined ? null : (
      <div class="save-bar saved" role="status">
        <Check /> <span>Saved {saved}.</span>
        <IconButton label="Dismiss" icon={<X />} onClick={() => setSaved(undefined)} />
      </div>
    );
  }
  const actions = (
    <>
      <button type="button" onClick={saving.isLoading ? saving.cancel : () => setReviewing(false)}>
        {saving.isLoading ? 'Cancel' : 'Keep editing'}
      </button>
      <button type="button" class="primary" disabled={saving.isLoading} onClick={save}>
        {saving.isLoading ? 'Saving…' : `Save ${changes}`}
      </button>
    </>
  );
  return (
    <div class="save-bar">
      <span class="dot" /> <span role="status">{changes} staged</span>
      <button type="button" onClick={staging.clear}>
        Discard
      </button>
      <button type="button" class="primary" onClick={() => setReviewing(true)}>
        Review and save
      </button>
      {isReviewing && (
        <Dialog title="Review changes" actions={actions} onClose={() => (saving.cancel(), setReviewing(false))}>
          <p class="hint">They are saved in one transaction: all of them, or none.</p>
          {saving.error && <FailureNotice error={saving.error} />}
          {edits.map((edit) => (
            <StagedEdit
              edit={edit}
              tables={tables}
              onDiscard={() => saving.isLoading || staging.replace(edit, undefined)}
            />
          ))}
        </Dialog>
      )}
    </div>
  );
}

function StagedEdit({ edit, tables, onDiscard }: { edit: Edit; tables: TableSchema[]; onDiscard(): void }): VNode {
  const table = findByName(tables, edit.table);
  const [before, after] = [new Map(edit.seen), new Map(edit.values)];
  const show = (column: string, cell: Cell): VNode => (
    <Value cell={cell} type={findByName(table?.columns ?? [], column)?.type ?? 'string'} />
  );
  return (
    <article class="staged-edit">
      <header>
        <span class={`badge ${KINDS[edit.kind].tone}`}>{KINDS[edit.kind].label}</span>
        <b>{edit.table}</b>
        <span class="hint">{edit.key.map((part, at) => `${table?.primaryKey[at]} ${part}`).join(', ')}</span>
        <IconButton label="Discard this change" icon={<X />} onClick={onDiscard} />
      </header>
      <dl>
        {[...new Set([...before.keys(), ...after.keys()])].map((column) => (
          <div>
            <dt>{column}</dt>
            <dd>
              {before.has(column) && <del>{show(column, before.get(column)!)}</del>}
              {edit.kind === 'update' && <ArrowRight />}
              {after.has(column) && <ins>{show(column, after.get(column)!)}</ins>}
            </dd>
          </div>
        ))}
      </dl>
      {edit.kind === 'delete' && sideEffects(tables, edit.table).map((text) => <Notice tone="warning">{text}</Notice>)}
    </article>
  );
}

function sideEffects(tables: TableSchema[], principal: string): string[] {
  return tables.flatMap(({ name, foreignKeys }) =>
    foreignKeys
      .filter(({ principalTable, onDelete }) => sameName(principalTable, principal) && onDelete !== 'restrict')
      .map(({ onDelete, columns }) => {
        const fate = onDelete === 'cascade' ? 'are deleted with it' : `get NULL in ${columns.join(', ')}`;
        return `Rows of ${name} that refer to it ${fate}.`;
      }),
  );
}
