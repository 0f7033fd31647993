//! Tables, indexes, constraints, queries and table rewrites, on top of the store's B+trees.
//!
//! Read through a [`View`] and write through a [`Transaction`]; a [`Database`] hands out both.

mod alter;
mod bulk;
mod catalog;
mod check;
mod column_type;
mod control;
mod database;
mod error;
mod files;
mod language;
pub mod limits;
mod maintenance;
pub mod query;
mod rewrite;
mod row;
mod save;
mod schema;
mod shape;
mod transaction;
mod value;
mod view;
mod write;

pub use bulk::{BulkInsert, Sorted, Sorter};
pub use catalog::{Catalog, Index, IndexKey, Table};
pub(crate) use catalog::{IndexCursor, IndexEntry};
pub use column_type::ColumnType;
pub use control::{Control, Progress};
pub use database::Database;
pub use error::{Code, Error, KeyPart, Result, quote};
pub use files::{BackupFolder, EncryptionKey};
pub use instar_store::{self as store, Options};
pub use language::{DefaultEvaluator, Language, RULE_SOURCE, RuleKind};
pub use maintenance::StorageInfo;
pub use rewrite::{Edits, NoEdits, Rewrite, RewriteColumn};
pub use row::{Field, Fields, Projection, append, key};
pub use save::{SaveLink, SaveShapes};
pub use schema::{
    CheckSchema, ColumnSchema, DeleteAction, ForeignKeySchema, HISTORY_TABLE, IndexOrder, IndexPart, IndexSchema,
    Operation, TableSchema, same_name,
};
pub use shape::{BoundShape, PreparedShape, Shape, check_stamp};
pub use transaction::{Savepoint, Transaction};
pub use value::{MS_PER_DAY, Value, convert};
pub use view::View;
pub use write::Writer;
