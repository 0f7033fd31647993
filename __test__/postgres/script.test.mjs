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
