//! SQL text to the engine's plans and operations.
//!
//! ```text
//! text -> parse (tokens, syntax trees) -> bind (names and types, one statement at a time) -> the engine runs it
//! ```
//!
//! The meaning is PostgreSQL's. docs/sql.md lists what is supported, and where it differs.

mod bind;
mod bindings;
mod default;
mod error;
mod limits;
mod parse;
pub mod postgres;
mod script;
mod types;

pub use bind::{Parameter, bind_rule};
pub use default::evaluate_default;
pub use instar_engine::query::Output;
pub use script::Script;

/// What the engine needs in order to read the SQL in a schema.
pub static LANGUAGE: instar_engine::Language =
    instar_engine::Language { evaluate_default, bind_rule, rename_columns: bind::rename_columns };
