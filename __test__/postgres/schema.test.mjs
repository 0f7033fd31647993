import test from 'ava';
import { simulate } from '../../dist/schema/simulate.js';
import { operationSql, SCRIPT_END, SCRIPT_START } from '../../dist/providers/postgres/script.js';
import { adminClient, newPostgresLocation } from '../support/postgres.mjs';
import { apply, col, connect, create, failure, id, rowsOf, shapeOf, tableOf, upgrade } from './support.mjs';

const LONG_NAME = `IX_${'é'.repeat(40)}`;
const reference = (name, column, principalTable, onDelete = 'restrict') => {
  return { name, columns: [column], principalTable, principalColumns: ['id'], onDelete };
};

const parents = tableOf(
  'Par"ents',
  [
    id,
    col('Tiny', 'byte', { defaultValue: '7' }),
    col('ratio', 'single', { nullable: true }),
    col('rowVersion', 'version'),
    col("it's", 'string', { maxLength: 20, defaultValue: "a\\b'$$" }),
    col('bytes', 'binary', { maxLength: 4, defaultValue: '00ff' }),
    col('whole', 'decimal', { precision: 5 }),
    col('money', 'decimal', { precision: 12, scale: 2, defaultValue: '1.50' }),
    col('at', 'dateTime', { defaultValue: '2026-01-02T03:04:05.678Z' }),
    col('extra', 'json', { defaultValue: '{"b":1,"a":2}' }),
  ],
  { indexes: [{ name: 'ByName', columns: ["it's", 'Tiny'], unique: true }] },
);
const children = tableOf('Children', [id, col('parentId', 'int', { nullable: true })], {
  indexes: ['ByName', `${LONG_NAME}1`, `${LONG_NAME}2`].map((name) => ({ name, columns: ['parentId'], unique: false })),
  foreignKeys: [reference(`FK_${'x'.repeat(80)}`, 'parentId', 'Par"ents', 'setNull')],
});

const history = [
  { kind: 'createTable', table: parents },
  { kind: 'createTable', table: children },
  { kind: 'renameTable', table: 'par"ENTS', to: 'Parents' },
  {
    kind: 'createTable',
    table: tableOf('Par"ents', [id], { indexes: [{ name: 'ByName', columns: ['id'], unique: false }] }),
  },
  { kind: 'renameColumn', table: 'Parents', column: 'TINY', to: 'small' },
  { kind: 'alterColumn', table: 'Parents', column: col('small', 'short') },
  { kind: 'alterColumn', table: 'Parents', column: col("it's", 'string', { maxLength: 30, nullable: true }) },
  { kind: 'alterColumn', table: 'Parents', column: col('whole', 'string', { defaultValue: 'none' }) },
  { kind: 'addColumn', table: 'Parents', column: col('rank', 'byte'), fill: '3' },
  { kind: 'renameIndex', table: 'Children', name: `${LONG_NAME}1`, to: 'Short' },
  { kind: 'dropIndex', table: 'Parents', name: 'byname' },
  { kind: 'alterColumn', table: 'Parents', column: col('id', 'string') },
  { kind: 'renameTable', table: 'Children', to: 'Kids' },
  { kind: 'alterColumn', table: 'Kids', column: col('parentId', 'string', { nullable: true }) },
  { kind: 'dropPrimaryKey', table: 'Kids' },
  { kind: 'addPrimaryKey', table: 'Kids', columns: ['id'] },
  { kind: 'dropColumn', table: 'Parents', column: 'bytes' },
];

const byName = (items) => items.toSorted((left, right) => (left.name < right.name ? -1 : 1));
const sorted = (tables) => byName(tables).map((table) => ({ ...table, indexes: byName(table.indexes) }));

test('the schema reads back exactly as each operation left it', async (t) => {
  await upgrade(await connect(t), async (transaction) => {
    let expected = [];
    for (const operation of history) {
      await transaction.apply(operation);
      expected = simulate(expected, operation);
      t.deepEqual(sorted((await transaction.schema()).tables), sorted(expected), operation.kind);
    }
  });
});

test('a script run by another client gives the same schema, and a new stamp', async (t) => {
  const location = await newPostgresLocation();
  const connection = await connect(t, location);
  const before = await connection.schema();
  let tables = [];
  const statements = history.flatMap((operation) => {
    const sql = operationSql(operation, tables);
    tables = simulate(tables, operation);
    return sql;
  });
  await (await adminClient(t, location)).query([...SCRIPT_START, ...statements, ...SCRIPT_END].join(';\n'));

  const after = await connection.schema();
  t.deepEqual(sorted(after.tables), sorted(tables));
  t.not(after.stamp, before.stamp);
});

test('names that PostgreSQL would cut short or keeps for itself are refused', async (t) => {
  const connection = await connect(t);
  const codeOf = async (table) => (await failure(t, apply(connection, { kind: 'createTable', table }))).code;
  t.is(await codeOf(tableOf('é'.repeat(32), [id])), 'LIMIT');
  t.is(await codeOf(tableOf('Boxes', [id, col('c'.repeat(64), 'int')])), 'LIMIT');
  t.is(await codeOf(tableOf('Boxes', [id, col('xmin', 'int')])), 'UNSUPPORTED');
  t.is(await codeOf(tableOf('pg_type', [id])), 'UNSUPPORTED');
  t.is(await codeOf(tableOf('Boxes', [id, col('ID', 'int')])), 'INVALID_MODEL');
  await create(connection, tableOf('t'.repeat(63), [id]));
  t.is((await connection.schema()).tables[0].name, 't'.repeat(63));
});

test('a rule that rows break is refused with all of their keys, and the transaction goes on', async (t) => {
  const connection = await connect(t);
  const rows = Array.from({ length: 30 }, (_, place) => ({ name: place % 2 ? null : 'same  ', other: 99 }));
  await create(connection, tableOf('Pets', [id, col('name', 'string', { nullable: true }), col('other', 'int')]), rows);
  const keys = (first, step) => Array.from({ length: 10 }, (_, place) => first + place * step);

  await upgrade(connection, async (transaction) => {
    const refuses = async (operation, code, column, count, listed) => {
      const found = await failure(t, transaction.apply({ table: 'Pets', ...operation }));
      t.deepEqual(found, { code, table: 'Pets', column, key: listed[0], violations: { count, keys: listed } });
    };
    const alter = (type, options) => ({ kind: 'alterColumn', column: col('name', type, options) });
    await refuses(alter('string'), 'NOT_NULL', 'name', 15, keys(2, 2));
    await refuses(alter('string', { nullable: true, maxLength: 4 }), 'INVALID_VALUE', 'name', 15, keys(1, 2));
    await refuses(alter('int', { nullable: true }), 'INVALID_VALUE', 'name', 15, keys(1, 2));
    await refuses(
      { kind: 'createIndex', index: { name: 'U', columns: ['name'], unique: true } },
      'UNIQUE',
      'name',
      14,
      keys(3, 2),
    );
    await refuses(
      { kind: 'addForeignKey', foreignKey: reference('F', 'other', 'Pets') },
      'FOREIGN_KEY',
      'other',
      30,
      keys(1, 1),
    );
    await transaction.apply({ table: 'Pets', ...alter('string', { defaultValue: 'rex' }) });
  });
  t.deepEqual(
    (await rowsOf(connection, 'Pets', { take: 2 })).map(({ name }) => name),
    ['same  ', 'rex'],
  );
});

test('a foreign key whose ends differ in type cannot be committed, and holds again once they agree', async (t) => {
  const location = await newPostgresLocation();
  const connection = await connect(t, location);
  await create(connection, tableOf('A', [id]), [{}]);
  const child = tableOf('B', [id, col('aId', 'int')], { foreignKeys: [reference('F', 'aId', 'A')] });
  await create(connection, child, [{ aId: 1 }]);
  const toText = (table, name) => ({ kind: 'alterColumn', table, column: col(name, 'string') });

  t.like(await failure(t, apply(connection, toText('A', 'id'))), { code: 'INVALID_MODEL', table: 'B' });
  const halfDone = operationSql(toText('A', 'id'), (await connection.schema()).tables);
  const admin = await adminClient(t, location);
  await t.throwsAsync(admin.query([...SCRIPT_START, ...halfDone, ...SCRIPT_END].join(';')), {
    message: /different types/,
  });
  await admin.query('ROLLBACK');

  await apply(connection, toText('A', 'id'), toText('B', 'aId'));
  const found = await failure(t, connection.deleteWhere({ table: 'A' }));
  t.deepEqual(found, { code: 'FOREIGN_KEY', table: 'B', column: 'aId', key: 1 });
});

test('tables that another tool made are read, and can be changed', async (t) => {
  const location = await newPostgresLocation();
  const admin = await adminClient(t, location);
  await admin.query(`CREATE TABLE notes (id int PRIMARY KEY, title varchar(5) NOT NULL, ip inet);
    CREATE INDEX by_title ON notes (title); INSERT INTO notes VALUES (1, 'a', '127.0.0.1'), (2, 'B', NULL)`);
  const connection = await connect(t, location);
  const columns = [col('id', 'int'), col('title', 'string', { maxLength: 5 }), col('ip', 'string', { nullable: true })];
  const indexes = [{ name: 'by_title', columns: ['title'], unique: false }];
  t.deepEqual((await connection.schema()).tables, [tableOf('notes', columns, { indexes })]);
  const ordered = await rowsOf(connection, 'notes', { orderBy: [{ column: 'title', descending: false }] });
  t.deepEqual(
    ordered.map(({ title }) => title),
    ['B', 'a'],
  );

  await apply(
    connection,
    { kind: 'renameTable', table: 'notes', to: 'Notes' },
    { kind: 'alterColumn', table: 'Notes', column: col('title', 'string', { maxLength: 9 }) },
    { kind: 'dropIndex', table: 'Notes', name: 'by_title' },
  );
  t.is(await connection.bulkInsert(shapeOf(tableOf('Notes', columns)), [{ id: 3, title: 'nine char' }]), 1);
});
