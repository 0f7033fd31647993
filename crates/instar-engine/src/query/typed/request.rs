//! The shape of a typed query as it arrives from `src-ts/providers/query-tree.ts`, and the select that it stands for.

use std::sync::Arc;

use serde::Deserialize;

use super::arguments::{Argument, Inputs};
use crate::query::limits::MAX_FILTER_DEPTH;
use crate::query::tree::{Comparison, Expr, ExprKind, Function, Id, OutputColumn, Relation, Select, SortKey, Source};
use crate::{Code, ColumnType, Error, Result, Table, Value};

pub const TABLE_ID: Id = 0;
const SELECT_ID: Id = 1;
pub const FIRST_FREE_ID: Id = 2;

#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct TableQuery {
    pub table: String,
    pub filter: Option<Predicate>,
    #[serde(default)]
    pub order_by: Vec<Ordering>,
    pub skip: Option<Argument>,
    pub take: Option<Argument>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(tag = "kind", rename_all = "camelCase")]
pub enum Predicate {
    Compare { column: String, comparison: Comparison, value: Argument },
    IsNull { column: String },
    In { columns: Vec<String>, tuples: Argument },
    Like { column: String, pattern: Argument },
    And { operands: Vec<Predicate> },
    Or { operands: Vec<Predicate> },
    Not { operand: Box<Predicate> },
}

#[derive(Clone, Debug, Deserialize)]
pub struct Ordering {
    pub column: String,
    pub descending: bool,
}

#[derive(Clone, Debug, Deserialize)]
pub struct Assignment {
    pub column: String,
    pub value: Argument,
}

impl TableQuery {
    pub(super) fn is_paged(&self) -> bool {
        self.take.is_some() || self.skip.is_some()
    }

    /// With no outputs. Unless `ordered`, the rows are put in order only where paging needs it.
    pub(super) fn to_select(&self, table: &Arc<Table>, ordered: bool, inputs: &mut Inputs) -> Result<Select> {
        let mut select = Select::new(SELECT_ID, vec![Source::new(TABLE_ID, Relation::Table(table.name().to_owned()))]);
        select.filter = self.filter.as_ref().map(|filter| filter.to_expr(table, inputs, 0)).transpose()?;
        let sort_key = |Ordering { column, descending }: &Ordering| {
            Ok(SortKey { expr: comparable(table, column)?, descending: *descending, nulls_first: *descending })
        };
        let order = self.order_by.iter().map(sort_key).collect::<Result<_>>()?;
        if ordered || self.is_paged() {
            (select.order, select.ties_in_key_order) = (order, true);
        }
        select.offset = self.skip.map(|skip| inputs.count(skip));
        select.limit = self.take.map(|take| inputs.count(take));
        Ok(select)
    }
}

impl Predicate {
    fn to_expr(&self, table: &Arc<Table>, inputs: &mut Inputs, depth: usize) -> Result<Expr> {
        if depth > MAX_FILTER_DEPTH {
            return Err(Error::new(Code::Limit, format!("A filter is nested over {MAX_FILTER_DEPTH} deep.")));
        }
        let mut all = |operands: &[Self]| -> Result<_> {
            operands.iter().map(|each| each.to_expr(table, inputs, depth + 1)).collect()
        };
        Ok(Expr::condition(match self {
            Self::Compare { column, comparison, value } => {
                let right = inputs.value(*value, table, table.position(column)?);
                return Ok(comparable(table, column)?.compare(*comparison, right));
            }
            Self::IsNull { column } => ExprKind::IsNull(Box::new(column_expr(table, column)?)),
            Self::In { columns, tuples } => {
                let operands = columns.iter().map(|column| comparable(table, column)).collect::<Result<_>>()?;
                let positions = columns.iter().map(|column| table.position(column)).collect::<Result<Vec<_>>>()?;
                ExprKind::InList(operands, inputs.list(*tuples, table, &positions))
            }
            Self::Like { column, pattern } => {
                let subject = column_expr(table, column)?;
                if subject.data_type != ColumnType::String {
                    return Err(unfit_column(table, column, "is not a string, so it cannot be matched with a pattern"));
                }
                let escape = Expr::literal(Value::String("\\".to_owned()), ColumnType::String);
                ExprKind::Call(Function::Like, vec![subject, inputs.text(*pattern), escape])
            }
            Self::And { operands } => ExprKind::And(all(operands)?),
            Self::Or { operands } => ExprKind::Or(all(operands)?),
            Self::Not { operand } => ExprKind::Not(Box::new(operand.to_expr(table, inputs, depth + 1)?)),
        }))
    }
}

fn column_expr(table: &Table, name: &str) -> Result<Expr> {
    let position = table.position(name)?;
    Ok(Expr::column(TABLE_ID, position, table.columns()[position].column_type))
}

pub fn comparable(table: &Table, name: &str) -> Result<Expr> {
    let expr = column_expr(table, name)?;
    if expr.data_type == ColumnType::Json {
        return Err(unfit_column(table, name, "is json, which cannot be compared or sorted"));
    }
    Ok(expr)
}

pub fn unnamed(expr: Expr) -> OutputColumn {
    OutputColumn { name: String::new(), expr }
}

pub fn unfit_column(table: &Table, column: &str, problem: &str) -> Error {
    Error::new(Code::InvalidQuery, format!("{}.{column} {problem}.", table.name())).in_column(table.name(), column)
}
