import type { CliCommand } from '../command.js';
import { type UpgradeOptions, upgradeOverrides, withUpgradeOptions } from '../project/options.js';
import { Project } from '../project/project.js';

interface UpdateOptions extends UpgradeOptions {
  verbose?: boolean;
  restorePoint?: boolean;
}

export const command: CliCommand<UpdateOptions> = {
  summary: 'take the database up or down to a migration, in one transaction',
  define: (update) =>
    withUpgradeOptions(update)
      .option('--verbose', 'print each operation as SQL')
      .option('--restore-point', 'keep the state before the upgrade, for `instardb undo`'),
  run: (_args, options, terminal) =>
    Project.use(options, async (project) => {
      project.refuseUnlisted();
      const overrides = upgradeOverrides(options);
      if (options.verbose) overrides.log = (sql) => sql.split(/\r?\n/).forEach((line) => terminal.print(line, 'dim'));
      const existed = project.databaseExists;
      const migrator = project.migrator('create', terminal, overrides);
      const result = await migrator.update(options.to, { restorePoint: options.restorePoint });

      const { database } = project;
      const { applied, recorded = [], reverted, automatic, created, to } = result;
      terminal.result({ database, ...result }, () => {
        if (created) terminal.print(existed ? `Made the tables of ${database}` : `Created ${database}`);
        for (const name of reverted) terminal.print(`Reverted ${name}`);
        for (const name of applied) {
          terminal.print(recorded.includes(name) ? `Recorded ${name} without running it` : `Applied ${name}`);
        }
        if (automatic) terminal.print('Applied an automatic migration');
        const changed = created || automatic || applied.length + reverted.length > 0;
        terminal.print(`${database} is ${changed ? 'now' : 'already'} at version ${to}.`, 'green');
        if (options.restorePoint && changed && !created) {
          terminal.print(
            `\`instardb undo\` returns to version ${result.from}, and \`instardb undo --release\` frees the space.`,
          );
        }
      });
    }),
};
