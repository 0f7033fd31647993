import { writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { Option } from 'commander';
import type { ScriptOptions } from '../../migrations/script/script.js';
import { DIALECT_NAMES } from '../../providers/connect.js';
import type { CliCommand } from '../command.js';
import { UsageError } from '../output/failure.js';
import { type ProjectOptions, withProjectOptions } from '../project/options.js';
import { Project } from '../project/project.js';

export const command: CliCommand<ProjectOptions & ScriptOptions & { output?: string }> = {
  summary: 'print the SQL between two versions; never writes to a database',
  define: (script) =>
    withProjectOptions(script)
      .option('--from <target>', 'the version that the database is at, by name or order (default: 0)')
      .option('--to <target>', 'the version to reach, which may be an earlier one (default: the latest)')
      .addOption(new Option('--dialect <name>', 'whose SQL to write').choices(DIALECT_NAMES).default('instardb'))
      .option('--idempotent', 'for postgres: skip each step that the database has had')
      .option('--output <file>', 'write the script to a .sql file in place of printing it'),
  async run(_args, { from, to, dialect, idempotent, output, ...options }, terminal) {
    if (output !== undefined && !/\.sql$/i.test(output)) {
      throw new UsageError('--output takes a name that ends in .sql, so that it cannot overwrite a database.');
    }
    const path = output && resolve(output);
    await Project.use(options, async (project) => {
      project.refuseUnlisted();
      const sql = await project.migrator('read').script({ from, to, dialect, idempotent });
      if (!path) return terminal.result({ sql }, () => terminal.document(sql));
      writeFileSync(path, sql);
      terminal.result({ file: output }, () => terminal.print(`Wrote ${output}`));
    });
  },
};
