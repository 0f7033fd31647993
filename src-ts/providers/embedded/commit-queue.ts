// The writes that are no part of a transaction. Those that arrive while a commit is under way go together into the next,
// in the order of their calls, and share its sync. Each succeeds or fails alone.
import { performance } from 'node:perf_hooks';
import { InstarError } from '../../errors.js';
import { Turns } from '../../turns.js';
import { Lane, type NativeControl } from '../native/addon.js';
import { type Engine, newControl } from '../native/engine.js';
import type { Statements } from './statements.js';
import { type GroupReply, type Outcome, outcomesOf, sendGroup, type Write } from './write-group.js';

const MAX_GROUP_WRITES = 1000;
const MAX_GROUP_BYTES = 8 * 1024 * 1024;

export interface QueuedWrite {
  readonly write: Write;
  readonly deadlineMs: number;
  /** True for a script, and for a statement that proved too long to keep others waiting. */
  goesAlone: boolean;
  /** Why it is not to be made. */
  stoppedBy: InstarError | undefined;
  resolve(outcome: Outcome): void;
  reject(error: unknown): void;
}

export class CommitQueue {
  /** Transactions take their turns here too. */
  readonly turns = new Turns<QueuedWrite>(
    'Another writer held the database for longer than lockTimeoutMs. If that is a transaction or a bulkInsert that ' +
      "awaits this very call, make the call before or after it, or as part of it on the transaction's own context.",
  );
  readonly #engine: Engine;
  readonly #statements: Statements;
  #running: readonly QueuedWrite[] = [];
  #control: NativeControl | undefined;
  #lastGroupSize = 0;

  constructor(engine: Engine, statements: Statements) {
    this.#engine = engine;
    this.#statements = statements;
  }

  add(queued: QueuedWrite): void {
    if (this.turns.tryTake()) return void this.#commitFrom(queued);
    const claim = { timeoutMs: remainingMs(queued.deadlineMs), shareable: queued };
    this.turns.take(claim).then((hasTurn) => (hasTurn ? this.#commitFrom(queued) : undefined), queued.reject);
  }

  /** A write that is already being committed succeeds all the same. */
  stop(queued: QueuedWrite, error: InstarError): void {
    queued.stoppedBy ??= error;
    if (!this.#running.includes(queued)) return queued.reject(error);
    this.#control?.cancel();
    this.#control = undefined;
  }

  async #commitFrom(first: QueuedWrite): Promise<void> {
    let members = [first];
    let size = first.write.bytes.length;
    // The last group's callers will soon be back. Two even groups let JavaScript prepare one while the other syncs.
    const limit = Math.min(MAX_GROUP_WRITES, Math.ceil((1 + this.turns.waiting + this.#lastGroupSize) / 2));
    this.turns.absorb((queued) => {
      size += queued.write.bytes.length;
      const fits = members.length < limit && size <= MAX_GROUP_BYTES && !first.goesAlone && !queued.goesAlone;
      return fits && members.push(queued) > 0;
    });
    this.#lastGroupSize = members.length;

    while ((members = members.filter(isWanted)).length > 0) {
      const end = members[0].goesAlone ? 1 : members.findIndex(({ goesAlone }) => goesAlone);
      const group = members.splice(0, end < 0 ? Infinity : end);
      members = [...(await this.#commit(group)), ...members];
    }
    this.turns.pass();
  }

  /** Settles the members that it can, and gives the rest, of which nothing was done. */
  async #commit(members: QueuedWrite[]): Promise<QueuedWrite[]> {
    const writes = members.map(({ write }) => write);
    const deadlineMs = members.reduce((earliestMs, member) => Math.min(earliestMs, member.deadlineMs), Infinity);
    const control = (this.#control ??= newControl());
    this.#running = members;
    try {
      const reply: GroupReply = await sendGroup(this.#statements, writes, (group, bytes, statements) => {
        const request = { commitGroup: { timeoutMs: remainingMs(deadlineMs), group } };
        return this.#engine.call(Lane.Write, control, request, bytes, statements);
      });
      const outcomes = outcomesOf(writes, reply);
      const rest = members.slice(outcomes.length);
      if (rest.length > 0) rest[0].goesAlone = true;
      outcomes.forEach((outcome, index) => {
        if (outcome instanceof InstarError) fail(members[index], outcome);
        else members[index].resolve(outcome);
      });
      return rest;
    } catch (error) {
      const code = error instanceof InstarError && members.length > 1 ? error.code : undefined;
      if (code === 'ABORTED' && members.some(({ stoppedBy }) => stoppedBy)) return members;
      const patientAfterMs = code === 'BUSY' ? Math.max(deadlineMs, performance.now()) : Infinity;
      return members.filter((member) => member.deadlineMs > patientAfterMs || fail(member, error));
    } finally {
      this.#running = [];
    }
  }
}

export function remainingMs(deadlineMs: number): number {
  return Math.max(0, Math.ceil(deadlineMs - performance.now()));
}

function isWanted({ stoppedBy, reject }: QueuedWrite): boolean {
  if (stoppedBy) reject(stoppedBy);
  return !stoppedBy;
}

function fail({ stoppedBy, reject }: QueuedWrite, error: unknown): false {
  reject(error instanceof InstarError && error.code === 'ABORTED' ? (stoppedBy ?? error) : error);
  return false;
}
