// A script must do exactly what its migration does.
import test from 'ava';
import { connect } from '../../dist/providers/connect.js';
import { operationSql } from '../../dist/sql/operation-sql.js';

const ODD = "we\"ird] 'name'; --";
const column = (name, type, options) => ({ name, type, nullable: false, ...options });
const DEFAULTS = {
  byte: ['255'],
  short: ['-32768'],
  int: ['0'],
  long: ['-9223372036854775808'],
  single: ['0.1', String(Math.fround(0.1))],
  double: ['-0', 'NaN', '-Infinity', '5e-324', '1e+21', '0.30000000000000004'],
  decimal: ['-1.500', `0.${'0'.repeat(150)}1`],
  boolean: ['true', 'false'],
  string: ['', 'NULL', "'; DROP TABLE x; --", 'a\r\nGO\r\n\\\0\u001b😀 $1 ?', 'back\\slash'],
  uuid: ['a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'],
  binary: ['', '00ff'],
  json: ['{"a":["\\n\'",1.5]}', 'null', '1'],
  dateTime: ['0001-01-01T00:00:00.000Z', '9999-12-31T23:59:59.999Z'],
  date: ['2024-02-29'],
  time: ['23:59:59.000001'],
};
const LITERALS = Object.entries(DEFAULTS).flatMap(([type, texts]) =>
  texts.map((text, at) => [`${type}${at}`, type, text]),
);
const foreignKey = (name, columns, principalColumns, onDelete) => ({
  name,
  columns,
  principalTable: ODD,
  principalColumns,
  onDelete,
});

const TABLE = {
  name: ODD,
  columns: [
    column('id', 'long', { identity: true }),
    column('GO', 'string', { maxLength: 5, nullable: true }),
    column('parent', 'string', { nullable: true }),
    column('stamp', 'version'),
    column('bytes', 'binary', { maxLength: 3, nullable: true }),
    column('precision', 'decimal', { precision: 5, defaultValueSql: '0' }),
    column('scale', 'decimal', { scale: 2, defaultValue: '1.50' }),
    column('both', 'decimal', { precision: 5, scale: 0, defaultValueSql: ' (1) + 2 -- three' }),
    column('day', 'date', { defaultValueSql: "make_date(2024, 1, length('it''s'))" }),
    column('pi', 'double', { defaultValueSql: 'pi()' }),
    ...LITERALS.map(([name, type, defaultValue]) => column(name, type, { defaultValue })),
  ],
  primaryKey: ['id'],
  indexes: [
    { name: 'plain', columns: ['parent', 'day'], unique: false },
    { name: ODD, columns: ['GO'], unique: true },
  ],
  foreignKeys: [foreignKey('self', ['parent'], ['GO'], 'setNull')],
};

const OPERATIONS = [
  { kind: 'advanceIdentity', table: ODD, last: '9007199254740993' },
  ...LITERALS.map(([name, type, fill]) => ({
    kind: 'addColumn',
    table: ODD,
    column: column(`${name}Filled`, type),
    fill,
  })),
  { kind: 'addColumn', table: ODD, column: column('zero', 'int') },
  { kind: 'alterColumn', table: ODD, column: column('int0', 'string', { nullable: true, maxLength: 1 }) },
  { kind: 'renameColumn', table: ODD, column: 'zero', to: 'COLUMN' },
  { kind: 'createIndex', table: ODD, index: { name: 'ON', columns: ['COLUMN'], unique: false } },
  { kind: 'renameIndex', table: ODD, name: 'ON', to: 'TO' },
  { kind: 'dropIndex', table: ODD, name: 'TO' },
  { kind: 'dropColumn', table: ODD, column: 'COLUMN' },
  {
    kind: 'createTable',
    table: { name: 'Other', columns: [column('id', 'long')], primaryKey: [], indexes: [], foreignKeys: [] },
  },
  { kind: 'addPrimaryKey', table: 'Other', columns: ['id'] },
  { kind: 'addForeignKey', table: 'Other', foreignKey: foreignKey('a', ['id'], ['id'], 'cascade') },
  { kind: 'addForeignKey', table: 'Other', foreignKey: foreignKey('b', ['id'], ['id'], 'restrict') },
  { kind: 'dropForeignKey', table: 'Other', name: 'a' },
  { kind: 'dropPrimaryKey', table: 'Other' },
  { kind: 'renameTable', table: 'Other', to: 'dbo.Other' },
  { kind: 'dropTable', table: 'dbo.Other' },
];

async function begin(t) {
  const connection = await connect(':memory:', {});
  t.teardown(() => connection.close());
  return connection.begin();
}

test('running the SQL of each operation equals applying it', async (t) => {
  const [applied, scripted] = [await begin(t), await begin(t)];
  const table = `"${ODD.replace('"', '""')}"`;
  const stateOf = async (transaction) => ({
    tables: (await transaction.schema()).tables,
    rows: (await transaction.sql(`SELECT * FROM ${table}`, [])).rows,
    lastIdentity: await transaction.lastIdentity(ODD),
  });
  for (const operation of [{ kind: 'createTable', table: TABLE }, ...OPERATIONS]) {
    const text = operationSql(operation).join(';\n');
    await applied.apply(operation);
    await scripted.sql(text, []);
    if (operation.table === TABLE) {
      t.deepEqual((await scripted.schema()).tables, [TABLE]);
      for (const transaction of [applied, scripted]) await transaction.sql(`INSERT INTO ${table} DEFAULT VALUES`, []);
    }
    t.deepEqual(await stateOf(scripted), await stateOf(applied), text);
  }
});
