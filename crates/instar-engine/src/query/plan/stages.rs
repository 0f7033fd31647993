//! Chooses between reading a select's rows in order and sorting them, and plans what follows its joins.

use std::sync::Arc;

use super::cost::{self, Cost, Way};
use super::joins::{Arrangement, Choices, Goal};
use super::planner::Planner;
use super::scope::Scope;
use super::step::Choice;
use super::{Plan, Shortcut, SortPlan, Step, columns_read, order};
use crate::query::mistyped;
use crate::query::simplify::can_fail;
use crate::query::tree::{AggregateCall, AggregateFunction, Expr, ExprKind, Id, OutputColumn, Select, SortKey};
use crate::{ColumnType, Projection, Result, Value};

const MAX_SHORTCUTS: usize = 8;

/// An order of the sources, and what is left to do after it.
struct Outline {
    joins: Arrangement,
    streams_groups: bool,
    /// How many leading keys need no sort, or `None` if none does.
    presorted: Option<usize>,
    cost: Cost,
}

impl Planner<'_> {
    pub fn plan_select(&self, select: &Select, keeps_keys: bool, wanted: Option<f64>) -> Result<Arc<Plan>> {
        let scope = Box::new(Scope::new(self, select, keeps_keys)?);
        // Inner selects are planned from here, where little of the stack is in use.
        (0..scope.members.len()).try_for_each(|member| scope.alone(member).map(drop))?;
        let mut per_row = Cost::default();
        select.all_expressions().try_for_each(|expr| self.subquery_cost(expr).map(drop))?;
        for expr in scope.results() {
            per_row = per_row + self.subquery_cost(expr)?;
        }
        scope.plan(wanted, per_row).map(Arc::new)
    }
}

impl Scope<'_> {
    /// Whether a condition reads no source and computes nothing, so that it can be tested before all else.
    pub fn is_tested_first(&self, test: usize) -> bool {
        let condition = &self.conditions[test];
        let computes =
            |part: &Expr| matches!(part.kind, ExprKind::Arithmetic(..) | ExprKind::Cast(_) | ExprKind::Call(..));
        let is_plain = || !(condition.can_fail || condition.has_subquery() || condition.expr.contains(&computes));
        self.members.is_empty() || (condition.on.is_none() && condition.needs == 0 && is_plain())
    }

    #[inline(never)]
    fn plan(&self, wanted: Option<f64>, per_row: Cost) -> Result<Plan> {
        let select = self.select;
        let count = |expr: &Option<Expr>| expr.as_ref().map_or(Ok(None), |expr| self.planner.integer(expr));
        let limit = count(&select.limit)?.into_iter().chain(wanted).fold(f64::INFINITY, f64::min).max(1.0);
        let (outline, results) = self.outline(count(&select.offset)?.unwrap_or(0.0).max(0.0), limit)?;

        let (mut steps, mut postponed) = (Vec::new(), Vec::new());
        for (position, (choice, rows, is_hashed)) in outline.joins.steps.iter().enumerate() {
            let is_last = position + 1 == self.members.len();
            steps.push(self.step(choice, *rows, *is_hashed, (!is_last).then_some(&mut postponed)));
        }
        steps.last_mut().into_iter().for_each(|last| last.afterwards.append(&mut postponed));

        let first = (0..self.conditions.len()).filter(|&test| self.is_tested_first(test));
        let is_unfiltered = |step: &Step| step.only_access().is_some_and(|(_, filter)| filter.is_empty());
        let passes_rows_on = select.grouping.is_none() && !select.distinct && outline.presorted.is_none();
        let rows = results.min(limit);
        let mut plan = Plan {
            conditions: first.map(|test| self.conditions[test].spelling(self.runs).0.clone()).collect(),
            projection: steps.iter().find_map(|step| projection(select, step)),
            sort: outline.presorted.map(|presorted| self.sort(presorted)),
            group_columns: columns_read(select.result_expressions(), |id| {
                select.grouping.is_some() && select.has_source(id)
            }),
            streams_groups: outline.streams_groups,
            shortcuts: Vec::new(),
            skips_entries: passes_rows_on && matches!(&steps[..], [step] if is_unfiltered(step)),
            steps,
            rows,
            cost: outline.cost + per_row.times(rows),
        };
        if let Some((shortcuts, cost)) =
            self.shortcuts()?.filter(|(_, cost)| cost.total(self.runs) <= plan.cost.total(self.runs))
        {
            (plan.shortcuts, plan.cost, plan.steps) = (shortcuts, cost, Vec::new());
        }
        Ok(plan)
    }

    /// The cheapest way to `limit` results after the first `offset`, and how many results there are in all.
    fn outline(&self, offset: f64, limit: f64) -> Result<(Outline, f64)> {
        let (select, window, choices) = (self.select, offset + limit, &mut Choices::new());
        let any_order = Goal { keys: &[], wholly: true, share: 1.0 };
        let all = self.arrange(any_order, choices)?.ok_or_else(mistyped)?;
        let (rows, results) = (all.rows, self.results_of(all.rows)?);
        // Twice as many are allowed for, since the rows that pass may not be spread evenly.
        let share_for = |window: f64| (2.0 * window / results).min(1.0);
        let (wanted, groups_are_sorted) = match &select.grouping {
            Some(grouping) => order::of_groups(grouping, &self.order),
            None => (self.order.clone(), true),
        };
        let is_grouped = select.grouping.is_some();
        let finish = |joins: Arrangement, keys: &[SortKey], share: f64| {
            let followed = joins.followed.unwrap_or(wanted.len());
            let is_in_order = followed == wanted.len();
            let is_sorted = self.order.is_empty() || joins.followed.is_none() || (is_in_order && groups_are_sorted);
            let streams_groups = is_grouped && is_in_order && !wanted.is_empty();
            let hashing =
                if is_grouped && !is_in_order { rows * cost::HASH_PROBE + results * cost::HASH_INSERT } else { 0.0 };
            let sorting =
                if is_sorted { 0.0 } else { cost::sort(results * share, window) / (1 + followed.min(1)) as f64 };
            let is_unfiltered = |choice: &Choice| choice.direct.as_ref().is_some_and(|route| route.rest.is_empty());
            let can_skip = offset > 0.0 && is_sorted && !is_grouped && !select.distinct;
            let reading = match &joins.steps[..] {
                // The rows of an OFFSET are passed over in the index.
                [(choice, ..)] if can_skip && is_unfiltered(choice) => {
                    let skipping = Cost::each(offset.min(rows) * cost::INDEX_ENTRY);
                    joins.cost.times((share_for(limit) / share).min(1.0)) + skipping
                }
                _ => joins.cost,
            };
            let cost = reading + Cost::each(hashing + sorting);
            let cost = if keys.is_empty() { cost } else { cost::weigh(Way::Order, cost) };
            Outline {
                streams_groups,
                presorted: (!is_sorted).then_some(if is_grouped { 0 } else { followed }),
                cost,
                joins,
            }
        };

        let mut goals = Vec::new();
        let share = if groups_are_sorted && !(is_grouped && wanted.is_empty()) { share_for(window) } else { 1.0 };
        if all.followed.is_some() && (share < 1.0 || !wanted.is_empty()) {
            goals.push(Goal { keys: &wanted, wholly: true, share });
        }
        let mut best = finish(all, &[], 1.0);
        while let Some(goal) = goals.pop() {
            let found = self.arrange(goal, choices)?;
            // An order that an index gives only in part is the next best. Each run of ties is read whole.
            if goal.wholly && wanted.len() > 1 && !is_grouped {
                let ties = if window.is_finite() { rows / self.distinct(&wanted[0].expr)? } else { 0.0 };
                goals.push(Goal { keys: &wanted, wholly: false, share: share_for(window + ties) });
            }
            let Some(outline) = found.map(|joins| finish(joins, goal.keys, goal.share)) else { continue };
            if outline.cost.total(self.runs) <= best.cost.total(self.runs) {
                best = outline;
            }
        }
        Ok((best, results))
    }

    /// How many rows are left of these after grouping and DISTINCT.
    fn results_of(&self, rows: f64) -> Result<f64> {
        let select = self.select;
        let keys: Vec<_> = match &select.grouping {
            Some(grouping) => grouping.keys.iter().collect(),
            None if select.distinct => select.outputs.iter().map(|output| &output.expr).collect(),
            None => return Ok(rows),
        };
        let mut groups = 1.0;
        for key in keys {
            if groups < rows {
                groups *= self.distinct(key)?;
            }
        }
        let having = select.grouping.as_ref().and_then(|grouping| grouping.having.as_ref());
        Ok((groups.min(rows) * having.map_or(Ok(1.0), |having| self.share(having))?).max(1.0))
    }

    fn sort(&self, presorted: usize) -> SortPlan {
        let select = self.select;
        let is_numbered = |key: &&SortKey| key.expr.as_column().is_some_and(|column| column.column == usize::MAX);
        // Besides saving work, this makes `ORDER BY` agree with an output such as `random()`.
        let reuse_output = |key: &SortKey| {
            let output =
                select.outputs.iter().position(|output| key.expr.as_column().is_none() && output.expr == key.expr);
            let expr = output.map_or_else(|| key.expr.clone(), |at| Expr::column(select.id, at, key.expr.data_type));
            SortKey { expr, ..*key }
        };
        let keys: Vec<_> = self.order.iter().filter(|key| !is_numbered(key)).map(reuse_output).collect();
        SortPlan { numbered_source: (keys.len() < self.order.len()).then(|| select.sources[0].id), keys, presorted }
    }

    /// For a select of one table that has only COUNT(*), MIN and MAX.
    fn shortcuts(&self) -> Result<Option<(Vec<Shortcut>, Cost)>> {
        let (select, mut shortcuts, mut cost) = (self.select, Vec::new(), Cost::default());
        let ([member], Some(grouping)) = (&self.members[..], &select.grouping) else { return Ok(None) };
        let is_one_group = grouping.keys.is_empty() && (1..=MAX_SHORTCUTS).contains(&grouping.aggregates.len());
        let Some(stored) = member.stored.as_ref().filter(|_| is_one_group && !select.draws_random()) else {
            return Ok(None);
        };
        for call in &grouping.aggregates {
            if call.expressions().next().is_none() && select.filter.is_none() {
                shortcuts.push(Shortcut::StoredCount(stored.table.tree()));
                continue;
            }
            let is_key =
                |expr: &Expr| stored.shapes.iter().flat_map(|shape| &shape.parts).any(|part| part.expr == *expr);
            let first = self.first_value(call).filter(|first| is_key(&first.outputs[0].expr));
            let Some(first) = first else { return Ok(None) };
            cost = cost + self.planner.plan(&first)?.cost;
            shortcuts.push(Shortcut::FirstValue(Arc::new(first)));
        }
        Ok(Some((shortcuts, cost)))
    }

    /// `min(x)` as `SELECT x ... WHERE x IS NOT NULL ORDER BY x LIMIT 1`.
    fn first_value(&self, call: &AggregateCall) -> Option<Select> {
        let descending = call.function == AggregateFunction::Max;
        let is_extreme = (descending || call.function == AggregateFunction::Min) && call.filter.is_none();
        let expr = call.arguments.first().filter(|expr| is_extreme && !can_fail(expr))?;
        let mut first = self.planner.ids.copy(self.select);
        let is_present = Expr::condition(ExprKind::IsNull(Box::new(expr.clone()))).negated_if(true);
        first.filter = Expr::all(first.filter.take().into_iter().chain([is_present]));
        first.outputs = vec![OutputColumn { name: String::new(), expr: expr.clone() }];
        first.order = vec![SortKey { expr: expr.clone(), descending, nulls_first: descending }];
        (first.grouping, first.distinct, first.offset) = (None, false, None);
        first.limit = Some(Expr::literal(Value::Int(1), ColumnType::Long));
        Some(first)
    }
}

fn projection(select: &Select, step: &Step) -> Option<(Id, Projection)> {
    const MIN_COLUMNS: usize = 3;
    let (access, _) = step.only_access().filter(|(access, _)| !access.is_covered())?;
    let is_inner = select.sources.iter().any(|source| source.id == step.source && source.is_inner());
    if select.grouping.is_some() || select.outputs.len() < MIN_COLUMNS || !is_inner {
        return None;
    }
    let columns =
        select.outputs.iter().map(|output| output.expr.as_column().filter(|column| column.source == step.source));
    let columns: Vec<_> = columns.map(|column| Some(column?.column)).collect::<Option<_>>()?;
    // A column that is repeated could make a row of any size.
    let is_each_once = columns_read(select.outputs.iter().map(|output| &output.expr), |_| true).len() == columns.len();
    is_each_once.then(|| (step.source, Projection::new(&access.table, columns)))
}
