import { ListFilter, X } from 'lucide-preact';
import type { ComponentChildren, VNode } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { formatCount } from '../../src-ts/figures.js';
import { type ColumnSchema, findByName, type TableSchema } from '../../src-ts/model/schema.js';
import type { Filter, Selection } from '../../src-ts/studio/protocol.js';
import { IconButton } from '../ui/controls.js';
import { Value } from '../ui/value.js';
import { choicesOf, exampleOf } from './spelling.js';

type Operator = Filter['operator'];

const LABELS: Record<Operator, string> = {
  contains: 'contains',
  startsWith: 'starts with',
  eq: '=',
  ne: '≠',
  lt: '<',
  lte: '≤',
  gt: '>',
  gte: '≥',
  isNull: 'is null',
  isNotNull: 'is not null',
};

interface FilterBarProps {
  table: TableSchema;
  selection: Selection;
  onChange(selection: Selection): void;
}

export function FilterBar({ table, selection, onChange }: FilterBarProps): VNode {
  const { filters = [], keys } = selection;
  const [isAdding, setAdding] = useState(false);
  const button = useRef<HTMLButtonElement>(null);

  function finish(filter?: Filter): void {
    if (filter) onChange({ ...selection, filters: [...filters, filter] });
    setAdding(false);
    button.current!.focus();
  }

  return (
    <div class="filters">
      <span class="anchor">
        <button ref={button} type="button" aria-expanded={isAdding} onClick={() => setAdding(!isAdding)}>
          <ListFilter /> Filter
        </button>
        {isAdding && <FilterForm table={table} onFinish={finish} />}
      </span>
      {keys && (
        <Chip onRemove={() => onChange({ ...selection, keys: undefined })}>
          {formatCount(keys.length, 'row')} by key
        </Chip>
      )}
      {filters.map((filter) => (
        <Chip onRemove={() => onChange({ ...selection, filters: filters.filter((other) => other !== filter) })}>
          <b>{filter.column}</b> {LABELS[filter.operator]}{' '}
          {typeof filter.value === 'string' && <Value cell={filter.value} type="string" />}
        </Chip>
      ))}
    </div>
  );
}

function Chip({ children, onRemove }: { children: ComponentChildren; onRemove(): void }): VNode {
  return (
    <span class="chip">
      {children}
      <IconButton label="Remove the filter" icon={<X />} onClick={onRemove} />
    </span>
  );
}

function operatorsOf(column: ColumnSchema): Operator[] {
  const nulls: Operator[] = column.nullable ? ['isNull', 'isNotNull'] : [];
  if (choicesOf(column) || column.type === 'json') return ['eq', 'ne', ...nulls];
  const textual: Operator[] = column.type === 'string' ? ['contains', 'startsWith'] : [];
  return [...textual, 'eq', 'ne', 'lt', 'lte', 'gt', 'gte', ...nulls];
}

function FilterForm({ table, onFinish }: { table: TableSchema; onFinish(filter?: Filter): void }): VNode {
  const [name, setName] = useState(table.columns[0].name);
  const [preferred, setOperator] = useState<Operator>();
  const [typed, setValue] = useState('');
  const first = useRef<HTMLSelectElement>(null);
  useLayoutEffect(() => first.current!.focus(), []);

  const column = findByName(table.columns, name) ?? table.columns[0];
  const [operators, choices] = [operatorsOf(column), choicesOf(column)];
  const operator = operators.find((each) => each === preferred) ?? operators[0];
  const value = !choices || choices.includes(typed) ? typed : choices[0];
  const filter: Filter =
    operator === 'isNull' || operator === 'isNotNull'
      ? { column: column.name, operator }
      : { column: column.name, operator, value };

  return (
    <form
      class="popover"
      onSubmit={(event) => (event.preventDefault(), onFinish(filter))}
      onKeyDown={({ key }) => key === 'Escape' && onFinish()}
    >
      <select
        ref={first}
        aria-label="Column"
        value={column.name}
        onChange={(event) => setName(event.currentTarget.value)}
      >
        {table.columns.map((each) => (
          <option value={each.name}>{each.name}</option>
        ))}
      </select>
      <select
        aria-label="Operator"
        value={operator}
        onChange={(event) => setOperator(event.currentTarget.value as Operator)}
      >
        {operators.map((each) => (
          <option value={each}>{LABELS[each]}</option>
        ))}
      </select>
      {filter.value !== undefined &&
        (choices ? (
          <select aria-label="Value" value={value} onChange={(event) => setValue(event.currentTarget.value)}>
            {choices.map((each) => (
              <option value={each}>{each}</option>
            ))}
          </select>
        ) : (
          <input
            aria-label="Value"
            placeholder={exampleOf(column) ?? 'Value'}
            required={column.type !== 'string' && column.type !== 'binary'}
            value={value}
            onInput={(event) => setValue(event.currentTarget.value)}
          />
        ))}
      <button class="primary">Add filter</button>
    </form>
  );
}
