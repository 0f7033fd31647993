import { squashHistory } from '../../scaffold/squash.js';
import type { CliCommand } from '../command.js';
import { formatCount } from '../output/text.js';
import { type ProjectOptions, withProjectOptions } from '../project/options.js';
import { Project } from '../project/project.js';

export const command: CliCommand<ProjectOptions & { to?: string }> = {
  summary: 'fold the history into one step that builds new databases',
  define: (squash) =>
    withProjectOptions(squash)
      .argument('[name]', 'of the new step', 'Squashed')
      .option('--to <target>', 'the last step to fold, by name or order (default: the newest)'),
  run: ([name], options, terminal) =>
    Project.use({ ...options, scaffolds: true }, async (project) => {
      const state = await project.readState();
      const { path, ...result } = await squashHistory(project.workspace, { name, to: options.to, state });
      const { folded, dataSteps, inserted, migrationOrder } = result;
      const [file, archive] = [project.shown(path), project.shown(result.archive)];
      terminal.result({ ...result, file, archive }, () => {
        terminal.print(`Folded ${formatCount(folded.length, 'migration')} into ${file}`, 'green');
        if (dataSteps.length > 0) {
          const outcome =
            inserted.length > 0
              ? 'The new step inserts what they leave in a new database:'
              : 'They leave none in a new database.';
          terminal.print(`Steps that write rows: ${dataSteps.join(', ')}. ${outcome}`);
        }
        for (const { table, rows } of inserted) terminal.print(`  ${table}: ${formatCount(rows, 'row')}`);
        terminal.print(`The old files are in ${archive}; delete it when you no longer want them.`);
        terminal.print(
          `A database before version ${migrationOrder} must first be upgraded by a release that has them.`,
        );
      });
    }),
};
