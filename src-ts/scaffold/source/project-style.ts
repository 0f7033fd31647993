import { basename, dirname, extname } from 'node:path';
import { findUpwards, readText } from './project-files.js';
import type { Format } from './printer.js';

/** How the project writes its source, so that generated files look and load like the rest. */
export interface ProjectStyle {
  /** Of new files, with its dot. */
  extension: string;
  typescript: boolean;
  /** Whether source says `require`. TypeScript says `import` whatever it compiles to. */
  commonJs: boolean;
  /** How a relative import ends: as the file does, as its compiled form would, or with no extension. */
  imports: 'source' | 'compiled' | 'bare';
  format: Format;
}

const PRETTIER_DEFAULTS: Format = {
  printWidth: 80,
  tabWidth: 2,
  useTabs: false,
  semi: true,
  singleQuote: false,
  bracketSpacing: true,
  trailingComma: 'all',
  arrowParens: 'always',
};

const PRETTIER_FILES = ['', '.json', '.json5', '.yaml', '.yml', '.toml', '.js', '.cjs', '.mjs', '.ts']
  .map((extension) => `.prettierrc${extension}`)
  .concat(['js', 'cjs', 'mjs', 'ts'].map((extension) => `prettier.config.${extension}`));

/** Takes its lead from one of the project's source files, and from `others` where that one imports nothing. */
export function detectStyle(sample: string, others: readonly string[] = []): ProjectStyle {
  const extension = extname(sample);
  const typescript = extension.endsWith('ts');
  const folder = dirname(sample);
  const source = readText(sample) ?? '';
  const commonJs = extension === '.cjs' || (extension === '.js' && !isModule(source, folder));
  const precedent = [source, ...others.map((path) => readText(path) ?? '')].map(importEnding).find(Boolean);
  const imports = precedent ?? (typescript ? configuredImports(folder) : 'source');
  return { extension, typescript, commonJs, imports, format: detectFormat(folder) };
}

function isModule(source: string, folder: string): boolean {
  const manifest = findUpwards(folder, ['package.json']);
  return (
    /^\s*(import\s*[\w{*'"]|export\s)/m.test(source) ||
    /"type"\s*:\s*"module"/.test(manifest ? readText(manifest)! : '')
  );
}

function importEnding(source: string): ProjectStyle['imports'] | undefined {
  const specifiers = [...source.matchAll(/(?:from\s*|require\()['"](\.\.?\/[^'"\n]*)['"]/g)].map((match) => match[1]);
  const specifier = specifiers.find((path) => !path.endsWith('.json'));
  if (specifier === undefined) return undefined;
  if (/\.[cm]?ts$/.test(specifier)) return 'source';
  return /\.[cm]?js$/.test(specifier) ? 'compiled' : 'bare';
}

/** Node's type stripping needs `.ts` in an import, and tsc takes that only with one of two options. tsx takes either. */
function configuredImports(folder: string): ProjectStyle['imports'] {
  const tsconfig = findUpwards(folder, ['tsconfig.json']);
  const allowing = /^(?!\s*\/[/*]).*"(allowImportingTsExtensions|rewriteRelativeImportExtensions)"\s*:\s*true/m;
  return !tsconfig || allowing.test(readText(tsconfig)!) ? 'source' : 'compiled';
}

/** Reads the settings as text, which serves JSON, YAML, TOML and JavaScript alike without running anything. */
function detectFormat(folder: string): Format {
  const settings = prettierSettings(folder)?.split(/\boverrides\b/)[0];
  if (settings === undefined) return { ...PRETTIER_DEFAULTS, printWidth: 120, singleQuote: true };
  const entries = Object.entries(PRETTIER_DEFAULTS).map(([option, fallback]) => {
    const value = new RegExp(`^(?!\\s*(?://|#)).*\\b${option}['"]?\\s*[:=]\\s*['"]?(\\w+)`, 'm').exec(settings)?.[1];
    if (value === undefined) return [option, fallback];
    if (typeof fallback === 'number') return [option, Number(value) || fallback];
    return [option, typeof fallback === 'boolean' ? value === 'true' : value];
  });
  return Object.fromEntries(entries) as Format;
}

function prettierSettings(folder: string): string | undefined {
  const path = findUpwards(folder, [...PRETTIER_FILES, 'package.json']);
  if (path === undefined) return undefined;
  const text = readText(path)!;
  if (basename(path) !== 'package.json') return text;
  const parent = dirname(dirname(path));
  const inherited = parent === dirname(path) ? undefined : prettierSettings(parent);
  // A project that depends on prettier and sets nothing has its defaults.
  return /"prettier"\s*:\s*\{([^}]*)/.exec(text)?.[1] ?? inherited ?? (/"prettier"\s*:/.test(text) ? '' : undefined);
}
