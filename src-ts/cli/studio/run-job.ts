// The project's code runs in a process of its own for each job. So a migration that was edited a moment ago is the one
// that runs, and a callback that never returns can neither freeze the studio nor outlast a cancel.
import { fork } from 'node:child_process';
import { aborted, type ErrorCode, InstarError, throwIfAborted } from '../../errors.js';
import type { Message, RequestOf, ResultOf } from '../../studio/protocol.js';
import type { JobName, Supervisor } from '../../studio/source.js';
import type { ProjectOptions } from '../project/options.js';

/** How long a cancelled job has to roll back by itself. A killed one loses nothing either. */
const KILL_AFTER_MS = 3000;

export interface Job<Name extends JobName = JobName> {
  name: Name;
  request: RequestOf<Name>;
  options: ProjectOptions;
}

/** `folder` is where the command was typed, which relative paths in the options start from. */
export function runJob<Name extends JobName>(
  job: Job<Name>,
  folder: string,
  { signal, onProgress }: Supervisor,
): Promise<ResultOf<Name>> {
  throwIfAborted(signal);
  // What the project logs goes to standard error, as in every command.
  const child = fork(require.resolve('./job.js'), { cwd: folder, stdio: ['ignore', 2, 2, 'ipc'] });
  const tell = (message: Job | 'cancel'): void => void child.send(message, () => {});
  const cancel = (): void => {
    tell('cancel');
    setTimeout(() => child.kill('SIGKILL'), KILL_AFTER_MS).unref();
  };
  signal.addEventListener('abort', cancel);
  tell(job);

  return new Promise((resolve, reject) => {
    child.on('error', reject);
    child.on('message', (message: Message<ResultOf<Name>>) => {
      // The project may send messages of its own, such as "ready" to a process manager.
      if (!(message instanceof Object)) return;
      if ('progress' in message) onProgress(message.progress);
      if ('result' in message) resolve(message.result);
      if ('error' in message) reject(new InstarError(message.error.code as ErrorCode, message.error.message));
    });
    child.on('close', (code, killer) => {
      signal.removeEventListener('abort', cancel);
      if (signal.aborted && job.name !== 'apply') return reject(aborted(signal));
      const how = signal.aborted ? 'had to be killed' : `ended with ${killer ?? `exit code ${code}`}`;
      const message = `The project's code ${how}. An upgrade is kept whole or not at all, and the history shows which.`;
      reject(new InstarError('MIGRATION_FAILED', message));
    });
  });
}
