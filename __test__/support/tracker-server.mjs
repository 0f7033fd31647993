// Builds and starts examples/server.
import { once } from 'node:events';
import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { PACKAGE_ROOT, startProcess } from './cli.mjs';

export const TRACKER = join(PACKAGE_ROOT, 'examples/server');

/** Writes server.mjs and context.mjs into an empty folder. */
export function buildTracker(folder, source = TRACKER) {
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(PACKAGE_ROOT, join(folder, 'node_modules/instardb'), 'junction');
  const entryPoints = ['server', 'context'].map((name) => join(source, 'src', `${name}.ts`));
  const options = { bundle: true, format: 'esm', platform: 'node', external: ['instardb'], logLevel: 'silent' };
  buildSync({ entryPoints, outdir: folder, outExtension: { '.js': '.mjs' }, ...options });
  return folder;
}

/** `onStart` gets the process before it is listening, so that it can be stopped whatever happens. */
export async function startTracker(folder, location, onStart) {
  const server = startProcess(process.execPath, [join(folder, 'server.mjs')], {
    env: { DATABASE: location, PORT: '0' },
  });
  onStart(server.child);
  const printed = async (pattern) => {
    while (!pattern.test(server.output.stdout)) {
      const ended = server.ended.then(({ stderr }) => Promise.reject(new Error(`The server ended. ${stderr}`)));
      await Promise.race([once(server.child.stdout, 'data'), ended]);
    }
    return pattern.exec(server.output.stdout)[0];
  };
  const url = await printed(/http:\S+(?=\n)/);
  const send = async (method, path, body) => {
    const response = await fetch(url + path, { method, ...(body && { body: JSON.stringify(body) }) });
    return { status: response.status, body: response.status === 204 ? undefined : await response.json() };
  };
  return { ...server, url, send, printed };
}
