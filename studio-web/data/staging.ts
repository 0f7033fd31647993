// Edits that have not been saved: at most one for each row, in the order in which they were begun.
import { useEffect, useState } from 'preact/hooks';
import type { Cell, Edit } from '../../src-ts/studio/protocol.js';

export interface Staging {
  edits: Edit[];
  find(table: string, key: string[] | undefined): Edit | undefined;
  /** Puts an edit in the place of another. Either may be absent. */
  replace(old: Edit | undefined, next: Edit | undefined): void;
  clear(): void;
}

export function useStaging(): Staging {
  const [edits, setEdits] = useState<Edit[]>([]);
  useEffect(() => {
    const warn = (event: Event): void => event.preventDefault();
    if (edits.length > 0) addEventListener('beforeunload', warn);
    return () => removeEventListener('beforeunload', warn);
  }, [edits.length > 0]);

  return {
    edits,
    find: (table, key) =>
      key && edits.find((edit) => edit.table === table && JSON.stringify(edit.key) === JSON.stringify(key)),
    replace: (old, next) =>
      setEdits((earlier) =>
        (old ? earlier.map((edit) => (edit === old ? next : edit)) : [...earlier, next]).filter((edit) => !!edit),
      ),
    clear: () => setEdits([]),
  };
}

/** Undefined when the edit leaves the column alone. */
export function stagedValue(edit: Edit | undefined, column: string): string | null | undefined {
  return edit?.values.find(([name]) => name === column)?.[1];
}

/** A value of undefined, or the stored one, takes the column out of the edit. An update of nothing is no edit. */
export function withValue(
  edit: Edit,
  column: string,
  value: string | null | undefined,
  stored?: Cell,
): Edit | undefined {
  const isOther = ([name]: [string, unknown]): boolean => name !== column;
  const [values, seen] = [edit.values.filter(isOther), edit.seen.filter(isOther)];
  if (value !== undefined && value !== stored) {
    values.push([column, value]);
    // What was seen first stays, so that a refresh cannot hide another writer's change.
    if (stored !== undefined) seen.push(edit.seen.find((pair) => !isOther(pair)) ?? [column, stored]);
  }
  return edit.kind === 'update' && values.length === 0 ? undefined : { ...edit, values, seen };
}
