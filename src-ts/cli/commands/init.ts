import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { isPath } from '../../providers/location.js';
import { enableAutomatic, writeConfig } from '../../scaffold/config-source.js';
import { indexPath, isIndexGenerated } from '../../scaffold/index-file.js';
import { adoptDatabase, refreshHistory } from '../../scaffold/init.js';
import { findUpwards } from '../../scaffold/source/project-files.js';
import type { CliCommand } from '../command.js';
import { CONFIG_NAMES } from '../project/config-file.js';
import { type ProjectOptions, withProjectOptions } from '../project/options.js';
import { Project } from '../project/project.js';
import { offerToFreeze } from '../project/unfrozen.js';

interface InitOptions extends ProjectOptions {
  automatic?: boolean;
  context?: string;
  dir?: string;
}

export const command: CliCommand<InitOptions> = {
  summary: 'write the config and the migrations folder, and adopt a database that exists',
  define: (init) =>
    withProjectOptions(init)
      .option('--automatic', 'use automatic migrations, and scaffold no InitialCreate')
      .option('--context <file[#Class]>', 'the context, where the project has several')
      .option('--dir <folder>', 'the migrations folder of a new config'),
  async run(_args, options, terminal) {
    const existing = existingConfig(options.config);
    const written = existing ? [] : writeNewConfig(options);
    if (existing && options.automatic && enableAutomatic(existing)) written.push(existing);
    await Project.use({ ...options, config: existing ?? written[0], scaffolds: true }, async (project) => {
      const { workspace, host, load } = project;
      const automatic = Boolean(options.automatic || host.options.automaticMigrations);
      await refreshHistory(workspace);
      const adopts = workspace.history.length === 0 && !automatic && project.databaseExists;
      const initialCreate = adopts ? await adoptDatabase(workspace, await project.connect('write'), load) : undefined;

      const { folder, style } = workspace;
      const paths = [...written, isIndexGenerated(folder, style) && indexPath(folder, style), initialCreate];
      const files = paths.flatMap((path) => (path ? project.shown(path) : []));
      terminal.result({ files, adopted: initialCreate ? project.database : null }, () => {
        for (const file of files) terminal.print(`Wrote ${file}`);
        if (initialCreate)
          terminal.print(`Adopted ${project.database}: InitialCreate is recorded as applied.`, 'green');
      });
      const advice = project.wiringAdvice();
      if (advice) terminal.note(`Next: ${advice}`, 'bold');
      if (options.automatic)
        terminal.note('To migrate automatically at start-up, give the context automaticMigrations: true.');
      await offerToFreeze(project, terminal);
    });
  },
};

/** A config above the nearest package is another project's. */
function existingConfig(choice: string | undefined): string | undefined {
  if (choice !== undefined) return existsSync(choice) ? resolve(choice) : undefined;
  const nearest = findUpwards(process.cwd(), [...CONFIG_NAMES, 'package.json']);
  return nearest?.endsWith('package.json') ? undefined : nearest;
}

function writeNewConfig({ config, context, dir, database, automatic }: InitOptions): string[] {
  const [contextPath, contextClass] = context?.split(/#(?=[^/\\.]+$)/) ?? [];
  return writeConfig({
    root: config ? dirname(resolve(config)) : process.cwd(),
    configPath: config && resolve(config),
    contextPath: contextPath && resolve(contextPath),
    contextClass,
    folder: dir && resolve(dir),
    database: database && isPath(database) ? resolve(database) : database,
    automatic,
  });
}
