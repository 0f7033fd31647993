//! Plans each select of a statement, from its joins to its sort.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use super::assumptions::{Assumption, Quantity};
use super::cost::{self, Cost};
use super::statistics::Statistics;
use super::{Plan, Plans};
use crate::query::eval::{Evaluator, NoSubqueries};
use crate::query::simplify::{Ids, Simplified, is_constant};
use crate::query::tree::{Arguments, Expr, ExprKind, Relation, Select, SetOperator, Statement};
use crate::{Result, Value, View};

/// Other spellings of subqueries and derived tables multiply as they nest, so none is tried after this many selects.
const MAX_EXPLORED_SELECTS: usize = 500;
const UNKNOWN_ROWS: f64 = 1000.0;

pub struct Planner<'a> {
    pub view: &'a View,
    pub evaluator: Evaluator<NoSubqueries>,
    pub ids: Ids,
    pub statistics: RefCell<Statistics>,
    pub assumptions: RefCell<Vec<Assumption>>,
    pub lookups: Cell<usize>,
    plans: RefCell<Vec<Option<Arc<Plan>>>>,
    started: Cell<usize>,
}

pub(in crate::query) fn plan(
    view: &View,
    statement: &Statement,
    simplified: &Simplified,
    arguments: &Arc<Arguments>,
) -> Result<Plans> {
    let (statistics, assumptions, lookups, plans, started) = Default::default();
    let evaluator = Evaluator::new(Some(view.clone()), arguments.clone(), NoSubqueries);
    let ids = Ids(simplified.free_id.into());
    let planner = Planner { view, evaluator, ids, statistics, assumptions, lookups, plans, started };
    if let Some(rows) = statement.rows() {
        let keeps_keys = matches!(statement, Statement::Update(_) | Statement::Delete(_));
        let plan = planner.plan_with(rows, keeps_keys, None)?;
        if planner.started.get() == 1 && is_always_best(&plan, rows, &planner.assumptions.borrow()) {
            planner.assumptions.borrow_mut().retain(|each| matches!(each.quantity, Quantity::Truth(_)));
        }
    }
    simplified.subqueries.iter().try_for_each(|expr| planner.subquery_cost(expr).map(drop))?;
    Ok(Plans {
        by_select: planner.plans.take(),
        catalog: view.catalog().clone(),
        assumptions: planner.assumptions.take(),
    })
}

/// Whether no other numbers would lead to a much better plan. The commonest queries then check nothing as they start.
fn is_always_best(plan: &Plan, select: &Select, assumptions: &[Assumption]) -> bool {
    let [step] = &plan.steps[..] else { return false };
    let Some((access, filter)) = step.only_access() else { return false };
    let has_rival = assumptions.iter().any(|assumption| match &assumption.quantity {
        Quantity::Entries(counted) => access.searches.iter().all(|search| search.shape != counted.shape),
        _ => false,
    });
    let is_sure = |search: &super::Search| {
        let is_cheap =
            search.shape.index.is_none() || access.is_covered() || (select.limit.is_some() && filter.is_empty());
        search.is_unique() || (is_cheap && !search.is_whole() && plan.sort.is_none())
    };
    !has_rival && access.searches.iter().all(is_sure)
}

impl Planner<'_> {
    pub fn may_explore(&self) -> bool {
        self.started.get() < MAX_EXPLORED_SELECTS
    }

    pub fn plan(&self, select: &Select) -> Result<Arc<Plan>> {
        self.plan_with(select, false, None)
    }

    /// `wanted` is how many rows its reader takes at most.
    fn plan_with(&self, select: &Select, keeps_keys: bool, wanted: Option<f64>) -> Result<Arc<Plan>> {
        if let Some(Some(known)) = self.plans.borrow().get(select.id) {
            return Ok(known.clone());
        }
        self.view.control().proceed()?;
        self.started.update(|count| count + 1);
        let plan = self.plan_select(select, keeps_keys, wanted)?;
        let mut plans = self.plans.borrow_mut();
        let length = plans.len().max(select.id + 1);
        plans.resize(length, None);
        Ok(plans[select.id].insert(plan).clone())
    }

    /// Plans the subqueries of an expression, and gives their cost for each time that it is computed.
    pub fn subquery_cost(&self, expr: &Expr) -> Result<Cost> {
        let mut total = Cost::default();
        for (part, select) in expr.parts().filter_map(|part| Some((part, part.subquery()?))) {
            let plan = self.plan_with(select, false, matches!(part.kind, ExprKind::Exists(_)).then_some(1.0))?;
            let gathered =
                if matches!(part.kind, ExprKind::InSelect(..)) { plan.rows * cost::HASH_INSERT } else { 0.0 };
            let run = plan.cost + Cost::each(gathered + cost::START_SELECT);
            total = total + Cost::each(cost::HASH_PROBE);
            total = total + if select.outer_columns().is_empty() { Cost::once(run.total(1.0)) } else { run };
        }
        Ok(total)
    }

    /// Of gathering the values of an IN.
    pub fn gathering_cost(&self, select: &Select) -> Result<f64> {
        self.plan(select).map(|plan| plan.cost.total(1.0) + plan.rows * cost::HASH_INSERT)
    }

    /// Plans a source that is not a table, and gives its rows and its cost.
    pub fn relation(&self, relation: &Relation) -> Result<(f64, Cost)> {
        let (rows, cost) = match relation {
            Relation::Shared(select) if select.outer_columns().is_empty() => {
                self.plan(select).map(|plan| (plan.rows, Cost::once(plan.cost.total(1.0))))?
            }
            Relation::Select(select) | Relation::Shared(select) => {
                self.plan(select).map(|plan| (plan.rows, plan.cost))?
            }
            Relation::Compound { operator, all, left, right } => {
                let (left, right) = (self.plan(left)?, self.plan(right)?);
                let is_union = *operator == SetOperator::Union;
                let hashing = if is_union && *all { 0.0 } else { (left.rows + right.rows) * cost::HASH_INSERT };
                (left.rows + if is_union { right.rows } else { 0.0 }, left.cost + right.cost + Cost::each(hashing))
            }
            Relation::Values(rows) => (rows.len() as f64, Cost::default()),
            Relation::Series(bounds) => {
                match [self.integer(&bounds[0])?, self.integer(&bounds[1])?, self.integer(&bounds[2])?] {
                    [Some(first), Some(last), Some(step)] if step != 0.0 => {
                        (((last - first) / step + 1.0).max(0.0), Cost::default())
                    }
                    _ => (UNKNOWN_ROWS, Cost::default()),
                }
            }
            Relation::Table(_) => (UNKNOWN_ROWS, Cost::default()),
        };
        Ok((rows, cost + Cost::each(cost::START_SELECT + rows * cost::ROW)))
    }

    /// The value of a LIMIT or the like, if it is known while planning.
    pub fn integer(&self, expr: &Expr) -> Result<Option<f64>> {
        match expr.as_literal() {
            Some(Value::Int(number)) => Ok(Some(*number as f64)),
            None if is_constant(expr) => self.assume(Quantity::Integer(expr.clone())),
            _ => Ok(None),
        }
    }
}
