//! How one source joins those before it: by reading it again for each of their rows, or from a hash table.
//!
//! Where both will do, the step has both. It searches until that has cost as much as the hash table would, and then
//! builds the table. So a wrong guess at the number of rows costs twice the best at most.

use std::sync::Arc;

use super::access::Route;
use super::conditions::Sources;
use super::cost::{self, Cost, Way};
use super::order::{Reach, follow};
use super::scope::Scope;
use super::{Filter, Input, Lookup, Reading, Step, columns_read};
use crate::Result;
use crate::query::tree::{Expr, Relation, SortKey};

/// A hash table that an index could stand in for is built only up to about this size.
const MAX_OPTIONAL_BYTES: f64 = 64e6;

pub struct Choice {
    pub member: usize,
    pub direct: Option<Route>,
    hashed: Option<Hashed>,
    /// The conditions that make a row a match, and those that the rows of a left join must pass afterwards.
    tests: Vec<usize>,
    afterwards: Vec<usize>,
    /// For each row before: how many rows reach the subqueries, and how many go on.
    matches: f64,
    pub fanout: f64,
}

struct Hashed {
    route: Route,
    keys: Vec<usize>,
    /// The conditions that are left for each row that a probe finds.
    rest: Vec<usize>,
    cost: Cost,
}

impl Scope<'_> {
    /// The conditions that a source tests after these others, and those that wait until it is joined.
    fn ready(&self, member: usize, placed: Sources) -> (Vec<usize>, Vec<usize>) {
        let all = || self.conditions.iter().enumerate();
        let ready = all().filter(|(at, condition)| {
            let is_due = condition.needs & 1 << member != 0 || (placed == 0 && !self.is_tested_first(*at));
            condition.on.is_none() && is_due && condition.needs & !(placed | 1 << member) == 0
        });
        let ready = ready.map(|(at, _)| at).collect();
        match self.members[member].source.is_inner() {
            true => (ready, Vec::new()),
            false => (all().filter(|(_, condition)| condition.on == Some(member)).map(|(at, _)| at).collect(), ready),
        }
    }

    pub fn choose(&self, member: usize, placed: Sources) -> Result<Choice> {
        let (tests, afterwards) = self.ready(member, placed);
        let (source, (alone, _)) = (self.members[member].source, self.alone(member)?);
        let is_reread = placed != 0 || self.runs > 1.0;
        let is_correlated = !source.relation.outer_columns().is_empty();
        let must_be_kept = is_reread && !is_correlated && source.relation.draws_random();
        let direct = match tests.iter().all(|&test| self.is_own(member, test) && self.conditions[test].needs != 0) {
            _ if must_be_kept => None,
            true => Some(alone.clone()),
            false => Some(self.cheapest(self.routes(member, &tests)?)?),
        };
        let mut choice = self.choice(member, tests, afterwards, direct)?;
        if is_reread && !is_correlated && !(self.pins_first && member == 0) {
            choice.hashed = self.hashed(&choice)?;
        }
        Ok(choice)
    }

    /// The cheapest step whose rows follow all of the keys, or else just some of them, and how many keys that is.
    pub fn choose_ordered(
        &self,
        member: usize,
        placed: Sources,
        keys: &[SortKey],
        wholly: bool,
    ) -> Result<Option<(Choice, usize)>> {
        if self.members[member].stored.is_none() || !self.members[member].source.is_inner() {
            return Ok(None);
        }
        let reach = |expr: &Expr| match self.sources_of(expr) & !placed {
            _ if expr.is_volatile() => Reach::Later,
            0 => Reach::Fixed,
            read if read == 1 << member => Reach::ThisSource,
            _ => Reach::Later,
        };
        let fixed = keys.iter().take_while(|key| reach(&key.expr) == Reach::Fixed).count();
        if keys.get(fixed).is_some_and(|key| reach(&key.expr) == Reach::Later) {
            return Ok(None);
        }
        let (tests, afterwards) = self.ready(member, placed);
        let (hints, mut best) = (self.hints(member, &tests), None::<(Route, usize)>);
        for mut route in self.table_routes(member, &tests)? {
            let Input::Table(access) = &mut route.input else { continue };
            let [search] = &access.searches[..] else { continue };
            let (followed, traversal) = follow(search, &hints, keys, reach);
            Arc::make_mut(access).searches[0].traversal = traversal;
            let is_enough = if wholly { followed == keys.len() } else { followed > fixed && followed < keys.len() };
            if is_enough
                && best.as_ref().is_none_or(|(best, _)| route.cost.total(self.runs) < best.cost.total(self.runs))
            {
                best = Some((route, followed));
            }
        }
        best.map(|(route, followed)| Ok((self.choice(member, tests, afterwards, Some(route))?, followed))).transpose()
    }

    fn choice(
        &self,
        member: usize,
        tests: Vec<usize>,
        afterwards: Vec<usize>,
        direct: Option<Route>,
    ) -> Result<Choice> {
        let shares = |tests: &[usize], of_subqueries_only: bool| {
            let conditions = tests.iter().map(|&test| &self.conditions[test]);
            let conditions = conditions.filter(|condition| condition.has_subquery() || !of_subqueries_only);
            let exprs = conditions.map(|each| each.membership.as_ref().map_or(&*each.expr, |each| &each.condition));
            exprs.map(|expr| self.share(expr)).product::<Result<f64>>()
        };
        let (matches, most) =
            (self.matches(member, &tests)?, direct.as_ref().map_or(f64::INFINITY, |route| route.found));
        let mut fanout = (matches * shares(&tests, true)?).min(most);
        if !self.members[member].source.is_inner() {
            fanout = fanout.max(1.0) * shares(&afterwards, false)?;
        }
        Ok(Choice { member, direct, hashed: None, tests, afterwards, matches: matches.min(most), fanout })
    }

    fn hashed(&self, choice: &Choice) -> Result<Option<Hashed>> {
        let (member, (alone, rows)) = (choice.member, self.alone(choice.member)?);
        let keys: Vec<_> = choice.tests.iter().copied().filter(|&test| self.join_key(member, test).is_some()).collect();
        let (source, stored) = (self.members[member].source, self.members[member].stored.as_ref());
        let is_searched = |route: &Route| route.cost.each * 2.0 < alone.cost.each;
        let is_optional =
            choice.direct.as_ref().is_some_and(|route| is_searched(route) || (keys.is_empty() && stored.is_some()));
        let row_bytes = match &source.relation {
            Relation::Table(_) => stored.map_or(0.0, |stored| stored.bytes / stored.rows),
            _ => 100.0,
        };
        if is_optional && rows * (row_bytes + 40.0) > MAX_OPTIONAL_BYTES {
            return Ok(None);
        }
        let is_left = |test: &usize| {
            let condition = &self.conditions[*test];
            let is_built_in = self.is_own(member, *test) && (condition.needs != 0 || condition.on.is_some());
            match alone.rest.contains(test) {
                true => condition.can_fail || condition.has_subquery(),
                false => !is_built_in && (condition.can_fail || !keys.contains(test)),
            }
        };
        let rest: Vec<_> = choice.tests.iter().copied().filter(is_left).collect();
        let found = if keys.is_empty() { *rows } else { choice.matches };
        let once = alone.cost.total(1.0) + rows * cost::HASH_INSERT;
        let cost = Cost { once, each: cost::HASH_PROBE + found * cost::TEST * (1 + rest.len().min(2)) as f64 };
        Ok(Some(Hashed { route: alone.clone(), keys, rest, cost: cost::weigh(Way::Hash, cost) }))
    }

    /// The cost of a step that runs for this many rows, and whether that is by its hash table.
    pub fn step_cost(&self, choice: &Choice, rows: f64) -> (Cost, bool) {
        let direct = choice.direct.as_ref().map(|route| (route, route.cost.times(rows)));
        let (mut cost, rest, is_hashed) = match (direct, &choice.hashed) {
            (Some((route, cost)), None) => (cost, &route.rest, false),
            (Some((route, cost)), Some(hashed)) => {
                // How often a correlated select runs is only a guess, on which a good index is not given up.
                let is_searched = route.cost.each * 2.0 < hashed.route.cost.each;
                let runs = if is_searched { 1.0 } else { self.runs };
                match cost::weigh(Way::Loop, cost).total(runs) <= hashed.cost.times(rows).total(runs) {
                    true => (cost, &route.rest, false),
                    false => (hashed.cost.times(rows), &hashed.rest, true),
                }
            }
            (None, Some(hashed)) => (hashed.cost.times(rows), &hashed.rest, true),
            (None, None) => return (Cost::default(), false),
        };
        for test in choice.tests.iter().chain(&choice.afterwards).filter(|&&test| self.conditions[test].has_subquery())
        {
            let tested = if rest.contains(test) { rows * choice.matches } else { rows };
            cost = cost + self.conditions[*test].spelling(tested * self.runs).1.times(tested);
        }
        (cost, is_hashed)
    }

    /// `postponed` gathers the conditions that are only screens here. The last step has none.
    pub fn step(&self, choice: &Choice, rows: f64, is_hashed: bool, postponed: Option<&mut Vec<Expr>>) -> Step {
        let source = self.members[choice.member].source;
        let is_screen = |test: usize| {
            let condition = &self.conditions[test];
            condition.can_fail && !(condition.has_subquery() || condition.expr.is_volatile())
        };
        let spelled = |test: usize| self.conditions[test].spelling(rows * choice.matches * self.runs).0.clone();
        let filter = |tests: &[usize], has_screens: bool| {
            let (screens, others): (Vec<_>, Vec<_>) = tests.iter().partition(|&&test| has_screens && is_screen(test));
            Filter {
                screens: screens.into_iter().map(spelled).collect(),
                conditions: others.into_iter().map(spelled).collect(),
            }
        };
        let postpones = postponed.is_some() && source.is_inner();
        if let Some(postponed) = postponed.filter(|_| postpones) {
            postponed.extend(choice.tests.iter().copied().filter(|&test| is_screen(test)).map(spelled));
        }

        let lookup = choice.hashed.as_ref().and_then(|hashed| {
            let saving = choice.direct.as_ref().map(|route| route.cost.each - hashed.cost.each);
            let even = saving.map_or(0.0, |saving| hashed.cost.once / saving);
            if !is_hashed && saving.is_some_and(|saving| saving <= 0.0) {
                return None;
            }
            let after = cost::threshold(if is_hashed && self.runs == 1.0 { even / 8.0 } else { even });
            let built: Vec<_> =
                hashed.route.rest.iter().copied().filter(|&test| !self.conditions[test].has_subquery()).collect();
            let sides = hashed.keys.iter().filter_map(|&test| self.join_key(choice.member, test));
            let (keys, probes) = sides.map(|(key, probe)| (key.clone(), probe.clone())).unzip();
            let is_tested_later = |test: &usize| {
                hashed.rest.contains(test) || !choice.tests.contains(test) || (postpones && is_screen(*test))
            };
            let later = (0..self.conditions.len()).filter(is_tested_later).map(|test| &*self.conditions[test].expr);
            Some(Lookup {
                slot: self.planner.lookups.replace(self.planner.lookups.get() + 1),
                after: if choice.direct.is_some() { after } else { 0 },
                is_expected: is_hashed,
                reading: Reading { input: hashed.route.input.clone(), filter: filter(&built, true) },
                keys,
                probes,
                columns: columns_read(later.chain(self.results()), |id| id == source.id),
                filter: filter(&hashed.rest, postpones),
            })
        });
        let reading = |route: &Route| Reading { input: route.input.clone(), filter: filter(&route.rest, postpones) };
        let afterwards = filter(&choice.afterwards, false).conditions;
        Step { source: source.id, join: source.join, direct: choice.direct.as_ref().map(reading), lookup, afterwards }
    }
}
