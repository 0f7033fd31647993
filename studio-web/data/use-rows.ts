import { useEffect, useMemo, useState } from 'preact/hooks';
import type { Failure, Row, RowsRequest } from '../../src-ts/studio/protocol.js';
import { call } from '../api.js';

const BLOCK_ROWS = 200;
const MAX_BLOCKS = 50;
/** Dragging the scroll bar passes many blocks that nobody will look at. */
const SETTLE_MS = 40;

export type RowsQuery = Omit<RowsRequest, 'offset' | 'limit'>;

export interface Rows {
  /** The total, or until that is known, the rows that have been seen. Undefined before the first answer. */
  count: number | undefined;
  error?: Failure;
  at(offset: number): Row | undefined;
  onView(first: number, last: number): void;
}

interface Cache {
  /** By number, oldest first. */
  blocks: Map<number, Row[]>;
  error?: Failure;
}

/** Reads the blocks of rows that are in view, one at a time, and drops a read that has scrolled out of it. */
export function useRows(query: RowsQuery, total: number | undefined, revision: number): Rows {
  const cache = useMemo((): Cache => ({ blocks: new Map() }), [JSON.stringify(query), revision]);
  const [view, setView] = useState([0, 0]);
  const [, redraw] = useState({});
  const { blocks } = cache;
  const wanted = view.find((block) => !blocks.has(block));

  useEffect(() => {
    if (wanted === undefined) return;
    const controller = new AbortController();
    const { signal } = controller;
    const offset = wanted * BLOCK_ROWS;
    const limit = wanted > 0 && total !== undefined ? Math.max(Math.min(BLOCK_ROWS, total - offset), 0) : BLOCK_ROWS;
    async function read(): Promise<void> {
      try {
        blocks.set(
          wanted!,
          await call('rows', { ...query, offset, limit, total, near: nearest(blocks, offset) }, { signal }),
        );
        if (blocks.size > MAX_BLOCKS) blocks.delete(blocks.keys().next().value!);
      } catch (error) {
        if (!signal.aborted) cache.error = error as Failure;
      }
      redraw({});
    }
    const timer = setTimeout(read, blocks.size === 0 ? 0 : SETTLE_MS);
    return () => {
      clearTimeout(timer);
      controller.abort();
    };
  }, [cache, wanted]);

  return {
    count: countOf(blocks, total),
    error: cache.error,
    at: (offset) => blocks.get(Math.floor(offset / BLOCK_ROWS))?.[offset % BLOCK_ROWS],
    onView(first, last) {
      const next = [first, last].map((offset) => Math.floor(Math.max(offset, 0) / BLOCK_ROWS));
      setView((earlier) => (String(earlier) === String(next) ? earlier : next));
    },
  };
}

function countOf(blocks: Cache['blocks'], total: number | undefined): number | undefined {
  const ends = [...blocks].map(([block, rows]) => ({ end: block * BLOCK_ROWS + rows.length, rows: rows.length }));
  // A short block is the end, whatever was counted a moment earlier.
  const short = ends.filter(({ rows }) => rows < BLOCK_ROWS).map(({ end }) => end);
  if (short.length > 0) return Math.min(...short);
  return total ?? (ends.length > 0 ? Math.max(...ends.map(({ end }) => end)) : undefined);
}

/** The known row from which the server has the shortest way to a block. */
function nearest(blocks: Cache['blocks'], target: number): RowsRequest['near'] {
  const edges = [...blocks].flatMap(([block, rows]) => {
    const place = block * BLOCK_ROWS < target ? rows.length - 1 : 0;
    const cursor = rows[place]?.cursor;
    return cursor ? [{ offset: block * BLOCK_ROWS + place, cursor }] : [];
  });
  return edges.sort((a, b) => Math.abs(a.offset - target) - Math.abs(b.offset - target))[0];
}
