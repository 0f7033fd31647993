//! What a plan took to be so. It is used again only for a view and arguments of which all of that is still about true.

use std::sync::Arc;

use instar_store::TreeId;

use super::Plans;
use super::search::Search;
use crate::query::eval::{Evaluator, NoSubqueries, Row};
use crate::query::tree::{Arguments, Expr};
use crate::{Result, View};

/// Something that can be counted in a microsecond or so.
#[derive(PartialEq)]
pub enum Quantity {
    Rows(TreeId),
    /// The entries of a search whose probes are all constant, and one for each range.
    Entries(Search),
    /// Such as a LIMIT.
    Integer(Expr),
    /// A condition on the arguments, with an amount only if it is true. This one decides what a plan may do.
    Truth(Expr),
}

pub struct Assumption {
    pub quantity: Quantity,
    /// `None` if it could not be computed.
    pub amount: Option<f64>,
}

impl Quantity {
    /// A probe that fails is left to fail when the statement runs, if it is reached.
    pub fn measure(&self, view: &View, evaluator: &Evaluator<NoSubqueries>) -> Result<Option<f64>> {
        const COUNTED_RANGES: usize = 8;
        match self {
            Self::Rows(tree) => Ok(Some(view.tree(*tree)?.len() as f64)),
            Self::Integer(expr) => Ok(evaluator.integer(expr, &Row::NONE).ok().flatten().map(|number| number as f64)),
            Self::Truth(expr) => Ok(matches!(evaluator.truth(expr, &Row::NONE), Ok(Some(true))).then_some(1.0)),
            Self::Entries(search) => {
                let Ok(ranges) = search.ranges(evaluator, &Row::NONE) else { return Ok(None) };
                if search.is_unique() || ranges.is_empty() {
                    return Ok(Some(ranges.len() as f64));
                }
                let (tree, counted) = (view.tree(search.shape.tree)?, ranges.len().min(COUNTED_RANGES));
                let mut entries = 0;
                for range in (0..counted).map(|at| &ranges[at * ranges.len() / counted]) {
                    entries += tree.estimate_range(&range.lower, &range.upper)?;
                }
                Ok(Some((entries as f64 * ranges.len() as f64 / counted as f64).min(tree.len() as f64)))
            }
        }
    }
}

impl Plans {
    pub fn has_catalog(&self, view: &View) -> bool {
        Arc::ptr_eq(&self.catalog, view.catalog())
    }

    #[inline]
    pub fn suit(&self, view: &View, arguments: &Arc<Arguments>) -> Result<bool> {
        /// Amounts are alike if they are within this factor, after so much is added that all small ones are.
        const FACTOR: f64 = 3.0;
        const SLACK: f64 = 8.0;
        if self.assumptions.is_empty() {
            return Ok(true);
        }
        let evaluator = Evaluator::new(None, arguments.clone(), NoSubqueries);
        for Assumption { quantity, amount } in &self.assumptions {
            let is_alike = match (quantity.measure(view, &evaluator)?, amount) {
                (Some(now), Some(then)) => {
                    (1.0 / FACTOR..=FACTOR).contains(&((now.abs() + SLACK) / (then.abs() + SLACK)))
                }
                (now, then) => now == *then,
            };
            if !is_alike {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
