//! A small database with every kind of column and rule, for the targets above the store.

pub mod grammar;

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use instar_engine::{Database, Result};
use instar_sql::{LANGUAGE, Output, Script};
use instar_store::{MemoryDisk, Options, Store, WriteTxn};

pub const KEY: [u8; 32] = [7; 32];

/// What the addon gives its threads.
const STACK_BYTES: usize = 16 << 20;

const SCHEMA_AND_ROWS: &str = r#"
    CREATE TABLE p (id SERIAL PRIMARY KEY, s VARCHAR(20) NOT NULL UNIQUE, n INT DEFAULT 3, gone INT,
        up INT REFERENCES p (id) ON DELETE SET NULL);
    CREATE TABLE c (id BIGINT, n SMALLINT, up INT NOT NULL REFERENCES p (id) ON DELETE CASCADE, y TINYINT, r REAL,
        f DOUBLE PRECISION, m DECIMAL(12, 2), e DECIMAL, b BOOLEAN, v ROWVERSION, s TEXT, u UUID, x BYTEA, j JSON,
        at TIMESTAMPTZ DEFAULT now(), d DATE, t TIME, PRIMARY KEY (id, n));
    CREATE INDEX by_up ON c (up, s);
    CREATE UNIQUE INDEX by_e ON c (e, f);
    CREATE TABLE k (id INT, s TEXT, n INT);
    INSERT INTO p (s, up) VALUES ('a', NULL), ('é', 1), ('', 2);
    INSERT INTO c (id, n, up) VALUES (-9223372036854775807, 0, 1), (2, -1, 3);
    INSERT INTO c (id, n, up, y, r, f, m, e, b, s, u, x, j, at, d, t) VALUES (1, 2, 2, 255, 0.5, 1e300, 70.43, -0.001,
        true, 'naïve 🐛', '123e4567-e89b-12d3-a456-426614174000', '\x00ff', '{"a":[1,"b"]}', '2024-02-29T12:00:00Z',
        '9999-12-31', '23:59:59.999999');
    INSERT INTO k VALUES (1, 'x', NULL), (1, 'x', NULL), (NULL, NULL, 2147483647);
    ALTER TABLE p DROP COLUMN gone;
    ALTER TABLE p ADD COLUMN late TEXT NOT NULL DEFAULT 'filled';
    INSERT INTO p (s, late) VALUES ('z', 'own');
"#;

static SAMPLE: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let disk = Arc::new(MemoryDisk::default());
    let database = open(&Store::with_disk(disk.clone(), Options::default()).expect("a new store opens"));
    run(&database, SCHEMA_AND_ROWS).expect("the sample is built");
    disk.to_bytes()
});

/// Samples have keys and values that are runs of one byte, and unused space is zero. The structure lies where bytes vary.
pub fn varying_offsets(bytes: &[u8]) -> Vec<usize> {
    let varies = |at: &usize| bytes[at.saturating_sub(7)..bytes.len().min(at + 2)].iter().any(|&b| b != bytes[*at]);
    (0..bytes.len()).filter(varies).collect()
}

/// A fresh copy of the sample.
pub fn sample() -> Store {
    Store::with_disk(Arc::new(MemoryDisk::from_bytes(SAMPLE.clone())), Options::default()).expect("the sample opens")
}

pub fn open(store: &Store) -> Database {
    Database::with_store(store.clone(), &LANGUAGE)
}

/// Changes the trees beneath the engine.
pub fn tamper(
    store: &Store,
    change: impl FnOnce(&mut WriteTxn) -> instar_store::Result<()>,
) -> instar_store::Result<()> {
    let mut txn = store.begin(Duration::ZERO, &AtomicBool::new(false))?;
    change(&mut txn).and_then(|()| txn.commit())
}

/// As the addon does.
pub fn run(database: &Database, text: &str) -> Result<Output> {
    match Script::parse(text)? {
        script if script.is_read_only() => script.query(&database.view(Arc::default())?, &[]),
        script => script.run(&mut || database.begin(Duration::ZERO, Arc::default()), &[]),
    }
}

pub fn problems(database: &Database) -> Vec<String> {
    database.check(Arc::default()).expect("a check reports damage, and does not fail on it")
}

/// Reads, changes and compacts a sample that was tampered with. Any step may fail, but a database that passes the check
/// must still pass it afterwards.
pub fn exercise(store: &Store, choices: [u8; 3]) {
    const STATEMENTS: &[&str] = &[
        "SELECT * FROM c JOIN p ON p.id = c.up ORDER BY c.e, c.j::text",
        "SELECT sum(m), avg(e), max(f), sum(id), min(at), max(d), min(t), string_agg(s, '') FROM c GROUP BY b",
        "SELECT r::text, e::text, at::text, d::text, t::text, u::text, e::float8, e::int, j -> 'a' FROM c",
        "SELECT at + interval '1 month', extract(week FROM d), extract(hour FROM t), date_trunc('week', at) FROM c",
        "SELECT d + 1, d - d, d::timestamptz, at::date, extract(epoch FROM at), round(e, 1), e * e, e / m FROM c",
        "SELECT * FROM c WHERE up = 2 AND s >= ''",
        "UPDATE c SET e = e + 1, s = upper(s)",
        "UPDATE c SET id = id + 5 WHERE id = 1 AND n = 2",
        "UPDATE p SET n = n + 1, s = s || late",
        "INSERT INTO p (s) VALUES ('new'); INSERT INTO c (id, n, up) VALUES (7, 7, 1); INSERT INTO k (id) VALUES (1)",
        "DELETE FROM p WHERE id = 2",
        "DELETE FROM k; DELETE FROM c",
        "CREATE INDEX wide ON c (y, r, f, m, b, u, x, at, d, t)",
        "ALTER TABLE c ALTER COLUMN e TYPE TEXT; ALTER TABLE c ALTER COLUMN at TYPE DATE",
        "ALTER TABLE c ALTER COLUMN s TYPE VARCHAR(9); ALTER TABLE p ALTER COLUMN late TYPE BYTEA",
        "ALTER TABLE p ADD COLUMN u UUID DEFAULT gen_random_uuid(); ALTER TABLE p ADD COLUMN z INT",
        "ALTER TABLE c DROP COLUMN s; ALTER TABLE p RENAME COLUMN id TO key; ALTER TABLE p RENAME TO q",
        "ALTER TABLE k ADD PRIMARY KEY (n)",
        "DROP TABLE c; CREATE TABLE fresh (id INT PRIMARY KEY); INSERT INTO fresh VALUES (1)",
    ];
    let database = open(store);
    let was_sound = problems(&database).is_empty();
    for choice in choices {
        match STATEMENTS.get(usize::from(choice) % (STATEMENTS.len() + 1)) {
            Some(text) => drop(run(&database, text)),
            None => drop(database.compact(Duration::ZERO, Arc::default())),
        }
    }
    if was_sound {
        assert_eq!(problems(&database), [""; 0]);
    }
}

pub fn on_addon_stack(work: impl FnOnce() + Send) {
    std::thread::scope(|scope| {
        std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work).expect("a thread starts");
    });
}
