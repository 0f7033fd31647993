//! The searches that serve an OR.

use std::sync::Arc;

use super::hint::{self, Hint};
use super::scope::Scope;
use super::search::{Arm, KeyShape, Search};
use super::statistics::Extent;
use crate::Result;
use crate::query::mistyped;
use crate::query::simplify::can_fail;
use crate::query::tree::Expr;

/// How many arms may each have an index of their own.
const MAX_UNION_ARMS: usize = 64;

impl Scope<'_> {
    /// Each index that serves all arms, as keyset paging needs. Then the union of the best index for each arm.
    pub fn searches_for_or(
        &self,
        member: usize,
        shapes: &[Arc<KeyShape>],
        or: &Expr,
        common: &[&Hint],
    ) -> Result<Vec<Vec<Search>>> {
        let (source, stored) =
            (self.members[member].source.id, self.members[member].stored.as_ref().ok_or_else(mistyped)?);
        // By arm of the OR, and then by shape.
        let mut arms: Vec<Vec<Arm>> = Vec::new();
        for alternative in hint::alternatives(or) {
            self.planner.view.control().proceed()?;
            let mut own = Vec::new();
            // A probe is computed whether or not its arm is reached.
            let safe = alternative.iter().filter(|part| !can_fail(part));
            safe.for_each(|part| hint::collect(source, part, None, &mut own));
            let hints: Vec<_> = common.iter().copied().chain(&own).collect();
            arms.push(shapes.iter().map(|shape| Arm::new(shape, &hints, &mut Vec::new())).collect());
        }
        let mut found = Vec::new();
        for (at, shape) in shapes.iter().enumerate() {
            let without_or = Arm::new(shape, common, &mut Vec::new());
            if arms.iter().all(|arm| arm[at] != without_or && !arm[at].is_whole()) && !arms.is_empty() {
                found.push(vec![Search::new(shape, arms.iter().map(|arm| arm[at].clone()).collect())]);
            }
        }
        if arms.len() > MAX_UNION_ARMS || arms.iter().any(|arm| arm.iter().all(Arm::is_whole)) {
            return Ok(found);
        }
        let mut union: Vec<Search> = Vec::new();
        for by_shape in arms {
            let searches = shapes.iter().zip(by_shape).map(|(shape, arm)| Search::new(shape, vec![arm]));
            let searches: Vec<_> = searches.filter(|search| !search.is_whole()).collect();
            let mut best = (f64::INFINITY, 0);
            for (at, search) in searches.iter().enumerate().filter(|_| searches.len() > 1) {
                let Extent { ranges, entries } = self.planner.extent(stored.table, source, search)?;
                if ranges + entries < best.0 {
                    best = (ranges + entries, at);
                }
            }
            let best = &searches[best.1];
            match union.iter_mut().find(|search| search.shape == best.shape) {
                Some(search) if search.arms.contains(&best.arms[0]) => {}
                Some(search) => search.arms.push(best.arms[0].clone()),
                None => union.push(best.clone()),
            }
        }
        found.extend((union.len() > 1).then_some(union));
        Ok(found)
    }
}
