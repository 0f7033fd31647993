import { describeLocation } from '../../providers/location.js';
import type { CliCommand } from '../command.js';
import { formatCount } from '../output/text.js';
import { withConnection } from '../with-connection.js';

export const command: CliCommand = {
  summary: 'verify every page, index and foreign key; exits with 1 on any problem',
  define: (check) => check.argument('<file>', 'the database'),
  async run([file], _options, terminal) {
    const result = await withConnection(file, { readOnly: true }, (connection) => connection.check());
    if (!result.ok) terminal.exitCode = 1;
    terminal.result(result, () => {
      if (result.ok) return terminal.print(`${describeLocation(file)} is ok.`, 'green');
      terminal.print(`${describeLocation(file)} has ${formatCount(result.problems.length, 'problem')}:`, 'red');
      for (const problem of result.problems) terminal.print(`  ${problem}`);
    });
  },
};
