//! Whether an index that holds only some rows holds all that a select asks for.

use super::assumptions::Quantity;
use super::hint::{Hint, Probe, Test};
use super::scope::Scope;
use crate::query::simplify::{can_fail, is_constant, is_same_test};
use crate::query::tree::{Comparison, Expr, ExprKind, Function};
use crate::{Result, Value};

impl Scope<'_> {
    /// Whether `wanted` is true of every row that passes the conditions, which gave these hints.
    pub fn implies(&self, tests: &[usize], hints: &[Hint], wanted: &Expr) -> Result<bool> {
        if tests.iter().any(|&test| is_same_test(&self.conditions[test].expr, wanted)) {
            return Ok(true);
        }
        if let ExprKind::And(operands) | ExprKind::Or(operands) = &wanted.kind {
            let deciding = matches!(wanted.kind, ExprKind::Or(_));
            for operand in operands {
                if self.implies(tests, hints, operand)? == deciding {
                    return Ok(deciding);
                }
            }
            return Ok(!deciding);
        }
        for hint in hints {
            // The plan is then kept only for the arguments that make this true.
            if let Some(claim) = claim(hint, wanted)
                && self.planner.assume(Quantity::Truth(claim))?.is_some()
            {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// A constant condition that, if true, makes `wanted` true of every row that passes the hint.
fn claim(hint: &Hint, wanted: &Expr) -> Option<Expr> {
    use Comparison as C;
    let known = |Probe { expr, conversion }: &Probe| {
        let reads_clock = expr.contains(&|part| matches!(part.kind, ExprKind::Call(Function::Now, _)));
        (conversion.is_none() && is_constant(expr) && !reads_clock).then(|| expr.clone())
    };
    match (&hint.test, &wanted.kind) {
        (test, ExprKind::Not(negated)) if matches!(&negated.kind, ExprKind::IsNull(key) if **key == *hint.key) => {
            (*test != Test::Null).then(|| Expr::literal(Value::Boolean(true), wanted.data_type))
        }
        (Test::Equal(probe), _) => {
            let (column, value) = (hint.key.as_column()?, known(probe)?);
            let is_of_column = wanted.columns().iter().all(|read| *read == column) && !can_fail(wanted);
            let mut claim = is_of_column.then(|| wanted.clone())?;
            claim.substitute(column.source, &|_| value.clone());
            Some(claim)
        }
        (Test::Above(probe, inclusive) | Test::Below(probe, inclusive), ExprKind::Compare(test, key, limit))
            if **key == *hint.key && is_constant(limit) =>
        {
            let loose = match (&hint.test, test) {
                (Test::Above(..), C::Gt | C::Gte) => C::Gte,
                (Test::Below(..), C::Lt | C::Lte) => C::Lte,
                _ => return None,
            };
            Some(known(probe)?.compare(if *inclusive { *test } else { loose }, Expr::clone(limit)))
        }
        _ => None,
    }
}
