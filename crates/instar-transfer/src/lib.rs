//! Moves tables between a database and SQLite, CSV or JSON Lines files.
//!
//! One rule holds throughout: a thing is carried exactly, or the [`Report`] lists it, or the whole transfer is refused
//! with the flag that settles it. An import reads its source twice, first to learn what every column holds and then to
//! load it, so no decision rests on a sample and memory does not grow with the rows.

mod draft;
mod export;
mod failure;
mod format;
mod import;
mod input;
mod options;
mod report;
mod rows;
mod spelling;
mod sqlite;
mod text;

pub use export::export;
pub use format::Format;
pub use import::import;
pub use options::{ExportOptions, ImportOptions};
pub use report::{Note, Report, TableReport};
