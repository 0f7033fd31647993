//! One select while it is planned, and what share of its rows each condition keeps.

use std::cell::OnceCell;
use std::sync::Arc;

use super::access::Route;
use super::assumptions::Quantity;
use super::conditions::{Condition, Sources, sources_of};
use super::planner::Planner;
use super::search::KeyShape;
use super::statistics::UNKNOWN_SHARE;
use crate::query::tree::{Comparison, Expr, ExprKind, Function, List, Relation, Select, SortKey, Source};
use crate::{Result, Table};

/// How often a correlated select is taken to run.
const UNKNOWN_RUNS: f64 = 1000.0;

pub struct Scope<'a> {
    pub planner: &'a Planner<'a>,
    pub select: &'a Select,
    pub conditions: Vec<Condition<'a>>,
    /// One for each source.
    pub members: Vec<Member<'a>>,
    /// The select's order, with the keys that settle its ties.
    pub order: Vec<SortKey>,
    /// Whether the first source's rows are needed as they are stored, with their keys.
    pub pins_first: bool,
    pub runs: f64,
}

pub struct Member<'a> {
    pub source: &'a Source,
    pub stored: Option<Stored<'a>>,
    /// The cheapest reading of the rows that pass its own conditions, and how many pass those without subqueries.
    pub alone: OnceCell<(Route, f64)>,
}

pub struct Stored<'a> {
    pub table: &'a Arc<Table>,
    pub shapes: Vec<Arc<KeyShape>>,
    pub rows: f64,
    pub bytes: f64,
}

impl<'a> Scope<'a> {
    pub fn new(planner: &'a Planner<'a>, select: &'a Select, keeps_keys: bool) -> Result<Self> {
        let member = |source: &'a Source| -> Result<Member<'a>> {
            let mut member = Member { source, stored: None, alone: OnceCell::new() };
            if let Relation::Table(name) = &source.relation {
                let table = planner.view.table(name)?;
                let rows = planner.assume(Quantity::Rows(table.tree()))?.unwrap_or(0.0).max(1.0);
                let bytes = planner.view.tree(table.tree())?.size_bytes() as f64;
                member.stored = Some(Stored { table, shapes: KeyShape::all(table, source.id), rows, bytes });
            }
            Ok(member)
        };
        let members = select.sources.iter().map(member).collect::<Result<Vec<_>>>()?;
        let (mut order, mut pins_first) = (select.order.clone(), keeps_keys);
        if let Some(first) =
            members.first().and_then(|first| first.stored.as_ref()).filter(|_| select.ties_in_key_order)
        {
            let ascending = |expr: &Expr| SortKey { expr: expr.clone(), descending: false, nulls_first: false };
            order.extend(first.shapes[0].parts.iter().map(|part| ascending(&part.expr)));
            pins_first |= first.table.primary_key().is_empty();
        }
        let runs = if select.outer_columns().is_empty() { 1.0 } else { UNKNOWN_RUNS };
        Ok(Self { planner, select, conditions: planner.conditions(select)?, members, order, pins_first, runs })
    }

    pub fn sources_of(&self, expr: &Expr) -> Sources {
        sources_of(self.select, expr)
    }

    /// The position of the one source that the expression reads, if it reads nothing else.
    pub fn only_source(&self, expr: &Expr) -> Option<usize> {
        let columns = expr.columns();
        let id = columns.first()?.source;
        let position = self.select.sources.iter().position(|source| source.id == id)?;
        (columns.iter().all(|column| column.source == id) && !expr.is_volatile()).then_some(position)
    }

    /// Whether a condition that a source is to test is the same for all rows of the other sources.
    pub fn is_own(&self, member: usize, test: usize) -> bool {
        let condition = &self.conditions[test];
        !condition.varies && condition.needs & !(1 << member) == 0
    }

    /// Chooses how the source would be read by itself.
    pub fn alone(&self, member: usize) -> Result<&(Route, f64)> {
        let Member { source, alone, .. } = &self.members[member];
        if let Some(known) = alone.get() {
            return Ok(known);
        }
        let is_tested_here = |condition: &Condition| match source.is_inner() {
            true => condition.on.is_none() && condition.needs == 1 << member,
            false => condition.on == Some(member),
        };
        let own =
            (0..self.conditions.len()).filter(|&at| is_tested_here(&self.conditions[at]) && self.is_own(member, at));
        let routes = self.routes(member, &own.collect::<Vec<_>>())?;
        let narrowest = routes.iter().filter(|route| !route.is_driven).min_by(|a, b| a.found.total_cmp(&b.found));
        let rows = narrowest.map_or(Ok(1.0), |route| self.passing(member, route))?;
        let cheapest = self.cheapest(routes)?;
        Ok(alone.get_or_init(|| (cheapest, rows.max(1.0))))
    }

    /// Of the rows that a route finds, how many pass the conditions that it leaves, apart from subqueries.
    fn passing(&self, member: usize, route: &Route) -> Result<f64> {
        const FEW_ROWS: f64 = 16.0;
        let Member { source, stored, .. } = &self.members[member];
        let left = route.unsettled.iter().map(|&test| &self.conditions[test]).filter(|each| !each.has_subquery());
        let left = left.map(|condition| &*condition.expr).filter(|expr| !route.has_narrowed_by(expr));
        // A sample is no guide to a parameter that will have other values.
        let is_fixed = |expr: &&Expr| stored.is_some() && !expr.contains(&has_parameter);
        let (fixed, open): (Vec<_>, Vec<_>) = left.partition(is_fixed);
        if route.found <= FEW_ROWS {
            return Ok(route.found);
        }
        let guess = |exprs: &[&Expr]| exprs.iter().map(|expr| self.share(expr)).product::<Result<f64>>();
        let share = match stored.as_ref().filter(|_| !fixed.is_empty()) {
            Some(stored) => match self.planner.sampled_share(stored.table, source.id, &fixed)? {
                (0.0, drawn) => guess(&fixed)?.min(0.5 / drawn),
                (passed, drawn) => passed / drawn,
            },
            None => 1.0,
        };
        Ok(route.found * share * guess(&open)?)
    }

    /// A guess from the condition's form.
    pub fn share(&self, condition: &Expr) -> Result<f64> {
        use ExprKind as K;
        let among = |key: &Expr, values: f64| Ok((values / self.distinct(key)?).min(1.0));
        match &condition.kind {
            K::Compare(Comparison::Eq, left, right) => {
                Ok(1.0 / self.distinct(left)?.max(self.distinct(right)?).max(2.0))
            }
            K::Compare(Comparison::Ne, ..) => Ok(0.9),
            K::InList(keys, list) => among(&keys[0], self.planner.evaluator.arguments.list(list)?.tuples.len() as f64),
            K::Call(Function::In, operands) => among(&operands[0], operands.len() as f64 - 1.0),
            K::InSelect(key, select) if select.outer_columns().is_empty() => {
                among(key, self.planner.plan(select)?.rows)
            }
            K::And(operands) => operands.iter().map(|operand| self.share(operand)).product(),
            K::Or(operands) => Ok(operands.iter().map(|operand| self.share(operand)).sum::<Result<f64>>()?.min(1.0)),
            K::Not(_) => Ok(1.0 - UNKNOWN_SHARE),
            K::IsNull(_) | K::Call(Function::Like | Function::Ilike | Function::StartsWith, _) => Ok(0.1),
            _ => Ok(UNKNOWN_SHARE),
        }
    }

    /// How many values the expression takes over all rows of its source. 1 if it has no one source.
    pub fn distinct(&self, expr: &Expr) -> Result<f64> {
        let Some(position) = self.only_source(expr).filter(|_| !expr.has_subquery()) else { return Ok(1.0) };
        let Member { source, stored, .. } = &self.members[position];
        let Some(Stored { table, shapes, rows, .. }) = stored else { return self.all_rows(position) };
        let leading = shapes
            .iter()
            .filter(|shape| shape.parts[0].expr == *expr && shape.filter.is_none())
            .max_by_key(|shape| shape.is_unique_in(1));
        let distinct = match leading {
            Some(shape) => rows / self.planner.rows_per_key(table, source.id, shape, 1)?,
            None => self.planner.sampled_distinct(table, source.id, expr, *rows)?,
        };
        Ok(distinct.max(1.0))
    }

    /// Before any condition.
    pub fn all_rows(&self, member: usize) -> Result<f64> {
        let Member { source, stored, .. } = &self.members[member];
        stored
            .as_ref()
            .map_or_else(|| Ok(self.planner.relation(&source.relation)?.0.max(1.0)), |stored| Ok(stored.rows))
    }

    /// The two sides of an equality between a source and a row that comes before it, the source's first.
    pub fn join_key(&self, member: usize, test: usize) -> Option<(&Expr, &Expr)> {
        let ExprKind::Compare(Comparison::Eq, left, right) = &self.conditions[test].expr.kind else { return None };
        let source = self.members[member].source.id;
        [(&**left, &**right), (right, left)].into_iter().find(|(key, probe)| {
            self.only_source(key) == Some(member)
                && !(self.is_own(member, test) || probe.reads(source) || probe.is_volatile())
        })
    }

    /// How many of a source's rows pass these conditions for one row of the sources before it, apart from subqueries.
    pub fn matches(&self, member: usize, tests: &[usize]) -> Result<f64> {
        let mut rows = self.alone(member)?.1;
        // By the source on the other side: the product of the keys' values, and the most that one of them has.
        let mut joins: Vec<(Option<usize>, f64, f64)> = Vec::new();
        for &test in tests.iter().filter(|&&test| !self.is_own(member, test) && !self.conditions[test].has_subquery()) {
            let Some((key, probe)) = self.join_key(member, test) else {
                rows *= self.share(&self.conditions[test].expr)?.max(UNKNOWN_SHARE);
                continue;
            };
            let (other, values) = (self.only_source(probe), self.distinct(key)?.max(self.distinct(probe)?));
            match joins.iter_mut().find(|join| join.0 == other) {
                Some((_, product, most)) => (*product, *most) = (*product * values, most.max(values)),
                None => joins.push((other, values, values)),
            }
        }
        for (other, product, most) in joins {
            // The columns of a composite key are not independent: together they have no more values than rows.
            let smaller = self.all_rows(member)?.min(other.map_or(Ok(f64::INFINITY), |other| self.all_rows(other))?);
            rows /= product.min(smaller).max(most);
        }
        Ok(rows)
    }
}

fn has_parameter(expr: &Expr) -> bool {
    matches!(expr.kind, ExprKind::Parameter(_) | ExprKind::InList(_, List::Parameter(_)))
}
