import type { Command } from 'commander';
import type { MigrationOptions } from '../../migrations/history/host.js';

export interface ProjectOptions {
  config?: string;
  database?: string;
}

/** Adds the options of every command that uses the config. */
export function withProjectOptions(command: Command): Command {
  return command
    .option('--config <file>', 'the config, in place of the nearest instardb.config.ts or .js')
    .option('--database <location>', 'the file or postgres:// URL to give to createContext');
}

export interface UpgradeOptions extends ProjectOptions {
  to?: string;
  allowDataLoss?: true;
  allowOutOfOrder?: true;
}

/** Adds the options that `update` and `rehearse` share. */
export function withUpgradeOptions(command: Command): Command {
  return withProjectOptions(command)
    .option('--to <target>', "a migration's name or order, or 0 for before the first (default: the latest)")
    .option('--allow-data-loss', 'let automatic migrations drop data, and alterTable a column that looks renamed')
    .option('--allow-out-of-order', 'run a pending migration that is older than the database');
}

/** A flag that is left out leaves the context's own option as it is. */
export function upgradeOverrides({ allowDataLoss, allowOutOfOrder }: UpgradeOptions): MigrationOptions {
  return { ...(allowDataLoss && { allowDataLoss }), ...(allowOutOfOrder && { allowOutOfOrder }) };
}
