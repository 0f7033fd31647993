//! Expressions, other than operators and calls.

use std::sync::Arc;

use instar_engine::query::tree::{Comparison, Expr, ExprKind, Function, List, Select};
use instar_engine::{ColumnType, Result};
use sqlparser::ast::{self, BinaryOperator as B, CastKind, Expr as E, InTarget};

use super::coerce::{check_comparable, coerce, common_type, explicit_cast, unify, unify_comparable, widen};
use super::parameter::needs_values;
use super::{Binder, literal};
use crate::error::{invalid, refuse_any, unsupported};
use crate::types::column_of;

const MAX_OPEN_LIST_ITEMS: usize = 16;

impl Binder<'_> {
    pub(super) fn expr(&mut self, expr: &E) -> Result<Expr> {
        // A long chain of operators recurses through here, so it is kept clear of `other_expr`'s large frame.
        self.deeper(|binder| match expr {
            E::BinaryOp { left, op, right } => binder.binary(left, op, right),
            _ => binder.other_expr(expr),
        })
    }

    pub(super) fn exprs<'e>(&mut self, exprs: impl IntoIterator<Item = &'e E>) -> Result<Vec<Expr>> {
        exprs.into_iter().map(|expr| self.expr(expr)).collect()
    }

    pub(super) fn condition(&mut self, expr: &E) -> Result<Expr> {
        coerce(self.expr(expr)?, ColumnType::Boolean, "A condition")
    }

    pub(super) fn optional_condition(&mut self, expr: Option<&E>) -> Result<Option<Expr>> {
        expr.map(|expr| self.condition(expr)).transpose()
    }

    #[inline(never)]
    fn other_expr(&mut self, expr: &E) -> Result<Expr> {
        match expr {
            E::Identifier(name) => Ok(self.resolve(std::slice::from_ref(name))?.expr.clone()),
            E::CompoundIdentifier(parts) => Ok(self.resolve(parts)?.expr.clone()),
            E::Value(value) => self.literal(value),
            E::Nested(inner) => self.expr(inner),
            E::UnaryOp { op, expr } => self.unary(op, expr),
            E::Function(call) => self.function(call),
            E::IsNull(operand) | E::IsNotNull(operand) => {
                Ok(is_null(self.expr(operand)?).negated_if(matches!(expr, E::IsNotNull(_))))
            }
            E::IsUnknown(operand) | E::IsNotUnknown(operand) => {
                Ok(is_null(self.condition(operand)?).negated_if(matches!(expr, E::IsNotUnknown(_))))
            }
            E::IsTrue(operand) | E::IsNotTrue(operand) | E::IsFalse(operand) | E::IsNotFalse(operand) => {
                let truth = literal::boolean(matches!(expr, E::IsTrue(_) | E::IsNotTrue(_)));
                let differs = is_distinct(vec![self.condition(operand)?, truth])?;
                Ok(differs.negated_if(matches!(expr, E::IsTrue(_) | E::IsFalse(_))))
            }
            E::IsDistinctFrom(left, right) | E::IsNotDistinctFrom(left, right) => {
                Ok(is_distinct(self.exprs([&**left, right])?)?.negated_if(matches!(expr, E::IsNotDistinctFrom(..))))
            }
            E::In { expr, target, negated, global } => {
                refuse_any(&[(*global, "GLOBAL IN")])?;
                Ok(self.membership(expr, target)?.negated_if(*negated))
            }
            E::AnyOp { left, compare_op: B::Eq, right, is_some: _ }
            | E::AllOp { left, compare_op: B::NotEq, right } => {
                let E::Value(ast::ValueWithSpan { value: ast::Value::Placeholder(name), span: _ }) = &**right else {
                    return Err(refusal(expr));
                };
                Ok(self.any_of(left, name)?.negated_if(matches!(expr, E::AllOp { .. })))
            }
            E::Between { expr, negated, low, high } => {
                Ok(between(self.exprs([&**expr, low, high])?)?.negated_if(*negated))
            }
            E::Like { negated, any, expr: text, pattern, escape_char }
            | E::ILike { negated, any, expr: text, pattern, escape_char } => {
                refuse_any(&[(*any, "LIKE ANY")])?;
                let function = if matches!(expr, E::Like { .. }) { Function::Like } else { Function::Ilike };
                Ok(self.like(function, text, pattern, escape_char.as_deref())?.negated_if(*negated))
            }
            E::Cast { kind, expr, data_type, format } => {
                refuse_any(&[
                    (matches!(kind, CastKind::TryCast | CastKind::SafeCast), "TRY_CAST"),
                    (format.is_some(), "CAST … FORMAT"),
                ])?;
                explicit_cast(self.expr(expr)?, &column_of(data_type)?)
            }
            E::TypedString(ast::TypedString { data_type, value, uses_odbc_syntax: _ }) => {
                explicit_cast(self.literal(value)?, &column_of(data_type)?)
            }
            E::Case { case_token: _, end_token: _, operand, conditions, else_result } => {
                self.case(operand.as_deref(), conditions, else_result.as_deref())
            }
            E::Exists { subquery, negated } => {
                Ok(Expr::condition(ExprKind::Exists(Arc::new(self.query(subquery)?))).negated_if(*negated))
            }
            E::Subquery(query) => {
                let select = self.single_column(query)?;
                Ok(Expr { data_type: select.outputs[0].expr.data_type, kind: ExprKind::Scalar(Arc::new(select)) })
            }
            _ => self.special_call(expr)?.ok_or_else(|| refusal(expr)),
        }
    }

    fn like(&mut self, function: Function, text: &E, pattern: &E, escape: Option<&E>) -> Result<Expr> {
        let mut arguments = self.exprs([text, pattern].into_iter().chain(escape))?;
        arguments.resize(3, literal::text("\\"));
        let arguments = arguments.into_iter().map(|argument| coerce(argument, ColumnType::String, "LIKE"));
        Ok(Expr::call(function, arguments.collect::<Result<_>>()?, ColumnType::Boolean))
    }

    fn single_column(&mut self, query: &ast::Query) -> Result<Select> {
        let select = self.query(query)?;
        if select.outputs.len() == 1 { Ok(select) } else { Err(invalid("This subquery must give exactly one column.")) }
    }

    fn membership(&mut self, operand: &E, target: &InTarget) -> Result<Expr> {
        let list = match target {
            InTarget::List(list) => list,
            InTarget::Subquery(query) => {
                let (operand, mut select) = (self.expr(operand)?, self.single_column(query)?);
                let listed = Expr::column(select.id, 0, select.outputs[0].expr.data_type);
                let common = common_type([&operand, &listed].into_iter(), "IN")?;
                check_comparable(common)?;
                self.widen_outputs(&mut select, &[common])?;
                return Ok(Expr::condition(ExprKind::InSelect(Box::new(widen(operand, common)?), Arc::new(select))));
            }
            InTarget::Unnest(_) | InTarget::Table { .. } => return Err(unsupported("IN without parentheses")),
        };
        let (mut operands, _) = unify_comparable(self.exprs([operand].into_iter().chain(list))?, "IN")?;
        let constants = operands[1..].iter().map(|item| Some(vec![item.as_literal()?.clone()])).collect();
        let Some(tuples) = constants else {
            // A list of values is hashed, where this would be searched for each row.
            if self.open_lists.is_some() && list.len() > MAX_OPEN_LIST_ITEMS {
                return Err(needs_values());
            }
            return Ok(Expr::call(Function::In, operands, ColumnType::Boolean));
        };
        operands.truncate(1);
        Ok(Expr::condition(ExprKind::InList(operands, List::fixed(tuples))))
    }

    fn case(&mut self, operand: Option<&E>, branches: &[ast::CaseWhen], otherwise: Option<&E>) -> Result<Expr> {
        let whens = branches.iter().map(|ast::CaseWhen { condition, result: _ }| condition);
        let (whens, operand) = match operand {
            None => (whens.map(|when| self.condition(when)).collect::<Result<_>>()?, None),
            Some(operand) => {
                let (mut compared, _) = unify_comparable(self.exprs(whens.chain([operand]))?, "CASE")?;
                let operand = compared.pop();
                (compared, operand)
            }
        };
        let mut results = self.exprs(branches.iter().map(|branch| &branch.result).chain(otherwise))?;
        results.resize(branches.len() + 1, literal::null());
        case(operand, whens, results)
    }
}

/// There is one more result than there are conditions.
pub fn case(operand: Option<Expr>, whens: Vec<Expr>, results: Vec<Expr>) -> Result<Expr> {
    let (mut results, data_type) = unify(results, "CASE")?;
    let otherwise = Box::new(results.pop().unwrap_or_else(literal::null));
    let branches = whens.into_iter().zip(results).collect();
    Ok(Expr { kind: ExprKind::Case { operand: operand.map(Box::new), branches, otherwise }, data_type })
}

fn is_null(operand: Expr) -> Expr {
    Expr::condition(ExprKind::IsNull(Box::new(operand)))
}

fn is_distinct(operands: Vec<Expr>) -> Result<Expr> {
    Ok(Expr::call(Function::IsDistinct, unify_comparable(operands, "IS DISTINCT FROM")?.0, ColumnType::Boolean))
}

fn between(operands: Vec<Expr>) -> Result<Expr> {
    let (mut operands, _) = unify_comparable(operands, "BETWEEN")?;
    if operands[0].as_column().is_none() {
        return Ok(Expr::call(Function::Between, operands, ColumnType::Boolean));
    }
    // As two comparisons, it can use an index.
    let column = operands.remove(0);
    let tests = [Comparison::Gte, Comparison::Lte].into_iter().zip(operands);
    Ok(Expr::condition(ExprKind::And(tests.map(|(test, bound)| column.clone().compare(test, bound)).collect())))
}

/// Names the construct without printing it, since printing a deep tree takes a great deal of stack.
fn refusal(expr: &E) -> instar_engine::Error {
    let (construct, advice) = match expr {
        E::Interval(_) => ("An INTERVAL by itself", Some("Add it to a date or a timestamp, or subtract it from one.")),
        E::AnyOp { .. } | E::AllOp { .. } => ("A comparison with ANY or ALL", Some("Use IN or EXISTS.")),
        E::Convert { .. } => ("CONVERT", Some("Use CAST.")),
        E::SimilarTo { .. } | E::RLike { .. } => ("SIMILAR TO or REGEXP", Some("Use LIKE.")),
        E::Collate { .. } => ("COLLATE", Some("Text compares by code point.")),
        E::AtTimeZone { .. } => ("AT TIME ZONE", Some("Dates and times are in UTC.")),
        E::Tuple(_) => ("A row value such as (a, b)", None),
        E::Array(_) => ("ARRAY", None),
        E::Overlay { .. } => ("OVERLAY", None),
        E::GroupingSets(_) | E::Cube(_) | E::Rollup(_) => ("GROUPING SETS, CUBE or ROLLUP", None),
        E::IsJson { .. } | E::IsNormalized { .. } => ("IS JSON or IS NORMALIZED", None),
        E::CompoundFieldAccess { .. } | E::JsonAccess { .. } => ("Access to a field or an element", Some("Use ->.")),
        E::Wildcard(_) | E::QualifiedWildcard(..) => ("A * inside an expression", None),
        _ => ("This kind of expression", None),
    };
    advice.into_iter().fold(unsupported(construct), instar_engine::Error::advise)
}
