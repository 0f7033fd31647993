import { type Status, statusOf } from '../../scaffold/status.js';
import type { CliCommand } from '../command.js';
import type { Terminal } from '../output/terminal.js';
import { type ProjectOptions, withProjectOptions } from '../project/options.js';
import { Project } from '../project/project.js';
import { findUnfrozen, unfrozenLines } from '../project/unfrozen.js';

export const command: CliCommand<ProjectOptions & { check?: boolean }> = {
  summary: 'show the version, applied and pending migrations, and changes that have none',
  define: (status) => withProjectOptions(status).option('--check', 'exit with 1 unless everything is up to date'),
  run: (_args, options, terminal) =>
    Project.use(options, async (project) => {
      const automatic = project.host.options.automaticMigrations === true;
      const status = await statusOf(project.workspace, await project.readState(), automatic);
      const { database, databaseExists } = project;
      const unfrozen = await findUnfrozen(project);
      terminal.result({ database, databaseExists, ...status, unfrozen }, () => {
        terminal.print(
          databaseExists ? `${database} is at version ${status.version}.` : `${database} does not exist yet.`,
          'bold',
        );
        printHistory(status, terminal);
        printAdvice(status, automatic, terminal);
        for (const line of [...status.warnings, ...unfrozenLines(unfrozen)]) terminal.print(line, 'yellow');
      });
      const unlisted = project.unlistedAdvice();
      if (unlisted) terminal.warn(unlisted);
      if (options.check && (!status.upToDate || unlisted)) terminal.exitCode = 1;
    }),
};

function printHistory({ applied, pending, missing }: Status, terminal: Terminal): void {
  const rows = [
    ...applied.map(({ migrationOrder, name, appliedAt, automatic }) => [
      migrationOrder,
      name,
      `applied ${appliedAt.toISOString()}${!automatic && missing.some((it) => it.migrationOrder === migrationOrder) ? ', missing from the code' : ''}`,
    ]),
    ...pending.map(({ migrationOrder, name, outOfOrder }) => [
      migrationOrder,
      name,
      outOfOrder ? 'pending, out of order' : 'pending',
    ]),
  ];
  if (rows.length === 0) return;
  terminal.print();
  terminal.table(['Order', 'Migration', 'State'], rows);
}

function printAdvice({ pending, newer, modelChanges, upToDate }: Status, automatic: boolean, terminal: Terminal): void {
  terminal.print();
  if (upToDate) terminal.print('Up to date.', 'green');
  if (newer.length > 0) terminal.print(`The database is newer than this code, which lacks ${newer.join(', ')}.`, 'red');
  if (pending.some(({ outOfOrder }) => outOfOrder)) {
    terminal.print(
      'A step that is out of order needs a later migrationOrder, or `instardb update --allow-out-of-order`.',
      'yellow',
    );
  } else if (pending.length > 0) {
    terminal.print('Apply what is pending with `instardb update`.', 'yellow');
  }
  if (modelChanges.length === 0) return;
  const remedy = automatic ? '`instardb update` applies them automatically' : 'scaffold one with `instardb add NAME`';
  terminal.print(`The classes have changes with no migration; ${remedy}:`, 'yellow');
  for (const change of modelChanges) terminal.print(`  ${change}`);
}
