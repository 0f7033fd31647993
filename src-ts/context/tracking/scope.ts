import { InstarError } from '../../errors.js';
import type { Session } from '../../providers/provider.js';
import { Turns } from '../../turns.js';
import type { Entry } from './entry.js';
import type { Tracker } from './tracker.js';

const BUSY =
  'This call waited longer than lockTimeoutMs for a transaction of the same context, whose callback it did not come ' +
  'from. Make the call inside that callback, give it a context of its own, or raise lockTimeoutMs.';

/** Where a call does its work: on the connection, in a transaction or a savepoint, or in the seed's upgrade. */
export class Scope {
  state: 'running' | 'committed' | 'rolledBack' = 'running';
  /** The transaction that runs in this scope. Until it ends, this scope's own calls are outside of it. */
  child: Scope | undefined = undefined;
  /** Saves and transactions take turns. */
  readonly turns = new Turns(BUSY);
  /** Whether its rollback, or that of a savepoint in it, took back an assignment to an entity. */
  tookBack = false;
  /** The saves that were asked for, and have yet to look for changes. */
  savesWaiting = 0;
  #held: (() => void)[] | undefined;
  #heldFailure: { error: unknown } | undefined;

  constructor(
    readonly tracker: Tracker,
    /** Undefined while the context is not open. */
    public session: Session | undefined,
    readonly parent?: Scope,
  ) {}

  /** A save ends by itself, so only a transaction, which may be awaiting this very call, makes the wait time out. */
  waitForTurn(timeoutMs: number): Promise<unknown> {
    return this.turns.take({ timeoutMs, isWorthWaiting: () => this.child === undefined });
  }

  /** Resolves once the saves and transactions that were asked for so far have ended. */
  async drain(timeoutMs: number): Promise<void> {
    await this.waitForTurn(timeoutMs);
    this.turns.pass();
  }

  checkLive(): void {
    if (this.state === 'rolledBack') {
      throw new InstarError(
        'ABORTED',
        'This call comes from the callback of a transaction that has been rolled back, so it was not made. ' +
          'Let the callback await all the work that it starts.',
      );
    }
    this.parent?.checkLive();
  }

  /** Call before letting go of an entity, or with none of them all. */
  refuseToDrop(entry?: Entry): void {
    if (this.savesWaiting === 0 || !this.tracker.pending().some((pending) => pending === (entry ?? pending))) return;
    throw new InstarError(
      'BUSY',
      'A saveChanges is still waiting to write changes that this call would drop. Await it before clearTracking or detach.',
    );
  }

  /** A read from outside a transaction cannot see its writes, so it counts as older than anything known. */
  beginRead(): number {
    return this.child ? -1 : ++this.tracker.clock;
  }

  /** Keeps an add or a remove from outside a transaction out of it, so that a rollback does not take it back. */
  whenOutside(change: () => void): void {
    if (this.child) (this.#held ??= []).push(change);
    else change();
  }

  endChild(): void {
    this.tookBack ||= this.child?.tookBack === true;
    this.child = undefined;
    for (const change of this.#held?.splice(0) ?? []) {
      try {
        change();
      } catch (error) {
        this.#heldFailure ??= { error };
      }
    }
  }

  /** A held change that is refused has no caller left to tell, so the save that would have written it fails. */
  reportHeldFailure(): void {
    const failure = this.#heldFailure;
    this.#heldFailure = undefined;
    if (failure) throw failure.error;
  }
}
