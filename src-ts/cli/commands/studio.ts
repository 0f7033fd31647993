import { InvalidArgumentError } from 'commander';
import { InstarError } from '../../errors.js';
import { describeLocation } from '../../providers/location.js';
import { findUpwards } from '../../scaffold/source/project-files.js';
import { Studio } from '../../studio/server.js';
import type { Source } from '../../studio/source.js';
import type { CliCommand } from '../command.js';
import { describeFailure, UsageError } from '../output/failure.js';
import { INTERRUPTED_EXIT_CODE, type Terminal } from '../output/terminal.js';
import { hidePasswords } from '../output/text.js';
import { CONFIG_NAMES } from '../project/config-file.js';
import { type ProjectOptions, withProjectOptions } from '../project/options.js';
import { Project } from '../project/project.js';
import { runJob } from '../studio/run-job.js';
import { withConnection } from '../with-connection.js';

interface StudioOptions extends ProjectOptions {
  port?: number;
  write?: true;
}

export const command: CliCommand<StudioOptions> = {
  summary: "see the data, the schema and a migration's effect in a browser",
  define: (studio) =>
    withProjectOptions(studio)
      .argument('[file]', "a database to show without the project (default: the config's)")
      .option('--port <number>', 'the port on 127.0.0.1 (default: any free one)', parsePort)
      .option('--write', 'allow edits, SQL that writes, applying migrations and undoing them'),
  async run([file], { port = 0, write, config, database }, terminal) {
    const isWritable = write === true;
    if (file === undefined) {
      if (config === undefined && !findUpwards(process.cwd(), CONFIG_NAMES)) {
        const problem = 'There is no instardb.config.ts (or .js) in this folder or above it.';
        throw new InstarError('IO', `${problem} To show a database without a project, run \`instardb studio FILE\`.`);
      }
      const [options, folder] = [{ config, database }, process.cwd()];
      return Project.use(options, (project) =>
        serve(projectSource(project, options, folder, isWritable), port, terminal),
      );
    }
    if (config !== undefined || database !== undefined) {
      throw new UsageError('a FILE is shown without the config. To use both, give it as --database FILE.');
    }
    if (file === ':memory:') throw new UsageError(':memory: has nothing to show. Name a file.');
    return serve(fileSource(file, isWritable), port, terminal);
  },
};

function parsePort(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= 65_535) return Number(text);
  throw new InvalidArgumentError('A port is a whole number up to 65535.');
}

function fileSource(file: string, isWritable: boolean): Source {
  return {
    database: hidePasswords(describeLocation(file)),
    isWritable,
    use: (access, work) => withConnection(file, { readOnly: access === 'read' }, work),
  };
}

function projectSource(project: Project, options: ProjectOptions, folder: string, isWritable: boolean): Source {
  return {
    database: project.database,
    isWritable,
    async use(access, work) {
      const connection = await project.open(access);
      return work(connection).finally(() => connection.close());
    },
    runJob: (name, request, supervisor) => runJob({ name, request, options }, folder, supervisor),
  };
}

async function serve(source: Source, port: number, terminal: Terminal): Promise<void> {
  // A database that cannot be opened is better reported here than in a browser.
  await source.use('read', (connection) => connection.schema());
  const studio = await Studio.start(source, { port, describe: describeFailure });
  const stopped = interruption();
  terminal.result({ url: studio.url }, () => {
    terminal.print(`The studio shows ${source.database}, ${source.isWritable ? 'and can change it' : 'read-only'}:`);
    terminal.print(studio.url, 'bold');
    terminal.print('Ctrl-C stops it.', 'dim');
  });
  await stopped;
  await studio.stop();
}

/** Ctrl-C is how the studio is meant to end, so only a second one counts as a failure. */
function interruption(): Promise<void> {
  let isStopping = false;
  return new Promise((resolve) => {
    const stop = (): void => {
      if (isStopping) process.exit(INTERRUPTED_EXIT_CODE);
      isStopping = true;
      resolve();
    };
    process.on('SIGINT', stop).on('SIGTERM', stop);
  });
}
