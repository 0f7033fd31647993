import { readdirSync } from 'node:fs';

/** Every suite in the conformance folder, the same ones that run on a file. */
export async function declareConformance(test, newLocation) {
  const folder = new URL('../conformance/', import.meta.url);
  const files = readdirSync(folder).filter((file) => file.endsWith('.mjs'));
  const suites = await Promise.all(files.map((file) => import(new URL(file, folder))));
  for (const { default: suite } of suites) suite(test, newLocation);
}
