// Whoever finds an upgrade running waits for as long as it takes. A call that stems from that very upgrade would wait
// for ever, so such calls are told apart. AsyncLocalStorage slows every promise on Node 20, so it is on only meanwhile.
import { AsyncLocalStorage } from 'node:async_hooks';
import { InstarError } from '../../errors.js';
import { DEFAULT_LOCK_TIMEOUT_MS, type Connection } from '../../providers/provider.js';

interface RunningUpgrade {
  connection: Connection;
  ended: Promise<unknown>;
}

const storage = new AsyncLocalStorage<readonly RunningUpgrade[]>();
const running = new Set<RunningUpgrade>();

function enclosing(): RunningUpgrade[] {
  return running.size === 0 ? [] : (storage.getStore() ?? []).filter((upgrade) => running.has(upgrade));
}

/** Calls that stem from `work` count as inside the connection's upgrade until it ends. */
export async function asUpgrade<T>(connection: Connection, work: () => Promise<T>): Promise<T> {
  let end!: () => void;
  const upgrade = { connection, ended: new Promise<void>((resolve) => (end = resolve)) };
  const upgrades = [...enclosing(), upgrade];
  running.add(upgrade);
  try {
    return await storage.run(upgrades, work);
  } finally {
    running.delete(upgrade);
    if (running.size === 0) storage.disable();
    end();
  }
}

export function isInsideUpgradeOf(connection: Connection | undefined): boolean {
  return enclosing().some((upgrade) => upgrade.connection === connection);
}

/** The upgrade may not be awaiting this call, so it gets the time that any other writer would. */
export async function outwaitEnclosingUpgrade(
  { sharedIdentity }: Connection,
  timeoutMs = DEFAULT_LOCK_TIMEOUT_MS,
): Promise<void> {
  const upgrade = enclosing().find(({ connection }) => connection.sharedIdentity === sharedIdentity);
  if (!upgrade) return;
  let timer: NodeJS.Timeout | undefined;
  const expired = new Promise((_, reject) => (timer = setTimeout(() => reject(waitsForItself()), timeoutMs)));
  await Promise.race([upgrade.ended, expired]).finally(() => clearTimeout(timer));
}

export function waitsForItself(): InstarError {
  return new InstarError(
    'BUSY',
    'This call has to wait for an upgrade, and comes from that very upgrade. In a migration, use its transaction ' +
      'argument. In the seed, use the context that it is given.',
  );
}
