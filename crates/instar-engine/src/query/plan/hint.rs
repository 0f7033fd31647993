//! What a condition says about one column of a source, in the terms that an index can use.

use crate::Value;
use crate::query::eval::like;
use crate::query::tree::{Comparison, Expr, ExprKind, Function, Id, List};

pub enum Hint<'a> {
    Compare(Comparison, &'a Expr),
    IsNull,
    /// The column is at this position of each tuple.
    In(&'a List, usize),
    StartsWith(String),
}

/// Each hint with its column. The conditions read only this source and those before it.
pub fn hints<'a>(source: Id, conditions: &[&'a Expr]) -> Vec<(usize, Hint<'a>)> {
    let own = |expr: &Expr| expr.as_column().filter(|column| column.source == source).map(|column| column.column);
    let mut hints = Vec::new();
    for condition in conditions {
        match &condition.kind {
            ExprKind::Compare(comparison, left, right) => {
                for (comparison, column, probe) in [(*comparison, left, right), (comparison.mirrored(), right, left)] {
                    let column = own(column).filter(|_| is_known_before(source, probe));
                    hints.extend(column.map(|column| (column, Hint::Compare(comparison, probe))));
                }
            }
            ExprKind::IsNull(operand) => hints.extend(own(operand).map(|column| (column, Hint::IsNull))),
            ExprKind::InList(operands, list) => {
                let hint = |(position, operand)| Some((own(operand)?, Hint::In(list, position)));
                hints.extend(operands.iter().enumerate().filter_map(hint));
            }
            ExprKind::Call(function, arguments) => {
                let literals: Vec<_> = arguments.iter().skip(1).map(Expr::as_literal).collect();
                let prefix = match (function, &literals[..]) {
                    (Function::Like, [Some(Value::String(pattern)), Some(Value::String(escape))]) => {
                        like::fixed_prefix(pattern, escape)
                    }
                    (Function::StartsWith, [Some(Value::String(prefix))]) => prefix.clone(),
                    _ => continue,
                };
                let column = own(&arguments[0]).filter(|_| !prefix.is_empty());
                hints.extend(column.map(|column| (column, Hint::StartsWith(prefix))));
            }
            // A lone boolean column, or its negation, is left to the scan: half of a table is no job for an index.
            _ => {}
        }
    }
    hints
}

/// Whether the expression has one value for all of the source's rows.
pub fn is_known_before(source: Id, expr: &Expr) -> bool {
    expr.as_literal().is_some() || !(sources_read(expr).contains(&source) || expr.is_volatile())
}

pub fn sources_read(expr: &Expr) -> Vec<Id> {
    let mut columns = Vec::new();
    expr.collect_columns(&mut columns);
    columns.iter().map(|column| column.source).collect()
}
