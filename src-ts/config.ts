import type { DbContext } from './context/db-context.js';

/** What `instardb.config.ts` tells the command line. Relative paths start from that file's folder. */
export interface InstarConfig {
  /**
   * Makes the context, without opening it. It is given the location of `--database`, and otherwise nothing, so give the
   * parameter a default.
   */
  createContext(location?: string): DbContext | Promise<DbContext>;
  /** `'migrations'` by default. */
  migrationsDir?: string;
  /** Has `update` apply automatic migrations, whatever the context's own option says. */
  automaticMigrations?: boolean;
}

/**
 * Gives the config its type.
 *
 * ```ts
 * export default defineConfig({ createContext: (location = 'shop.db') => new Shop(location) });
 * ```
 */
export function defineConfig(config: InstarConfig): InstarConfig {
  return config;
}
