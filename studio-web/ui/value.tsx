// A stored value on one line. Whatever is not the value's own text, such as NULL or a line break, is set apart.
import type { VNode } from 'preact';
import { formatBytes } from '../../src-ts/figures.js';
import { type ColumnSchema, type ColumnType, isNumberType } from '../../src-ts/model/schema.js';
import type { Cell } from '../../src-ts/studio/protocol.js';

const MAX_LENGTH = 200;

/** Control characters, changes of direction, invisible spaces, and spaces at either end. */
const UNSEEN = /([\p{Cc}\p{Zl}\p{Zp}\u200b\ufeff\u202a-\u202e\u2066-\u2069]|^ +|(?<! ) +$)/u;
const SIGNS = new Map([
  ['\n', '↵'],
  ['\r', '␍'],
  ['\t', '⇥'],
]);

export function textIn(cell: NonNullable<Cell>): string {
  return typeof cell === 'string' ? cell : cell.start;
}

export function alignmentOf(type: ColumnType): string {
  return isNumberType(type) ? 'numeric' : '';
}

export function typeLabel({ type, values, maxLength, precision, scale }: Omit<ColumnSchema, 'nullable'>): string {
  if (values) return 'enum';
  const size = [maxLength, precision, scale].filter((each) => each !== undefined);
  return size.length > 0 ? `${type}(${size.join(', ')})` : type;
}

export function Value({ cell, type }: { cell: Cell; type: ColumnType }): VNode {
  if (cell === null) return <span class="token">NULL</span>;
  const text = textIn(cell).slice(0, MAX_LENGTH);
  const bytes = typeof cell !== 'string' ? cell.bytes : type === 'binary' ? cell.length / 2 : undefined;
  if (text === '' && bytes === undefined) return <span class="token empty">empty</span>;
  return (
    <span class={`value ${type}`}>
      <bdi>{type === 'binary' ? text.replace(/..(?!$)/g, '$& ') : <Marked text={text} />}</bdi>
      {bytes !== undefined && <span class="size">{formatBytes(bytes)}</span>}
    </span>
  );
}

function Marked({ text }: { text: string }): VNode {
  return (
    <>{text.split(UNSEEN).map((part, index) => (index % 2 === 0 ? part : <i class="unseen">{signOf(part)}</i>))}</>
  );
}

function signOf(unseen: string): string {
  if (unseen.startsWith(' ')) return '·'.repeat(unseen.length);
  return SIGNS.get(unseen) ?? `\\u${unseen.charCodeAt(0).toString(16).padStart(4, '0')}`;
}
