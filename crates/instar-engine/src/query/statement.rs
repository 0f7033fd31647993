//! Runs a statement that has no parameters, once.

use std::sync::Arc;

use super::tree::{Select, Statement};
use super::{Output, Prepared};
use crate::{ColumnType, Field, Result, Transaction, View};

pub fn query(view: &View, select: Box<Select>) -> Result<Output> {
    Prepared::new(Statement::Select(select)).query(view, &Arc::default())
}

pub fn execute(transaction: &mut Transaction, statement: Statement) -> Result<Output> {
    Prepared::new(statement).execute(transaction, &Arc::default())
}

/// How the statement would find its rows, as a row of text for each step.
pub fn explain_statement(view: &View, statement: Statement) -> Result<Output> {
    let lines = Prepared::new(statement).explain(view, &Arc::default())?.lines;
    let columns = vec![("plan".to_owned(), ColumnType::String)];
    let mut output = Output { columns, row_count: lines.len(), ..Output::default() };
    lines.iter().for_each(|line| Field::write_text(line, &mut output.rows));
    Ok(output)
}
