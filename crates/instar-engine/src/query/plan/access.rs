//! The routes to one source's rows, and what each costs: a scan, a search of each index, and a union of searches.

use std::sync::Arc;

use super::cost::{self, Cost, Way};
use super::hint::{self, Hint, Test};
use super::scope::{Scope, Stored};
use super::search::{Arm, Search, lowered};
use super::statistics::Extent;
use super::{Input, columns_read};
use crate::query::mistyped;
use crate::query::simplify::{can_fail, is_same_test, narrow};
use crate::query::tree::{AggregateFunction, Expr, ExprKind, Relation};
use crate::{Result, Table};

/// How many of a source's ORs are tried.
const MAX_TRIED_ORS: usize = 3;
/// A table above this size does not stay in the processor's cache.
const NEAR_BYTES: f64 = 8e6;

#[derive(Clone)]
pub(in crate::query) struct Access {
    pub table: Arc<Table>,
    /// With more than one, a row that is found again is passed over.
    pub searches: Vec<Search>,
    pub entry: Option<Entry>,
}

/// What is read from an index entry itself.
#[derive(Clone)]
pub(in crate::query) struct Entry {
    /// By leading part of the key: whether it is decoded.
    pub decoded: Vec<bool>,
    /// The column of each part that is.
    pub columns: Vec<usize>,
    /// Tested before the row is read.
    pub conditions: Vec<Expr>,
    /// Whether the row is not needed at all.
    pub covers: bool,
}

#[derive(Clone)]
pub struct Route {
    pub input: Input,
    /// The conditions that the ranges do not settle, and those of them that are left for the row.
    pub unsettled: Vec<usize>,
    pub rest: Vec<usize>,
    pub found: f64,
    pub cost: Cost,
    /// Whether it searches for the values of a subquery.
    pub is_driven: bool,
}

impl Access {
    pub fn finds_one_row(&self) -> bool {
        matches!(&self.searches[..], [search] if search.is_unique() && search.arms.len() == 1 && search.arms[0].choices().is_none())
    }

    pub fn is_covered(&self) -> bool {
        self.entry.as_ref().is_some_and(|entry| entry.covers)
    }
}

impl Route {
    pub fn access(&self) -> Option<&Access> {
        if let Input::Table(access) = &self.input { Some(access) } else { None }
    }

    /// Whether `found` already allows for a condition, though that is still to be tested.
    pub fn has_narrowed_by(&self, condition: &Expr) -> bool {
        let Some(access) = self.access() else { return false };
        let searched = access.searches.iter().flat_map(|search| {
            let parts = search.arms.iter().map(|arm| arm.exact.len() + usize::from(!arm.bounds.is_empty())).max();
            search.shape.parts[..parts.unwrap_or(0)].iter().map(|part| &part.expr)
        });
        let searched = columns_read(searched, |_| true);
        condition.columns().iter().all(|column| searched.contains(column))
    }
}

impl Scope<'_> {
    pub fn cheapest(&self, routes: Vec<Route>) -> Result<Route> {
        routes
            .into_iter()
            .min_by(|a, b| a.cost.total(self.runs).total_cmp(&b.cost.total(self.runs)))
            .ok_or_else(mistyped)
    }

    /// `tests` are the conditions that can be tested once the source has a row.
    pub fn routes(&self, member: usize, tests: &[usize]) -> Result<Vec<Route>> {
        if self.members[member].stored.is_none() {
            return self.computed_routes(member, tests);
        }
        // An index that is read whole changes the order of rows, which matters least to aggregates.
        let is_aggregate = self.select.grouping.as_ref().is_some_and(|grouping| {
            grouping.aggregates.iter().all(|call| call.function != AggregateFunction::StringAgg)
        });
        let mut routes = self.table_routes(member, tests)?;
        routes.retain(|route| {
            route.access().is_some_and(|access| {
                let Search { shape, .. } = &access.searches[0];
                !access.searches[0].is_whole()
                    || shape.index.is_none()
                    || shape.filter.is_some()
                    || (is_aggregate && access.is_covered())
            })
        });
        Ok(routes)
    }

    pub fn hints(&self, member: usize, tests: &[usize]) -> Vec<Hint<'_>> {
        let (source, mut hints) = (self.members[member].source.id, Vec::new());
        for &test in tests {
            let condition = &self.conditions[test];
            match &condition.membership {
                Some(each) => hint::collect(source, &each.condition, each.is_exact.then_some(test), &mut hints),
                None => hint::collect(source, &condition.expr, (!condition.can_fail).then_some(test), &mut hints),
            }
        }
        let parts = self.members[member].stored.iter().flat_map(|stored| &stored.shapes).flat_map(|shape| &shape.parts);
        for (key, text) in parts.filter_map(|part| Some((&part.expr, lowered(&part.expr)?))) {
            let tests = hints.iter().filter(|hint| hint.key == text).filter_map(|hint| hint::in_lower_case(&hint.test));
            let derived: Vec<_> = tests.map(|test| Hint { key, test, settles: None }).collect();
            hints.extend(derived);
        }
        hints
    }

    /// Whole indexes included.
    pub fn table_routes(&self, member: usize, tests: &[usize]) -> Result<Vec<Route>> {
        let stored = self.members[member].stored.as_ref().ok_or_else(mistyped)?;
        let all_hints = self.hints(member, tests);
        let driving: Vec<&Hint> = all_hints.iter().collect();
        let hints: Vec<&Hint> = all_hints.iter().filter(|hint| hint.test.subquery().is_none()).collect();

        let mut shapes = Vec::new();
        for shape in &stored.shapes {
            if shape.filter.as_ref().map_or(Ok(true), |filter| self.implies(tests, &all_hints, filter))? {
                shapes.push(shape.clone());
            }
        }
        let mut candidates = Vec::new();
        for shape in &shapes {
            // A partial index settles the conditions that it is defined by.
            let filter = shape.filter.iter().flat_map(Expr::conjuncts).filter(|part| !can_fail(part));
            let defines = |test: &usize| filter.clone().any(|part| is_same_test(part, &self.conditions[*test].expr));
            for hints in [&hints, &driving].into_iter().take(if hints.len() < driving.len() { 2 } else { 1 }) {
                let mut settled: Vec<_> = tests.iter().copied().filter(defines).collect();
                let search = Search::new(shape, vec![Arm::new(shape, hints, &mut settled)]);
                if !candidates.iter().any(|(known, _)| *known == search) {
                    candidates.push((search, settled));
                }
            }
        }
        // Nothing beats one row, so the other indexes need not be counted.
        let is_one_row = |search: &Search| search.is_unique() && search.arms[0].choices().is_none();
        if let Some((search, settled)) = candidates.iter().find(|(search, _)| is_one_row(search) && !cost::is_forced())
        {
            return Ok(vec![self.route(member, tests, vec![search.clone()], settled)?]);
        }
        let routes = candidates.into_iter().map(|(search, settled)| self.route(member, tests, vec![search], &settled));
        let mut routes = routes.collect::<Result<Vec<_>>>()?;
        let ors =
            tests.iter().map(|&test| &*self.conditions[test].expr).filter(|expr| matches!(expr.kind, ExprKind::Or(_)));
        for or in ors.take(MAX_TRIED_ORS) {
            for searches in self.searches_for_or(member, &shapes, or, &hints)? {
                routes.push(self.route(member, tests, searches, &[])?);
            }
        }
        Ok(routes)
    }

    fn route(&self, member: usize, tests: &[usize], searches: Vec<Search>, settled: &[usize]) -> Result<Route> {
        let Stored { table, rows, bytes, .. } = self.members[member].stored.as_ref().ok_or_else(mistyped)?;
        let unsettled: Vec<_> = tests.iter().copied().filter(|test| !settled.contains(test)).collect();
        let mut rest = unsettled.clone();
        let entry = if let [search] = &searches[..] { self.entry(member, search, settled, &mut rest) } else { None };
        let fetched = match &entry {
            Some(entry) if entry.covers => 0.0,
            Some(entry) if !entry.conditions.is_empty() => 0.5,
            _ => 1.0,
        };
        let fetch = if *bytes > NEAR_BYTES { cost::DISTANT_FETCH } else { cost::FETCH };

        let (mut found, mut cost) = (0.0, Cost::default());
        for search in &searches {
            let Extent { ranges, entries } = self.planner.extent(table, self.members[member].source.id, search)?;
            let (start, each) = match search.shape.index {
                Some(_) => (cost::SEARCH, cost::INDEX_ENTRY + fetched * fetch),
                None => (fetch, cost::ROW + cost::ROW_BYTE * (bytes / rows).min(1e5)),
            };
            let tested =
                cost::TEST * unsettled.len().min(2) as f64 + if searches.len() > 1 { cost::HASH_INSERT } else { 0.0 };
            cost.each += ranges * start
                + entries * (each + tested)
                + if search.is_whole() && search.shape.filter.is_none() { cost::GROWTH } else { 0.0 };
            found += entries;
            for select in search.tests().filter_map(Test::subquery) {
                cost.once += self.planner.gathering_cost(select)?;
            }
        }
        let is_driven = searches.iter().flat_map(Search::tests).any(|test| test.subquery().is_some());
        let way = match &searches[..] {
            _ if is_driven => Way::Membership,
            [search] if search.is_whole() => Way::Scan,
            [search] if search.arms.len() == 1 => Way::Search,
            _ => Way::Union,
        };
        let input = Input::Table(Arc::new(Access { table: Arc::clone(table), searches, entry }));
        Ok(Route { input, unsettled, rest, found: found.min(*rows), cost: cost::weigh(way, cost), is_driven })
    }

    /// The expressions that are computed from the joined rows.
    pub fn results(&self) -> impl Iterator<Item = &Expr> {
        let ties = self.order[self.select.order.len()..].iter().map(|key| &key.expr);
        let ties = ties.filter(|expr| expr.as_column().is_some_and(|column| column.column != usize::MAX));
        self.select.grouped_expressions().chain(self.select.result_expressions()).chain(ties)
    }

    /// The relation as it is, and with the conditions pushed into it.
    fn computed_routes(&self, member: usize, tests: &[usize]) -> Result<Vec<Route>> {
        let source = self.members[member].source;
        let route = |relation: Relation, unsettled: Vec<usize>, way| -> Result<Route> {
            let (found, cost) = self.planner.relation(&relation)?;
            let cost = cost::weigh(way, cost + Cost::each(found * cost::TEST));
            Ok(Route {
                input: Input::Computed(relation),
                unsettled,
                rest: tests.to_vec(),
                found,
                cost,
                is_driven: false,
            })
        };
        let exprs: Vec<_> = tests.iter().map(|&test| &*self.conditions[test].expr).collect();
        let narrowed =
            self.planner.may_explore().then(|| narrow(&source.relation, source.id, &exprs, &self.planner.ids));
        let mut routes = Vec::new();
        if let Some(narrowed) = narrowed.flatten() {
            let unsettled = tests.iter().copied().filter(|&test| self.conditions[test].can_fail);
            routes.push(route(narrowed, unsettled.collect(), Way::Search)?);
        }
        // Pushing a source's own conditions in can only help, unless its rows are shared.
        let is_shared = matches!(source.relation, Relation::Shared(_));
        if routes.is_empty() || is_shared || cost::is_forced() {
            routes.push(route(source.relation.clone(), tests.to_vec(), Way::Scan)?);
        }
        Ok(routes)
    }
}
