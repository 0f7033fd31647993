import { spawn } from 'node:child_process';
import { chmodSync, existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { freePort, SERVER_USER } from './postgres-server.mjs';

/** Undefined where it is not installed. */
export const PGBOUNCER = [...process.env.PATH.split(delimiter), '/usr/sbin']
  .map((folder) => join(folder, 'pgbouncer'))
  .find((path) => existsSync(path));

/** Resolves to a URL for the same database through PgBouncer in transaction mode, which stops with this process. */
export async function startPgBouncer(serverUrl, poolSize) {
  const url = new URL(serverUrl);
  const dir = mkdtempSync(join(tmpdir(), 'instardb-pgbouncer-'));
  const port = await freePort();
  const settings = [
    '[databases]',
    `* = host=${url.hostname} port=${url.port}`,
    '[pgbouncer]',
    'listen_addr = 127.0.0.1',
    `listen_port = ${port}`,
    'unix_socket_dir =',
    'auth_type = scram-sha-256',
    'auth_file = users.txt',
    'pool_mode = transaction',
    `default_pool_size = ${poolSize}`,
    // So that one client's transactions really do land on different sessions.
    'server_round_robin = 1',
  ];
  chmodSync(dir, 0o755);
  writeFileSync(join(dir, 'pgbouncer.ini'), `${settings.join('\n')}\n`, { mode: 0o644 });
  writeFileSync(join(dir, 'users.txt'), `"${url.username}" "${url.password}"\n`, { mode: 0o644 });

  const child = spawn(PGBOUNCER, ['pgbouncer.ini'], { ...SERVER_USER, cwd: dir, stdio: ['ignore', 'ignore', 'pipe'] });
  const stop = () => {
    child.kill('SIGKILL');
    rmSync(dir, { recursive: true, force: true });
  };
  process.on('exit', stop);
  let log = '';
  await new Promise((resolve, reject) => {
    child.stderr.on('data', (text) => (log += text).includes('process up') && resolve());
    child.on('exit', () => reject(new Error(`PgBouncer ended: ${log}`)));
  });
  child.stderr.removeAllListeners('data').resume().unref();
  child.unref();
  url.port = port;
  return { url: url.href, stop };
}
