// Each file here is one command, with three parts:
//
//   summary   its line in `instardb --help`
//   define    its arguments and options
//   run       calls the library, and gives `terminal.result` both the data for --json and a way to print it
import { describeLocation } from '../../providers/location.js';
import type { CliCommand } from '../command.js';
import { formatBytes } from '../output/text.js';
import { withConnection } from '../with-connection.js';

export const command: CliCommand = {
  summary: "return a database's free space to the file system",
  define: (compact) => compact.argument('<file>', 'the database'),
  async run([file], _options, terminal) {
    const sizes = await withConnection(file, {}, async (connection) => {
      // A server has no size to ask for, and its refusal should speak of compacting.
      const bytesBefore = connection.capabilities.ownsStorage ? (await connection.info()).fileBytes : 0;
      await connection.compact();
      return { bytesBefore, bytesAfter: (await connection.info()).fileBytes };
    });
    terminal.result(sizes, () => {
      terminal.print(
        `Compacted ${describeLocation(file)} from ${formatBytes(sizes.bytesBefore)} to ${formatBytes(sizes.bytesAfter)}.`,
      );
    });
  },
};
