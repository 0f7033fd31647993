// A monorepo easily installs the package twice, and a class or a migration may come from either copy.
import { cpSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import test from 'ava';
import { column, DbMigration } from 'instardb';
import { PACKAGE_ROOT } from '../support/cli.mjs';
import { withContext } from '../support/migrations.mjs';
import { tempDir } from '../support/temp.mjs';

function secondCopy(t) {
  const folder = tempDir(t);
  for (const name of ['dist', 'package.json'])
    cpSync(join(PACKAGE_ROOT, name), join(folder, name), { recursive: true });
  return createRequire(import.meta.url)(folder);
}

test("a second copy's helpers and migrations are as good as the first's", async (t) => {
  const other = secondCopy(t);
  class Team {
    id = other.column.id();
    name = other.column.string({ unique: true });
    draft = other.notMapped('');
  }
  class Player {
    id = column.id();
    teamId = other.column.int();
    team = other.belongsTo(() => Team, { foreignKey: 'teamId' });
  }
  await withContext(':memory:', { Teams: Team, Players: Player }, {}, async (db) => {
    await t.throwsAsync(db.Teams.bulkInsert([{ name: 'a' }, { name: 'a' }]), { code: 'UNIQUE' });
    await t.throwsAsync(db.Players.bulkInsert([{ teamId: 9 }]), { code: 'FOREIGN_KEY' });
  });

  class Start extends other.DbMigration {
    migrationOrder = 1;
    up() {
      this.createTable('Teams', (c) => ({ id: c.id(), name: c.string({ unique: true }) }));
      this.sql("INSERT INTO Teams (name) VALUES ('from the history')");
    }
  }
  class Unrelated extends DbMigration {}
  t.false(new Start() instanceof Unrelated);
  await withContext(':memory:', { Teams: Team }, { migrations: [new Start()] }, async (db) => {
    t.is(await db.Teams.count(), 1);
    await t.throwsAsync(db.migrator.update(0), { code: 'IRREVERSIBLE', message: /Give it a down method/ });
  });
});
