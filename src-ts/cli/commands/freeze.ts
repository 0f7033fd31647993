import { Option } from 'commander';
import { freezeHistory } from '../../scaffold/freeze.js';
import type { CliCommand } from '../command.js';
import { type ProjectOptions, withProjectOptions } from '../project/options.js';
import { Project } from '../project/project.js';
import { findUnfrozen, printFrozen, summaryOf, unfrozenLines } from '../project/unfrozen.js';

const ALL_FROZEN = 'Every alterTable is frozen.';

export const command: CliCommand<ProjectOptions & { check?: boolean; force?: boolean }> = {
  summary: 'give each alterTable on a live class a record of that class, which later edits cannot change',
  define: (freeze) =>
    withProjectOptions(freeze)
      .addOption(new Option('--check', 'write nothing, and exit with 1 if a step is not frozen').conflicts('force'))
      .option('--force', 'freeze a class that has changed since its step was last read'),
  run: (_args, options, terminal) =>
    Project.use({ ...options, scaffolds: !options.check }, async (project) => {
      if (options.check) {
        const unfrozen = await findUnfrozen(project);
        if (unfrozen.length > 0) terminal.exitCode = 1;
        const lines = unfrozen.length > 0 ? unfrozenLines(unfrozen) : [ALL_FROZEN];
        return terminal.result({ frozen: [], unfrozen }, () => lines.forEach((line) => terminal.print(line)));
      }
      const plans = await freezeHistory(project.workspace, options.force);
      const steps = plans.map((plan) => ({
        ...summaryOf(plan, project),
        record: plan.record,
        obstacle: plan.obstacle,
      }));
      const [frozen, unfrozen] = [steps.filter((it) => !it.obstacle), steps.filter((it) => it.obstacle)];
      if (unfrozen.length > 0) terminal.exitCode = 1;
      terminal.result({ frozen, unfrozen }, () => plans.length === 0 && terminal.print(ALL_FROZEN, 'green'));
      printFrozen(plans, project, terminal);
    }),
};
