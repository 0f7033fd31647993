import { column, DbContext, DbMigration } from 'instardb';
import { connect } from '../../dist/providers/connect.js';

/** A context with one set for each entry of `sets`, named after its table. */
export function contextOf(location, sets, options = {}) {
  return new (class extends DbContext {
    constructor() {
      super(location, options);
      for (const [table, entityClass] of Object.entries(sets)) this[table] = this.set(entityClass, table);
    }
  })();
}

export async function withContext(location, sets, options, work) {
  const db = contextOf(location, sets, options);
  try {
    return await work(db);
  } finally {
    await db.close();
  }
}

/** Opens and closes the database, as a release of an application would. Resolves to its version. */
export function start(location, sets, migrations = [], options = {}) {
  return withContext(location, sets, { migrations, ...options }, async (db) => (await db.open()).migrator.version());
}

export function withMigrator(location, sets, options, work) {
  return withContext(location, sets, options, (db) => work(db.migrator));
}

/** A new database at version 0 that holds the rows, by table. */
export async function filled(location, sets, rows, options = {}) {
  await withContext(location, sets, options, async (db) => {
    await db.open();
    for (const [table, list] of Object.entries(rows)) await db[table].bulkInsert(list);
  });
  return location;
}

export function step(migrationOrder, run, more = {}) {
  return { migrationOrder, name: `Step${migrationOrder}`, run, ...more };
}

/** A DbMigration whose `up` and `down` get it as their first argument. */
export function listed(migrationOrder, up, down, more = {}) {
  const migration = new (class extends DbMigration {
    migrationOrder = migrationOrder;
    name = `Step${migrationOrder}`;
    up(transaction) {
      return up(this, transaction);
    }
  })();
  return Object.assign(migration, down && { down: (transaction) => down(migration, transaction) }, more);
}

/** A class with the key `id` and the properties that `describe` returns. */
export function entity(describe = () => ({})) {
  return class {
    id = column.id();
    constructor() {
      Object.assign(this, describe());
    }
  };
}

/** Every table's schema and rows, read with no classes in between. */
export async function dump(location) {
  const connection = await connect(location, {});
  try {
    return await dumpConnection(connection);
  } finally {
    await connection.close();
  }
}

export async function dumpConnection(connection) {
  const tables = {};
  for (const schema of (await connection.schema()).tables) {
    const shape = { table: schema.name, columns: schema.columns, primaryKey: [], create: () => ({}) };
    const rows = [];
    for await (const batch of connection.select(shape, { table: schema.name })) rows.push(...batch);
    tables[schema.name] = { ...schema, rows };
  }
  return tables;
}

export async function rowsOf(location, table) {
  return (await dump(location))[table].rows;
}

/** Asserts that the work fails as expected and leaves every table as it was. Resolves to the error. */
export async function refused(t, location, work, expected) {
  const before = await dump(location);
  const { message, ...details } = expected;
  const error = await t.throwsAsync(work, { name: 'InstarError', code: expected.code, ...(message && { message }) });
  t.like(error, details);
  t.deepEqual(await dump(location), before);
  return error;
}

export function range(count, make) {
  return Array.from({ length: count }, (_, position) => make(position + 1));
}

// Tests provoke these warnings by the hundred, and assert them where they matter.
const [printWarning] = process.listeners('warning');
if (printWarning) {
  process
    .off('warning', printWarning)
    .on('warning', (warning) => warning.name === 'InstarWarning' || printWarning(warning));
}

/** The messages of the process warnings that the work gives. */
export async function warningsOf(work) {
  const messages = [];
  const listener = ({ name, message }) => name === 'InstarWarning' && messages.push(message);
  await new Promise(setImmediate);
  process.on('warning', listener);
  try {
    await work();
    await new Promise(setImmediate);
    return messages;
  } finally {
    process.off('warning', listener);
  }
}
