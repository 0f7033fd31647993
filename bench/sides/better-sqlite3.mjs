import Database from 'better-sqlite3';
import * as workload from '../workload.mjs';

const columns = (customerIdType) => `orderId INTEGER PRIMARY KEY, customerId ${customerIdType} NOT NULL,
  customer TEXT NOT NULL, email TEXT NOT NULL, total REAL NOT NULL, placedAt INTEGER NOT NULL,
  shipped INTEGER NOT NULL, note TEXT`;
const ADD_NUMBER = 'ALTER TABLE Orders ADD COLUMN orderNumber INTEGER';

export function open(path, journalMode) {
  const db = new Database(path);
  db.pragma(`journal_mode = ${journalMode}`);
  db.pragma('synchronous = FULL');
  db.pragma(`cache_size = -${workload.CACHE_BYTES / 1024}`);
  return db;
}

/** The same work in each journal mode; the faster one is reported. */
function inEachMode(name, work) {
  const route = (mode) => (path, rows) => {
    const db = open(path, mode);
    const result = work(db, rows);
    db.close();
    return result;
  };
  return Object.fromEntries(['DELETE', 'WAL'].map((mode) => [[name, mode].filter(Boolean).join(', '), route(mode)]));
}

const migration = (name, work) => inEachMode(name, (db, rows) => void db.transaction(() => work(db, rows))());
const script = (sql) => migration('', (db) => db.exec(sql));

function inserter(db) {
  const insert = db.prepare('INSERT INTO Orders VALUES (?, ?, ?, ?, ?, ?, ?, ?)');
  return (i) => {
    const { orderId, customerId, customer, email, total, placedAt, shipped, note } = workload.order(i);
    insert.run(orderId, customerId, customer, email, total, placedAt, shipped ? 1 : 0, note);
  };
}

function commitEach(count) {
  return inEachMode('', (db, rows) => {
    const insert = inserter(db);
    for (let i = 1; i <= count; i++) insert(rows + i);
  });
}

const toOrder = ([orderId, customerId, customer, email, total, placedAt, shipped, note]) => ({
  orderId,
  customerId,
  customer,
  email,
  total,
  placedAt,
  shipped,
  note,
});

/** With the objects that better-sqlite3 makes, and with arrays that JavaScript makes into objects. */
const inEachForm = (name, work) => ({
  ...inEachMode(name, (db, rows) => work(db, rows, false, (row) => row)),
  ...inEachMode(`${name} raw`.trim(), (db, rows) => work(db, rows, true, toOrder)),
});

const finding = (cacheBytes) =>
  inEachForm('', (db, rows, isRaw, toObject) => {
    db.pragma(`cache_size = -${cacheBytes / 1024}`);
    const find = db.prepare('SELECT * FROM Orders WHERE orderId = ?').raw(isRaw);
    let answer = 0;
    for (let step = 1; step <= workload.FINDS; step++) {
      answer += toObject(find.get(workload.keyAt(step, rows))).customerId;
    }
    return { answer };
  });

function scanIterating(db, _, isRaw, toObject) {
  let answer = 0;
  for (const row of db.prepare('SELECT * FROM Orders').raw(isRaw).iterate()) answer += toObject(row).customerId;
  return { answer };
}

function scanInPages(db, _, isRaw, toObject) {
  const page = db.prepare('SELECT * FROM Orders WHERE orderId > ? ORDER BY orderId LIMIT 1000').raw(isRaw);
  let answer = 0;
  for (let rows = page.all(0).map(toObject); rows.length > 0; rows = page.all(rows.at(-1).orderId).map(toObject)) {
    for (const row of rows) answer += row.customerId;
  }
  return { answer };
}

export const routes = {
  // A loop that reads and updates each row from JavaScript is slower still.
  backfill: migration('user function', (db) => {
    db.function('numberFor', { deterministic: true }, (orderId) => orderId + 1000);
    db.exec(`${ADD_NUMBER}; UPDATE Orders SET orderNumber = numberFor(orderId)`);
  }),
  backfillSql: script(`${ADD_NUMBER}; UPDATE Orders SET orderNumber = orderId + 1000`),
  split: migration('user functions', (db) => {
    db.function('firstWord', { deterministic: true }, workload.firstWord);
    db.function('otherWords', { deterministic: true }, workload.otherWords);
    // Renaming the old column spares SQLite the second pass that dropping it would take.
    db.exec(`ALTER TABLE Orders RENAME COLUMN customer TO firstName; ALTER TABLE Orders ADD COLUMN lastName TEXT;
      UPDATE Orders SET firstName = firstWord(firstName), lastName = otherWords(firstName)`);
  }),
  retype: script(`CREATE TABLE Retyped (${columns('TEXT')}); INSERT INTO Retyped SELECT * FROM Orders;
    DROP TABLE Orders; ALTER TABLE Retyped RENAME TO Orders`),
  addColumn: script(ADD_NUMBER),
  dropColumn: script('ALTER TABLE Orders DROP COLUMN note'),
  renameColumn: script('ALTER TABLE Orders RENAME COLUMN note TO remark'),
  index: script('CREATE INDEX IX_Orders_email ON Orders (email)'),
  bulkInsert: migration('', (db, rows) => {
    db.exec(`CREATE TABLE Orders (${columns('INTEGER')})`);
    const insert = inserter(db);
    for (let i = 1; i <= rows; i++) insert(i);
  }),
  find: finding(workload.CACHE_BYTES),
  findCached: finding(workload.LARGE_CACHE_BYTES),
  scan: { ...inEachForm('iterate', scanIterating), ...inEachForm('paged all', scanInPages) },
  join: inEachMode('', (db) => db.prepare(workload.QUERIES.join).get()),
  correlated: inEachMode('', (db) => db.prepare(workload.QUERIES.correlated).get()),
  commits: commitEach(workload.LONE_COMMITS),
  // Its calls block, so writers in one process can only take turns, at one commit each.
  concurrentCommits: { WAL: commitEach(workload.ADDED_ROWS.concurrentCommits).WAL },
};

export const warmUp = () => new Database(':memory:').close();

export const seed = routes.bulkInsert.DELETE;

export async function check(path, _job, checkRows) {
  const db = new Database(path);
  await checkRows(db.prepare('SELECT * FROM Orders ORDER BY orderId').iterate());
  db.close();
}
