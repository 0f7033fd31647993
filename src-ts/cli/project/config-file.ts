import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import type { InstarConfig } from '../../config.js';
import { InstarError } from '../../errors.js';
import type { ModuleLoader } from '../../scaffold/history.js';
import { findIndex, repairIndex } from '../../scaffold/index-file.js';
import { findUpwards, readText } from '../../scaffold/source/project-files.js';
import { detectStyle, type ProjectStyle } from '../../scaffold/source/project-style.js';

export const CONFIG_NAMES = ['ts', 'mts', 'cts', 'js', 'mjs', 'cjs'].map((extension) => `instardb.config.${extension}`);
export const DEFAULT_FOLDER = 'migrations';

const OPTION_TYPES = new Map([
  ['createContext', 'function'],
  ['migrationsDir', 'string'],
  ['automaticMigrations', 'boolean'],
]);

export function findConfig(choice: string | undefined): string {
  const path = choice === undefined ? findUpwards(process.cwd(), CONFIG_NAMES) : resolve(choice);
  if (path && existsSync(path)) return path;
  const problem =
    choice === undefined ? 'instardb.config.ts (or .js) in this folder or above it' : `config at ${choice}`;
  throw new InstarError('IO', `There is no ${problem}. Write one with \`instardb init\`, or point --config at it.`);
}

export async function readConfig(path: string, load: ModuleLoader): Promise<InstarConfig> {
  const exports = await load(path);
  const config = (exports?.default ?? exports) as Partial<InstarConfig> | null;
  if (typeof config?.createContext !== 'function') {
    const example = "export default defineConfig({ createContext: (location = 'app.db') => new AppContext(location) })";
    throw new InstarError('INVALID_MODEL', `${path} has no createContext. It should say something like\n  ${example}`);
  }
  for (const [option, value] of Object.entries(config)) {
    const type = OPTION_TYPES.get(option);
    if (typeof value === type || (type && value === undefined)) continue;
    const problem = type
      ? `takes a ${type}`
      : `is not an option. The options are ${[...OPTION_TYPES.keys()].join(', ')}`;
    throw new InstarError('INVALID_MODEL', `In ${path}, ${option} ${problem}.`);
  }
  return config as InstarConfig;
}

export function styleOf(configPath: string, folder: string): ProjectStyle {
  return detectStyle(findIndex(folder) ?? configPath, [configPath]);
}

/** The config imports the context, which imports the index, so the folder has to be found without running the config. */
export function repairIndexOf(configPath: string): void {
  const text = readText(configPath)!;
  const literal = /^(?!\s*\/\/).*\bmigrationsDir['"]?\s*:\s*(['"])([^'"\\\n]+)\1\s*[,}\n]/m.exec(text)?.[2];
  if (literal === undefined && text.includes('migrationsDir')) return;
  const folder = resolve(dirname(configPath), literal ?? DEFAULT_FOLDER);
  repairIndex(folder, styleOf(configPath, folder));
}
