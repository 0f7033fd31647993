// JavaScript's part of a rewrite with a callback: it keeps the addon reading ahead of the callback and writing behind it.
import { nextTurn } from '../../timers.js';
import type { TableSchema } from '../../model/schema.js';
import type { RewritePlan, RewriteResult } from '../rewrite-plan.js';
import { CallbackRunner } from '../callback/runner.js';
import { EDIT_BYTES, EditEncoder } from './edit-encoder.js';
import { newHandle, type Reply } from '../native/engine.js';
import { InFlight } from './in-flight.js';
import type { RewriteStep } from '../native/requests.js';
import { batchReader } from './shown-rows.js';

const READS_IN_FLIGHT = 2;
const WRITES_IN_FLIGHT = 3;

export interface RewriteChannel {
  /** On the transaction's thread, in order. */
  send<T>(step: RewriteStep, bytes?: Uint8Array): Promise<Reply<T>>;
  /** On the reading thread, in order. */
  read(feed: number): Promise<Reply<number>>;
  release(feed: number): Promise<void>;
  report(rowsDone: number, rowsTotal: number): void;
  signal: AbortSignal | undefined;
  /** Whether to go on after a row that does not fit, in order to count them all. */
  countsFailures: boolean;
}

export async function rewriteWithCallback(
  channel: RewriteChannel,
  plan: RewritePlan,
  old: TableSchema,
): Promise<RewriteResult> {
  const sink = new EditEncoder(old.name, plan);
  const [feed, reads, writes] = [newHandle(), new InFlight<Reply<number>>(), new InFlight<Reply<boolean>>()];
  let [rowsTotal, hasFailedRows] = [0, false];
  /** Gives a promise when the writing thread is too far behind. */
  const sendEdits = (): Promise<void> | undefined => {
    const edits = sink.take();
    writes.add(channel.send({ write: edits.layout }, edits.bytes));
    if (writes.size <= WRITES_IN_FLIGHT) return undefined;
    return writes.oldest().then(({ value }) => void (hasFailedRows = value));
  };
  const runner = new CallbackRunner(plan, old, channel.signal, (rowsDone, endsBatch) => {
    channel.report(rowsDone, rowsTotal);
    return endsBatch || sink.size >= EDIT_BYTES ? sendEdits() : undefined;
  });
  const toBatch = batchReader(old, runner.neededColumns);
  const shown = runner.neededColumns.map((column) => old.columns[column].name);

  rowsTotal = (await channel.send<number>({ begin: { feed, table: plan.table, columns: plan.columns, shown } })).value;
  try {
    channel.report(0, rowsTotal);
    for (;;) {
      while (reads.size < READS_IN_FLIGHT) reads.add(channel.read(feed));
      const { value: rows, bytes } = await reads.oldest();
      if (rows === 0) break;
      await runner.run(toBatch(bytes, rows), sink);
      if (hasFailedRows && !channel.countsFailures) break;
      // Replies that are already here resolve without a turn of the event loop.
      await nextTurn();
    }
    await writes.drain();
  } catch (error) {
    runner.finish();
    await channel.send({ abort: {} }).catch(() => {});
    throw error;
  } finally {
    await reads.settle();
    await channel.release(feed);
  }
  try {
    await channel.send({ finish: {} });
  } catch (error) {
    runner.finish();
    throw error;
  }
  return runner.finish();
}
