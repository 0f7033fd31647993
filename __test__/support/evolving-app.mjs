// A random application of three tables, release by release. No edit is off limits, the four that erase an old class
// included. A release that cannot upgrade its own predecessor is never shipped, so a change may be tried in vain.
import { belongsTo, column, manyToMany } from 'instardb';
import { generator } from './release-history.mjs';

const NAMES = ['a', 'b', 'c', 'd'];
const TABLE_NAMES = { owner: ['Owners', 'People'], thing: ['Things', 'Items', 'Wares'], tag: ['Tags', 'Labels'] };

const firstTable = (role, columns) => ({
  name: TABLE_NAMES[role][0],
  key: { name: `${role}Id`, type: 'int' },
  columns,
});

export function firstRelease(seed) {
  const random = generator(seed);
  const columns = () => [
    { name: 'a', type: 'int', nullable: false },
    { name: 'b', type: 'string', nullable: true },
  ];
  return {
    owner: firstTable('owner', columns()),
    thing: firstTable('thing', columns()),
    tag: firstTable('tag', columns().slice(1)),
    onDelete: [undefined, undefined, 'cascade'][random(3)],
    isLinked: random(2) === 0,
  };
}

export function firstRows({ isLinked }) {
  return `
    INSERT INTO Owners (a, b) VALUES (1, 'x'), (2, NULL), (3, 'z');
    INSERT INTO Things (a, b, boss) VALUES (10, 'p', 1), (21, NULL, 1), (32, '7', 2), (43, 'q', 3);
    INSERT INTO Tags (b) VALUES ('red'), ('blue');
    ${isLinked ? 'INSERT INTO TagsThings (thingId, tagId) VALUES (1, 1), (2, 1), (4, 2);' : ''}`;
}

/** By role. */
export function classesOf(app) {
  const classes = {};
  for (const role of Object.keys(TABLE_NAMES)) {
    const { key, columns } = app[role];
    classes[role] = class {
      constructor() {
        this[key.name] = column[key.type]({ key: true, identity: true, renamedFrom: key.renamedFrom });
        for (const { name, type, initial, ...options } of columns) this[name] = initial ?? column[type](options);
        if (role !== 'thing') return;
        this.boss = column[app.owner.key.type]({ nullable: true });
        if (app.onDelete) this.owner = belongsTo(() => classes.owner, { foreignKey: 'boss', onDelete: app.onDelete });
        if (app.isLinked) this.tags = manyToMany(() => classes.tag);
      }
    };
  }
  return classes;
}

export function setsOf(app, classes) {
  return Object.keys(TABLE_NAMES).map((role) => ({ table: app[role].name, entityClass: classes[role] }));
}

/**
 * Changes `app`, and returns the migration: a function of `{ schema, transaction, alter }`, where `alter(role, table,
 * callback)` is an alterTable. Returns nothing where the change does not apply.
 */
export function randomChange(app, random) {
  const choose = (...choices) => choices[random(choices.length)];
  const role = choose('thing', 'thing', 'thing', 'thing', 'owner', 'tag');
  const { name: table, key, columns } = app[role];
  // Trouble takes several changes to one column, so the newest is favoured.
  const old = choose(...columns, columns.at(-1), columns.at(-1));
  const { name: oldName } = old;
  const freeName = choose(...NAMES.filter((name) => !columns.some((each) => each.name === name)));
  const valueOf = (type) => (type === 'int' ? 1 + random(3) : choose('m', 'n'));
  const start = (type) =>
    choose(
      {},
      { nullable: true },
      { defaultValue: valueOf(type) },
      type === 'string' ? { initial: valueOf(type) } : {},
    );
  const alter =
    (callback, meant = role, name = app[meant].name) =>
    (tools) =>
      tools.alter(meant, name, callback);
  const sql =
    (text) =>
    ({ schema }) =>
      schema.sql(text);
  const listed =
    (method, ...values) =>
    ({ schema }) =>
      schema[method](...values);
  const both =
    (...parts) =>
    (tools) =>
      parts.forEach((part) => part(tools));
  const builder =
    ({ type, nullable, defaultValue }) =>
    (c) =>
      c[type]({ nullable, defaultValue });
  const derive =
    ({ name, type }) =>
    (row, target) => {
      const text = JSON.stringify(row[oldName]);
      target[name] = type === 'int' ? text.length : text;
    };
  const add = () => {
    const type = choose('int', 'string');
    columns.push({ name: freeName, type, nullable: false, ...start(type) });
    return columns.at(-1);
  };
  const drop = () => columns.length > 1 && columns.splice(columns.indexOf(old), 1);
  const join = [app.thing.name, app.tag.name].sort().join('');
  const links = `${join} (${app.thing.key.name}, ${app.tag.key.name})`;
  const [owners, ownerKey] = [app.owner.name, app.owner.key.name];
  const required = columns.filter(({ nullable, defaultValue }) => !nullable && defaultValue === undefined);
  const newRow = Object.fromEntries(required.map(({ name, type }) => [name, valueOf(type)]));
  const ownerRow = app.owner.columns.map(({ type }) => (type === 'int' ? 9 : "'new'"));

  const byClass = [
    () => freeName && add() && alter(),
    () => freeName && alter(derive(add())),
    () => alter(derive(choose(...columns))),
    () => drop() && alter(),
    () => freeName && add() && drop() && alter(derive(columns.at(-1))),
    () =>
      freeName && Object.assign(old, { name: freeName, renamedFrom: [oldName, ...(old.renamedFrom ?? [])] }) && alter(),
    () =>
      old.type === 'int' &&
      Object.assign(old, { type: 'string', defaultValue: old.defaultValue?.toString() }) &&
      alter(),
    () => old.nullable && Object.assign(old, { nullable: false, defaultValue: valueOf(old.type) }) && alter(),
    // Edits that erase what an old class said. Names come back by themselves, as there are so few.
    () => {
      for (const each of columns) delete each.renamedFrom;
      return alter();
    },
    () => Object.assign(old, { defaultValue: undefined, initial: undefined }, start(old.type)) && alter(),
  ];
  return choose(
    ...byClass,
    ...byClass,
    // Columns, by listed operations.
    () => freeName && !add().initial && listed('addColumn', table, freeName, builder(columns.at(-1))),
    () => drop() && listed('dropColumn', table, oldName),
    () => freeName && Object.assign(old, { name: freeName }) && listed('renameColumn', table, oldName, freeName),
    // Rules.
    () => Object.assign(old, { unique: !old.unique, initial: undefined }) && alter(),
    () =>
      !old.unique && Object.assign(old, { unique: true }) && listed('createIndex', table, oldName, { unique: true }),
    () =>
      Object.assign(app, { onDelete: choose(undefined, 'cascade', 'cascade', 'setNull') }) && alter(undefined, 'thing'),
    // Join tables and their ends.
    () => !app.isLinked && Object.assign(app, { isLinked: true }) && alter(undefined, choose('thing', 'tag')),
    () =>
      app.isLinked &&
      sql(
        `INSERT INTO ${links} SELECT ${app.thing.key.name}, 2 FROM ${app.thing.name} WHERE true ON CONFLICT DO NOTHING`,
      ),
    () =>
      key.type === 'int' &&
      Object.assign(key, { type: 'long' }) &&
      (role === 'owner' ? both(alter(), alter(undefined, 'thing')) : alter()),
    () => !key.renamedFrom && Object.assign(key, { name: `${key.name}2`, renamedFrom: key.name }) && alter(),
    () => {
      const from = key.name;
      return Object.assign(key, { name: `${from}3` }) && listed('renameColumn', table, from, key.name);
    },
    () => {
      app[role].name = choose(...TABLE_NAMES[role].filter((name) => name !== table));
      return both(listed('renameTable', table, app[role].name), random(2) ? alter() : () => {});
    },
    // Rows.
    () =>
      sql(
        `UPDATE ${table} SET ${oldName} = COALESCE(${oldName}, ${old.type === 'int' ? '4) + 100' : "'none') || '!'"}`,
      ),
    () => sql(`DELETE FROM ${table} WHERE ${key.name} = ${1 + random(3)}`),
    () =>
      sql(
        `DELETE FROM ${owners} WHERE ${ownerKey} = 1; INSERT INTO ${owners} (${ownerKey}, ${app.owner.columns.map(({ name }) => name)}) VALUES (1, ${ownerRow})`,
      ),
    () =>
      sql(
        `INSERT INTO ${table} (${columns.map(({ name }) => name)}) SELECT ${columns.map(({ name }) => name)} FROM ${table} WHERE ${key.name} < 3 ORDER BY ${key.name} ON CONFLICT DO NOTHING`,
      ),
    () => sql(`SELECT count(*) FROM ${table}`),
    () =>
      ({ transaction }) =>
        transaction.table(table).insert(newRow),
    () =>
      ({ transaction }) =>
        transaction.table(owners).delete(2),
  )();
}
