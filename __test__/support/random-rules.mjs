// Random histories of rules and writes, for two databases that must agree on each outcome.
import { connect } from '../../dist/providers/connect.js';
import { simulate } from '../../dist/schema/simulate.js';
import { operationSql, quoteName } from '../../dist/sql/operation-sql.js';
import { dump, range } from './migrations.mjs';

/** Some are keywords or functions, which a rename must tell from the column. */
const NAMES = ['end', 'year', 'length', 'lower', 'text', 'a b', 'q"q', 'größe', 'x', 'y', 'z'];
const TEXTS = ['a', 'A', 'b', 'é', 'É', "it's", ''];

const CONDITIONS = [
  (n) => `${n} >= 0`,
  (n) => `${n} IS NULL OR abs(${n}) <> 2 -- year`,
  (n, s) => `CASE WHEN ${n} > 1 THEN ${s} <> 'end' ELSE ${n} NOT IN (-2) END`,
  (n, s) => `length(${s}) + ${n} BETWEEN -1 AND 9`,
  (n, s) => `CAST(${n} AS text) <> ${s}\nAND ${n}::text NOT LIKE '5%'`,
  (n) => `extract(year FROM DATE '2003-01-01') - 2000 > ${n}`,
];
const KEYS = [(n) => `${n} % 3`, (_, s) => `lower(${s})`, (n, s) => `coalesce(${s}, '') || CAST(${n} AS TEXT)`];

function* history(seed, steps, tableNow) {
  let state = seed * 7919 + 1;
  const below = (bound) => ((state = (Math.imul(state, 1103515245) + 12345) >>> 0) >>> 8) % bound;
  const pick = (list) => list[below(list.length)];
  const number = (name) => ({ name, type: pick(['int', 'long']), nullable: true });
  const text = (name) => ({
    name,
    type: 'string',
    nullable: true,
    ...pick([{}, { ignoreCase: true }, { values: TEXTS.slice(below(3)) }]),
  });
  const id = { name: 'id', type: 'int', nullable: false };
  const parentKey = {
    name: 'FK_up',
    columns: ['up'],
    principalTable: 'T',
    principalColumns: ['id'],
    onDelete: 'setNull',
  };
  const columns = [
    id,
    { ...id, name: 'up', nullable: true },
    number('end'),
    number('year'),
    text('length'),
    text('text'),
  ];
  const foreignKeys = [{ ...parentKey, ...pick([{}, { onUpdate: 'cascade' }, { onUpdate: 'setNull' }]) }];
  yield { kind: 'createTable', table: { name: 'T', columns, primaryKey: ['id'], indexes: [], foreignKeys } };

  for (let count = 0; count < steps; count++) {
    const table = tableNow();
    const own = table.columns.slice(2);
    const [numbers, texts] = [false, true].map((isText) => own.filter(({ type }) => (type === 'string') === isText));
    const spell = ({ name }) => (/^\p{L}+$/u.test(name) && below(3) ? name : quoteName(name));
    const sqlOf = (forms) => pick(forms)(spell(pick(numbers)), spell(pick(texts)));
    const value = ({ type }) =>
      below(5) === 0 ? 'NULL' : type === 'string' ? `'${pick(TEXTS).replace("'", "''")}'` : below(8) - 2;
    const free = pick(NAMES.filter((name) => !own.some((each) => each.name === name)));
    const [column, name, key] = [pick(own), `R${count}`, below(12)];
    const part = () =>
      pick([
        pick(own).name,
        { column: pick(own).name, order: 'desc' },
        { sql: sqlOf(KEYS) },
        { sql: sqlOf(KEYS), order: 'desc' },
      ]);
    const change = (kind, rest) => ({ kind, table: 'T', ...rest });
    const insert = () =>
      `INSERT INTO T VALUES (${key}, ${pick(['NULL', 'NULL', below(12)])}, ${own.map(value).join(', ')})`;
    const next = pick([
      ...range(7, () => insert),
      () => `UPDATE T SET ${quoteName(column.name)} = ${value(column)} WHERE id ${pick(['=', '>'])} ${key}`,
      () => `UPDATE T SET id = ${below(12)} WHERE id = ${key}`,
      () => `DELETE FROM T WHERE id = ${key}`,
      () => change('addCheck', { check: { name, sql: sqlOf(CONDITIONS) } }),
      () => table.checks && change('dropCheck', { name: pick(table.checks).name }),
      ...range(2, () => () => {
        const where = below(2) ? { where: sqlOf(CONDITIONS) } : {};
        return change('createIndex', {
          index: { name, columns: below(2) ? [part()] : [part(), 'up'], unique: below(2) === 0, ...where },
        });
      }),
      () => table.indexes.length > 0 && change('dropIndex', { name: pick(table.indexes).name }),
      () => change('renameColumn', { column: column.name, to: free }),
      () => change('alterColumn', { column: (texts.includes(column) ? text : number)(column.name) }),
      () => own.length < 8 && change('addColumn', { column: pick([text, number])(free) }),
      () => (texts.includes(column) ? texts : numbers).length > 1 && change('dropColumn', { column: column.name }),
    ])();
    if (next) yield next;
  }
}

async function attempt(connection, work) {
  const transaction = await connection.begin({ purpose: 'upgrade' });
  try {
    await work(transaction);
    await transaction.commit();
    return 'done';
  } catch (error) {
    if (!['INVALID_VALUE', 'UNIQUE', 'FOREIGN_KEY'].includes(error.code)) throw error;
    // A row may break several rules, of which each database names the one that it meets first.
    return 'refused';
  } finally {
    await transaction.rollback();
  }
}

/** The first database gets each operation as data, and the second as SQL. Both must end as `simulate` says. */
export async function agreeOnRandomRules(t, seed, locations) {
  const connections = await Promise.all(locations.map((location) => connect(location, {})));
  const done = [];
  let tables = [];
  try {
    for (const step of history(seed, 60, () => tables[0])) {
      const sql = typeof step === 'string' ? step : operationSql(step).join(';');
      const first = await attempt(connections[0], (own) => (step === sql ? own.sql(sql, []) : own.apply(step)));
      const second = await attempt(connections[1], (own) => own.sql(sql, []));
      done.push(`${sql}; -- ${first}`);
      t.is(second, first, `seed ${seed}:\n${done.join('\n')}`);
      if (first === 'done' && step !== sql) tables = simulate(tables, step);
    }
    const [one, other] = await Promise.all(locations.map(dump));
    t.deepEqual(other, one, `seed ${seed}:\n${done.join('\n')}`);
    t.deepEqual(one.T, { ...tables[0], rows: one.T.rows }, `seed ${seed}`);
    for (const connection of connections) t.deepEqual(await connection.check(), { ok: true, problems: [] });
  } finally {
    for (const connection of connections) await connection.close();
  }
}
