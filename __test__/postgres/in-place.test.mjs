// A callback migration on tables that another tool made changes the values that it sets, and nothing else.
import test from 'ava';
import { column } from 'instardb';
import { entity, start, step } from '../support/migrations.mjs';
import { administered, changedLines, definitions } from './support.mjs';

const Pet = entity(() => ({ name: column.string() }));
const PETS =
  "CREATE TABLE pets (id serial PRIMARY KEY, name text NOT NULL); INSERT INTO pets (name) VALUES ('a'), ('b')";

function migrate(location, entityClass, callback) {
  return start(location, { pets: entityClass }, [step(1, (s) => s.alterTable(entityClass, 'pets', callback))]);
}

const shout = (row, pet) => void (pet.name = row.name.toUpperCase());

test('only the rows and the columns that change are written', async (t) => {
  const { location, admin, rows } = await administered(
    t,
    `CREATE TABLE pets (id serial PRIMARY KEY, name varchar(9) NOT NULL, seen timestamp(6), tags text[], size jsonb,
      loud text GENERATED ALWAYS AS (name || '!') STORED);
    INSERT INTO pets (name, seen, tags, size)
      SELECT name, '2025-01-02 03:04:05.678912', '{x,y}', '{"cm": 12345678901234567890}' FROM unnest('{a,B}'::text[]) name;
    CREATE VIEW all_pets AS SELECT * FROM pets`,
  );
  const Rich = entity(() => ({
    name: column.string({ maxLength: 9 }),
    seen: column.dateTime({ nullable: true }),
    tags: column.json({ nullable: true }),
    size: column.json({ nullable: true }),
    loud: column.string({ nullable: true }),
  }));
  const [before, [, untouched]] = [await definitions(admin), await rows('SELECT xmin FROM pets ORDER BY id')];
  await migrate(location, Rich, (row, pet) => Object.assign(pet, row, { name: row.name.toUpperCase() }));

  t.deepEqual(await rows("SELECT loud, to_char(seen, 'US'), tags::text, size::text FROM pets ORDER BY id"), [
    ['A!', '678912', '{x,y}', '{"cm": 12345678901234567890}'],
    ['B!', '678912', '{x,y}', '{"cm": 12345678901234567890}'],
  ]);
  t.deepEqual(await rows('SELECT xmin FROM pets WHERE id = 2'), [untouched]);
  t.deepEqual(await definitions(admin), before);
});

test("a child's rows get the callback and keep their own columns, though their keys repeat", async (t) => {
  const { location, rows } = await administered(
    t,
    `${PETS}; CREATE TABLE dogs (breed text) INHERITS (pets); INSERT INTO dogs VALUES (1, '7', 'pug');
    UPDATE ONLY pets SET name = id`,
  );
  await migrate(
    location,
    entity(() => ({ name: column.int() })),
    (row, pet) => void (pet.name = row.name * 10),
  );
  t.deepEqual(await rows('SELECT name FROM ONLY pets ORDER BY id'), [[10], [20]]);
  t.deepEqual(await rows('SELECT * FROM dogs'), [[1, 70, 'pug']]);
});

test('no trigger or rule fires, in a partition either, and each stays as it was', async (t) => {
  const { location, admin, rows } = await administered(
    t,
    `CREATE TABLE pets (id serial PRIMARY KEY, name text NOT NULL) PARTITION BY RANGE (id);
    CREATE TABLE low PARTITION OF pets FOR VALUES FROM (0) TO (10); CREATE TABLE high PARTITION OF pets DEFAULT;
    INSERT INTO pets (name) VALUES ('a'), ('b'); CREATE TABLE log (line text);
    CREATE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE ''fired''; END';
    CREATE TRIGGER everywhere BEFORE UPDATE ON pets FOR EACH ROW EXECUTE FUNCTION fail();
    CREATE TRIGGER arriving AFTER INSERT ON high FOR EACH ROW EXECUTE FUNCTION fail();
    ALTER TABLE high ENABLE ALWAYS TRIGGER arriving; ALTER TABLE low DISABLE TRIGGER everywhere;
    CREATE RULE logged AS ON UPDATE TO pets DO INSTEAD INSERT INTO log VALUES (NEW.name)`,
  );
  const before = await definitions(admin);
  await migrate(location, Pet, (row, pet) => void (pet.id = row.id * 5));
  t.deepEqual(await rows('SELECT tableoid::regclass::text, id FROM pets ORDER BY id'), [
    ['low', 5],
    ['high', 10],
  ]);
  t.deepEqual(await rows('SELECT * FROM log'), []);
  t.deepEqual(await definitions(admin), before);
});

const VISITS = `CREATE TABLE visits (pet int DEFAULT 1 CONSTRAINT by_pet REFERENCES pets MATCH FULL
    ON UPDATE CASCADE ON DELETE SET DEFAULT DEFERRABLE INITIALLY DEFERRED);
  INSERT INTO visits VALUES (1); SET CONSTRAINTS ALL IMMEDIATE; COMMENT ON CONSTRAINT by_pet ON visits IS 'audited'`;

test('rows can trade keys and unique values, with no cascade, and every rule comes back as it was', async (t) => {
  const { location, admin, rows } = await administered(
    t,
    `${PETS}; ${VISITS}; CREATE UNIQUE INDEX by_name ON pets (name) WITH (fillfactor = 70);
    CREATE UNIQUE INDEX by_case ON pets (upper(name)); COMMENT ON INDEX pets_pkey IS 'the key';
    ALTER TABLE pets REPLICA IDENTITY USING INDEX by_name, CLUSTER ON pets_pkey`,
  );
  const before = await definitions(admin);
  await migrate(location, Pet, (row, pet) => Object.assign(pet, { id: 3 - row.id, name: row.id === 1 ? 'b' : 'A' }));
  t.deepEqual(await rows('SELECT pet, name FROM visits JOIN pets ON id = pet'), [[1, 'A']]);
  t.deepEqual(await definitions(admin), before);
});

test('a change of key that would strand rows in another schema is refused', async (t) => {
  const { location, admin, rows } = await administered(t, PETS);
  const other = `${new URL(location).searchParams.get('schema')}_other`;
  await admin.query(`CREATE SCHEMA ${other};
    CREATE TABLE ${other}.visits (pet int REFERENCES pets ON UPDATE SET NULL); INSERT INTO ${other}.visits VALUES (1)`);
  const moving = migrate(location, Pet, (row, pet) => void (pet.id = row.id + 10));
  await t.throwsAsync(moving, { code: 'FOREIGN_KEY' });
  t.deepEqual(await rows(`SELECT pet FROM ${other}.visits`), [[1]]);
});

test("widening a serial key widens its sequence, and keeps another table's key as it was written", async (t) => {
  const { location, admin, rows } = await administered(t, `${PETS}; ${VISITS}`);
  const before = await definitions(admin);
  class Wide {
    id = column.long({ key: true, identity: true });
    name = column.string();
  }
  await migrate(location, Wide, shout);
  t.deepEqual(changedLines(before, await definitions(admin)), [
    "- pets: id integer NOT NULL nextval('pets_id_seq'::regclass)",
    "+ pets: id bigint NOT NULL nextval('pets_id_seq'::regclass)",
  ]);
  t.deepEqual(await rows("SELECT setval('pets_id_seq', 5e9::bigint)"), [['5000000000']]);
});

test('a value that the server refuses is reported by its row', async (t) => {
  const { location } = await administered(t, `${PETS}; ALTER TABLE pets ADD home inet`);
  const Homed = entity(() => ({ name: column.string(), home: column.string({ nullable: true }) }));
  const moving = migrate(location, Homed, (row, pet) => void (pet.home = row.id === 2 ? 'far away' : '10.0.0.1'));
  t.like(await t.throwsAsync(moving), { code: 'INVALID_VALUE', table: 'pets', key: 2 });
});

test('what a subscriber could not follow is refused before the callback runs', async (t) => {
  const { location, admin } = await administered(t, PETS);
  const publication = new URL(location).searchParams.get('schema');
  await admin.query(`CREATE PUBLICATION ${publication} FOR TABLE pets`);
  const never = () => t.fail();
  const Numbered = entity(() => ({ name: column.int() }));
  await t.throwsAsync(migrate(location, Numbered, never), { code: 'UNSUPPORTED', message: /published.*new column/ });
  const trading = migrate(location, Pet, (row, pet) => void (pet.id = 3 - row.id));
  await t.throwsAsync(trading, { code: 'UNIQUE', message: /published/ });
  await admin.query('ALTER TABLE pets REPLICA IDENTITY NOTHING');
  await t.throwsAsync(migrate(location, Pet, never), { code: 'UNSUPPORTED', message: /REPLICA IDENTITY FULL/ });
  await admin.query('ALTER TABLE pets REPLICA IDENTITY FULL');
  t.is(await migrate(location, Pet, shout), 1);
});
