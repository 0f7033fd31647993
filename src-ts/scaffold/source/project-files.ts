import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';

/** Without a byte-order mark, and with the line ends of a CRLF checkout undone. Undefined when there is no such file. */
export function readText(path: string): string | undefined {
  if (!existsSync(path)) return undefined;
  return readFileSync(path, 'utf8')
    .replace(/^\ufeff/, '')
    .replaceAll('\r\n', '\n');
}

/** Replaces the file whole, keeping its line ends. Returns false when it already said the same. */
export function writeText(path: string, text: string): boolean {
  if (readText(path) === text) return false;
  const crlf = existsSync(path) && readFileSync(path).includes('\r\n');
  const draft = `${path}.${process.pid}.tmp`;
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(draft, crlf ? text.replaceAll('\n', '\r\n') : text);
  renameSync(draft, path);
  return true;
}

/** The first of the names that exists in the folder, or else in the nearest folder above it. */
export function findUpwards(folder: string, names: readonly string[]): string | undefined {
  const found = names.map((name) => join(folder, name)).find((path) => existsSync(path));
  return found ?? (dirname(folder) === folder ? undefined : findUpwards(dirname(folder), names));
}

/** A relative path as source and configuration spell it on every system. */
export function portablePath(from: string, to: string): string {
  return relative(from, to).split(sep).join('/');
}

/** The source files among a folder's names, without tests, declarations, or what tsc wrote beside its input. */
export function sourceNames(names: readonly string[]): string[] {
  const sources = names.filter((name) => /^[^.].*(?<!\.(?:d|test|spec))\.[cm]?[jt]s$/.test(name)).sort();
  return sources.filter((name) => !name.endsWith('js') || !sources.includes(name.replace(/js$/, 'ts')));
}

/** Also deletes what tsc wrote beside it, which would otherwise pass for source from then on. */
export function removeSource(path: string): void {
  for (const each of [path, path.replace(/ts$/, 'js')]) rmSync(each, { force: true });
}

export function listFolder(folder: string): string[] {
  return existsSync(folder) ? readdirSync(folder) : [];
}
