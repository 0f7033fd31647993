// The process that run-job.ts starts. It does one job and ends, so each job sees the project's files as they are now:
//
//   browser -> studio server -> run-job.ts -> this process: loads the config, and rehearses
//           <-      progress messages, and then the result or the error      <-
import { isDeepStrictEqual } from 'node:util';
import { InstarError } from '../../errors.js';
import type { Migrator } from '../../migrations/migrator.js';
import { statusOf } from '../../scaffold/status.js';
import type { Allowances, Message, Progress, RequestOf, ResultOf } from '../../studio/protocol.js';
import { presentRehearsal } from '../../studio/rehearsal.js';
import type { JobName } from '../../studio/source.js';
import { describeFailure } from '../output/failure.js';
import { upgradeOverrides } from '../project/options.js';
import { type Access, Project } from '../project/project.js';
import { findUnfrozen, unfrozenLines } from '../project/unfrozen.js';
import type { Job } from './run-job.js';

const PROGRESS_EVERY_MS = 50;

const cancellation = new AbortController();
let nextProgressMs = 0;

const JOBS: { [Name in JobName]: (project: Project, request: RequestOf<Name>) => Promise<ResultOf<Name>> } = {
  async status(project) {
    const isAutomatic = project.host.options.automaticMigrations === true;
    const status = await statusOf(project.workspace, await project.readState(), isAutomatic);
    const unfrozen = unfrozenLines(await findUnfrozen(project)).join('\n');
    const warnings = [project.unlistedAdvice() ?? '', ...status.warnings, unfrozen].filter((text) => text !== '');
    return { pending: status.pending, newer: status.newer, modelChanges: status.modelChanges, isAutomatic, warnings };
  },

  async rehearse(project, allowances) {
    const report = await migratorOf(project, 'read', allowances).rehearse();
    return presentRehearsal(report, project.database, await project.connect('read'));
  },

  async apply(project, request) {
    const pending = await migratorOf(project, 'read', request).getPendingMigrations();
    if (
      !isDeepStrictEqual(
        pending.map(({ migrationOrder }) => migrationOrder),
        request.pending,
      )
    ) {
      const message = 'The pending migrations are no longer those that were shown, so nothing was applied.';
      throw new InstarError('CONCURRENCY', message);
    }
    return migratorOf(project, 'create', request).update(undefined, { restorePoint: request.restorePoint });
  },
};

function migratorOf(project: Project, access: Access, allowances: Allowances): Migrator {
  project.refuseUnlisted();
  const { signal, onProgress } = project.host.options;
  return project.migrator(access, undefined, {
    ...upgradeOverrides(allowances),
    signal: signal ? AbortSignal.any([signal, cancellation.signal]) : cancellation.signal,
    onProgress(progress) {
      report(progress);
      return onProgress?.(progress);
    },
  });
}

function report(progress: Progress): void {
  if (performance.now() < nextProgressMs && progress.rowsDone < progress.rowsTotal) return;
  nextProgressMs = performance.now() + PROGRESS_EVERY_MS;
  process.send!({ progress } satisfies Message, () => {});
}

async function run<Name extends JobName>({ name, request, options }: Job<Name>): Promise<void> {
  const answer: Message = await Project.use(options, (project) => JOBS[name](project, request)).then(
    (result) => ({ result }),
    (error: unknown) => ({ error: describeFailure(error) }),
  );
  // The project's own modules may have left timers or sockets open.
  process.send!(answer, () => process.exit());
}

process.on('message', (message: Job | 'cancel') => (message === 'cancel' ? cancellation.abort() : void run(message)));
process.on('disconnect', () => process.exit(1));
// Ctrl-C reaches the studio too, which cancels this.
process.on('SIGINT', () => {});
