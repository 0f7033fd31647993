import { existsSync, writeFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { InstarError } from '../../errors.js';
import { rehearsalPage } from '../../studio/assets.js';
import { presentRehearsal } from '../../studio/rehearsal.js';
import type { CliCommand } from '../command.js';
import { UsageError } from '../output/failure.js';
import { printRehearsal } from '../output/rehearsal.js';
import { type UpgradeOptions, upgradeOverrides, withUpgradeOptions } from '../project/options.js';
import { Project } from '../project/project.js';
import { findUnfrozen, unfrozenLines } from '../project/unfrozen.js';

export const command: CliCommand<UpgradeOptions & { html?: string }> = {
  summary: 'try the upgrade on the real rows and keep nothing; exits with 1 if it would fail',
  define: (rehearse) =>
    withUpgradeOptions(rehearse).option('--html <file>', 'also write the report as one self-contained page'),
  async run(_args, { html, ...options }, terminal) {
    if (html !== undefined && !/\.html?$/i.test(html)) {
      throw new UsageError('--html takes a name that ends in .html, so that it cannot overwrite a database.');
    }
    const path = html && resolve(html);
    // Found out now, and not after a long rehearsal.
    if (path && !existsSync(dirname(path))) throw new InstarError('IO', `There is no folder ${dirname(path)}.`);
    await Project.use(options, async (project) => {
      project.refuseUnlisted();
      const report = await project.migrator('write', terminal, upgradeOverrides(options)).rehearse(options.to);
      if (!report.ok) terminal.exitCode = 1;
      if (path) {
        const rehearsal = await presentRehearsal(report, project.database, await project.connect('read'));
        writeFileSync(path, rehearsalPage(rehearsal));
      }
      const unfrozen = await findUnfrozen(project);
      terminal.result({ ...report, unfrozen }, () => {
        printRehearsal(report, project.database, terminal);
        for (const line of unfrozenLines(unfrozen)) terminal.print(line, 'yellow');
        if (path) terminal.print(`Wrote ${html}`);
      });
    });
  },
};
