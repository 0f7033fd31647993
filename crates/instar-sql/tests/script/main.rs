//! What JavaScript cannot arrange: another writer's turn at an exact point in a script.

use std::time::Duration;

use instar_engine::store::Store;
use instar_engine::{Code, Database, Options, Result};
use instar_sql::{LANGUAGE, Script};

/// Runs a script of two transactions with `intruder` between them. Gives its error, and the rows that were stored.
fn run_around(intruder: &str) -> Result<(Option<Code>, usize)> {
    let database = Database::with_store(Store::in_memory(Options::default())?, &LANGUAGE);
    let begin = || database.begin(Duration::from_secs(5), Default::default());
    let run = |text| Script::parse(text)?.run(&mut &begin, &[]);
    let script = "BEGIN; CREATE TABLE t (n INT); INSERT INTO t VALUES (1); COMMIT; INSERT INTO t VALUES (2)";
    let mut transactions = 0;
    let mut begin_after_intruder = || {
        transactions += 1;
        if transactions == 2 {
            run(intruder)?;
        }
        begin()
    };
    let failure = Script::parse(script)?.run(&mut begin_after_intruder, &[]).err();
    Ok((failure.map(|error| error.code()), run("SELECT n FROM t")?.row_count))
}

#[test]
fn a_script_stops_when_another_writer_changes_the_schema_under_it() -> Result<()> {
    assert_eq!(run_around("ALTER TABLE t ADD m INT")?, (Some(Code::Concurrency), 1));
    assert_eq!(run_around("INSERT INTO t VALUES (3)")?, (None, 3));
    Ok(())
}
