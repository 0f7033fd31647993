//! Statements as plain data, with names resolved, types known and every conversion spelled out.
//!
//! In an expression, `ColumnType::Version` is a 64-bit integer that JavaScript reads as a number, such as a count.

mod arguments;
mod expr;
mod function;
mod select;
mod statement;
mod walk;

pub use arguments::{Arguments, List, TupleList};
pub use expr::{ColumnRef, Comparison, Expr, ExprKind};
pub use function::{AggregateFunction, Arithmetic, DatePart, Function};
pub use select::{AggregateCall, Grouping, JoinKind, OutputColumn, Relation, Select, SetOperator, SortKey, Source};
pub use statement::{ConflictUpdate, Delete, Insert, InsertRows, OnConflict, Statement, Update};

/// Tells apart the selects, sources and groupings of one statement. Ids are small, as they index arrays.
pub type Id = usize;
