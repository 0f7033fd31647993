import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import test from 'ava';
import { transformSync } from 'esbuild';
import { DbContext } from 'instardb';
import { format } from 'prettier';
import { readCommittedState } from '../../dist/migrations/history/history.js';
import { addMigration, unscaffoldedChanges } from '../../dist/scaffold/add.js';
import { loadHistory } from '../../dist/scaffold/history.js';
import { detectStyle } from '../../dist/scaffold/source/project-style.js';
import { TestProject } from './project.mjs';
import { Random, randomPair } from './random-models.mjs';

// A process for each pair would take minutes, so this calls what `instardb add` calls. PAIRS=2000 runs more of them.
const PAIRS = Number(process.env.PAIRS ?? 120);
const FORMATS = [
  { singleQuote: true, printWidth: 120 },
  {},
  { semi: false, tabWidth: 4, printWidth: 100, trailingComma: 'es5', arrowParens: 'avoid' },
  { useTabs: true, bracketSpacing: false, trailingComma: 'none', singleQuote: true },
];

/** Put into each callback before the type check, which must refuse both. */
const MISTAKES = '// @ts-expect-error\nrow.missing;\n// @ts-expect-error\ntarget.missing = 1;\n//';

async function load(path) {
  const module = {};
  // An empty callback refuses to run, even with no rows.
  const written = readFileSync(path, 'utf8').replaceAll('target) => {', '$& return row;');
  const { code } = transformSync(written, { loader: 'ts', format: 'cjs' });
  new Function('module', 'require', code)(module, createRequire(import.meta.url));
  return module.exports;
}

/** Columns are compared whatever their order: one that is added comes last. */
function canonical(tables) {
  const sorted = (items) => items.toSorted((a, b) => (a.name < b.name ? -1 : 1));
  return sorted(tables).map(({ name, primaryKey, columns, indexes, foreignKeys }) => {
    return { name, primaryKey, columns: sorted(columns), indexes: sorted(indexes), foreignKeys: sorted(foreignKeys) };
  });
}

const modelOf = (Context) => DbContext.internalsOf(new Context(':memory:')).host.model;

test('for random pairs of models, up reaches the second, down returns to the first, and the source is sound', async (t) => {
  const project = new TestProject(t);
  const kinds = new Set();
  for (let seed = 1; seed <= PAIRS; seed++) {
    const random = new Random(seed);
    const { first, second, rename, survivors } = randomPair(random);
    const prettier = FORMATS[seed % FORMATS.length];
    project.write({ [`${seed}/.prettierrc`]: JSON.stringify(prettier), [`${seed}/tsconfig.json`]: '{}' });
    const folder = project.path(`${seed}/migrations`);
    const style = detectStyle(project.path(`${seed}/context.ts`));
    const workspaceOf = async (Context) => ({
      folder,
      style,
      model: modelOf(Context),
      history: await loadHistory(folder, load),
    });

    await addMigration(await workspaceOf(first), { name: 'First' });
    const rewrite = seed % 3 === 0 ? survivors.filter(() => random.chance(60)) : [];
    const added = await addMigration(await workspaceOf(second), {
      name: 'Second',
      rename,
      rewrite,
      ask: async () => null,
    });
    for (const { kind } of added?.operations ?? []) kinds.add(kind);
    const about = `seed ${seed}\n${added ? readFileSync(added.path, 'utf8') : ''}`;
    const workspace = await workspaceOf(second);
    t.deepEqual(await unscaffoldedChanges(workspace), [], about);

    const db = new second(':memory:', { migrations: workspace.history.map(({ migration }) => migration) });
    const stops = [['First', first], [undefined, second], ['First', first], [0]];
    for (const [target, Context] of stops) {
      await t.notThrowsAsync(db.migrator.update(target), about);
      const { tables } = await readCommittedState(await DbContext.internalsOf(db).host.connection());
      t.deepEqual(canonical(tables), Context ? canonical(modelOf(Context).tables) : [], `at ${target}, ${about}`);
    }
    await db.close();

    for (const file of readdirSync(folder, { recursive: true }).filter((name) => name.includes('.'))) {
      const source = readFileSync(join(folder, file), 'utf8');
      t.is(source, await format(source, { ...prettier, filepath: file }), `seed ${seed}, ${file}`);
      if (source.includes('// row has')) writeFileSync(join(folder, file), source.replaceAll('// row has', MISTAKES));
    }
  }
  t.is(kinds.size, 14, `every kind of operation was scaffolded: ${[...kinds]}`);
  t.deepEqual(await project.typeCheck({ verbatimModuleSyntax: true }), { code: 0, errors: '' });
});
