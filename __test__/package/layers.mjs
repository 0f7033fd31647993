// The order of the source's folders. Run alone, this prints each import that breaks it.
import { readdirSync, readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { isMain, ROOT } from '../../scripts/repository.mjs';

/**
 * From the top down: an import stays in its folder or goes to a later line, so no cycle can form. Folders that share a
 * line cannot import each other. A file that is named stands apart from the rest of its folder.
 */
const LAYERS = [
  ['cli/bin.ts'],
  ['cli/program.ts'],
  ['cli/commands'],
  ['cli/sql', 'cli/studio'],
  ['cli/project'],
  ['cli'],
  ['cli/output'],
  ['index.ts'],
  ['config.ts'],
  ['scaffold', 'studio', 'transfer'],
  ['scaffold/source'],
  ['scaffold/plan'],
  ['context'],
  ['context/reading', 'context/saving'],
  ['context/tracking'],
  ['context/mapping'],
  ['migrations'],
  ['migrations/rehearsal', 'migrations/script'],
  ['migrations/run'],
  ['migrations/reshape'],
  ['migrations/workspace'],
  ['migrations/history'],
  ['migrations/authoring'],
  ['query'],
  ['providers/connect.ts'],
  ['providers/embedded', 'providers/postgres'],
  ['providers/postgres/rewrite', 'providers/postgres/write'],
  ['providers/postgres/read'],
  ['providers/postgres/ddl'],
  ['providers/postgres/server'],
  ['providers/postgres/catalog'],
  ['providers/postgres/sql'],
  ['providers/callback', 'providers/native'],
  ['providers'],
  ['sql'],
  ['schema'],
  ['model'],
  ['.'],
];

/** Folders that only these others may import, whatever the order allows. */
const PRIVATE = {
  'providers/embedded': ['providers/connect.ts', 'providers/embedded'],
  'providers/postgres': ['providers/connect.ts', 'providers/postgres'],
  'providers/callback': ['providers'],
  'providers/native': ['providers', 'transfer'],
};

const DEPTHS = new Map(LAYERS.flatMap((parts, depth) => parts.map((part) => [part, depth])));
const IMPORT = /(?:from |import ?\(?|require\()'(\.[^']*)\.js'/g;

const partOf = (file) => (DEPTHS.has(file) ? file : posix.dirname(file));
const isWithin = (file, folder) => file === folder || file.startsWith(`${folder}/`);

/** Each source file's text, by its path in src-ts. */
export function readSources() {
  const root = join(ROOT, 'src-ts');
  const files = readdirSync(root, { recursive: true }).filter((file) => /\.tsx?$/.test(file));
  return new Map(files.map((file) => [file.replaceAll('\\', '/'), readFileSync(join(root, file), 'utf8')]));
}

export function breaches(sources) {
  return [...sources].flatMap(([file, text]) => {
    if (!DEPTHS.has(partOf(file))) return [`${partOf(file)} has no place in LAYERS`];
    const targets = [...text.matchAll(IMPORT)].map(([, path]) => `${posix.join(posix.dirname(file), path)}.ts`);
    return targets.filter((target) => !mayImport(file, target)).map((target) => `${file} imports ${target}`);
  });
}

function mayImport(file, target) {
  const users = Object.entries(PRIVATE).find(([folder]) => isWithin(target, folder))?.[1];
  if (users && !users.some((user) => isWithin(file, user))) return false;
  return partOf(file) === partOf(target) || DEPTHS.get(partOf(file)) < DEPTHS.get(partOf(target));
}

if (isMain(import.meta)) {
  for (const breach of breaches(readSources())) {
    console.error(breach);
    process.exitCode = 1;
  }
}
