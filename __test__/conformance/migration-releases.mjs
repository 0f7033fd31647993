import { isDeepStrictEqual } from 'node:util';
import { Migrator } from '../../dist/migrations/migrator.js';
import { modelOf } from '../../dist/model/model.js';
import { connect } from '../../dist/providers/connect.js';
import { freezeHistory } from '../../dist/scaffold/freeze.js';
import { refreshHistory } from '../../dist/scaffold/init.js';
import { detectStyle } from '../../dist/scaffold/source/project-style.js';
import { classesOf, firstRelease, firstRows, randomChange, setsOf } from '../support/evolving-app.mjs';
import { dumpConnection, step } from '../support/migrations.mjs';
import { generator } from '../support/release-history.mjs';
import { tempDir } from '../support/temp.mjs';

const HISTORIES = Number(process.env.INSTARDB_HISTORIES ?? 15);
const FIRST_SEED = Number(process.env.INSTARDB_FIRST_SEED ?? 1);
const STYLE = detectStyle(import.meta.filename);

/** The code of a release. `records` has, for each migration, those of its alterTables in order. */
function codeOf({ app, classes, runs }, records = []) {
  const migrations = runs.map((run, position) =>
    step(position + 1, (schema, transaction) => {
      const own = [...(records[position] ?? [])];
      const alter = (role, table, callback) => schema.alterTable(classes[role], own.shift() ?? table, callback);
      return run({ schema, transaction, alter });
    }),
  );
  return { model: modelOf(setsOf(app, classes)), migrations };
}

/** Each database keeps one connection, as opening costs more than these upgrades do. */
function upgrade(database, { model, migrations }) {
  return new Migrator({ model, options: { migrations }, connection: async () => database, warn() {} }).update();
}

/** What `instardb freeze` finds for the steps that have no record yet. */
async function freeze(folder, release, records) {
  const { model, migrations } = codeOf(release, records);
  const history = migrations.map((migration) => ({
    migration,
    migrationOrder: migration.migrationOrder,
    name: migration.name,
  }));
  const workspace = { folder, style: STYLE, model, history };
  if (history.length === 0) return refreshHistory(workspace);
  for (const { entry, record } of await freezeHistory(workspace, true)) {
    (records[entry.migrationOrder - 1] ??= []).push(JSON.parse(JSON.stringify(record)));
  }
}

/** The order of a table's columns, and the names of its rules, are no part of what a release promises. */
async function contents(database) {
  const { __InstarMigrations: _, ...tables } = await dumpConnection(database);
  const sorted = (items) => items.map((item) => JSON.stringify(item)).sort();
  const unnamed = (rules) => sorted(rules.map((rule) => ({ ...rule, name: undefined })));
  return Object.fromEntries(
    Object.values(tables).map(({ name, columns, primaryKey, indexes, foreignKeys, rows }) => [
      name,
      { columns: sorted(columns), primaryKey, indexes: unnamed(indexes), foreignKeys: unnamed(foreignKeys), rows },
    ]),
  );
}

export default function (test, newLocation) {
  async function original(t, release) {
    const database = await connect(await newLocation(t), {});
    await upgrade(database, codeOf(release));
    await database.sql(firstRows(release.app), []);
    return database;
  }

  /** Ships each release that upgrades a database from the one before. One in five has two migrations. */
  async function ship(t, seed) {
    const [random, folder, app, records] = [generator(-seed), tempDir(t), firstRelease(seed), []];
    const releases = [{ app, classes: classesOf(app), runs: [] }];
    const patient = await original(t, releases[0]);
    await freeze(folder, releases[0], records);
    for (const length = 4 + random(3); releases.length < length;) {
      const next = structuredClone(releases.at(-1).app);
      const runs = Array.from({ length: random(5) === 0 ? 2 : 1 }, () => randomChange(next, random));
      if (!runs.every(Boolean)) continue;
      const release = { app: next, classes: classesOf(next), runs: [...releases.at(-1).runs, ...runs] };
      const failure = await upgrade(patient, codeOf(release)).then(
        () => undefined,
        (error) => error,
      );
      if (failure && (failure.name !== 'InstarError' || failure.cause instanceof TypeError)) throw failure;
      if (failure) continue;
      releases.push(release);
      await freeze(folder, release, records);
    }
    const expected = await contents(patient);
    await patient.close();
    return { releases, records, expected, start: random(2) && random(releases.length - 1) };
  }

  test('random histories that skip releases are exact when frozen, and otherwise never differ in silence', async (t) => {
    const unfrozen = { same: 0, sameButWarned: 0, refused: 0, differentAndWarned: 0 };
    for (let seed = FIRST_SEED; seed < FIRST_SEED + HISTORIES; seed++) {
      const { releases, records, expected, start } = await ship(t, seed);
      const frozen = await original(t, releases[0]);
      const guessed = await original(t, releases[0]);
      for (const each of start > 0 ? [frozen, guessed] : []) await upgrade(each, codeOf(releases[start], records));

      const exact = await upgrade(frozen, codeOf(releases.at(-1), records)).catch((error) => error);
      t.false(exact instanceof Error, `seed ${seed}: ${exact.message}`);
      t.deepEqual(await contents(frozen), expected, `seed ${seed}`);

      const result = await upgrade(guessed, codeOf(releases.at(-1))).catch((error) => error);
      const isWarned = result.warnings?.some((warning) => /^\w+ may differ .*Step\d.*instardb freeze/.test(warning));
      if (result instanceof Error) {
        t.is(result.name, 'InstarError', `seed ${seed}: ${result.stack}`);
        unfrozen.refused++;
      } else if (isDeepStrictEqual(await contents(guessed), expected)) {
        unfrozen[isWarned ? 'sameButWarned' : 'same']++;
      } else {
        t.true(isWarned, `seed ${seed} differs in silence`);
        unfrozen.differentAndWarned++;
      }
      await Promise.all([frozen.close(), guessed.close()]);
    }
    t.log(`${HISTORIES} histories. Unfrozen:`, JSON.stringify(unfrozen));
    t.true(unfrozen.refused > 0 && unfrozen.sameButWarned > 0 && unfrozen.same > 0);
  });
}
