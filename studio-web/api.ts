import type { CallName, Failure, Message, Progress, RequestOf, ResultOf } from '../src-ts/studio/protocol.js';

export interface CallOptions {
  /** Drops the call, for a read whose answer is no longer wanted. */
  signal?: AbortSignal;
  /** Names the call for `cancel`, after which its answer still comes. */
  id?: string;
  onProgress?(progress: Progress): void;
}

export class CallError extends Error implements Failure {
  readonly code: string;

  constructor({ code, message }: Failure) {
    super(message);
    this.code = code;
  }
}

const UNREACHABLE = {
  code: 'UNREACHABLE',
  message: 'The studio does not answer. Start `instardb studio` again, and open the link that it prints.',
};

/** Moves a token out of the address, where it could be copied or seen, to where other tabs of this port find it. */
export function takeToken(): boolean {
  const token = /^#token=([\w-]+)/.exec(location.hash)?.[1];
  if (token === undefined) return false;
  localStorage.setItem('token', token);
  history.replaceState(null, '', '#/data');
  return true;
}

/** Fails only with a `CallError`. */
export async function call<Name extends CallName>(
  name: Name,
  request: RequestOf<Name>,
  { signal, id, onProgress }: CallOptions = {},
): Promise<ResultOf<Name>> {
  const headers = { Authorization: `Bearer ${localStorage.getItem('token')}`, ...(id && { 'X-Call-Id': id }) };
  try {
    const response = await fetch(`/api/${name}`, { method: 'POST', headers, body: JSON.stringify(request), signal });
    for await (const line of linesOf(response)) {
      const message: Message<ResultOf<Name>> = JSON.parse(line);
      if ('result' in message) return message.result;
      if ('error' in message) throw new CallError(message.error);
      onProgress?.(message.progress);
    }
  } catch (error) {
    if (error instanceof CallError) throw error;
  }
  throw new CallError(UNREACHABLE);
}

async function* linesOf(response: Response): AsyncGenerator<string> {
  const reader = response.body!.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = '';
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const lines = chunk.value.split('\n');
    lines[0] = unfinished + lines[0];
    unfinished = lines.pop()!;
    yield* lines;
  }
}
