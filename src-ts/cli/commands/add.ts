import { Option } from 'commander';
import { addMigration } from '../../scaffold/add.js';
import { describeChange } from '../../scaffold/status.js';
import { type CliCommand, collect } from '../command.js';
import { askRename, confirmDrops } from '../project/questions.js';
import { type ProjectOptions, withProjectOptions } from '../project/options.js';
import { Project } from '../project/project.js';
import { offerToFreeze } from '../project/unfrozen.js';

interface AddOptions extends ProjectOptions {
  force?: boolean;
  empty?: boolean;
  rewrite?: string[];
  rename?: string[];
  drop?: string[];
}

export const command: CliCommand<AddOptions> = {
  summary: 'scaffold a migration from what the classes have changed',
  define: (add) =>
    withProjectOptions(add)
      .argument('<name>', 'such as AddBlogUrl')
      .option('--force', 'scaffold the newest migration again, overwriting its file')
      .addOption(new Option('--empty', 'write a migration with no operations').conflicts(['rewrite', 'rename', 'drop']))
      .option('--rewrite <table>', 'change the table through a typed callback for each row', collect)
      .option('--rename <old=new>', 'a rename, as Table.old=new, OldTable=NewTable or Table.enum.old=new', collect)
      .option('--drop <name>', 'a Table.column or Table that is dropped, not renamed', collect),
  run: ([name], options, terminal) =>
    Project.use({ ...options, scaffolds: true }, async (project) => {
      const added = await addMigration(project.workspace, {
        ...options,
        name,
        ask: terminal.interactive ? askRename : undefined,
        confirmDrops: terminal.interactive ? confirmDrops : undefined,
        appliedOrders: () => project.appliedOrders(),
      });
      if (!added) {
        terminal.result({ migration: null }, () => {
          terminal.print('No changes since the last migration, so none was written. Use --empty for a blank one.');
        });
        return offerToFreeze(project, terminal);
      }
      const { migrationOrder, cautions, unwritten } = added;
      const [file, changes] = [project.shown(added.path), added.operations.map(describeChange)];
      terminal.result({ migration: { name, migrationOrder, file, changes, cautions } }, () => {
        terminal.print(`Wrote ${file}`, 'green');
        for (const change of changes) terminal.print(`  ${change}`);
      });
      for (const { losesData, message } of cautions) terminal.warn(losesData ? `data loss. ${message}` : message);
      if (unwritten.length > 0) {
        terminal.note(
          `Next: write the callback in ${unwritten.join(' and in ')}. An empty one refuses to run.`,
          'bold',
        );
      }
      const advice = project.wiringAdvice();
      if (advice) terminal.note(`Next: ${advice}`, 'bold');
      await offerToFreeze(project, terminal);
    }),
};
