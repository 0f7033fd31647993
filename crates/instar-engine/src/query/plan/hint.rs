//! What a condition says about one value of a source, in the terms that an index can use.

use std::sync::Arc;

use crate::query::simplify::is_constant;
use crate::query::tree::{Comparison, Expr, ExprKind, Function, Id, List, Select};
use crate::{ColumnType, Value};

#[derive(Clone)]
pub struct Hint<'a> {
    /// A column, or an expression that an index may hold.
    pub key: &'a Expr,
    pub test: Test,
    /// The condition that need not be tested on the rows that pass this hint.
    pub settles: Option<usize>,
}

#[derive(Clone, PartialEq)]
pub enum Test {
    Equal(Probe),
    Null,
    /// The key is at this position of one of the tuples.
    In(Choices, usize),
    NotNull,
    /// With whether the bound is inclusive.
    Above(Probe, bool),
    Below(Probe, bool),
    /// A LIKE pattern and its escape, or else a plain prefix.
    StartsWith(Expr, Option<Expr>),
}

/// A value that is known before the source is read.
#[derive(Clone, PartialEq)]
pub struct Probe {
    pub expr: Expr,
    pub conversion: Option<Conversion>,
}

/// From the type in which a condition compares to that of the key.
#[derive(Clone, Copy, PartialEq)]
pub enum Conversion {
    Cast(ColumnType),
    /// The last millisecond of a date.
    EndOfDay,
}

#[derive(Clone, PartialEq)]
pub enum Choices {
    Tuples(List),
    Values(Vec<Expr>),
    /// It reads no outer column.
    Select(Arc<Select>),
}

impl Test {
    pub fn is_one_value(&self) -> bool {
        matches!(self, Self::Equal(_) | Self::Null)
    }

    pub fn is_bound(&self) -> bool {
        !matches!(self, Self::Equal(_) | Self::Null | Self::In(..))
    }

    pub fn subquery(&self) -> Option<&Arc<Select>> {
        if let Self::In(Choices::Select(select), _) = self { Some(select) } else { None }
    }

    pub fn probes(&self) -> Vec<&Expr> {
        match self {
            Self::Equal(probe) | Self::Above(probe, _) | Self::Below(probe, _) => vec![&probe.expr],
            Self::In(Choices::Values(values), _) => values.iter().collect(),
            Self::StartsWith(text, escape) => [text].into_iter().chain(escape).collect(),
            Self::Null | Self::NotNull | Self::In(..) => Vec::new(),
        }
    }

    /// Whether its ranges can be computed while planning.
    pub fn is_constant(&self) -> bool {
        self.subquery().is_none() && self.probes().into_iter().all(is_constant)
    }
}

/// Appends the hints of a condition that reads only `source` and the sources before it.
pub fn collect<'a>(source: Id, condition: &'a Expr, settles: Option<usize>, hints: &mut Vec<Hint<'a>>) {
    use {ExprKind as K, Function as F};
    let is_known = |expr: &Expr| !expr.reads(source) && !expr.is_volatile();
    let mut add = |key: &'a Expr, test, settles| hints.push(Hint { key: without_widening(key), test, settles });
    let is = |truth| {
        Test::Equal(Probe { expr: Expr::literal(Value::Boolean(truth), ColumnType::Boolean), conversion: None })
    };
    let mut compare = |key: &'a Expr, comparison, probe: &Expr, settles| {
        if key.reads(source) && is_known(probe) {
            comparisons(key, comparison, probe, settles, &mut add);
        }
    };
    match &condition.kind {
        K::Compare(comparison, left, right) => {
            compare(left, *comparison, right, settles);
            compare(right, comparison.mirrored(), left, settles);
        }
        K::Call(F::Between, operands) => {
            compare(&operands[0], Comparison::Gte, &operands[1], None);
            compare(&operands[0], Comparison::Lte, &operands[2], None);
        }
        K::Not(negated) => match &negated.kind {
            K::IsNull(key) => add(key, Test::NotNull, settles),
            K::Column(_) => add(negated, is(false), settles),
            K::Call(F::IsDistinct, sides) if sides[1].as_literal().is_some_and(|value| !value.is_null()) => {
                compare(&sides[0], Comparison::Eq, &sides[1], settles);
            }
            _ => {}
        },
        K::Column(_) => add(condition, is(true), settles),
        K::IsNull(key) => add(key, Test::Null, settles),
        K::InList(keys, list) => {
            for (position, key) in keys.iter().enumerate() {
                add(key, Test::In(Choices::Tuples(list.clone()), position), settles.filter(|_| keys.len() == 1));
            }
        }
        K::Call(F::In, operands) if operands[1..].iter().all(is_known) => {
            add(&operands[0], Test::In(Choices::Values(operands[1..].to_vec()), 0), settles);
        }
        K::InSelect(key, select) if select.outer_columns().is_empty() => {
            add(key, Test::In(Choices::Select(select.clone()), 0), settles);
        }
        K::Call(F::Like | F::StartsWith, operands) if operands[1..].iter().all(is_known) => {
            add(&operands[0], Test::StartsWith(operands[1].clone(), operands.get(2).cloned()), None);
        }
        _ => {}
    }
}

fn comparisons<'a>(
    key: &'a Expr,
    comparison: Comparison,
    probe: &Expr,
    settles: Option<usize>,
    add: &mut impl FnMut(&'a Expr, Test, Option<usize>),
) {
    use {ColumnType as T, Comparison as C};
    let to = |conversion| Probe { expr: probe.clone(), conversion };
    let test = |probe, is_widened: bool| match comparison {
        C::Eq => Some(Test::Equal(probe)),
        C::Gt | C::Gte => Some(Test::Above(probe, is_widened || comparison == C::Gte)),
        C::Lt | C::Lte => Some(Test::Below(probe, is_widened || comparison == C::Lte)),
        C::Ne => None,
    };
    let Some(plain) = test(to(None), false) else { return };
    add(key, plain, settles);

    // A cast of the key that keeps its order is undone on the probe. That rounds, so the bounds are made inclusive.
    let ExprKind::Cast(stored) = &key.kind else { return };
    let undone = to(Some(Conversion::Cast(stored.data_type)));
    match (stored.data_type, key.data_type) {
        (T::DateTime, T::Date) => {
            if matches!(comparison, C::Eq | C::Gt | C::Gte) {
                add(stored, Test::Above(undone, true), None);
            }
            if matches!(comparison, C::Eq | C::Lt | C::Lte) {
                add(stored, Test::Below(to(Some(Conversion::EndOfDay)), true), None);
            }
        }
        (T::Date, T::DateTime) | (T::Byte | T::Short | T::Int, T::Decimal | T::Double) | (T::Long, T::Decimal) => {
            test(undone, true).into_iter().for_each(|test| add(stored, test, None));
        }
        _ => {}
    }
}

/// Takes off a cast that changes no value.
pub fn without_widening(expr: &Expr) -> &Expr {
    let ExprKind::Cast(operand) = &expr.kind else { return expr };
    let (from, to) = (operand.data_type, expr.data_type);
    let is_wider = from.stores_like(to) && matches!(to, ColumnType::Long | ColumnType::Double);
    if is_wider || (from == to && to != ColumnType::Single) { without_widening(operand) } else { expr }
}

/// The condition as an OR of ANDs. A part that would make too many of them stays whole.
pub fn alternatives(condition: &Expr) -> Vec<Vec<&Expr>> {
    const MAX_MULTIPLIED: usize = 32;
    match &condition.kind {
        ExprKind::Or(operands) => operands.iter().flat_map(alternatives).collect(),
        ExprKind::And(operands) => operands.iter().fold(vec![Vec::new()], |so_far, operand| {
            let next = Some(alternatives(operand)).filter(|next| so_far.len() * next.len() <= MAX_MULTIPLIED);
            let next = next.unwrap_or_else(|| vec![vec![operand]]);
            so_far.iter().flat_map(|start| next.iter().map(|end| [&start[..], end].concat())).collect()
        }),
        _ => vec![vec![condition]],
    }
}

/// What a hint on a text says of the same text in lower case, which is what an index that ignores case holds.
pub fn in_lower_case(test: &Test) -> Option<Test> {
    const MAX_LISTED: usize = 1000;
    let lower = |text: Expr| Expr::call(Function::Lower, vec![text], ColumnType::String);
    let values = match test {
        Test::Null | Test::NotNull => return Some(test.clone()),
        Test::Equal(Probe { expr, conversion: None }) => {
            return Some(Test::Equal(Probe { expr: lower(expr.clone()), conversion: None }));
        }
        Test::In(Choices::Values(values), _) => values.clone(),
        Test::In(Choices::Tuples(List::Fixed(list)), at) if list.tuples.len() <= MAX_LISTED => {
            list.tuples.iter().map(|tuple| Expr::literal(tuple[*at].clone(), ColumnType::String)).collect()
        }
        _ => return None,
    };
    Some(Test::In(Choices::Values(values.into_iter().map(lower).collect()), 0))
}
