import { existsSync } from 'node:fs';
import test from 'ava';
import { column } from 'instardb';
import { connect } from '../../dist/providers/connect.js';
import { blogHistory, blogSets } from '../support/blog-history.mjs';
import { dump, entity, filled, listed, refused, rowsOf, start, step, withMigrator } from '../support/migrations.mjs';
import { tempFile } from '../support/temp.mjs';

function script(location, options, migrations = blogHistory(), sets = blogSets) {
  return withMigrator(location, sets, { migrations }, (migrator) => migrator.script(options));
}

async function apply(location, text) {
  const connection = await connect(location, {});
  try {
    await connection.sql(text, []);
  } finally {
    await connection.close();
  }
}

async function schemaAndHistory(location) {
  const { __InstarMigrations: history, ...tables } = await dump(location);
  return { tables, history: history.rows.map(({ migrationOrder, name }) => [migrationOrder, name]) };
}

test('scripts up and down give the schema and history that update does', async (t) => {
  const [scripted, updated, untouched] = [tempFile(t), tempFile(t), tempFile(t)];
  for (const [from, to] of [
    [0, 'AddBlogUrl'],
    ['AddBlogUrl', undefined],
    [4, 1],
    [1, 0],
    [undefined, undefined],
  ]) {
    await apply(scripted, await script(untouched, { from, to }));
    await withMigrator(updated, blogSets, { migrations: blogHistory() }, (migrator) => migrator.update(to));
    t.deepEqual(await schemaAndHistory(scripted), await schemaAndHistory(updated));
  }
  t.false(existsSync(untouched));
  t.is(await start(scripted, blogSets, blogHistory()), 4);
});

test('a script refuses a database at another version', async (t) => {
  const location = tempFile(t);
  await apply(location, await script(location, { to: 2 }));
  for (const from of [0, 1, 3]) {
    const text = await script(location, { from });
    await refused(t, location, () => apply(location, text), {
      code: 'MIGRATION_ORDER',
      message: new RegExp(`version ${from}`),
    });
  }
});

test('names and bound values stay text', async (t) => {
  const location = tempFile(t);
  const text = "'); DROP TABLE T; -- $1 ?";
  const up = (m) => {
    m.createTable('T', (c) => ({ text: c.string(), size: c.int(), at: c.dateTime() }));
    return m.sql`INSERT INTO T (text, size, at) VALUES (${text}, 1-${-2}, ${new Date(5)}) -- the end`;
  };
  const name = "it's\nDROP TABLE T;";
  await apply(location, await script(location, {}, [listed(1, up, undefined, { name })], {}));
  t.deepEqual(await rowsOf(location, 'T'), [{ text, size: 3, at: new Date(5) }]);
  t.deepEqual((await schemaAndHistory(location)).history, [[1n, name]]);
});

test('JavaScript on rows cannot be scripted, and the error names the migration', async (t) => {
  const bodies = [
    (schema) => schema.alterTable(blogSets.Blogs, 'Blogs', () => {}),
    (_, transaction) => transaction.table('Blogs').insert({ name: 'x' }),
    async (schema) => (await schema.sql('SELECT 1 FROM Blogs')).length > 0 && schema.dropTable('Posts'),
  ];
  for (const body of bodies) {
    const migrations = [...blogHistory(), step(5, body), step(6, (schema) => schema.createIndex('Blogs', 'name'))];
    t.like(await t.throwsAsync(script(tempFile(t), {}, migrations)), { code: 'UNSUPPORTED', migration: 'Step5' });
    t.regex(await script(tempFile(t), { from: 5 }, migrations), /CREATE INDEX/);
  }
});

test('alterTable with no callback is scripted from a database at the starting version', async (t) => {
  const Old = entity(() => ({ title: column.string(), size: column.int({ unique: true }) }));
  const Next = entity(() => ({ label: column.string({ renamedFrom: 'title' }), size: column.long(), done: true }));
  const migrations = [step(1, (schema) => schema.alterTable(Next, 'T'))];
  const [scripted, updated] = [tempFile(t), tempFile(t)];
  for (const location of [scripted, updated]) await filled(location, { T: Old }, { T: [{ title: 'a', size: 2 }] });
  await apply(scripted, await script(scripted, {}, migrations, { T: Next }));
  for (const location of [scripted, updated]) await start(location, { T: Next }, migrations);
  t.deepEqual((await dump(scripted)).T, (await dump(updated)).T);
  await t.throwsAsync(script(updated, {}, migrations, { T: Next }), {
    code: 'UNSUPPORTED',
    message: /tables at version 0/,
  });
});

test('a scripted database knows which rules came from the classes', async (t) => {
  const [Old, Next] = [true, false].map((unique) => entity(() => ({ code: column.int({ unique }) })));
  const create = (m) => m.createTable('T', (c) => ({ id: c.id(), code: c.int() })).index('code', { unique: true });
  for (const migrations of [[], [listed(1, create)]]) {
    const location = tempFile(t);
    await apply(location, await script(location, {}, migrations, { T: Old }));
    await start(location, { T: Next }, migrations, { automaticMigrations: true });
    t.deepEqual((await dump(location)).T.indexes, []);
  }
});

test('a script refuses a database that lacks an earlier step', async (t) => {
  const location = tempFile(t);
  const sql = (text) => (m) => m.sql(text);
  const [first, merged, last] = [
    listed(1, sql('CREATE TABLE T (price INT); INSERT INTO T VALUES (500)')),
    listed(2, sql('UPDATE T SET price = price * 100'), sql('UPDATE T SET price = price / 100')),
    listed(3, sql('SELECT 1'), sql('SELECT 1')),
  ];
  await start(location, {}, [first, last]);
  const text = await script(location, { from: 3, to: 1 }, [first, merged, last], {});
  await refused(t, location, () => apply(location, text), { code: 'MIGRATION_ORDER', message: /lacks/ });
});
