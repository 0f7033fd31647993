import { useEffect, useRef, useState } from 'preact/hooks';
import type { CallName, Failure, Progress, RequestOf, ResultOf } from '../src-ts/studio/protocol.js';
import { call } from './api.js';

export interface Answer<Result> {
  result?: Result;
  error?: Failure;
  isLoading: boolean;
}

/** Reads now, and again when the request or the revision changes. A new revision shows the old result meanwhile. */
export function useAnswer<Name extends CallName>(
  name: Name,
  request: RequestOf<Name> | undefined,
  revision = 0,
): Answer<ResultOf<Name>> {
  const subject = JSON.stringify(request);
  const [last, setLast] = useState<{ subject: string; revision: number; result?: ResultOf<Name>; error?: Failure }>();
  useEffect(() => {
    if (!request) return;
    const controller = new AbortController();
    const { signal } = controller;
    call(name, request, { signal }).then(
      (result) => signal.aborted || setLast({ subject, revision, result }),
      (error: Failure) => signal.aborted || setLast({ subject, revision, error }),
    );
    return () => controller.abort();
  }, [subject, revision]);
  if (!last || last.subject !== subject) return { isLoading: request !== undefined };
  return { result: last.result, error: last.error, isLoading: last.revision !== revision };
}

export interface Action<Name extends CallName> extends Answer<ResultOf<Name>> {
  progress?: Progress;
  isCancelling?: boolean;
  /** Resolves to whether it succeeded. */
  start(request: RequestOf<Name>): Promise<boolean>;
  cancel(): void;
  reset(): void;
}

/** A call that the user starts and may cancel. One runs at a time. */
export function useAction<Name extends CallName>(name: Name): Action<Name> {
  type State = Omit<Action<Name>, 'start' | 'cancel' | 'reset'>;
  const [state, setState] = useState<State>({ isLoading: false });
  const running = useRef<string | undefined>(undefined);
  return {
    ...state,
    async start(request) {
      if (running.current) return false;
      const id = (running.current = crypto.randomUUID());
      setState({ isLoading: true });
      const onProgress = (progress: Progress): void => setState((earlier) => ({ ...earlier, progress }));
      const outcome: Pick<State, 'result' | 'error'> = await call(name, request, { id, onProgress }).then(
        (result) => ({ result }),
        (error: Failure) => ({ error }),
      );
      running.current = undefined;
      setState({ ...outcome, isLoading: false });
      return !outcome.error;
    },
    cancel() {
      if (!running.current) return;
      setState((earlier) => ({ ...earlier, isCancelling: true }));
      // If the studio has gone, the call itself says so.
      call('cancel', { id: running.current }).catch(() => {});
    },
    reset() {
      if (!running.current) setState({ isLoading: false });
    },
  };
}
