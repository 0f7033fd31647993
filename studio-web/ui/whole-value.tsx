import type { VNode } from 'preact';
import { formatBytes } from '../../src-ts/figures.js';
import type { ColumnType } from '../../src-ts/model/schema.js';
import type { Cell } from '../../src-ts/studio/protocol.js';
import { textIn, Value } from './value.js';

const MAX_DUMP_BYTES = 4096;
const JSON_TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"?|\[\s*\]|\{\s*\}|[[\]{},:]|[^\s[\]{},:"]+/g;

/** A value with room to itself: text wrapped, JSON indented, and bytes as a dump. */
export function WholeValue({ cell, type }: { cell: Cell; type: ColumnType }): VNode {
  if (!cell) return <Value cell={cell} type={type} />;
  const text = type === 'binary' ? textIn(cell).slice(0, 2 * MAX_DUMP_BYTES) : textIn(cell);
  const bytes = typeof cell !== 'string' ? cell.bytes : text === cell ? undefined : cell.length / 2;
  return (
    <>
      <pre class={`whole ${type}`}>{type === 'json' ? indented(text) : type === 'binary' ? dump(text) : text}</pre>
      {bytes !== undefined && <p class="hint">This is the start of {formatBytes(bytes)}.</p>}
    </>
  );
}

/** Works on the text, since parsing it would round long numbers. */
function indented(json: string): string {
  let depth = 0;
  const line = (): string => `\n${'  '.repeat(Math.min(Math.max(depth, 0), 40))}`;
  const pieces = (json.match(JSON_TOKEN) ?? []).map((token) => {
    if (token === '{' || token === '[') depth++;
    if (token === '}' || token === ']') depth--;
    if (token === '{' || token === '[' || token === ',') return token + line();
    return token === '}' || token === ']' ? line() + token : token === ':' ? ': ' : token;
  });
  return pieces.join('');
}

function dump(hex: string): string {
  const lines = hex.match(/.{1,16}/g)!.map((line, index) => {
    const pairs = line.match(/../g) ?? [];
    const text = String.fromCharCode(...pairs.map((pair) => parseInt(pair, 16))).replace(/[^ -~]/g, '.');
    return `${(index * 8).toString(16).padStart(4, '0')}  ${pairs.join(' ').padEnd(23)}  ${text}`;
  });
  return lines.join('\n');
}
