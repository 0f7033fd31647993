//! Computes constants, and brings conditions to one form. Each rewrite keeps true, false and unknown apart.

use super::facts::can_fail;
use crate::query::eval::{evaluate, heap_bytes};
use crate::query::tree::{Expr, ExprKind, Function, List};
use crate::{ColumnType, Value};

/// Leaves subqueries as they are.
pub fn normalize(expr: &mut Expr) {
    expr.children_mut().into_iter().for_each(normalize);
    if let Some(simpler) = fold(expr).or_else(|| reshape(expr)) {
        *expr = simpler;
    }
}

/// An expression that fails is left, since it may never be reached. So is one that could be slow.
#[inline(never)]
fn fold(expr: &Expr) -> Option<Expr> {
    use {ExprKind as K, Function as F};
    const MAX_OPERAND_BYTES: usize = 256;
    match &expr.kind {
        K::Literal(_) | K::Parameter(_) | K::Column(_) | K::InList(_, List::Parameter(_)) => return None,
        K::Call(F::Now | F::Random | F::NewUuid | F::Repeat | F::Lpad | F::Rpad, _) => return None,
        _ if expr.subquery().is_some() => return None,
        _ => {}
    }
    let is_small = |operand: &Expr| operand.as_literal().is_some_and(|value| heap_bytes(value) <= MAX_OPERAND_BYTES);
    expr.children().into_iter().all(is_small).then(|| Some(Expr::literal(evaluate(expr).ok()?, expr.data_type)))?
}

#[inline(never)]
fn reshape(expr: &mut Expr) -> Option<Expr> {
    match &mut expr.kind {
        ExprKind::Not(operand) => Some(negate(std::mem::replace(operand, truth(true)))),
        ExprKind::And(operands) => Some(junction(std::mem::take(operands), false)),
        ExprKind::Or(operands) => Some(factor(junction(std::mem::take(operands), true))),
        ExprKind::Call(Function::In, operands) => {
            let tuples =
                operands[1..].iter().map(|item| Some(vec![item.as_literal()?.clone()])).collect::<Option<_>>()?;
            Some(Expr::condition(ExprKind::InList(vec![operands.swap_remove(0)], List::fixed(tuples))))
        }
        _ => None,
    }
}

fn truth(value: bool) -> Expr {
    Expr::literal(Value::Boolean(value), ColumnType::Boolean)
}

/// Moves a NOT down to the comparisons, where an index can serve it.
fn negate(expr: Expr) -> Expr {
    let each = |operands: Vec<Expr>| operands.into_iter().map(negate).collect();
    match expr.kind {
        ExprKind::Not(operand) => *operand,
        ExprKind::Compare(comparison, left, right) => left.compare(comparison.negated(), *right),
        ExprKind::And(operands) => junction(each(operands), true),
        ExprKind::Or(operands) => junction(each(operands), false),
        _ => expr.negated_if(true),
    }
}

/// A flat AND, which a false operand decides, or a flat OR, which a true one does.
fn junction(operands: Vec<Expr>, deciding: bool) -> Expr {
    let mut flat = Vec::new();
    for operand in operands {
        match (operand.as_literal(), deciding) {
            (Some(&Value::Boolean(value)), _) if value == deciding => return operand,
            (Some(Value::Boolean(_)), _) => {}
            _ => match (operand.kind, deciding) {
                (ExprKind::And(inner), false) | (ExprKind::Or(inner), true) => flat.extend(inner),
                (kind, _) => flat.push(Expr::condition(kind)),
            },
        }
    }
    match flat.len() {
        0 | 1 => flat.pop().unwrap_or_else(|| truth(!deciding)),
        _ => Expr::condition(if deciding { ExprKind::Or(flat) } else { ExprKind::And(flat) }),
    }
}

/// `(a AND b) OR (a AND c)` becomes `a AND (b OR c)`, which frees a join key that each arm repeats.
fn factor(expr: Expr) -> Expr {
    let ExprKind::Or(arms) = &expr.kind else { return expr };
    let is_common = |part: &&Expr| {
        arms[1..].iter().all(|arm| arm.conjuncts().into_iter().any(|other| is_same_test(part, other)))
            && !(can_fail(part) || part.is_volatile())
    };
    let common: Vec<&Expr> = arms[0].conjuncts().into_iter().filter(is_common).collect();
    if common.is_empty() {
        return expr;
    }
    let rest = |arm: &Expr| {
        let parts = arm.conjuncts().into_iter().filter(|part| !common.iter().any(|each| is_same_test(each, part)));
        junction(parts.cloned().collect(), false)
    };
    let rest = junction(arms.iter().map(rest).collect(), true);
    junction(common.into_iter().cloned().chain([rest]).collect(), false)
}

/// Equal, or the same comparison written from its other side.
pub fn is_same_test(one: &Expr, other: &Expr) -> bool {
    match (&one.kind, &other.kind) {
        (ExprKind::Compare(test, a, b), ExprKind::Compare(other_test, c, d)) => {
            (test == other_test && a == c && b == d) || (test.mirrored() == *other_test && a == d && b == c)
        }
        _ => one == other,
    }
}
