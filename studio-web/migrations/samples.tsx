import type { VNode } from 'preact';
import type { TableEffect } from '../../src-ts/studio/protocol.js';
import { Value } from '../ui/value.js';

type Column = TableEffect['columns'][0];
type Sample = TableEffect['samples'][0];

/** With more columns than this, those that stay the same are left out, from the right. */
const MAX_COLUMNS = 8;

/** Rows before and after, one above the other, with the cells that differ marked. */
export function Samples({ effect: { columns, samples } }: { effect: TableEffect }): VNode | null {
  const differs = ({ before, after }: Sample, at: number): boolean =>
    !before ||
    !after ||
    columns[at].before === undefined ||
    columns[at].after === undefined ||
    JSON.stringify(before[at]) !== JSON.stringify(after[at]);
  const places = columns.map((_, at) => at);
  const changed = places.filter((at) => samples.some((sample) => differs(sample, at)));
  // Renaming a column changes no cell.
  if (changed.length === 0) return null;
  const context = places.filter((at) => !changed.includes(at)).slice(0, Math.max(MAX_COLUMNS - changed.length, 1));
  const shown = places.filter((at) => changed.includes(at) || context.includes(at));

  function line(sample: Sample, side: keyof Sample, label: string): VNode | null {
    const row = sample[side];
    const Mark = side === 'before' ? 'del' : 'ins';
    return (
      row && (
        <tr class={side}>
          <th scope="row">{label}</th>
          {shown.map((at) => {
            if (columns[at][side] === undefined) return <td class="absent" />;
            const isChanged = differs(sample, at);
            // Quotes tell '42' from 42, where the type is what changes.
            const [old, next] = [sample.before?.[at] ?? null, sample.after?.[at] ?? null];
            const value = (
              <SampleValue value={row[at]} isQuoted={old !== null && next !== null && typeof old !== typeof next} />
            );
            return <td class={isChanged ? 'changed' : undefined}>{isChanged ? <Mark>{value}</Mark> : value}</td>;
          })}
        </tr>
      )
    );
  }

  return (
    <div class="rows" tabIndex={0}>
      <table class="samples" aria-label="Rows before and after">
        <thead>
          <tr>
            <td />
            {shown.map((at) => (
              <ColumnName column={columns[at]} />
            ))}
          </tr>
        </thead>
        {samples.map((sample) => (
          <tbody>
            {line(sample, 'before', sample.after ? 'before' : 'deleted')}
            {line(sample, 'after', sample.before ? 'after' : 'new')}
          </tbody>
        ))}
      </table>
      {shown.length < columns.length && <p class="hint">The other columns stay as they are in these rows.</p>}
    </div>
  );
}

function ColumnName({ column: { before, after } }: { column: Column }): VNode {
  if (before === undefined)
    return (
      <th scope="col" class="success">
        + {after}
      </th>
    );
  if (after === undefined)
    return (
      <th scope="col" class="danger">
        − {before}
      </th>
    );
  return <th scope="col">{before === after ? after : `${before} → ${after}`}</th>;
}

function SampleValue({ value, isQuoted }: { value: unknown; isQuoted: boolean }): VNode {
  if (value === null || value === undefined) return <Value cell={null} type="string" />;
  if (typeof value === 'string') return <Value cell={isQuoted ? `"${value}"` : value} type="string" />;
  return <Value cell={JSON.stringify(value)} type={typeof value === 'object' ? 'json' : 'double'} />;
}
