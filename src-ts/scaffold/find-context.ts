// `init` reads the project as text. Running a file to see what it exports might start the application.
import { existsSync, readdirSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { InstarError } from '../errors.js';
import { portablePath, readText, sourceNames } from './source/project-files.js';

const SKIPPED_FOLDERS = /^(\.|(node_modules|dist|build|out|coverage|target|tests?|__tests?__)$)/;
const MAX_DEPTH = 6;
const CONTEXT_CLASS = /^[^\n/*]*\bclass\s+([\p{L}\p{N}_$]+)\s+extends\s+(?:\w+\.)?DbContext\b/gmu;

export interface FoundContext {
  path: string;
  className: string;
  /** `whole` is `module.exports = TheClass`. */
  exportedAs: 'named' | 'default' | 'whole';
  takesLocation: boolean;
  /** The database that the project opens, where its source says. */
  location?: string;
  /** The migrations folder that the context already imports. */
  importedFolder?: string;
}

/** `choice` is a file's full path, and `className` one of the classes in it. Undefined when the project has no context. */
export function findContext(root: string, choice?: string, className?: string): FoundContext | undefined {
  if (choice !== undefined && !existsSync(choice)) throw new InstarError('IO', `There is no file ${choice}.`);
  const sources = sourcesUnder(root, MAX_DEPTH);
  const found = (choice === undefined ? sources : [choice]).flatMap((path) =>
    [...readText(path)!.matchAll(CONTEXT_CLASS)]
      .filter(([line, name]) => !/\babstract\b/.test(line) && (className ?? name) === name)
      .map((match) => ({ path, className: match[1], offset: match.index })),
  );
  if (found.length > 1) {
    const flags = found.map((each) => `  --context ${portablePath(root, each.path)}#${each.className}`);
    throw new InstarError('INVALID_MODEL', ['The project has several contexts. Choose one:', ...flags].join('\n'));
  }
  if (found.length === 0 && choice !== undefined) {
    throw new InstarError('INVALID_MODEL', `${choice} has no ${className ?? 'class'} that extends DbContext.`);
  }
  return found[0] && describe(found[0], sources);
}

function sourcesUnder(folder: string, depth: number): string[] {
  const entries = readdirSync(folder, { withFileTypes: true });
  const sources = new Set(sourceNames(entries.map(({ name }) => name)));
  return entries.flatMap((entry) => {
    const path = join(folder, entry.name);
    if (entry.isDirectory()) {
      const isOwnPackage = existsSync(join(path, 'package.json'));
      return depth === 0 || isOwnPackage || SKIPPED_FOLDERS.test(entry.name) ? [] : sourcesUnder(path, depth - 1);
    }
    return entry.isFile() && sources.has(entry.name) ? [path] : [];
  });
}

function describe(
  { path, className, offset }: { path: string; className: string; offset: number },
  sources: readonly string[],
): FoundContext {
  const text = readText(path)!;
  const name = className.replaceAll('$', '\\$');
  const body = text.slice(offset).split(/\n\}/)[0];
  const parameters = /\bconstructor\s*\(([^)]*)/.exec(body)?.[1];
  const opened = sources.flatMap((source) =>
    [
      ...readText(source)!.matchAll(
        new RegExp(`new ${name}\\(\\s*(?:[\\w.[\\]]+\\s*(?:\\?\\?|\\|\\|)\\s*)?['"]([^'"\\\\\\n]+)['"]`, 'g'),
      ),
    ].map((match) => match[1]),
  );
  const files = new Set(opened.filter((location) => location !== ':memory:'));
  const imported = /['"](\.\.?\/(?:[^'"\n]*\/)?migrations)(?:\/index(?:\.\w+)?)?['"]/.exec(text)?.[1];
  return {
    path,
    className,
    exportedAs: exportOf(text, name, path),
    takesLocation: parameters?.trim() !== '',
    location:
      /^[^,=]*=\s*['"]([^'"\\\n]+)['"]/.exec(parameters ?? '')?.[1] ?? (files.size === 1 ? [...files][0] : undefined),
    importedFolder: imported && resolve(dirname(path), imported),
  };
}

function exportOf(text: string, name: string, path: string): FoundContext['exportedAs'] {
  const says = (pattern: string): boolean => new RegExp(`${pattern}${name}(?![\\w$])`).test(text);
  if (says('export\\s+class\\s+') || says('(?:export|exports\\s*=)\\s*\\{[^}]*\\b') || says('exports\\.'))
    return 'named';
  if (says('export\\s+default\\s+(?:class\\s+)?')) return 'default';
  if (says('module\\.exports\\s*=\\s*(?:class\\s+)?')) return 'whole';
  throw new InstarError(
    'INVALID_MODEL',
    `The context in ${path} is not exported. Export it, so that the config can import it.`,
  );
}
