//! How far a search gives its rows in a wanted order, and which way it must be read for that.

use instar_store::Direction;

use super::cost;
use super::hint::{Hint, Test};
use super::search::{KeyPart, Search, Traversal};
use crate::query::tree::{Expr, Grouping, SortKey};

/// Ties of up to this many entries are turned round in memory.
const HELD_TIES: f64 = 64.0;

/// What a sort key reads, from where a step stands.
#[derive(PartialEq)]
pub enum Reach {
    /// Only what is the same for all rows.
    Fixed,
    ThisSource,
    Later,
}

/// How many leading keys the rows follow. Every row passes the `hints`, whether or not the search uses them.
pub fn follow(
    search: &Search,
    hints: &[Hint],
    wanted: &[SortKey],
    reach: impl Fn(&Expr) -> Reach,
) -> (usize, Traversal) {
    let (shape, mut traversal) = (&search.shape, Traversal::FORWARD);
    let is_never_null =
        |part: &KeyPart| !part.nullable || hints.iter().any(|hint| *hint.key == part.expr && hint.test != Test::Null);
    // The values that are the same in all rows that are tied so far.
    let mut settled: Vec<&Expr> = hints.iter().filter(|hint| hint.test.is_one_value()).map(|hint| hint.key).collect();
    // The last part that was followed, and whether backward.
    let mut last: Option<(usize, bool)> = None;
    for (followed, key) in wanted.iter().enumerate() {
        let is_settled = |part: &KeyPart| settled.contains(&&part.expr);
        let (indexed, row_key) = shape.parts.split_at(shape.indexed);
        let is_one_row = row_key.iter().all(is_settled)
            || (shape.unique && indexed.iter().all(|part| is_settled(part) && is_never_null(part)));
        match reach(&key.expr) {
            Reach::Later => return (followed, traversal),
            Reach::ThisSource if !is_one_row && !settled.contains(&&key.expr) => {}
            _ => continue,
        }
        let next = shape.parts.iter().enumerate().find(|(_, part)| !is_settled(part));
        let Some((position, part)) = next.filter(|(_, part)| part.expr == key.expr) else {
            return (followed, traversal);
        };
        let is_backward = key.descending != part.descending;
        if key.nulls_first != key.descending && !is_never_null(part) {
            let is_one_range =
                matches!(&search.arms[..], [arm] if arm.exact.len() == position && arm.choices().is_none());
            if last.is_some() || part.descending || !is_one_range {
                return (followed, traversal);
            }
            traversal.nulls_least = true;
        }
        match last {
            None if is_backward => traversal.direction = Direction::Backward,
            Some((before, true))
                if !is_backward && (before + 1..=position).contains(&shape.indexed) && !traversal.nulls_least =>
            {
                traversal.ties_forward = Some(cost::threshold(HELD_TIES));
            }
            Some((_, was_backward)) if was_backward != is_backward => return (followed, traversal),
            _ => {}
        }
        last = Some((position, is_backward));
        settled.push(&part.expr);
    }
    (wanted.len(), traversal)
}

/// An order that keeps each group's rows together, and whether the groups then come in the select's own order.
pub fn of_groups(grouping: &Grouping, order: &[SortKey]) -> (Vec<SortKey>, bool) {
    let is_by_keys = order.iter().all(|key| grouping.keys.contains(&key.expr));
    let mut wanted = if is_by_keys { order.to_vec() } else { Vec::new() };
    let descending = wanted.last().is_some_and(|key| key.descending);
    for expr in &grouping.keys {
        if !wanted.iter().any(|key| key.expr == *expr) {
            wanted.push(SortKey { expr: expr.clone(), descending, nulls_first: descending });
        }
    }
    (wanted, is_by_keys)
}
