//! Resolves a statement's names and types, giving the engine's tree.
//!
//! Every node of sqlparser's is taken apart field by field, with no `..`, so that a clause is either honoured or refused.

mod aggregate;
mod change;
mod coerce;
mod dates;
mod expr;
mod from;
mod function;
mod insert;
mod literal;
mod operator;
mod parameter;
mod query;
mod rule;
mod schema;
mod scope;
mod select;

use instar_engine::query::tree::{Expr, Id, Select, Statement};
use instar_engine::{ColumnSchema, ColumnType, Operation, Result, TableSchema, quote, same_name};
pub use parameter::{Parameter, Places};
pub use rule::{bind_rule, rename_columns};
use scope::Scope;
use sqlparser::ast;

use crate::error::{check_limit, invalid, unsupported};
use crate::limits::{MAX_DEPTH, MAX_SHALLOW_DEPTH, MAX_SHALLOW_NODES};
use crate::parse::{Parsed, change_in, parse_expression};

pub enum Bound {
    Data(Statement),
    Explain(Statement),
    Schema(Vec<Operation>),
    /// CREATE TABLE AS: the table, and the INSERT that fills it.
    CreateFrom(TableSchema, Statement),
    /// The select gives a row if the assertion holds.
    Assert {
        holds: Box<Select>,
        message: String,
    },
    Begin,
    Commit,
    Rollback,
}

/// Parameters become literals.
pub fn bind(statement: &Parsed, tables: &[&TableSchema], parameters: &[Parameter]) -> Result<Bound> {
    let mut binder = Binder { tables, parameters, ..Binder::default() };
    Ok(match statement {
        Parsed::Data(statement) => Bound::Data(binder.statement(statement)?),
        Parsed::Explain(statement) => Bound::Explain(binder.statement(statement)?),
        Parsed::Schema(change) => binder.schema_change(change)?,
        Parsed::Assert { condition, message } => {
            let mut holds = Box::new(Select::new(binder.new_id(), Vec::new()));
            holds.filter = Some(binder.condition(condition)?);
            Bound::Assert { holds, message: message.clone() }
        }
        Parsed::Begin => Bound::Begin,
        Parsed::Commit => Bound::Commit,
        Parsed::Rollback => Bound::Rollback,
    })
}

pub struct BoundData {
    pub statement: Statement,
    pub places: Places,
    pub is_shallow: bool,
}

/// A statement that reads or changes rows. With its parameters open, it serves any that are of the same classes.
pub fn bind_data(
    statement: &ast::Statement,
    tables: &[&TableSchema],
    parameters: &[Parameter],
    leaves_open: bool,
) -> Result<BoundData> {
    let mut binder = Binder { tables, parameters, open_lists: leaves_open.then(Vec::new), ..Binder::default() };
    let statement = binder.statement(statement)?;
    let places = binder.open_lists.map(|lists| Places::of(&statement, parameters.len(), lists)).transpose()?;
    let is_shallow = binder.deepest + binder.source_count <= MAX_SHALLOW_DEPTH && binder.nodes <= MAX_SHALLOW_NODES;
    Ok(BoundData { statement, places: places.unwrap_or_default(), is_shallow })
}

/// A column's `defaultValueSql`.
pub fn bind_default(column: &ColumnSchema, sql: &str) -> Result<Expr> {
    let expr = Binder::default().expr(&parse_expression(sql)?)?;
    if expr.contains(&|part| part.subquery().is_some()) {
        return Err(invalid("A default cannot have a subquery."));
    }
    coerce::assignable(expr, column)
}

#[derive(Default)]
struct Binder<'a> {
    tables: &'a [&'a TableSchema],
    parameters: &'a [Parameter],
    /// By position: the parameters that were used, so that a large one is copied only once.
    bound_parameters: std::collections::HashMap<usize, Expr>,
    /// Present when parameters are left open: each list's position, and the type of its items.
    open_lists: Option<Vec<(usize, ColumnType)>>,
    /// The selects that are being bound, outermost first.
    scopes: Vec<Scope>,
    named_queries: Vec<query::NamedQuery>,
    next_id: Id,
    depth: usize,
    deepest: usize,
    nodes: usize,
    source_count: usize,
}

impl<'a> Binder<'a> {
    fn statement(&mut self, statement: &ast::Statement) -> Result<Statement> {
        let mut bound = match statement {
            ast::Statement::Query(query) => match change_in(query) {
                Some(change) => return self.with_named_queries(query, |binder| binder.statement(change)),
                None => Statement::Select(Box::new(self.query(query)?)),
            },
            ast::Statement::Insert(insert) => Statement::Insert(Box::new(self.insert(insert)?)),
            ast::Statement::Update(update) => Statement::Update(Box::new(self.update(update)?)),
            ast::Statement::Delete(delete) => Statement::Delete(Box::new(self.delete(delete)?)),
            _ => return Err(unsupported("This kind of statement")),
        };
        select::name_properties(match &mut bound {
            Statement::Select(select) => {
                aggregate::averages_as_numbers(select);
                &mut select.outputs
            }
            Statement::Insert(insert) => &mut insert.returning,
            Statement::Update(update) => &mut update.returning,
            Statement::Delete(delete) => &mut delete.rows.outputs,
        })?;
        Ok(bound)
    }

    fn new_id(&mut self) -> Id {
        self.next_id += 1;
        self.next_id - 1
    }

    fn find_table(&self, name: &str) -> Option<&'a TableSchema> {
        self.tables.iter().copied().find(|table| same_name(&table.name, name))
    }

    fn table(&self, name: &str) -> Result<&'a TableSchema> {
        self.find_table(name).ok_or_else(|| invalid(format!("There is no table {}.", quote(name))).in_table(name))
    }

    /// Binds something one level further down the tree.
    fn deeper<T>(&mut self, bind: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.depth += 1;
        self.nodes += 1;
        self.reach(0)?;
        let bound = bind(self);
        self.depth -= 1;
        bound
    }

    /// Notes that the tree goes on for `height` levels below here.
    fn reach(&mut self, height: usize) -> Result<()> {
        self.deepest = self.deepest.max(self.depth + height);
        check_limit(self.deepest, MAX_DEPTH, "operators or selects, one within another")
    }
}
