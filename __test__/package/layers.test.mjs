import test from 'ava';
import { breaches, readSources } from './layers.mjs';

test('imports point down the layers', (t) => {
  t.deepEqual(breaches(readSources()), []);
});

for (const [kind, file, path, target] of [
  ['upward', 'model/planted.ts', '../context/query', 'context/query.ts'],
  ['to the other provider', 'providers/postgres/planted.ts', '../embedded/save', 'providers/embedded/save.ts'],
  ['of a provider from above', 'cli/planted.ts', '../providers/postgres/script', 'providers/postgres/script.ts'],
  ['of the addon from outside transfer', 'cli/planted.ts', '../providers/native/addon', 'providers/native/addon.ts'],
]) {
  test(`a planted import ${kind} is found`, (t) => {
    for (const line of [`import type { A } from '${path}.js';`, `require('${path}.js');`, `import('${path}.js');`]) {
      t.deepEqual(breaches(new Map([[file, line]])), [`${file} imports ${target}`]);
    }
  });
}

test('a new folder must be given a place', (t) => {
  t.deepEqual(breaches(new Map([['planted/file.ts', '']])), ['planted has no place in LAYERS']);
});
