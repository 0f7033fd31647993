import type { CliCommand } from '../command.js';
import { printRehearsal } from '../output/rehearsal.js';
import { type UpgradeOptions, upgradeOverrides, withUpgradeOptions } from '../project/options.js';
import { Project } from '../project/project.js';
import { findUnfrozen, unfrozenLines } from '../project/unfrozen.js';

export const command: CliCommand<UpgradeOptions> = {
  summary: 'try the upgrade on the real rows and keep nothing; exits with 1 if it would fail',
  define: withUpgradeOptions,
  run: (_args, options, terminal) =>
    Project.use(options, async (project) => {
      project.refuseUnlisted();
      const report = await project.migrator('write', terminal, upgradeOverrides(options)).rehearse(options.to);
      if (!report.ok) terminal.exitCode = 1;
      const unfrozen = await findUnfrozen(project);
      terminal.result({ ...report, unfrozen }, () => {
        printRehearsal(report, project.database, terminal);
        for (const line of unfrozenLines(unfrozen)) terminal.print(line, 'yellow');
      });
    }),
};
