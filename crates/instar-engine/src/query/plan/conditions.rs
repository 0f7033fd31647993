//! A select's filter and ONs, cut into the parts that are tested separately.

use std::borrow::Cow;

use super::cost::{self, Cost, Way};
use super::planner::Planner;
use crate::Result;
use crate::query::simplify::{Membership, as_membership, as_probe, can_fail};
use crate::query::tree::{Expr, ExprKind, Relation, Select};

/// Sources of one select, as a bit for each position.
pub type Sources = u64;

pub struct Condition<'a> {
    pub expr: Cow<'a, Expr>,
    /// The sources that must have a row first.
    pub needs: Sources,
    /// The position of the left join whose ON it is part of.
    pub on: Option<usize>,
    /// Whether it reads a column of an enclosing select, or is random.
    pub varies: bool,
    pub can_fail: bool,
    /// For one with a subquery: the conditions that mean the same, itself included, each with its cost.
    pub spellings: Vec<(Expr, Cost)>,
    /// For an EXISTS or an IN: the values that an index can be searched for.
    pub membership: Option<Membership>,
}

pub fn sources_of(select: &Select, expr: &Expr) -> Sources {
    let position = |id| select.sources.iter().position(|source| source.id == id);
    expr.columns().iter().filter_map(|column| position(column.source)).fold(0, |all, at| all | 1 << at)
}

impl Condition<'_> {
    pub fn has_subquery(&self) -> bool {
        !self.spellings.is_empty()
    }

    /// The cheapest way to test this many rows.
    pub fn spelling(&self, rows: f64) -> (&Expr, Cost) {
        let cheapest = self.spellings.iter().min_by(|left, right| left.1.total(rows).total_cmp(&right.1.total(rows)));
        cheapest.map_or((&self.expr, Cost::each(cost::TEST)), |(expr, cost)| (expr, *cost))
    }
}

impl Planner<'_> {
    /// In the order in which they are tested: as written, but with subqueries last.
    pub fn conditions<'a>(&self, select: &'a Select) -> Result<Vec<Condition<'a>>> {
        let ons = select.sources.iter().enumerate().filter_map(|(at, source)| Some((Some(at), source.on.as_ref()?)));
        let mut conditions = Vec::new();
        for (on, whole) in ons.chain(select.filter.iter().map(|filter| (None, filter))) {
            for expr in whole.conjuncts() {
                conditions.push(self.condition(select, Cow::Borrowed(expr), on)?);
                for implied in implied_by(select, expr).into_iter().filter(|_| on.is_none()) {
                    conditions.push(self.condition(select, Cow::Owned(implied), None)?);
                }
            }
        }
        conditions.sort_by_key(Condition::has_subquery);
        Ok(conditions)
    }

    fn condition<'a>(&self, select: &Select, expr: Cow<'a, Expr>, on: Option<usize>) -> Result<Condition<'a>> {
        let is_volatile = expr.is_volatile();
        let all = Sources::MAX.checked_shr(Sources::BITS - select.sources.len() as u32).unwrap_or(0);
        let mut condition = Condition {
            needs: if is_volatile && on.is_none() { all } else { sources_of(select, &expr) },
            on,
            varies: is_volatile || expr.columns().iter().any(|column| !select.has_source(column.source)),
            can_fail: can_fail(&expr),
            spellings: Vec::new(),
            membership: None,
            expr,
        };
        if condition.expr.has_subquery() {
            self.spell(select, &mut condition)?;
        }
        Ok(condition)
    }

    /// An IN can be asked of each row as an EXISTS, and an EXISTS can be gathered once as an IN.
    fn spell(&self, select: &Select, condition: &mut Condition) -> Result<()> {
        let written = &*condition.expr;
        let mut spellings = vec![written.clone()];
        let gathered = |exists: &Expr| as_membership(exists.subquery()?, &self.ids);
        match &written.kind {
            _ if !self.may_explore() => {}
            ExprKind::InSelect(operand, listed) => {
                let probe = as_probe(operand, listed, &self.ids);
                condition.membership = match listed.outer_columns() {
                    [] => Some(Membership { condition: written.clone(), is_exact: true }),
                    _ => probe.as_ref().and_then(gathered),
                };
                spellings.extend(probe);
            }
            ExprKind::Exists(exists) if !exists.outer_columns().is_empty() => condition.membership = gathered(written),
            ExprKind::Not(negated) => {
                if let ExprKind::InSelect(operand, listed) = &negated.kind
                    && self.is_required(select, operand)
                    && self.is_required(listed, &listed.outputs[0].expr)
                {
                    spellings.extend(as_probe(operand, listed, &self.ids).map(|probe| probe.negated_if(true)));
                }
            }
            _ => {}
        }
        if let Some(Membership { condition: membership, is_exact }) = &condition.membership {
            self.subquery_cost(membership)?;
            spellings.extend((*is_exact && membership != written).then(|| membership.clone()));
        }
        for expr in spellings {
            let way = if matches!(expr.kind, ExprKind::InSelect(..)) { Way::Membership } else { Way::Probe };
            let cost = cost::weigh(way, self.subquery_cost(&expr)?);
            condition.spellings.push((expr, cost));
        }
        Ok(())
    }

    /// Whether it is a column of the select that is never null.
    fn is_required(&self, select: &Select, expr: &Expr) -> bool {
        let is_required = || {
            let column = expr.as_column()?;
            let source = select.sources.iter().find(|source| source.id == column.source && source.is_inner())?;
            let Relation::Table(name) = &source.relation else { return None };
            Some(!self.view.catalog().find(name)?.columns()[column.column].nullable)
        };
        is_required() == Some(true)
    }
}

/// What an OR over several tables asks of each: `(a.x = 1 AND b.y = 2) OR (a.x = 3 AND ...)` needs `a.x = 1 OR a.x = 3`.
fn implied_by(select: &Select, condition: &Expr) -> Vec<Expr> {
    let ExprKind::Or(arms) = &condition.kind else { return Vec::new() };
    let read = sources_of(select, condition);
    let of_source = |source: Sources| {
        let is_own = |part: &&Expr| {
            sources_of(select, part) == source && !(can_fail(part) || part.has_subquery() || part.is_volatile())
        };
        let arms = arms.iter().map(|arm| Expr::all(arm.conjuncts().into_iter().filter(is_own).cloned()));
        arms.collect::<Option<_>>().map(|arms| Expr::condition(ExprKind::Or(arms)))
    };
    let sources = (0..select.sources.len()).map(|at| 1 << at).filter(|source| read & source != 0 && read != *source);
    sources.filter_map(of_source).collect()
}
