// Writes the main package's tarball to release/, and one for each binary that has been built.
// With --for-registry the main package depends on every platform's, which is right only once those are published.
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { bundleStudio } from './bundle-studio.mjs';
import { isMain, npm, readJson, ROOT } from './repository.mjs';

export const PLATFORMS = readdirSync(join(ROOT, 'npm'));

/** The manifest that users get: without what serves only a checkout, such as the script that builds from source. */
export function mainManifest({ forRegistry = false } = {}) {
  const manifest = readJson(ROOT, 'package.json');
  for (const field of ['private', 'scripts', 'devDependencies', 'ava', 'napi']) delete manifest[field];
  manifest.files = manifest.files.filter((pattern) => !pattern.endsWith('.node'));
  if (forRegistry) {
    manifest.optionalDependencies = Object.fromEntries(PLATFORMS.map((name) => [`instardb-${name}`, manifest.version]));
  }
  return manifest;
}

export function pack(destination, options) {
  const staging = mkdtempSync(join(tmpdir(), 'instardb-pack-'));
  try {
    const built = PLATFORMS.filter((platform) => existsSync(join(ROOT, binaryName(platform))));
    const folders = [
      stageMain(join(staging, 'main'), options),
      ...built.map((platform) => stagePlatform(join(staging, platform), platform)),
    ];
    mkdirSync(destination, { recursive: true });
    npm(['pack', ...folders, '--pack-destination', destination, '--loglevel=warn'], {
      stdio: ['ignore', 'ignore', 'inherit'],
    });
  } finally {
    rmSync(staging, { recursive: true });
  }
}

const binaryName = (platform) => `instardb.${platform}.node`;

function stage(folder, manifest, files) {
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, 'package.json'), `${JSON.stringify({ ...manifest, ...repository() }, null, 2)}\n`);
  for (const file of ['LICENSE', ...files]) cpSync(join(ROOT, file), join(folder, file), { recursive: true });
}

/** npm's provenance wants a package to name the repository whose workflow publishes it. */
function repository() {
  const { GITHUB_SERVER_URL: server, GITHUB_REPOSITORY: name } = process.env;
  return server && name ? { repository: { type: 'git', url: `git+${server}/${name}.git` } } : {};
}

function stageMain(folder, options) {
  stage(folder, mainManifest(options), ['README.md', 'docs']);
  // Compiled afresh, since dist keeps the output of source files that have gone.
  const tsc = join(ROOT, 'node_modules/typescript/bin/tsc');
  execFileSync(process.execPath, [tsc, '--outDir', join(folder, 'dist')], { cwd: ROOT, stdio: 'inherit' });
  bundleStudio(join(folder, 'dist'));
  return folder;
}

function stagePlatform(folder, platform) {
  cpSync(join(ROOT, 'npm', platform), folder, { recursive: true });
  stage(folder, readJson(folder, 'package.json'), [binaryName(platform)]);
  // Only the copy, so that a profiler still finds names in the checkout's. Windows keeps symbols in a file of their own.
  if (!platform.startsWith('win32')) {
    execFileSync('strip', [platform.startsWith('darwin') ? '-x' : '--strip-all', join(folder, binaryName(platform))]);
  }
  return folder;
}

if (isMain(import.meta)) {
  const { values } = parseArgs({ options: { 'for-registry': { type: 'boolean' } } });
  const release = join(ROOT, 'release');
  // So that release/*.tgz never names two versions.
  rmSync(release, { recursive: true, force: true });
  pack(release, { forRegistry: values['for-registry'] });
  for (const file of readdirSync(release)) console.log(`release/${file}`);
}
