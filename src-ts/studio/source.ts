import type { Connection, Snapshot } from '../providers/provider.js';
import type { Progress, RequestOf, ResultOf } from './protocol.js';

/** The calls that need the project's own code. */
export type JobName = 'status' | 'rehearse' | 'apply';

export interface Supervisor {
  signal: AbortSignal;
  onProgress(progress: Progress): void;
}

/** The database that a studio shows. */
export interface Source {
  /** As it may be shown. */
  readonly database: string;
  readonly isWritable: boolean;
  /** Connects for one piece of work, so that nothing is held between calls. */
  use<T>(access: 'read' | 'write', work: (connection: Connection) => Promise<T>): Promise<T>;
  /** Absent for a database that was opened without a config. */
  runJob?<Name extends JobName>(name: Name, request: RequestOf<Name>, supervisor: Supervisor): Promise<ResultOf<Name>>;
}

export async function withSnapshot<T>(connection: Connection, work: (snapshot: Snapshot) => Promise<T>): Promise<T> {
  const snapshot = await connection.snapshot();
  try {
    return await work(snapshot);
  } finally {
    await snapshot.release();
  }
}
