// Bundles studio-web/ into dist/studio/web, with the licence of each library that ends up inside.
import { copyFileSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { isMain, readJson, ROOT } from './repository.mjs';

const SOURCE = join(ROOT, 'studio-web');

/** The first releases that have `light-dark()`. */
const BROWSERS = ['chrome123', 'firefox126', 'safari17.5'];

export function bundleStudio(dist) {
  const outdir = join(dist, 'studio/web');
  rmSync(outdir, { recursive: true, force: true });
  const common = { absWorkingDir: ROOT, outdir, bundle: true, minify: true, metafile: true, legalComments: 'none' };
  const banner = { js: '/*! Includes libraries whose licences are in LICENSES.txt, beside this file. */' };
  const builds = [
    buildSync({
      ...common,
      banner,
      target: BROWSERS,
      entryPoints: [
        { in: join(SOURCE, 'main.tsx'), out: 'main' },
        { in: join(SOURCE, 'main.css'), out: 'main' },
        { in: join(SOURCE, 'migrations/report-page.css'), out: 'report' },
      ],
    }),
    buildSync({
      ...common,
      banner,
      platform: 'node',
      target: 'node20',
      // Otherwise Node's condition picks each library's CommonJS build, which holds every icon.
      mainFields: ['module', 'main'],
      outExtension: { '.js': '.cjs' },
      entryPoints: { report: join(SOURCE, 'migrations/report-page.tsx') },
    }),
  ];
  for (const file of ['index.html', 'icon.svg']) copyFileSync(join(SOURCE, file), join(outdir, file));
  const inputs = builds.flatMap(({ metafile }) => Object.keys(metafile.inputs));
  const folders = new Set(inputs.flatMap((path) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []));
  writeFileSync(join(outdir, 'LICENSES.txt'), [...folders].sort().map(licenceOf).join('\n'));
}

function licenceOf(folder) {
  const { name, version } = readJson(ROOT, folder, 'package.json');
  const file = readdirSync(join(ROOT, folder)).find((each) => /^licen[cs]e/i.test(each));
  if (!file) throw new Error(`${name} has no licence file, so it cannot be bundled.`);
  return `=== ${name} ${version} ===\n\n${readFileSync(join(ROOT, folder, file), 'utf8').trim()}\n`;
}

if (isMain(import.meta)) bundleStudio(join(ROOT, 'dist'));
