//! Random steps, each taken on a database and on plain collections.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;
use instar_engine::{
    BulkInsert, Code, ColumnType, Database, Edits, Field, Result, Rewrite, RewriteColumn, Table, Transaction, Value,
    View,
};
use serde_json::json;

use crate::support::*;

const OWNERS: i64 = 6;
const AMOUNT: usize = 2;
const ITEM_COLUMNS: usize = 4;

/// Each row by its key, which is also its first value.
type Rows = BTreeMap<i64, Vec<Value>>;

#[derive(Clone, Default, PartialEq)]
pub struct Contents {
    is_created: bool,
    owners: Rows,
    items: Rows,
    amount_is_text: bool,
    has_extra_column: bool,
    has_extra_index: bool,
}

#[derive(Clone, Default, PartialEq)]
pub struct Model {
    pub now: Contents,
    pub restore_point: Option<Contents>,
}

impl Contents {
    pub fn read(view: &View) -> Result<Self> {
        let Some(items) = view.catalog().find("Items") else { return Ok(Self::default()) };
        Ok(Self {
            is_created: true,
            owners: read_rows(view, view.table("Owners")?)?,
            items: read_rows(view, items)?,
            amount_is_text: items.columns()[AMOUNT].column_type == ColumnType::String,
            has_extra_column: items.columns().len() > ITEM_COLUMNS,
            has_extra_index: items.indexes().len() > 1,
        })
    }

    fn amount(&self, number: i64) -> Value {
        if self.amount_is_text { Value::String(number.to_string()) } else { Value::Int(number) }
    }

    fn new_item(&self, id: i64, rng: &mut Rng) -> Vec<Value> {
        let length = if rng.u32(..20) == 0 { 9000 } else { rng.usize(..2000) };
        let body = Value::String(rng.alphabetic().to_string().repeat(length));
        let mut row = vec![Value::Int(id), Value::Int(rng.i64(1..=OWNERS)), self.amount(rng.i64(0..1000)), body];
        row.extend(self.has_extra_column.then_some(Value::Int(-id)));
        row
    }
}

fn read_rows(view: &View, table: &Table) -> Result<Rows> {
    let (mut cursor, mut rows) = (view.tree(table.tree())?.scan(), Rows::new());
    while let Some((_, row)) = cursor.next_entry()? {
        let values = (0..table.columns().len()).map(|column| table.value(row, column)).collect::<Result<_>>()?;
        rows.insert(table.field(row, 0)?.int()?, values);
    }
    Ok(rows)
}

/// Leaves `model` as it was, unless the step gets as far as trying to commit.
pub fn step(database: &Database, model: &mut Model, seed: u64) -> Result<()> {
    let rng = &mut Rng::with_seed(seed);
    let kind = rng.u32(..12);
    if kind == 0 && model.now.is_created {
        return database.compact(Duration::ZERO, Arc::default());
    }
    let (mut transaction, mut next) = (begin(database)?, model.clone());
    let Model { now, restore_point } = &mut next;
    match kind {
        _ if !now.is_created => {
            create_tables(&mut transaction)?;
            now.is_created = true;
            (1..=OWNERS).try_for_each(|id| replace_owner(&mut transaction, now, id))?;
            bulk_insert(&mut transaction, now, rng)?;
        }
        1..=4 => {
            if rng.bool() {
                transaction.keep_restore_point()?;
                *restore_point = Some(now.clone());
            }
            (0..rng.u32(1..4)).try_for_each(|_| migrate(&mut transaction, now, rng))?;
        }
        5 | 6 if restore_point.is_some() => {
            let point = restore_point.take().unwrap();
            if kind == 5 { transaction.restore().map(|()| *now = point) } else { transaction.release_restore_point() }?;
        }
        7 => bulk_insert(&mut transaction, now, rng)?,
        // As when many callers share a commit: a change that fails is left out, and the others go on.
        8 => {
            for _ in 0..8 {
                let outcome = match rng.u32(..6) {
                    0 => bulk_insert(&mut transaction, now, rng),
                    1 => migrate(&mut transaction, now, rng),
                    _ => change(&mut transaction, now, rng),
                };
                outcome.or_else(|error| if error.code() == Code::Io { Ok(()) } else { Err(error) })?;
            }
        }
        _ => (0..rng.u32(1..4)).try_for_each(|_| change(&mut transaction, now, rng))?,
    }
    *model = next;
    transaction.commit()
}

fn change(transaction: &mut Transaction, contents: &mut Contents, rng: &mut Rng) -> Result<()> {
    let (items, id) = (table(transaction, "Items"), rng.i64(0..60));
    let (key, row) = (key_of(&[Value::Int(id)]), contents.new_item(id, rng));
    match (rng.u32(..6), contents.items.contains_key(&id)) {
        (0, _) => return replace_owner(transaction, contents, rng.i64(1..=OWNERS)),
        (1, _) => {
            return transaction.write(|writer| writer.delete(&items, &key)).map(|_| drop(contents.items.remove(&id)));
        }
        (_, true) => transaction.write(|writer| writer.update(&items, &key, &fields(&row)).map(drop))?,
        (_, false) => transaction.write(|writer| writer.insert(&items, &fields(&row)).map(drop))?,
    }
    contents.items.insert(id, row);
    Ok(())
}

/// The owner's items go by cascade.
fn replace_owner(transaction: &mut Transaction, contents: &mut Contents, id: i64) -> Result<()> {
    let (owners, row) = (table(transaction, "Owners"), vec![Value::Int(id), Value::String(format!("owner {id}"))]);
    transaction.write(|writer| {
        writer.delete(&owners, &key_of(&row[..1]))?;
        writer.insert(&owners, &fields(&row))
    })?;
    contents.items.retain(|_, item| item[1] != row[0]);
    contents.owners.insert(id, row);
    Ok(())
}

fn bulk_insert(transaction: &mut Transaction, contents: &mut Contents, rng: &mut Rng) -> Result<()> {
    let ids: BTreeSet<_> = (0..30).map(|_| rng.i64(0..90)).filter(|id| !contents.items.contains_key(id)).collect();
    let mut rows: Vec<_> = ids.into_iter().map(|id| (id, contents.new_item(id, rng))).collect();
    let in_order = rng.usize(..=rows.len());
    rng.shuffle(&mut rows[in_order..]);
    let mut insert = BulkInsert::begin(transaction, &table(transaction, "Items"))?;
    match rows.iter().try_for_each(|(_, row)| insert.push(transaction, &fields(row)).map(drop)) {
        Ok(()) => insert.finish(transaction).map(|_| contents.items.extend(rows)),
        Err(error) => insert.abort(transaction).and(Err(error)),
    }
}

fn migrate(transaction: &mut Transaction, contents: &mut Contents, rng: &mut Rng) -> Result<()> {
    let items = table(transaction, "Items");
    match rng.u32(..4) {
        0 => {
            let amount = column("amount", if contents.amount_is_text { "int" } else { "string" });
            apply(transaction, json!({ "kind": "alterColumn", "table": "Items", "column": amount }))?;
            contents.amount_is_text ^= true;
            for (id, mut row) in std::mem::take(&mut contents.items) {
                row[AMOUNT] = contents.amount(row[AMOUNT].to_text().parse().unwrap());
                contents.items.insert(id, row);
            }
        }
        1 => {
            let kind = if contents.has_extra_index { "dropIndex" } else { "createIndex" };
            let index = json!({ "name": "extra", "columns": ["amount", "id"], "unique": true });
            apply(transaction, json!({ "kind": kind, "table": "Items", "name": "extra", "index": index }))?;
            contents.has_extra_index ^= true;
        }
        _ if contents.has_extra_column => {
            apply(transaction, json!({ "kind": "dropColumn", "table": "Items", "column": "extra" }))?;
            contents.has_extra_column = false;
            contents.items.values_mut().for_each(|row| row.truncate(ITEM_COLUMNS));
        }
        2 => {
            let extra = column("extra", "int");
            apply(transaction, json!({ "kind": "addColumn", "table": "Items", "column": extra, "fill": "7" }))?;
            contents.has_extra_column = true;
            contents.items.values_mut().for_each(|row| row.push(Value::Int(7)));
        }
        _ => {
            let kept = items.columns().iter().map(|column| json!({ "column": column, "from": column.name }));
            let columns = kept.chain([json!({ "column": column("extra", "int") })]).collect();
            let columns: Vec<RewriteColumn> = serde_json::from_value(columns).unwrap();
            Rewrite::begin(transaction, &items, &columns)?.run(transaction, ExtraFromId)?;
            contents.has_extra_column = true;
            contents.items.iter_mut().for_each(|(id, row)| row.push(Value::Int(id + 1000)));
        }
    }
    Ok(())
}

struct ExtraFromId;

impl Edits for ExtraFromId {
    fn columns(&self) -> &[usize] {
        &[ITEM_COLUMNS]
    }

    fn next_row(&mut self, _: &[u8], _: &[u8]) -> Result<bool> {
        Ok(true)
    }

    fn append(&mut self, _: usize, _: &[u8], row: &[u8], out: &mut Vec<u8>) -> Result<bool> {
        Field::write_int(Field::first(row)?.int()? + 1000, out);
        Ok(true)
    }
}
