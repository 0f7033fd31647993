import test from 'ava';
import Sqlite from 'better-sqlite3';
import { belongsTo, column, DbContext } from 'instardb';
import { tempFile } from '../support/temp.mjs';
import { BUDGETS, setBudget } from '../support/threads.mjs';
import { literal, randomQuery, seededRandom, VALUES } from './random-queries.mjs';

const STEPS = 400;
const COLUMNS = Object.keys(VALUES);

class Shelf {
  shelfId = column.int({ key: true });
}

/** The class as it is once migrations have added these columns. */
function boxClass(onDelete, added) {
  return class {
    boxId = column.int({ key: true });
    shelfId = column.int({ nullable: true });
    code = column.int({ nullable: true, unique: true });
    size = column.short();
    weight = column.double({ nullable: true });
    label = column.string({ nullable: true });
    serial = column.long();
    packedAt = column.dateTime();
    fragile = false;
    shelf = belongsTo(() => Shelf, { foreignKey: 'shelfId', onDelete });
    constructor() {
      for (const name of added) this[name] = column.int({ nullable: true });
    }
  };
}

/** The same history of writes, on instardb and on SQLite. */
class Pair {
  sqlite = new Sqlite(':memory:');
  migrations = [];
  added = [];
  lastBoxId = 0;

  constructor(t, seed, indexed) {
    Object.assign(this, { t, indexed, file: tempFile(t), random: seededRandom(seed) });
    this.onDelete = ['cascade', 'setNull', 'restrict'][seed % 3];
    this.sqlite.exec(`
      CREATE TABLE Shelves (shelfId INTEGER PRIMARY KEY);
      CREATE TABLE Boxes (
        boxId INTEGER PRIMARY KEY, shelfId INTEGER REFERENCES Shelves ON DELETE ${this.onDelete.replace('N', ' N')},
        code INTEGER UNIQUE, size INTEGER, weight REAL, label TEXT, serial INTEGER, packedAt INTEGER, fragile INTEGER)`);
    t.teardown(() => this.db.close());
  }

  async reopen(keepsPlans = false) {
    // The old context keeps the database's statements and plans until the new one has changed the schema under them.
    const old = this.db;
    if (!keepsPlans) await old?.close();
    this.db = new DbContext(this.file, { migrations: [...this.migrations] });
    this.shelves = this.db.set(Shelf, 'Shelves');
    this.boxes = this.db.set(boxClass(this.onDelete, [...this.added]), 'Boxes');
    await this.db.open();
    await old?.close();
  }

  async migrate() {
    const { random, migrations } = this;
    const name = `extra${migrations.length}`;
    this.added.push(name);
    const Box = boxClass(this.onDelete, [...this.added]);
    const indexColumns = [
      ...new Set([COLUMNS[2 + (migrations.length % 6)], ...random.list(1, () => random.pick(COLUMNS))]),
    ];
    const run = (schema) => {
      if (this.indexed) schema.createIndex('Boxes', indexColumns, { name });
      schema.alterTable(Box, 'Boxes', (row, box) => {
        box[name] = row.size * 2;
        if (row.fragile) box.size = 0 - row.size;
      });
    };
    migrations.push({ migrationOrder: migrations.length + 1, run });
    this.sqlite.exec(`ALTER TABLE Boxes ADD ${name} INTEGER`);
    this.sqlite.exec(`UPDATE Boxes SET ${name} = size * 2, size = iif(fragile, -size, size)`);
    await this.reopen(true);
  }

  rows(sql) {
    const exact = (value) => (typeof value === 'bigint' && value < 2n ** 53n ? Number(value) : value);
    const rows = this.sqlite.prepare(sql).safeIntegers().raw().all();
    return rows.map((row) => row.map((value) => literal(exact(value))).join());
  }

  spell(boxes) {
    return boxes.map((box) => ['boxId', ...COLUMNS, ...this.added].map((name) => literal(box[name])).join());
  }

  /** Both succeed with the same count, or both fail for the same reason. */
  async write(sql, work) {
    let expected;
    try {
      expected = this.sqlite.prepare(sql).run().changes;
    } catch (error) {
      expected = /^(.*) constraint failed/.exec(error.message)?.[1].replace(' ', '_') ?? error;
    }
    const actual = await work().catch((error) => {
      this.db.clearTracking();
      return error.code ?? error;
    });
    this.t.is(actual, expected, sql);
  }

  async insert() {
    const { random, boxes, db } = this;
    const newBox = () =>
      Object.fromEntries([['boxId', ++this.lastBoxId], ...COLUMNS.map((name) => [name, VALUES[name](random)])]);
    const rows = [newBox(), ...random.list(4, newBox)];
    const values = rows.map((row) => `(${Object.values(row).map(literal)})`);
    const save = () => boxes.addRange(rows) && db.saveChanges();
    await this.write(
      `INSERT INTO Boxes (boxId, ${COLUMNS}) VALUES ${values}`,
      random.pick([save, () => boxes.bulkInsert(rows)]),
    );
  }

  async change() {
    const { random, boxes, db } = this;
    const { query, sql } = randomQuery(random, boxes);
    const where = `WHERE boxId IN (SELECT boxId FROM (${sql}) LIMIT 4)`;
    const [few, isTracked] = [query.take(4), random.below(2) === 0];
    const tracked = async (act) => {
      const found = await few.toArray();
      found.forEach(act);
      await db.saveChanges();
      return found.length;
    };
    if (random.below(4) === 0) {
      const remove = () => (isTracked ? tracked((box) => boxes.remove(box)) : few.executeDelete());
      return this.write(`DELETE FROM Boxes ${where}`, remove);
    }
    const name = random.pick(COLUMNS);
    const values = { [name]: VALUES[name](random) };
    const update = () => (isTracked ? tracked((box) => Object.assign(box, values)) : few.executeUpdate(values));
    return this.write(`UPDATE Boxes SET ${name} = ${literal(values[name])} ${where}`, update);
  }

  /** Replaces a shelf, with whatever that does to its boxes. */
  async reshelve(shelfId = 1 + this.random.below(8)) {
    const { shelves, db } = this;
    const shelf = await shelves.find(shelfId);
    if (shelf)
      await this.write(
        `DELETE FROM Shelves WHERE shelfId = ${shelfId}`,
        () => shelves.remove(shelf) ?? db.saveChanges(),
      );
    if (await shelves.any({ shelfId })) return;
    await this.write(`INSERT INTO Shelves VALUES (${shelfId})`, () => shelves.add({ shelfId }) && db.saveChanges());
  }

  async transact(depth) {
    const commits = this.random.below(2) === 0;
    const givingUp = new Error('giving up');
    this.sqlite.exec('SAVEPOINT step');
    try {
      await this.db.transaction(async () => {
        for (let step = 0; step < 4; step++) await this.step(depth + 1);
        if (!commits) throw givingUp;
      });
    } catch (error) {
      if (error !== givingUp) throw error;
      this.sqlite.exec('ROLLBACK TO step');
    }
    this.sqlite.exec('RELEASE step');
    this.t.is(await this.db.saveChanges(), 0);
  }

  async compare() {
    const { random, t } = this;
    const { query, sql } = randomQuery(random, random.pick([this.boxes, this.boxes.asNoTracking()]));
    t.deepEqual(this.spell(await query.toArray()), this.rows(sql), sql);
    const name = random.pick(COLUMNS);
    const totals = [query.count(), query.min(name), query.max(name), query.sum('serial'), query.avg('weight')];
    const totalsSql = `SELECT count(*), min(${name}), max(${name}), sum(serial), avg(weight) FROM (${sql})`;
    t.deepEqual([(await Promise.all(totals)).map(literal).join()], this.rows(totalsSql), totalsSql);
  }

  async step(depth) {
    setBudget(undefined, this.random.pick(Object.values(BUDGETS)));
    const choice = this.random.below(depth < 2 ? 40 : 37);
    if (choice < 9) await this.insert();
    else if (choice < 19) await this.change();
    else if (choice < 20) await this.reshelve();
    else if (choice < 37) await this.compare();
    else await this.transact(depth);
  }
}

for (const indexed of [false, true]) {
  for (let seed = 1; seed <= Number(process.env.INSTARDB_TEST_SEEDS ?? 3); seed++) {
    test.serial(
      `random writes and queries agree with SQLite: seed ${seed}, ${indexed ? 'with' : 'no'} indexes`,
      async (t) => {
        const pair = new Pair(t, seed, indexed);
        await pair.reopen();
        for (let shelfId = 1; shelfId < 8; shelfId++) await pair.reshelve(shelfId);
        for (let step = 1; step <= STEPS; step++) {
          await pair.step(0);
          if (step % 50 === 25) await pair.migrate();
          else if (step % 50 === 0) await pair.reopen();
        }
        const rows = pair.rows('SELECT * FROM Boxes');
        t.true(rows.length > 20);
        t.deepEqual(pair.spell(await pair.boxes.toArray()), rows);
        t.deepEqual(await pair.db.check(), { ok: true, problems: [] });
      },
    );
  }
}
