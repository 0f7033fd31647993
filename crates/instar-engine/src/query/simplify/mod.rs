//! Rewrites a statement into one that gives the same rows and is easier to plan. No rewrite here looks at the data,
//! the indexes or the arguments, so each is done once however often the statement runs.
//!
//! ```text
//! WITH paid AS (SELECT * FROM Orders WHERE status = 'paid')
//! SELECT p.id FROM paid p LEFT JOIN Users u ON u.id = p.userId
//! WHERE (u.org = 1 + 1 AND p.total > 5) OR (u.org = 2 AND NOT p.total >= 1)
//!
//! merge    FROM Orders p LEFT JOIN Users u ... WHERE status = 'paid' AND (...)
//! logic    ... AND u.org = 2 AND (p.total > 5 OR p.total < 1)
//! merge    FROM Orders p, Users u WHERE u.id = p.userId AND ...      (u.org = 2 drops every unmatched row)
//! ```
//!
//! A rewrite never makes a statement fail that would have run, so whatever may fail stays behind the conditions that
//! guard it: see [`can_fail`]. `narrow` holds the rewrites that pay only sometimes, which the planner tries and costs.

mod facts;
mod logic;
mod merge;
mod narrow;

use std::collections::HashMap;
use std::sync::Arc;

pub(super) use facts::{can_fail, is_constant};
pub(super) use logic::{is_same_test, normalize};
pub(super) use narrow::{Ids, Membership, as_membership, as_probe, narrow};

use super::tree::{Expr, ExprKind, Id, Relation, Select, Statement};

/// What the planner needs of a simplified statement besides its rows.
pub(super) struct Simplified {
    /// The subqueries of VALUES, ON CONFLICT and RETURNING.
    pub subqueries: Vec<Expr>,
    /// No select, source or grouping has this id or a greater one.
    pub free_id: Id,
}

#[derive(Default)]
struct Simplifier {
    /// By WITH query: how many sources name it.
    uses: HashMap<Id, usize>,
    shared: HashMap<Id, Arc<Select>>,
    free_id: Id,
}

pub(super) fn simplify(statement: &mut Statement) -> Simplified {
    let mut simplifier = Simplifier::default();
    if let Statement::Insert(insert) = statement {
        let excluded = insert.on_conflict.as_ref().and_then(|rule| rule.update.as_ref()).map(|update| update.excluded);
        simplifier.free_id = insert.target.max(excluded.unwrap_or(0)) + 1;
    }
    let (rows, mut exprs) = statement.parts_mut();
    exprs.retain(|expr| expr.has_subquery());
    let subqueries = exprs.iter().flat_map(|expr| expr.parts()).filter_map(Expr::subquery);
    rows.as_deref().into_iter().chain(subqueries.map(Arc::as_ref)).for_each(|select| simplifier.survey(select));

    rows.into_iter().for_each(|select| simplifier.select(select));
    exprs.iter_mut().for_each(|expr| simplifier.subqueries(expr));
    Simplified { subqueries: exprs.into_iter().map(|expr| expr.clone()).collect(), free_id: simplifier.free_id }
}

impl Simplifier {
    /// Counts the uses of WITH queries, and finds the first free id.
    fn survey(&mut self, select: &Select) {
        let ids = select.sources.iter().map(|source| source.id).chain(select.grouping.iter().map(|each| each.id));
        self.free_id = self.free_id.max(ids.fold(select.id, Id::max) + 1);
        for source in &select.sources {
            if let Relation::Shared(shared) = &source.relation {
                let uses = self.uses.entry(shared.id).or_default();
                *uses += 1;
                if *uses > 1 {
                    continue;
                }
            }
            source.relation.selects().into_iter().for_each(|inner| self.survey(inner));
        }
        select.all_expressions().flat_map(Expr::parts).filter_map(Expr::subquery).for_each(|inner| self.survey(inner));
    }

    /// From the inside out.
    fn select(&mut self, select: &mut Select) {
        select.sources.iter_mut().for_each(|source| self.relation(&mut source.relation));
        select.all_expressions_mut().into_iter().for_each(|expr| self.subqueries(expr));
        merge::restructure(select);
    }

    fn relation(&mut self, relation: &mut Relation) {
        let Relation::Shared(select) = relation else {
            return relation.selects_mut().into_iter().for_each(|select| self.select(Arc::make_mut(select)));
        };
        if let Some(done) = self.shared.get(&select.id) {
            return *select = done.clone();
        }
        self.select(Arc::make_mut(select));
        if self.uses.get(&select.id) == Some(&1) && !select.draws_random() {
            *relation = Relation::Select(select.clone());
        } else {
            self.shared.insert(select.id, select.clone());
        }
    }

    fn subqueries(&mut self, expr: &mut Expr) {
        let only_exists = matches!(expr.kind, ExprKind::Exists(_));
        if let Some(select) = expr.subquery_mut().map(Arc::make_mut) {
            if only_exists && select.offset.is_none() {
                (select.outputs, select.order, select.distinct) = (Vec::new(), Vec::new(), false);
            }
            self.select(select);
        }
        expr.children_mut().into_iter().for_each(|child| self.subqueries(child));
    }
}
