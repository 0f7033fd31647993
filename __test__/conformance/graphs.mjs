import { belongsTo, column, DbContext, hasMany, manyToMany } from 'instardb';
import { contextsOn, valuesOf } from './models/open.mjs';

class Folder {
  folderId = column.id();
  name = '';
  parentId = column.int({ nullable: true });
  version = column.version();
  parent = belongsTo(() => Folder, { foreignKey: 'parentId', cascadeDelete: true });
  children = hasMany(() => Folder, { foreignKey: 'parentId' });
}

class Team {
  teamId = column.id();
  code = column.uuid({ unique: true, nullable: true });
  captainId = column.int();
  captain = belongsTo(() => Player, { foreignKey: 'captainId', cascadeDelete: true });
  players = hasMany(() => Player, { foreignKey: 'teamCode', principalKey: 'code', cascadeDelete: true });
}

class Player {
  playerId = column.id();
  teamCode = column.uuid({ nullable: true });
  mentorId = column.int({ nullable: true });
  mentor = belongsTo(() => Player, { foreignKey: 'mentorId' });
  follows = manyToMany(() => Player, { through: 'Follows', foreignKey: 'fanId', otherKey: 'idolId' });
  fans = manyToMany(() => Player, { through: 'Follows', foreignKey: 'idolId', otherKey: 'fanId' });
}

class GraphContext extends DbContext {
  folders = this.set(Folder);
  teams = this.set(Team);
  players = this.set(Player);
}

const CODE = 'ABCDEF00-0000-0000-0000-000000000001';

export default function (test, newLocation) {
  test('graphs: a chain deeper than the stack is saved from its far end', async (t) => {
    const db = (await contextsOn(t, newLocation, GraphContext))();
    let values = { name: 'root' };
    for (let depth = 1; depth < 6000; depth++) values = { name: `d${depth}`, parent: values };
    const leaf = db.folders.add(values);
    t.is(await db.saveChanges(), 6000);
    t.like(leaf, { folderId: 6000, parentId: 5999, version: 1 });
  });

  test('graphs: new rows may refer to themselves and to each other', async (t) => {
    const db = (await contextsOn(t, newLocation, GraphContext))();
    const [loop, a, b, tail] = db.folders.addRange([{}, {}, {}, {}]);
    [loop.parent, a.parent, b.parent, tail.parent] = [loop, b, a, b];
    t.is(await db.saveChanges(), 4);
    for (const folder of [loop, a, b, tail]) {
      const { parentId, version } = await db.folders.asNoTracking().find(folder.folderId);
      t.deepEqual([parentId, folder.parentId, version], [folder.parent.folderId, parentId, folder.version]);
    }
    db.folders.removeRange([tail, loop, a, b]);
    await db.saveChanges();
    t.is(await db.folders.count(), 0);
  });

  test('graphs: two tables may require each other, by a key that is not primary', async (t) => {
    const newContext = await contextsOn(t, newLocation, GraphContext);
    const db = newContext();
    const captain = {};
    const team = db.teams.add({ code: CODE, captain, players: [captain, { mentor: captain }] });
    t.is(await db.saveChanges(), 3);
    const loaded = await newContext().teams.include('captain').include('players.mentor').first();
    t.is(loaded.players[0], loaded.captain);
    t.is(loaded.players[1].mentor, loaded.captain);
    t.is(team.captain.teamCode, CODE.toLowerCase());

    db.teams.remove(team);
    db.players.removeRange(team.players);
    await db.saveChanges();
    t.deepEqual([await db.teams.count(), await db.players.count()], [0, 0]);
  });

  test('graphs: a folder and its descendant are removed together, whatever lies unloaded between', async (t) => {
    const newContext = await contextsOn(t, newLocation, GraphContext);
    const rows = [1, 2, 3, 4, 5].map((folderId) => ({ folderId, parentId: folderId % 4 === 1 ? null : folderId - 1 }));
    await newContext().folders.bulkInsert(rows);
    const db = newContext();
    for (const key of [1, 3, 4]) db.folders.remove(await db.folders.find(key));
    t.is(await db.saveChanges(), 3);
    t.deepEqual(await valuesOf(db.folders, 'folderId'), [5]);
  });

  test('graphs: a frozen entity fails no save of others, and a read that would change it says why', async (t) => {
    const newContext = await contextsOn(t, newLocation, GraphContext);
    const db = newContext();
    const root = db.folders.add({});
    await db.saveChanges();
    Object.freeze(Object.freeze(root).children);
    db.folders.add({ parentId: root.folderId });
    t.is(await db.saveChanges(), 1);

    const frozen = { code: 'INVALID_VALUE', message: /frozen/ };
    await t.throwsAsync(db.folders.include('children').toArray(), frozen);
    await newContext().folders.executeUpdate({ name: 'renamed' });
    await t.throwsAsync(db.folders.find(root.folderId), frozen);
    t.is(await db.saveChanges(), 0);
    t.deepEqual(await valuesOf(db.folders, 'parentId'), [null, root.folderId]);
  });

  test('graphs: a many-to-many on one table has a direction', async (t) => {
    const newContext = await contextsOn(t, newLocation, GraphContext);
    const db = newContext();
    const [fan, idol] = db.players.addRange([{}, {}]);
    fan.follows.push(idol);
    await db.saveChanges();
    t.deepEqual([idol.fans[0] === fan, idol.follows.length, fan.fans.length], [true, 0, 0]);
    const players = await newContext().players.include('follows').include('fans').toArray();
    const ids = (list) => list.map((player) => player.playerId);
    t.deepEqual(players.map(({ follows, fans }) => [ids(follows), ids(fans)]).flat(), [[2], [], [], [1]]);
  });

  test('graphs: a collection that two entities share is not changed for both', async (t) => {
    const newContext = await contextsOn(t, newLocation, GraphContext);
    const db = newContext();
    const [from, to] = db.folders.addRange([{ children: [{ name: 'child' }] }, {}]);
    await db.saveChanges();
    const share = () => (to.children = from.children);
    const stored = () => valuesOf(db.folders.where({ name: 'child' }), 'parentId');

    await t.throwsAsync(db.transaction(() => (share(), Promise.reject(new Error('giving up')))));
    share();
    await db.folders.reload(to);
    t.deepEqual([await db.saveChanges(), await stored()], [0, [from.folderId]]);
    share();
    t.deepEqual([await db.saveChanges(), await db.saveChanges(), await stored()], [1, 0, [to.folderId]]);

    const [first, second, idol] = db.players.addRange([{}, {}, {}]);
    first.follows = second.follows = [];
    await db.saveChanges();
    idol.fans.push(first);
    t.deepEqual([await db.saveChanges(), await db.saveChanges(), second.follows], [1, 0, []]);
  });

  test('graphs: a parent whose principal key is null cannot be given children', async (t) => {
    const db = (await contextsOn(t, newLocation, GraphContext))();
    db.teams.add({ captain: {}, players: [{}] });
    await t.throwsAsync(db.saveChanges(), { code: 'FOREIGN_KEY', message: /teamCode/ });
  });

  test('graphs: an include on an old snapshot does not move a child back', async (t) => {
    const db = (await contextsOn(t, newLocation, GraphContext))();
    await db.folders.bulkInsert(Array.from({ length: 5000 }, () => ({})));
    const [from, to] = db.folders.addRange([{ children: [{}] }, {}]);
    await db.saveChanges();
    const [child] = from.children;
    for await (const { folderId } of db.folders.include('parent').include('children')) {
      if (folderId !== 1) continue;
      child.parent = to;
      await db.saveChanges();
    }
    t.deepEqual([child.parent === to, from.children.length, to.children.length], [true, 0, 1]);
  });

  test('graphs: an include on an old snapshot does not bring back a link', async (t) => {
    const db = (await contextsOn(t, newLocation, GraphContext))();
    await db.players.bulkInsert(Array.from({ length: 5000 }, () => ({})));
    const [fan, next] = db.players.addRange([{ follows: [{}] }, {}]);
    await db.saveChanges();
    const [idol] = fan.follows;
    for await (const { playerId } of db.players.include('follows').include('fans')) {
      if (playerId !== 1) continue;
      fan.follows = [next];
      await db.saveChanges();
    }
    t.deepEqual([fan.follows.map((player) => player === next), idol.fans.length, next.fans.length], [[true], 0, 1]);
  });

  test('graphs: a ring of rows that cascade to each other is removed together', async (t) => {
    const db = (await contextsOn(t, newLocation, GraphContext))();
    await db.folders.bulkInsert([1, 2, 3, 4].map((folderId) => ({ folderId, parentId: (folderId % 4) + 1 })));
    db.folders.removeRange(await db.folders.toArray());
    t.deepEqual([await db.saveChanges(), await db.folders.count()], [4, 0]);
  });
}
