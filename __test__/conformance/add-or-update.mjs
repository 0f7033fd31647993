import { belongsTo, column, DbContext } from 'instardb';
import { contextsOn } from './models/open.mjs';

class User {
  userId = column.id();
  name = '';
  hash = '';
  token = column.uuid({ nullable: true });
  bossId = column.int({ nullable: true });
  version = column.version();
  boss = belongsTo(() => User, { foreignKey: 'bossId' });

  set password(text) {
    this.hash = `#${text}`;
  }
}

class UserContext extends DbContext {
  users = this.set(User);
}

export default function (test, newLocation) {
  async function open(t) {
    const newContext = await contextsOn(t, newLocation, UserContext);
    const db = newContext();
    const { boss } = db.users.add({ name: 'ada', boss: { name: 'bob' } });
    await db.saveChanges();
    return { db, boss, newContext, ada: () => db.users.asNoTracking().first({ name: 'ada' }) };
  }

  test('addOrUpdate: a match is given what goes through a setter', async (t) => {
    const { db, ada } = await open(t);
    await db.users.addOrUpdate('name', { name: 'ada', password: 'new' });
    await db.saveChanges();
    t.like(await ada(), { hash: '#new' });
  });

  test('addOrUpdate: a match keeps the parent that it is given again, and loses it to null', async (t) => {
    const { db, boss, ada, newContext } = await open(t);
    await db.users.addOrUpdate('name', Object.assign(new User(), { name: 'ada', boss }));
    t.is(await db.saveChanges(), 0);
    const other = newContext();
    await other.users.addOrUpdate('name', { name: 'ada', boss: null, bossId: boss.userId });
    t.is(await other.saveChanges(), 0);
    await other.users.addOrUpdate('name', { name: 'ada', boss: null });
    await other.saveChanges();
    t.like(await ada(), { bossId: null });
  });

  test('addOrUpdate: a version that is given is checked', async (t) => {
    const { db, ada } = await open(t);
    await db.users.addOrUpdate('name', { name: 'ada', hash: 'first', version: 1 });
    await db.saveChanges();
    await db.users.addOrUpdate('name', { name: 'ada', hash: 'second', version: 1 });
    await t.throwsAsync(db.saveChanges(), { code: 'CONCURRENCY' });
    t.like(await ada(), { hash: 'first' });
  });

  test('addOrUpdate: an unsaved entity matches in any spelling', async (t) => {
    const { db } = await open(t);
    const token = 'ABCDEF00-0000-0000-0000-000000000001';
    for (const name of ['eve', 'sam']) await db.users.addOrUpdate('token', { token, name });
    t.is(await db.saveChanges(), 1);
  });
}
