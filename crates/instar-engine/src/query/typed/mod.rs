//! The queries of the typed API. One is compiled once for its shape, and then run with any arguments:
//!
//! ```text
//! { query: { table: "Users", filter: { kind: "compare", column: "email", comparison: "eq", value: 0 }, take: 1 },
//!   action: { select: <the columns that JavaScript wants> } }            arguments: "ada@example.com", 1
//!
//! request.rs     SELECT id, email, name FROM Users WHERE email = $0 LIMIT $1, as a tree
//! arguments.rs   reads $0 as a value of the column's type, and $1 as a count
//! ```

mod aggregate;
mod arguments;
mod request;

use std::sync::Arc;

use aggregate::Aggregate;
use arguments::Inputs;
use request::{Assignment, TABLE_ID, TableQuery, unnamed};
use serde::Deserialize;

use super::tree::{Delete, Expr, Select, Statement, Update};
use super::{Explanation, Output, Prepared, RowStream};
use crate::shape::ByCatalog;
use crate::{Catalog, Code, Error, Result, Shape, Table, Transaction, View};

#[derive(Deserialize)]
pub struct TypedStatement {
    query: TableQuery,
    action: Action,
    #[serde(skip)]
    compiled: ByCatalog<Compiled>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
enum Action {
    Select(Shape),
    Aggregate(Aggregate),
    /// As a select of every column.
    Explain {},
    Update(Vec<Assignment>),
    Delete {},
}

struct Compiled {
    prepared: Prepared,
    inputs: Inputs,
}

impl TypedStatement {
    pub fn is_read_only(&self) -> bool {
        !matches!(self.action, Action::Update(_) | Action::Delete {})
    }

    /// Only an aggregate names its column. The caller knows the others.
    pub fn query(&self, view: &View, arguments: &[u8]) -> Result<Output> {
        let compiled = self.compile(view.catalog())?;
        let (prepared, arguments) = (&compiled.prepared, compiled.inputs.read(arguments)?);
        if let Action::Aggregate(aggregate) = &self.action {
            return aggregate.run(prepared, view, &arguments, &self.query.table);
        }
        let mut output = Output::default();
        prepared.for_each_row(view, &arguments, &mut |row| {
            output.rows.extend_from_slice(row);
            output.row_count += 1;
            Ok(())
        })?;
        Ok(output)
    }

    pub fn explain(&self, view: &View, arguments: &[u8]) -> Result<Explanation> {
        let compiled = self.compile(view.catalog())?;
        compiled.prepared.explain(view, &compiled.inputs.read(arguments)?)
    }

    /// No row is read until the stream is filled.
    pub fn stream(&self, view: &View, arguments: &[u8]) -> Result<RowStream> {
        let compiled = self.compile(view.catalog())?;
        compiled.prepared.stream(view, &compiled.inputs.read(arguments)?)
    }

    pub fn execute(&self, transaction: &mut Transaction, arguments: &[u8]) -> Result<Output> {
        let compiled = self.compile(transaction.catalog())?;
        compiled.prepared.execute(transaction, &compiled.inputs.read(arguments)?)
    }

    fn compile(&self, catalog: &Arc<Catalog>) -> Result<Arc<Compiled>> {
        self.compiled.get(catalog, || {
            let mut inputs = Inputs::default();
            Ok(Compiled { prepared: Prepared::new(self.to_statement(catalog, &mut inputs)?), inputs })
        })
    }

    fn to_statement(&self, catalog: &Catalog, inputs: &mut Inputs) -> Result<Statement> {
        let (query, table) = (&self.query, catalog.table(&self.query.table)?);
        let rows = query.to_select(table, matches!(self.action, Action::Select(_) | Action::Explain {}), inputs)?;
        Ok(match &self.action {
            Action::Select(shape) => select_columns(rows, table, shape.bind(catalog)?.positions),
            Action::Explain {} => select_columns(rows, table, 0..table.columns().len()),
            Action::Aggregate(aggregate) => {
                Statement::Select(Box::new(aggregate.over(rows, table, query.is_paged())?))
            }
            Action::Update(assignments) => update(rows, table, assignments, inputs)?,
            Action::Delete {} => Statement::Delete(Box::new(Delete { rows })),
        })
    }
}

fn select_columns(mut rows: Select, table: &Table, columns: impl IntoIterator<Item = usize>) -> Statement {
    let output = |column: usize| unnamed(Expr::column(TABLE_ID, column, table.columns()[column].column_type));
    rows.outputs = columns.into_iter().map(output).collect();
    Statement::Select(Box::new(rows))
}

fn update(rows: Select, table: &Arc<Table>, assignments: &[Assignment], inputs: &mut Inputs) -> Result<Statement> {
    if assignments.is_empty() {
        return Err(Error::new(Code::InvalidQuery, "An update needs at least one value to set.").in_table(table.name()));
    }
    let mut update = Update { rows, columns: Vec::new(), returning: Vec::new() };
    for Assignment { column, value } in assignments {
        let position = table.position(column)?;
        update.rows.outputs.push(unnamed(inputs.value(*value, table, position)));
        update.columns.push(position);
    }
    Ok(Statement::Update(Box::new(update)))
}
