// What a migration gives a row without being asked: a computed initial value, and the next version.
import { randomUUID } from 'node:crypto';
import { column } from 'instardb';
import { entity, filled, range, rowsOf, start, step, withMigrator } from '../support/migrations.mjs';

export default function (test, newLocation) {
  const Plain = entity(() => ({ name: column.string() }));
  const things = async (t, Class, rows) => filled(await newLocation(t), { Things: Class }, { Things: rows });
  const reshaping = (Class, callback) => [step(1, (schema) => schema.alterTable(Class, 'Things', callback))];

  class Ticket extends Plain {
    token = randomUUID();
    link = `/t/${this.token}`;
    guid = column.uuid({ defaultValue: randomUUID(), unique: true });
    kind = 'plain';
  }
  const WAYS = {
    'with no callback': [reshaping(Ticket)],
    'with a callback that names columns': [reshaping(Ticket, (row, to) => void (to.name = row.id > 1 ? to.token : ''))],
    'with a callback that passes its rows on': [reshaping(Ticket, (_, to) => Object.assign(to, { name: to.token }))],
    'in an automatic migration': [[], { automaticMigrations: true }],
  };
  for (const [way, [migrations, options]] of Object.entries(WAYS)) {
    test(`each old row gets its own computed initial value, ${way}`, async (t) => {
      const names = range(3, () => ({ name: '' }));
      const location = await things(t, Plain, names);
      await start(location, { Things: Ticket }, migrations, options);
      const rows = await rowsOf(location, 'Things');
      for (const name of ['token', 'guid']) t.is(new Set(rows.map((row) => row[name])).size, 3);
      t.true(rows.every(({ name, token, kind }) => kind === 'plain' && ['', token].includes(name)));
      t.true(rows.every(({ token, link }) => link === `/t/${token}`));
    });
  }

  test('a callback may replace a computed initial value, and a script refuses one', async (t) => {
    const location = await things(t, Plain, [{ name: 'a' }, { name: 'b' }]);
    const sets = { Things: Ticket };
    const scripted = withMigrator(location, sets, { migrations: reshaping(Ticket) }, (migrator) => migrator.script());
    await t.throwsAsync(scripted, { code: 'UNSUPPORTED', message: /Things\.token/ });
    await start(
      location,
      sets,
      reshaping(Ticket, (row, to) => void (row.id === 1 && (to.token = 'own'))),
    );
    const [first, second] = await rowsOf(location, 'Things');
    t.deepEqual([first.token, second.token.length], ['own', 36]);
  });

  for (const kind of ['named', 'full']) {
    test(`the old row goes by column names, and the new one by its class's properties (${kind})`, async (t) => {
      const Old = entity(() => ({ byte_count: column.long() }));
      const Next = entity(() => ({
        bytes: column.long({ as: 'number', columnName: 'byte_count' }),
        sizeLabel: column.string({ columnName: 'size_label' }),
      }));
      const location = await things(t, Old, [{ byte_count: 7n }]);
      const callback = (row, to) => void (to.sizeLabel = `${typeof row.byte_count} ${(to.bytes += 1)}`);
      await start(location, { Things: Next }, reshaping(Next, kind === 'named' ? callback : callback.bind(null)));
      t.deepEqual(await rowsOf(location, 'Things'), [{ id: 1, byte_count: 8n, size_label: 'bigint 8' }]);
    });

    test(`a row that a callback changes gets the next version, and no other does (${kind})`, async (t) => {
      const Stock = entity(() => ({ count: column.int(), tags: column.json(), version: column.version() }));
      const location = await things(
        t,
        Stock,
        range(6, () => ({ count: 1, tags: [] })),
      );
      const callback = (row, to) => {
        if (row.id === 1) to.count = 2;
        if (row.id === 2) to.tags.push('new');
        if (row.id === 3) [to.count, to.tags] = [row.count, []];
        if (row.id === 4) [to.count, to.version] = [2, 40];
        if (row.id === 5) [to.version, to.count] = [row.version, 2];
      };
      await start(location, { Things: Stock }, reshaping(Stock, kind === 'named' ? callback : callback.bind(null)));
      t.deepEqual(
        (await rowsOf(location, 'Things')).map(({ version }) => version),
        [2, 2, 1, 40, 2, 1],
      );
    });
  }
}
