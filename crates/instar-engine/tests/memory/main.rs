//! Counts what is allocated. The count is the whole process's, so this is a program of its own with one test.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use instar_engine::{BulkInsert, Database, Field, Language, Options, Result};
use serde_json::json;

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;
static HELD_BYTES: AtomicUsize = AtomicUsize::new(0);
static PEAK_BYTES: AtomicUsize = AtomicUsize::new(0);

// SAFETY: every call goes on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        PEAK_BYTES.fetch_max(HELD_BYTES.fetch_add(layout.size(), Relaxed) + layout.size(), Relaxed);
        // SAFETY: our caller keeps the same contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        HELD_BYTES.fetch_sub(layout.size(), Relaxed);
        // SAFETY: `alloc` had the pointer from the system, with this layout.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[test]
fn a_bulk_insert_of_large_rows_into_a_table_with_rows_holds_only_a_few_of_them() -> Result<()> {
    const ROWS: u8 = 17;
    const ROW_BYTES: usize = 12 << 20;
    let folder = tempfile::tempdir()?;
    let database = Database::open(&folder.path().join("large.db"), Options::default(), &Language::NONE)?;
    let mut transaction = database.begin(Duration::ZERO, Arc::default())?;
    let column = |name, column_type| json!({ "name": name, "type": column_type, "nullable": false });
    let columns = [column("id", "int"), column("body", "binary")];
    let table = json!({ "name": "t", "columns": columns, "primaryKey": ["id"], "indexes": [], "foreignKeys": [] });
    transaction.apply(&serde_json::from_value(json!({ "kind": "createTable", "table": table })).unwrap())?;
    let table = transaction.catalog().table("t")?.clone();
    let row = |id: u8| {
        let mut fields = Vec::new();
        Field::write_int(id.into(), &mut fields);
        Field::write_payload(&vec![id; ROW_BYTES], false, &mut fields);
        fields
    };

    transaction.write(|writer| writer.insert(&table, &row(0)))?;
    let mut insert = BulkInsert::begin(&mut transaction, &table)?;
    (1..ROWS).rev().try_for_each(|id| insert.push(&mut transaction, &row(id)).map(drop))?;
    insert.finish(&mut transaction)?;
    let peak_rows = PEAK_BYTES.load(Relaxed) / ROW_BYTES;
    assert!(peak_rows < 8, "it held as much as {peak_rows} rows");

    let mut stored = transaction.view().tree(table.tree())?.scan();
    for id in 0..ROWS {
        assert!(stored.next_entry()?.is_some_and(|(_, bytes)| bytes == row(id)), "row {id}");
    }
    assert!(stored.next_entry()?.is_none());
    Ok(())
}
