//! Plans and runs queries and the statements that change rows. Typed queries and SQL both become one [`tree`].
//!
//! ```text
//! SELECT b.title FROM Authors a JOIN Books b ON b.authorId = a.authorId WHERE a.name = 'Ada' ORDER BY b.title
//!
//! tree       two sources, a filter, an output and a sort key, with every name and type resolved
//! simplify   the ON joins the filter, so that the tables may be read in either order
//! plan       scan Authors, testing the name; for each, search Books by its index on authorId; sort
//! run        each step hands its rows to the next, still encoded; `eval` decodes only the columns that are read
//! ```
//!
//! A [`Prepared`] statement is simplified once, and keeps its plans for as long as they suit the data and the arguments.
//! Each folder imports only those before it: `tree`, `eval`, `simplify`, `plan`, `run`, `change`.

mod change;
mod eval;
mod limits;
mod memory;
mod output;
mod plan;
mod prepared;
mod run;
mod simplify;
mod statement;
pub mod tree;
mod typed;

pub(crate) use eval::evaluate_on_row;
pub use eval::{cast, evaluate, parse_interval};
pub use output::Output;
pub use plan::Explanation;
pub use prepared::Prepared;
pub use run::RowStream;
pub use statement::{execute, explain_statement, query};
pub use typed::TypedStatement;

use crate::{Code, Error};

#[cold]
fn invalid_value(message: impl Into<String>) -> Error {
    Error::new(Code::InvalidValue, message)
}

/// For a tree whose types do not agree, which neither the binder nor a typed query builds.
#[cold]
fn mistyped() -> Error {
    Error::new(Code::InvalidQuery, "An expression was given a value of the wrong type.")
}
