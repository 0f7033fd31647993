use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use instar_engine::store::Store;
use instar_engine::{Database, Language, Result, Table, Transaction, Value, key};
use serde_json::json;

pub fn database(store: &Store) -> Database {
    Database::with_store(store.clone(), &Language::NONE)
}

pub fn begin(database: &Database) -> Result<Transaction> {
    database.begin(Duration::ZERO, Arc::default())
}

/// How many cases a test runs: `usual`, times INSTARDB_TEST_SCALE for a longer run.
pub fn cases(usual: u64) -> Range<u64> {
    0..usual * std::env::var("INSTARDB_TEST_SCALE").map_or(1, |scale| scale.parse().unwrap())
}

pub fn apply(transaction: &mut Transaction, operation: serde_json::Value) -> Result<()> {
    transaction.apply(&serde_json::from_value(operation).unwrap())
}

pub fn column(name: &str, column_type: &str) -> serde_json::Value {
    json!({ "name": name, "type": column_type, "nullable": false })
}

pub fn table(transaction: &Transaction, name: &str) -> Arc<Table> {
    transaction.catalog().table(name).unwrap().clone()
}

pub fn fields(values: &[Value]) -> Vec<u8> {
    let mut bytes = Vec::new();
    values.iter().for_each(|value| value.encode(&mut bytes).unwrap());
    bytes
}

pub fn key_of(values: &[Value]) -> Vec<u8> {
    let mut bytes = Vec::new();
    values.iter().for_each(|value| key::push_value(value, &mut bytes));
    bytes
}

/// `Owners (id, name)` with unique names, and `Items (id, owner, amount, body)`, which go when their owner does.
pub fn create_tables(transaction: &mut Transaction) -> Result<()> {
    let identity = json!({ "name": "id", "type": "int", "nullable": false, "identity": true });
    let owners = json!({
        "name": "Owners",
        "columns": [identity, column("name", "string")],
        "primaryKey": ["id"],
        "indexes": [{ "name": "byName", "columns": ["name"], "unique": true }],
        "foreignKeys": [],
    });
    let items = json!({
        "name": "Items",
        "columns": [column("id", "int"), column("owner", "int"), column("amount", "int"), column("body", "string")],
        "primaryKey": ["id"],
        "indexes": [{ "name": "byOwner", "columns": ["owner"], "unique": false }],
        "foreignKeys": [{
            "name": "toOwner", "columns": ["owner"], "principalTable": "Owners", "principalColumns": [],
            "onDelete": "cascade",
        }],
    });
    [owners, items].iter().try_for_each(|table| apply(transaction, json!({ "kind": "createTable", "table": table })))
}
