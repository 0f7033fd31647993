//! A typed query as it arrives from `src-ts/providers/query-tree.ts`, and the select that it stands for.

use serde::Deserialize;

use crate::query::limits::MAX_FILTER_DEPTH;
use crate::query::tree::{Comparison, Expr, ExprKind, Function, Id, List, Relation, Select, SortKey, Source};
use crate::{Code, ColumnType, Error, Result, Table, Value};

pub const TABLE_ID: Id = 0;
const SELECT_ID: Id = 1;
pub const FIRST_FREE_ID: Id = 2;

/// Every value is in the form that `Value::to_text` writes.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct TableQuery {
    pub table: String,
    pub filter: Option<Predicate>,
    #[serde(default)]
    pub order_by: Vec<Ordering>,
    pub skip: Option<u64>,
    pub take: Option<u64>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(tag = "kind", rename_all = "camelCase")]
pub enum Predicate {
    Compare { column: String, comparison: Comparison, value: String },
    IsNull { column: String },
    In { columns: Vec<String>, tuples: Vec<Vec<String>> },
    Like { column: String, pattern: String },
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
#[serde(tag = "function", rename_all = "camelCase")]
pub enum Aggregate {
    Count,
    Sum { column: String },
    Min { column: String },
    Max { column: String },
    Avg { column: String },
}

#[derive(Clone, Debug, Deserialize)]
pub struct Assignment {
    pub column: String,
    pub value: Option<String>,
}

impl TableQuery {
    pub(super) fn is_paged(&self) -> bool {
        self.take.is_some() || self.skip.is_some_and(|skip| skip > 0)
    }

    /// With no outputs. Unless `ordered`, the rows are put in order only where paging needs it.
    pub(super) fn to_select(&self, table: &Table, ordered: bool) -> Result<Select> {
        let mut select = Select::new(SELECT_ID, vec![Source::new(TABLE_ID, Relation::Table(table.name().to_owned()))]);
        select.filter = self.filter.as_ref().map(|filter| filter.to_expr(table, 0)).transpose()?;
        let sort_key = |Ordering { column, descending }: &Ordering| {
            Ok(SortKey { expr: comparable(table, column)?, descending: *descending, nulls_first: *descending })
        };
        let order = self.order_by.iter().map(sort_key).collect::<Result<_>>()?;
        if ordered || self.is_paged() {
            (select.order, select.ties_in_key_order) = (order, true);
        }
        let count = |count: u64| Expr::literal(Value::Int(count.try_into().unwrap_or(i64::MAX)), ColumnType::Long);
        (select.offset, select.limit) = (self.skip.filter(|skip| *skip > 0).map(count), self.take.map(count));
        Ok(select)
    }
}

impl Predicate {
    fn to_expr(&self, table: &Table, depth: usize) -> Result<Expr> {
        if depth > MAX_FILTER_DEPTH {
            return Err(Error::new(Code::Limit, format!("A filter is nested over {MAX_FILTER_DEPTH} deep.")));
        }
        let all = |operands: &[Self]| operands.iter().map(|each| each.to_expr(table, depth + 1)).collect::<Result<_>>();
        let parse = |column: &str, text: &str| table.columns()[table.position(column)?].parse(table.name(), text);
        Ok(Expr::condition(match self {
            Self::Compare { column, comparison, value } => {
                let left = comparable(table, column)?;
                let right = Expr::literal(parse(column, value)?, left.data_type);
                return Ok(left.compare(*comparison, right));
            }
            Self::IsNull { column } => ExprKind::IsNull(Box::new(column_expr(table, column)?)),
            Self::In { columns, tuples } => {
                if columns.is_empty() || tuples.iter().any(|tuple| tuple.len() != columns.len()) {
                    return Err(Error::new(
                        Code::InvalidQuery,
                        "Each tuple of a filter needs one value for each column.",
                    ));
                }
                let operands = columns.iter().map(|column| comparable(table, column)).collect::<Result<_>>()?;
                let values =
                    |tuple: &Vec<String>| columns.iter().zip(tuple).map(|(column, text)| parse(column, text)).collect();
                ExprKind::InList(operands, List::fixed(tuples.iter().map(values).collect::<Result<_>>()?))
            }
            Self::Like { column, pattern } => {
                let subject = column_expr(table, column)?;
                if subject.data_type != ColumnType::String {
                    return Err(unfit_column(table, column, "is not a string, so it cannot be matched with a pattern"));
                }
                let text = |text: &str| Expr::literal(Value::String(text.to_owned()), ColumnType::String);
                ExprKind::Call(Function::Like, vec![subject, text(pattern), text("\\")])
            }
            Self::And { operands } => ExprKind::And(all(operands)?),
            Self::Or { operands } => ExprKind::Or(all(operands)?),
            Self::Not { operand } => ExprKind::Not(Box::new(operand.to_expr(table, depth + 1)?)),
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

pub fn unfit_column(table: &Table, column: &str, problem: &str) -> Error {
    Error::new(Code::InvalidQuery, format!("{}.{column} {problem}.", table.name())).in_column(table.name(), column)
}
