//! SQLite files, in and out.
//!
//! SQLite holds any value in any column, so a declared type is only a claim. `catalog` reads the claims, `survey` tests
//! them against every value, `plan` and `rules` settle the schema, and `import` loads it. `export` goes the other way,
//! and `ddl` leaves the exact schema in a comment for the day that the file comes back.

mod catalog;
mod ddl;
mod declared;
mod export;
mod import;
mod open;
mod plan;
mod portable;
mod rules;
mod survey;
mod tokens;
mod values;

pub(crate) use export::export;
pub(crate) use import::import;

fn quote_name(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

fn name_list(names: &[String]) -> String {
    names.iter().map(|name| quote_name(name)).collect::<Vec<_>>().join(", ")
}
