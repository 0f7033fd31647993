// Values reach a callback, and come back from it, by several routes that depend on their type and size.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import test from 'ava';
import { column } from 'instardb';
import { tempFile } from '../support/temp.mjs';
import { alterRows, createRows, openRows } from './support.mjs';

/** Binding hides a callback's text, so it gets full objects. */
const KINDS = { named: (callback) => callback, full: (callback) => callback.bind(null) };

for (const [kind, asKind] of Object.entries(KINDS)) {
  test(`integers at every boundary of size cross exactly (${kind})`, async (t) => {
    class Before {
      id = column.id();
      number = column.int({ nullable: true });
    }
    class After extends Before {
      copy = column.int({ nullable: true });
      wide = column.double({ nullable: true });
    }
    const edges = [7, 15, 23, 29, 30].flatMap((bits) => [2 ** bits - 1, 2 ** bits, -(2 ** bits), -(2 ** bits) - 1]);
    const numbers = [0, null, 2 ** 31 - 1, -(2 ** 31), ...edges];
    const file = tempFile(t);
    await createRows(
      file,
      Before,
      numbers.map((number) => ({ number })),
    );
    const callback = (row, to) => void (to.copy = to.wide = row.number);
    t.deepEqual(
      await alterRows(t, file, After, asKind(callback)),
      numbers.map((number, index) => ({ id: index + 1, number, copy: number, wide: number })),
    );
  });

  test(`rows from before a column was added or dropped read as the table does (${kind})`, async (t) => {
    class First {
      id = column.id();
      dropped = column.string();
      name = column.string();
    }
    class Second {
      id = column.id();
      name = column.string();
      rank = column.int({ defaultValue: 7 });
      note = column.string({ defaultValue: 'né' });
    }
    class Third extends Second {
      label = column.string();
    }
    const file = tempFile(t);
    await createRows(file, First, [{ dropped: 'x', name: 'old' }]);
    const reshape = (schema) => {
      schema.dropColumn('Rows', 'dropped');
      schema.alterTable(Second, 'Rows');
    };
    const second = await openRows(file, Second, reshape);
    await second.rows.bulkInsert([{ name: 'new', rank: 1, note: 'own' }]);
    await second.close();

    const callback = (row, to) => void (to.label = `${row.name} ${row.rank} ${row.note}`);
    const third = await openRows(file, Third, reshape, (schema) => schema.alterTable(Third, 'Rows', asKind(callback)));
    t.deepEqual(
      (await third.rows.toArray()).map(({ label }) => label),
      ['old 7 né', 'new 1 own'],
    );
    await third.close();
  });

  test(`columns that are first set late, and rows that grow far past their batch, stay in step (${kind})`, async (t) => {
    class Before {
      id = column.id();
      rank = column.int();
    }
    class After extends Before {
      body = column.string({ nullable: true });
      late = column.int({ defaultValue: -1 });
    }
    const file = tempFile(t);
    const count = 150_000;
    await createRows(
      file,
      Before,
      Array.from({ length: count }, () => ({ rank: 3 })),
    );
    const bodyOf = (id) => (id % 200 === 0 ? String(id).repeat(5000) : id % 3 === 0 ? `row ${id}` : null);
    const callback = (row, to) => {
      if (bodyOf(row.id) !== null) to.body = bodyOf(row.id);
      if (row.id > 100_000 && row.id < 100_010) to.late = to.rank = row.id;
    };
    const rows = await alterRows(t, file, After, asKind(callback));
    const isRight = ({ id, rank, body, late }, index) =>
      id === index + 1 &&
      body === bodyOf(id) &&
      (id > 100_000 && id < 100_010 ? late === id && rank === id : late === -1 && rank === 3);
    t.true(rows.length === count && rows.every(isRight));
  });

  test(`large values that follow many quick rows do not pile up in memory (${kind})`, async (t) => {
    class Before {
      id = column.id();
    }
    class After extends Before {
      body = column.binary({ nullable: true });
    }
    const file = tempFile(t);
    await createRows(
      file,
      Before,
      Array.from({ length: 20_000 }, () => ({})),
    );
    const body = new Uint8Array(1024 * 1024);
    // Values are sent between turns of the event loop, so all those of one turn are held at once.
    let [held, mostHeld] = [0, 0];
    const callback = (row, to) => {
      if (row.id <= 19_000 || row.id > 19_012) return;
      to.body = body;
      if (held === 0) setImmediate(() => (held = 0));
      mostHeld = Math.max(mostHeld, ++held);
    };
    const rows = await alterRows(t, file, After, asKind(callback));
    t.is(rows.filter((row) => row.body?.length === body.length).length, 12);
    t.true(mostHeld <= 4, `${mostHeld} MiB were held`);
  });

  test(`any change inside a json value is kept, even to the order of its keys (${kind})`, async (t) => {
    class Row {
      id = column.id();
      data = column.json();
    }
    const changes = [
      () => {},
      (data) => (data.map = { a: 1, b: 2 }),
      (data) => (data.map.c = null),
      (data) => (data.map.a = '1'),
      (data) => (data.list[0] = []),
      (data) => (data.list[1] = {}),
      (data) => data.list.pop(),
    ];
    const rows = changes.map(() => ({ data: { map: { b: 2, a: 1 }, list: [{}, []] } }));
    const file = tempFile(t);
    await createRows(file, Row, rows);
    const altered = await alterRows(
      t,
      file,
      Row,
      asKind((row, to) => void changes[row.id - 1](to.data)),
    );
    rows.forEach(({ data }, index) => changes[index](data));
    t.deepEqual(
      altered.map(({ data }) => JSON.stringify(data)),
      rows.map(({ data }) => JSON.stringify(data)),
    );
  });

  test(`a column may be named as the parts of an object are (${kind})`, async (t) => {
    class Before {
      id = column.id();
      index = column.int();
      batch = column.dateTime();
    }
    class After extends Before {
      open = column.int();
      edits = column.int();
    }
    const file = tempFile(t);
    await createRows(file, Before, [{ index: 5, batch: new Date(1000) }]);
    const callback = (row, to) => {
      to.open = row.index + 1;
      to.edits = to.open + 1;
      to.batch.setTime(row.batch.getTime() + 1);
    };
    const expected = { id: 1, index: 5, batch: new Date(1001), open: 6, edits: 7 };
    t.deepEqual(await alterRows(t, file, After, asKind(callback)), [expected]);
  });
}

test('a callback that reads nothing runs for each row of a table with no key', async (t) => {
  class Row {
    id = column.id();
  }
  class Logged {
    line = column.string();
    position = column.int();
  }
  const file = tempFile(t);
  await createRows(file, Row, []);
  let position = 0;
  const db = await openRows(file, Row, (schema) => {
    schema.sql(`CREATE TABLE Log (line TEXT NOT NULL); INSERT INTO Log VALUES ('b'), ('a')`);
    schema.alterTable(Logged, 'Log', (_, to) => void (to.position = ++position));
  });
  t.deepEqual(await db.sql`SELECT * FROM Log`, [
    { line: 'b', position: 1 },
    { line: 'a', position: 2 },
  ]);
  await db.close();
});

test('a callback runs where making code from strings is forbidden', async (t) => {
  const script = `
    import { column } from ${JSON.stringify(import.meta.resolve('instardb'))};
    import { createRows, openRows } from ${JSON.stringify(import.meta.resolve('./support.mjs'))};
    class Row { id = column.id(); name = column.string(); rank = column.int(); }
    await createRows(process.argv[1], Row, [{ name: 'ada', rank: 1 }]);
    const callback = (row, to) => void (to.rank = row.name.length + to.rank);
    const db = await openRows(process.argv[1], Row, (schema) => schema.alterTable(Row, 'Rows', callback));
    console.log((await db.rows.find(1)).rank);`;
  const flags = ['--disallow-code-generation-from-strings', '--input-type=module'];
  const { stdout } = await promisify(execFile)(process.execPath, [...flags, '-e', script, tempFile(t)]);
  t.is(stdout.trim(), '4');
});
