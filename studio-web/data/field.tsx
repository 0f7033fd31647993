import { ArrowUpRight, Undo2 } from 'lucide-preact';
import type { VNode } from 'preact';
import type { ColumnSchema } from '../../src-ts/model/schema.js';
import type { Cell } from '../../src-ts/studio/protocol.js';
import { IconButton } from '../ui/controls.js';
import { typeLabel } from '../ui/value.js';
import { WholeValue } from '../ui/whole-value.js';
import { choicesOf, exampleOf } from './spelling.js';

/** Undefined is no value at all: the stored one stays, or a new row gets the default. */
type Typed = string | null | undefined;

interface FieldProps {
  column: ColumnSchema;
  /** Absent in a new row. */
  stored?: Cell;
  staged?: Typed;
  link?: string;
  /** Absent where the value cannot be edited. */
  onChange?(value: Typed): void;
  onDone(): void;
}

export function Field(props: FieldProps): VNode {
  const { column, stored, staged, link, onChange } = props;
  const value = staged === undefined ? stored : staged;
  // A text box turns every kind of line break into one kind, which would change what the user did not touch.
  const hasOddBreaks = typeof stored === 'string' && stored.includes('\r') && /\r(?!\n)|(?<!\r)\n/.test(stored);
  return (
    <div class={`field ${staged === undefined ? '' : 'edited'}`}>
      <div class="field-head">
        <bdi>{column.name}</bdi>
        <span class="type">{typeLabel(column)}</span>
        {link && (
          <a href={link} aria-label={`Follow ${column.name}`}>
            Follow <ArrowUpRight />
          </a>
        )}
        {onChange && column.nullable && value !== null && (
          <button type="button" class="quiet" aria-label={`Set ${column.name} to NULL`} onClick={() => onChange(null)}>
            Set NULL
          </button>
        )}
        {onChange && staged !== undefined && (
          <IconButton label={`Revert ${column.name}`} icon={<Undo2 />} onClick={() => onChange(undefined)} />
        )}
      </div>
      {onChange && !(value instanceof Object) && !hasOddBreaks ? (
        <Control {...props} value={value} onChange={onChange} />
      ) : (
        <div class="control" role="group" aria-label={column.name} tabIndex={0}>
          <WholeValue cell={value ?? null} type={column.type} />
          {onChange && hasOddBreaks && <p class="hint">Its line breaks are of mixed kinds, so change it with SQL.</p>}
        </div>
      )}
    </div>
  );
}

function Control({
  column,
  stored,
  value,
  onChange,
  onDone,
}: FieldProps & { value: Typed; onChange(value: Typed): void }): VNode {
  const choices = choicesOf(column);
  const placeholder = value === null ? 'NULL' : value === undefined ? omitted(column) : (exampleOf(column) ?? 'empty');
  if (choices) {
    return (
      <select
        class="control"
        aria-label={column.name}
        onChange={({ currentTarget }) => onChange(choices[Number(currentTarget.value)])}
        value={typeof value === 'string' ? choices.indexOf(value) : -1}
      >
        {typeof value !== 'string' && (
          <option value={-1} disabled>
            {placeholder}
          </option>
        )}
        {choices.map((choice, index) => (
          <option key={choice} value={index}>
            {choice}
          </option>
        ))}
      </select>
    );
  }

  function onKeyDown(event: KeyboardEvent): void {
    if (event.key !== 'Enter' || event.shiftKey || event.isComposing) return;
    event.preventDefault();
    onDone();
  }

  const lineBreak = typeof stored === 'string' && stored.includes('\r\n') ? '\r\n' : '\n';
  return (
    <textarea
      class={`control ${column.type}`}
      aria-label={column.name}
      rows={1}
      spellcheck={false}
      placeholder={placeholder}
      value={value?.replaceAll('\r\n', '\n') ?? ''}
      onInput={(event) => onChange(event.currentTarget.value.replaceAll('\n', lineBreak))}
      onKeyDown={onKeyDown}
    />
  );
}

/** What a new row gets when the column is left alone. */
function omitted(column: ColumnSchema): string {
  const fallback = column.defaultValueSql ?? column.defaultValue;
  if (column.identity || column.type === 'version') return 'Generated';
  if (fallback !== undefined) return `Default: ${fallback || 'empty'}`;
  return column.nullable ? 'NULL' : 'Required';
}
