// What a row callback does is stored, or the upgrade is refused by name.
import { belongsTo, column, hasMany, manyToMany, notMapped } from 'instardb';
import { filled, refused, rowsOf, start, step } from '../support/migrations.mjs';

class Club {
  id = column.id();
}

class Member {
  id = column.id();
  clubId = column.int({ nullable: true });
  mentorId = column.int({ nullable: true });
  prefs = column.json();
  backup = column.json({ nullable: true });
  joined = column.dateTime();
  club = belongsTo(() => Club, { foreignKey: 'clubId' });
  pupils = hasMany(() => Member, { foreignKey: 'mentorId' });
  visited = manyToMany(() => Club);
  scratch = notMapped(0);

  join(club) {
    this.club = club;
  }
}

const sets = { Clubs: Club, Members: Member };
const MEMBER = { id: 1, clubId: 1, mentorId: null, prefs: { tags: ['a'] }, backup: null, joined: new Date(0) };

const REFUSED = [
  ['club', (_, to) => void (to.club = { id: 2 })],
  ['club', (_, to) => void (to.club = null)],
  ['club', (_, to) => to.join({ id: 2 })],
  ['pupils', (_, to) => void (to.pupils = [])],
  ['visited', async (_, to) => void to.visited.push(await Promise.resolve({ id: 2 }))],
  ['prefs', (row) => void row.prefs.tags.push('b')],
  ['prefs', ({ prefs }, to) => void (prefs.done = to.clubId = 2)],
  ['prefs', (row) => void Object.assign(row, {}).prefs.tags.pop()],
  ['joined', async (row) => void row.joined.setTime(await Promise.resolve(9))],
];

const STORED = [
  [{ clubId: 2 }, (_, to) => void Object.assign(to, { club: { id: 2 }, clubId: 2, scratch: 1 })],
  [{ clubId: 2 }, (row, to) => void Object.assign(to, new Member(), row, { clubId: 2 })],
  [{ prefs: { tags: [] } }, ({ prefs }, to) => void (prefs.tags.pop(), (to.prefs = { ...prefs }))],
  [{ backup: ['a', 'b'] }, ({ prefs }, to) => void (prefs.tags.push('b'), (to.backup = prefs.tags))],
  [{ clubId: 2 }, (row, to) => void (to.clubId = row.joined.setTime(2))],
];

export default function (test, newLocation) {
  const members = async (t) => filled(await newLocation(t), sets, { Clubs: [{}, {}], Members: [MEMBER] });
  const upgrade = (location, callback) =>
    start(location, sets, [step(1, (schema) => schema.alterTable(Member, 'Members', callback))]);

  for (const kind of ['as written', 'with its text hidden']) {
    const asKind = (callback) => (kind === 'as written' ? callback : callback.bind(null));

    test(`a callback may neither set a navigation nor edit the old row in place, ${kind}`, async (t) => {
      const location = await members(t);
      for (const [name, callback] of REFUSED) {
        const expected = { code: 'MIGRATION_FAILED', message: new RegExp(name), column: name, key: 1 };
        await refused(t, location, () => upgrade(location, asKind(callback)), expected);
      }
    });

    test(`a navigation or an edit of the old row is fair where the result is assigned, ${kind}`, async (t) => {
      for (const [changes, callback] of STORED) {
        const location = await members(t);
        await upgrade(location, asKind(callback));
        t.deepEqual(await rowsOf(location, 'Members'), [{ ...MEMBER, ...changes }], String(callback));
      }
    });
  }
}
