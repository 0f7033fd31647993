//! Other spellings of a derived table or a subquery. Which is cheaper depends on the data, so the planner decides.
//!
//! ```text
//! narrow          (SELECT k, count(*) FROM t GROUP BY k) x ... x.k = u.id   (SELECT k, count(*) FROM t WHERE k = u.id ...)
//! as_probe        o.k IN (SELECT k FROM t)                                  EXISTS (SELECT FROM t WHERE k = o.k)
//! as_membership   EXISTS (SELECT FROM t WHERE k = o.k)                      o.k IN (SELECT k FROM t)
//! ```

use std::cell::Cell;
use std::sync::Arc;

use super::facts::{can_be_repeated, can_fail};
use super::logic::normalize;
use crate::query::tree::{Comparison, Expr, ExprKind, Id, OutputColumn, Relation, Select};

/// A changed select takes a new id, since plans and results are kept by id.
pub struct Ids(pub Cell<Id>);

impl Ids {
    /// A copy that may be changed.
    pub fn copy(&self, select: &Select) -> Select {
        let mut copy = select.clone();
        copy.id = self.0.replace(self.0.get() + 1);
        copy.forget();
        copy
    }
}

/// The relation without some rows that fail the conditions, which read it as `source`. They must still be tested.
pub fn narrow(relation: &Relation, source: Id, conditions: &[&Expr], ids: &Ids) -> Option<Relation> {
    let narrowed = |select: &Select| narrow_select(select, source, conditions, ids).map(Arc::new);
    match relation {
        Relation::Select(select) | Relation::Shared(select) => narrowed(select).map(Relation::Select),
        Relation::Compound { operator, all, left, right } => match (narrowed(left), narrowed(right)) {
            (None, None) => None,
            (new_left, new_right) => Some(Relation::Compound {
                operator: *operator,
                all: *all,
                left: new_left.unwrap_or_else(|| left.clone()),
                right: new_right.unwrap_or_else(|| right.clone()),
            }),
        },
        Relation::Table(_) | Relation::Values(_) | Relation::Series(_) => None,
    }
}

fn narrow_select(select: &Select, source: Id, conditions: &[&Expr], ids: &Ids) -> Option<Select> {
    // With no keys there is one group, even of no rows.
    let is_one_group = select.grouping.as_ref().is_some_and(|grouping| grouping.keys.is_empty());
    if conditions.is_empty() || select.is_paged() || is_one_group || select.draws_random() {
        return None;
    }
    let output = |column: usize| &select.outputs[column].expr;
    let within = |condition: &&Expr| {
        let mut read = condition.columns().into_iter().filter(|column| column.source == source).peekable();
        let can_move = read.peek().is_some() && read.all(|column| can_be_repeated(output(column.column)));
        let mut moved =
            (can_move && !condition.has_subquery() && !condition.is_volatile()).then(|| Expr::clone(condition))?;
        moved.substitute(source, &|column| output(column).clone());
        normalize(&mut moved);
        let reads_aggregate = select.grouping.as_ref().is_some_and(|grouping| moved.reads(grouping.id));
        (!reads_aggregate && !can_fail(&moved)).then_some(moved)
    };
    let moved = Expr::all(conditions.iter().filter_map(within))?;
    let mut narrowed = ids.copy(select);
    narrowed.filter = Expr::all(narrowed.filter.take().into_iter().chain([moved]));
    Some(narrowed)
}

/// An EXISTS that is true just where `operand IN select` is. Where that is unknown, this is false.
pub fn as_probe(operand: &Expr, select: &Select, ids: &Ids) -> Option<Expr> {
    let listed = Expr::column(select.id, 0, select.outputs.first()?.expr.data_type);
    let mut probe = narrow_select(select, select.id, &[&listed.compare(Comparison::Eq, operand.clone())], ids)?;
    (probe.outputs, probe.order, probe.distinct) = (Vec::new(), Vec::new(), false);
    Some(Expr::condition(ExprKind::Exists(Arc::new(probe))))
}

/// An IN of a select that reads no outer column, so that it runs once and its values can be searched for.
pub struct Membership {
    pub condition: Expr,
    /// Whether it is true just where the EXISTS is. Otherwise it is true at least there.
    pub is_exact: bool,
}

pub fn as_membership(exists: &Select, ids: &Ids) -> Option<Membership> {
    if exists.grouping.is_some() || exists.offset.is_some() || exists.draws_random() {
        return None;
    }
    let is_inner = |expr: &Expr| expr.columns().iter().all(|column| exists.has_source(column.source));
    let is_outer = |expr: &Expr| !expr.columns().iter().any(|column| exists.has_source(column.source));
    let conditions = exists.filter.as_ref()?.conjuncts();
    let (kept, dropped): (Vec<_>, Vec<_>) = conditions.into_iter().partition(|each| is_inner(each) && !can_fail(each));
    let (listed, operand) = dropped.iter().filter(|each| !can_fail(each) && !each.has_subquery()).find_map(|each| {
        let ExprKind::Compare(Comparison::Eq, left, right) = &each.kind else { return None };
        [(left, right), (right, left)].into_iter().find(|(listed, operand)| is_inner(listed) && is_outer(operand))
    })?;

    let mut members = ids.copy(exists);
    members.filter = Expr::all(kept.into_iter().cloned());
    members.outputs = vec![OutputColumn { name: String::new(), expr: Expr::clone(listed) }];
    (members.order, members.distinct, members.limit) = (Vec::new(), false, None);
    let is_safe = !members.sources.iter().flat_map(|source| &source.on).any(can_fail);
    (is_safe && members.outer_columns().is_empty()).then(|| Membership {
        condition: Expr::condition(ExprKind::InSelect(operand.clone(), Arc::new(members))),
        is_exact: dropped.len() == 1 && exists.limit.is_none(),
    })
}
