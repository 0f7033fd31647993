import { appliedMigration, type AppliedMigration, readState, versionOf } from '../../migrations/history/history.js';
import type { TableSchema } from '../../model/schema.js';
import { describeLocation } from '../../providers/location.js';
import type { Connection, RestorePointInfo, StorageInfo } from '../../providers/provider.js';
import type { CliCommand } from '../command.js';
import type { Terminal } from '../output/terminal.js';
import { formatBytes, formatNumber } from '../output/text.js';
import { withConnection } from '../with-connection.js';

interface Info extends Partial<StorageInfo> {
  version: number;
  migrations: AppliedMigration[];
  tables: (TableSchema & { rows: number })[];
}

export const command: CliCommand = {
  summary: "show a database's version, tables, size and restore point",
  define: (info) => info.argument('<file>', 'the database'),
  async run([file], _options, terminal) {
    const database = describeLocation(file);
    const info = await withConnection(file, { readOnly: true }, readInfo);
    terminal.result({ database, ...info }, () => printInfo(database, info, terminal));
  },
};

async function readInfo(connection: Connection): Promise<Info> {
  const storage = connection.capabilities.ownsStorage ? await connection.info() : {};
  const snapshot = await connection.snapshot();
  try {
    const state = await readState(snapshot);
    const tables: Info['tables'] = [];
    for (const table of state.tables) {
      tables.push({
        ...table,
        rows: (await snapshot.aggregate({ table: table.name }, { function: 'count' })) as number,
      });
    }
    return { version: versionOf(state.history), ...storage, migrations: state.history.map(appliedMigration), tables };
  } finally {
    await snapshot.release();
  }
}

function printInfo(database: string, info: Info, terminal: Terminal): void {
  const { version, migrations, tables, fileBytes, freeBytes = 0, pageBytes = 0, restorePoint } = info;
  const newest = migrations.find(({ migrationOrder, automatic }) => migrationOrder === version && !automatic);
  terminal.print(database, 'bold');
  terminal.print(`Version        ${version}${newest ? ` (${newest.name})` : ''}`);
  if (fileBytes !== undefined) {
    terminal.print(`Size           ${formatBytes(fileBytes)}, of which ${formatBytes(freeBytes)} is free`);
    terminal.print(
      `Format         ${info.formatVersion}, in pages of ${formatBytes(pageBytes)}${info.encrypted ? ', encrypted' : ''}`,
    );
    terminal.print(`Restore point  ${restorePoint ? describeRestorePoint(restorePoint) : 'none'}`);
  }
  terminal.print();
  if (tables.length === 0) return terminal.print('No tables.');
  terminal.table(
    ['Table', 'Rows', 'Indexes', 'Columns'],
    tables.map(({ name, rows, indexes, columns }) => [
      name,
      formatNumber(rows),
      indexes.length,
      columns.map((column) => column.name).join(', '),
    ]),
  );
}

function describeRestorePoint({ heldBytes, changedSince }: RestorePointInfo): string {
  const written = changedSince.map(({ table }) => table).join(', ') || 'nothing';
  return `holds ${formatBytes(heldBytes)}; written since: ${written}`;
}
