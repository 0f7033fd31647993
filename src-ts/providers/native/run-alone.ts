import { throwIfAborted } from '../../errors.js';
import type { Supervision } from '../provider.js';
import { Lane } from './addon.js';
import { Engine } from './engine.js';
import { ProgressReporter } from './progress.js';
import type { Request } from './requests.js';

/** Runs a request that opens its own files, on an engine that lasts only as long as it does. */
export async function runAlone<T>(request: Request, { signal, onProgress }: Supervision): Promise<T> {
  throwIfAborted(signal);
  const engine = new Engine();
  const { control } = engine;
  const cancel = (): void => control.cancel();
  signal?.addEventListener('abort', cancel);
  try {
    return (await new ProgressReporter(control, onProgress).watch(engine.call<T>(Lane.Any, control, request))).value;
  } finally {
    signal?.removeEventListener('abort', cancel);
    await engine.close();
  }
}
