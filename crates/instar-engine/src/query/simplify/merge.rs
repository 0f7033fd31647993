//! Brings as many tables as it can into one list of inner joins, which the planner may put in any order.

use std::sync::Arc;

use super::facts::{can_be_repeated, can_fail, rejects_nulls};
use super::logic::normalize;
use crate::query::tree::{Expr, JoinKind, Relation, Select, Source};

/// A select grows by merging to this many sources at most.
const MAX_MERGED_SOURCES: usize = 24;

/// The selects within it are simplified already.
#[inline(never)]
pub fn restructure(select: &mut Select) {
    loop {
        select.all_expressions_mut().into_iter().for_each(normalize);
        make_joins_inner(select);
        let Some(position) = (0..select.sources.len()).find(|&at| can_merge(select, &select.sources[at])) else {
            break;
        };
        merge(select, position);
    }
    filter_before_grouping(select);
    select.forget();
}

/// A left join is an inner one if the filter drops its unmatched rows. The ON of an inner join joins the filter.
fn make_joins_inner(select: &mut Select) {
    for source in select.sources.iter_mut().rev() {
        if select.filter.as_ref().is_some_and(|filter| rejects_nulls(filter, source.id)) {
            source.join = JoinKind::Inner;
        }
        if source.join == JoinKind::Inner {
            select.filter = Expr::all([source.on.take(), select.filter.take()].into_iter().flatten());
        }
    }
}

fn can_merge(select: &Select, source: &Source) -> bool {
    let Relation::Select(inner) = &source.relation else { return false };
    let is_plain = inner.grouping.is_none() && !inner.distinct && inner.order.is_empty() && !inner.is_paged();
    let outputs = || inner.outputs.iter().map(|output| &output.expr);
    if !is_plain || inner.sources.is_empty() || !outputs().all(can_be_repeated) || inner.draws_random() {
        return false;
    }
    let is_lone = inner.sources.len() == 1;
    if !is_lone && select.sources.len() + inner.sources.len() > MAX_MERGED_SOURCES {
        return false;
    }
    // An unmatched row must read as null in every output, which only a column of the source does.
    let is_own_column = |expr: &Expr| expr.as_column().is_some_and(|column| inner.has_source(column.source));
    if source.join == JoinKind::Left && !(is_lone && outputs().all(is_own_column)) {
        return false;
    }
    // The filter of a lone table is tested before any outer condition on its rows. A join or a subquery may not be.
    let guards_first = is_lone && !inner.filter.as_ref().is_some_and(Expr::has_subquery);
    let conditions = select.sources.iter().flat_map(|source| &source.on).chain(&select.filter);
    let mut reading = conditions.flat_map(Expr::conjuncts).filter(|condition| condition.reads(source.id));
    guards_first
        || reading.all(|condition| {
            let mut merged = condition.clone();
            merged.substitute(source.id, &|column| inner.outputs[column].expr.clone());
            !can_fail(&merged)
        })
}

/// Puts the sources of a derived table in its place.
fn merge(select: &mut Select, position: usize) {
    let Source { id, relation: Relation::Select(inner), join, on } = select.sources.remove(position) else { return };
    let Select { mut sources, filter, outputs, .. } = Arc::unwrap_or_clone(inner);
    match join {
        JoinKind::Inner => select.filter = Expr::all([filter, select.filter.take()].into_iter().flatten()),
        JoinKind::Left => (sources[0].join, sources[0].on) = (join, Expr::all([filter, on].into_iter().flatten())),
    }
    select.sources.splice(position..position, sources);
    select.substitute(id, &|column| outputs[column].expr.clone());
}

/// A part of HAVING that reads no aggregate keeps or drops whole groups, so it can be tested on their rows.
fn filter_before_grouping(select: &mut Select) {
    let Some(grouping) = select.grouping.as_mut().filter(|grouping| !grouping.keys.is_empty()) else { return };
    let Some(having) = grouping.having.take() else { return };
    let stays = |part: &Expr| part.reads(grouping.id) || can_fail(part) || part.has_subquery() || part.is_volatile();
    let (kept, moved): (Vec<_>, Vec<_>) = having.conjuncts().into_iter().cloned().partition(stays);
    grouping.having = Expr::all(kept);
    select.filter = Expr::all(select.filter.take().into_iter().chain(moved));
}
