import test from 'ava';
import { column } from 'instardb';
import { dump, entity, filled, listed, start, step, withMigrator } from '../support/migrations.mjs';
import { adminClient, newPostgresLocation } from '../support/postgres.mjs';

function script(location, options, more) {
  return withMigrator(location, {}, options, (migrator) => migrator.script({ dialect: 'postgres', ...more }));
}

test('a script follows the indexes of a table that it renames', async (t) => {
  const Note = entity(() => ({ code: column.int({ index: true }) }));
  const location = await filled(await newPostgresLocation(), { Notes: Note }, {});
  const rename = step(1, (schema) => {
    schema.renameTable('Notes', 'Memos');
    schema.dropIndex('Memos', ['code']);
  });
  await (await adminClient(t, location)).query(await script(location, { migrations: [rename] }));
  t.deepEqual((await dump(location)).Memos.indexes, []);
});

test('an idempotent script runs a step out of order only where that is allowed', async (t) => {
  const location = await newPostgresLocation();
  const migrations = [1, 2, 3].map((order) =>
    listed(order, (m) => m.createTable(`T${order}`, (c) => ({ id: c.id() }))),
  );
  await start(location, {}, [migrations[0], migrations[2]]);
  const admin = await adminClient(t, location);
  await t.throwsAsync(admin.query(await script(location, { migrations }, { idempotent: true })), { message: /lacks/ });
  await admin.query('ROLLBACK');
  await admin.query(await script(location, { migrations, allowOutOfOrder: true }, { idempotent: true }));
  t.truthy((await dump(location)).T2);
});
