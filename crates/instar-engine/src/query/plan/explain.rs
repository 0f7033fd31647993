//! Plans, for people.

use std::sync::Arc;

use instar_store::Direction;

use super::hint::Test;
use super::search::lowered;
use super::{Access, Filter, Input, Plan, Plans, Reading, Search, Shortcut, Step};
use crate::query::tree::{Expr, JoinKind, Relation, Select};
use crate::{Result, Table};

/// How a statement would find its rows.
#[derive(Default)]
pub struct Explanation {
    /// The first index that it reads: its name, `primary key`, or none for a scan of the table.
    pub index: Option<String>,
    /// A line for each step, with those of subqueries indented.
    pub lines: Vec<String>,
}

impl Plans {
    pub fn explain(&self, select: &Select) -> Result<Explanation> {
        let mut explanation = Explanation::default();
        self.describe(select, 0, &mut explanation)?;
        let plan = self.of(select)?;
        explanation.index = plan.steps.iter().find_map(|step| match &expected(step)?.0.input {
            Input::Table(access) => index_name(&access.table, &access.searches[0], is_for_order(plan, select, step)),
            Input::Computed(_) => None,
        });
        Ok(explanation)
    }

    fn describe(&self, select: &Select, depth: usize, out: &mut Explanation) -> Result<()> {
        let plan = self.of(select)?;
        let line = |text: &str| format!("{}{text}", "  ".repeat(depth));
        let mut exprs: Vec<&Expr> = plan.conditions.iter().collect();
        for shortcut in &plan.shortcuts {
            match (shortcut, &select.sources[0].relation) {
                (Shortcut::FirstValue(first), _) => {
                    self.describe(first, depth, out)?;
                    out.lines.last_mut().into_iter().for_each(|take| take.push_str(" the first value"));
                }
                (_, Relation::Table(name)) => out.lines.push(line(&format!("read the row count of {name}"))),
                _ => {}
            }
        }
        for step in &plan.steps {
            let Some((reading, matching)) = expected(step) else { continue };
            out.lines.push(line(&describe_step(step, reading, matching, is_for_order(plan, select, step))));
            let inner: Vec<&Arc<Select>> = match &reading.input {
                Input::Computed(relation) => relation.selects(),
                Input::Table(access) => {
                    let tests = || access.searches.iter().flat_map(Search::tests);
                    exprs.extend(tests().flat_map(Test::probes));
                    tests().filter_map(Test::subquery).collect()
                }
            };
            inner.into_iter().try_for_each(|inner| self.describe(inner, depth + 1, out))?;
            exprs.extend([&reading.filter].into_iter().chain(matching).flat_map(|filter| &filter.conditions));
            exprs.extend(&step.afterwards);
        }
        let exprs = exprs.into_iter().chain(select.grouped_expressions()).chain(select.result_expressions());
        let mut described = Vec::new();
        for inner in exprs.flat_map(Expr::parts).filter_map(Expr::subquery) {
            if !described.contains(&inner.id) {
                described.push(inner.id);
                out.lines.push(line(if inner.outer_columns().is_empty() {
                    "subquery, once"
                } else {
                    "subquery, for each row"
                }));
                self.describe(inner, depth + 1, out)?;
            }
        }
        let sorts_ties = plan.sort.as_ref().is_some_and(|sort| sort.presorted > 0);
        let stages = [
            (
                select.grouping.is_some() && plan.shortcuts.is_empty(),
                if plan.streams_groups { "aggregate in order" } else { "aggregate" },
            ),
            (select.distinct, "drop repeated rows"),
            (plan.sort.is_some(), if sorts_ties { "sort ties" } else { "sort" }),
            (select.offset.is_some(), if plan.skips_entries { "skip in the index" } else { "skip" }),
            (select.limit.is_some(), "take"),
        ];
        out.lines.extend(stages.iter().filter(|(applies, _)| *applies).map(|(_, stage)| line(stage)));
        Ok(())
    }
}

/// The reading that the estimates favour, and the filter after its hash table if it has one.
fn expected(step: &Step) -> Option<(&Reading, Option<&Filter>)> {
    match step.lookup.as_ref().filter(|lookup| lookup.is_expected) {
        Some(lookup) => Some((&lookup.reading, Some(&lookup.filter))),
        None => step.direct.as_ref().map(|reading| (reading, None)),
    }
}

/// Whether an order that was asked for comes from this step.
fn is_for_order(plan: &Plan, select: &Select, step: &Step) -> bool {
    let is_ordered =
        plan.streams_groups || (!select.order.is_empty() && plan.sort.as_ref().is_none_or(|sort| sort.presorted > 0));
    is_ordered && plan.steps.iter().find(|step| !step.finds_one_row()).is_some_and(|first| first.source == step.source)
}

fn index_name(table: &Table, search: &Search, is_for_order: bool) -> Option<String> {
    match search.shape.index {
        Some(position) => Some(table.indexes()[position].name.clone()),
        None => (!search.is_whole() || is_for_order).then(|| "primary key".to_owned()),
    }
}

fn describe_access(access: &Access, is_for_order: bool) -> String {
    let (table, first) = (&access.table, &access.searches[0]);
    let Some(name) = index_name(table, first, is_for_order) else { return format!("scan {}", table.name()) };
    let direction = if first.traversal.direction == Direction::Backward { " backward" } else { "" };
    let alone = if access.is_covered() { " alone" } else { "" };
    if first.is_whole() {
        return format!("scan {}{direction} in the order of {name}{alone}", table.name());
    }
    let by = |search: &Search| {
        let searched = search.arms.iter().map(|arm| arm.exact.len() + usize::from(!arm.bounds.is_empty())).max();
        let name_of = |expr: &Expr| {
            lowered(expr)
                .unwrap_or(expr)
                .as_column()
                .map_or("an expression", |column| &table.columns()[column.column].name)
        };
        let parts: Vec<_> =
            search.shape.parts[..searched.unwrap_or(0)].iter().map(|part| name_of(&part.expr)).collect();
        format!("by {} ({})", index_name(table, search, true).unwrap_or_default(), parts.join(", "))
    };
    format!(
        "search {}{direction} {}{alone}",
        table.name(),
        Vec::from_iter(access.searches.iter().map(by)).join(" and ")
    )
}

fn describe_step(step: &Step, reading: &Reading, matching: Option<&Filter>, is_for_order: bool) -> String {
    let input = match &reading.input {
        Input::Table(access) => describe_access(access, is_for_order),
        Input::Computed(Relation::Compound { operator, .. }) => format!("{operator:?}").to_lowercase(),
        Input::Computed(Relation::Values(_) | Relation::Series(_)) => "generate rows".to_owned(),
        Input::Computed(_) => "read a subquery".to_owned(),
    };
    let join = if step.join == JoinKind::Left { "left join: " } else { "" };
    let kept = match step.lookup.as_ref().filter(|_| matching.is_some()) {
        Some(lookup) if lookup.keys.is_empty() => " into a list",
        Some(_) => " into a hash table",
        None => "",
    };
    let (is_search, is_driven) = match &reading.input {
        Input::Table(access) => {
            let mut tests = access.searches.iter().flat_map(Search::tests);
            (!access.searches[0].is_whole(), tests.any(|test| test.subquery().is_some()))
        }
        Input::Computed(_) => (false, false),
    };
    let is_filtered = !reading.filter.is_empty() || matching.is_some_and(|filter| !filter.is_empty());
    let filter = if is_filtered && !is_search { " and filter" } else { "" };
    format!("{join}{input}{}{kept}{filter}", if is_driven { " for each value of a subquery" } else { "" })
}
