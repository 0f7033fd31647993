//! Decides how a statement finds its rows. It lists the ways, estimates the rows of each, and takes the cheapest.
//!
//! ```text
//! SELECT o.id FROM Orders o JOIN Users u ON u.id = o.userId WHERE o.status = $1 ORDER BY o.id DESC LIMIT 10
//!
//! conditions   each part of the filter, with the sources that it needs
//! hint         what one says to an index: status equals $1, and userId equals u.id once u has a row
//! search       the key ranges that hints make of one index: IX_status from ($1) to ($1, end)
//! statistics   that range holds 40,000 of 200,000 entries, as the B+tree itself can tell
//! access       for one table, the cost of each search, of a scan, and of a union of searches
//! order        IX_status, read backward, gives the ORDER BY, so only 10 of its rows are needed
//! step         for one source after some others: search for each row, or read it once into a hash table
//! joins        the cheapest order of steps: search Orders backward, then Users by primary key
//! assumptions  the plan is kept, and used again while the range of $1 holds about as many entries
//! ```
//!
//! Every plan gives the same rows. An estimate that is wrong costs only time, and a join that was expected to be small
//! turns to a hash table as it runs if it proves large.

mod access;
mod assumptions;
mod conditions;
mod cost;
mod covering;
mod explain;
mod hint;
mod joins;
mod order;
mod partial;
mod planner;
mod ranges;
mod scope;
mod search;
mod stages;
mod statistics;
mod step;
mod union;

use std::sync::Arc;

use instar_store::TreeId;

pub(super) use access::{Access, Entry};
pub use explain::Explanation;
pub(super) use planner::plan;
pub(super) use ranges::KeyRange;
pub(super) use search::Search;

use super::mistyped;
use super::tree::{ColumnRef, Expr, Id, JoinKind, Relation, Select, SortKey};
use crate::{Catalog, Projection, Result};

/// The plans of a statement's selects. They hold no pages, so they serve any view that has their catalog.
pub(super) struct Plans {
    by_select: Vec<Option<Arc<Plan>>>,
    catalog: Arc<Catalog>,
    assumptions: Vec<assumptions::Assumption>,
}

#[derive(Default)]
pub(super) struct Plan {
    /// Tested once, before any source is read.
    pub conditions: Vec<Expr>,
    /// Nested loops, outermost first.
    pub steps: Vec<Step>,
    /// The outputs, when they are all columns of one table and so can be copied from its row in one pass.
    pub projection: Option<(Id, Projection)>,
    pub sort: Option<SortPlan>,
    /// What is read of each group's first row.
    pub group_columns: Vec<ColumnRef>,
    /// Whether the rows of a group arrive together, so that each group can be handed on as it ends.
    pub streams_groups: bool,
    /// In the place of the steps, one for each aggregate.
    pub shortcuts: Vec<Shortcut>,
    /// Whether OFFSET can pass over index entries without reading their rows.
    pub skips_entries: bool,
    rows: f64,
    cost: cost::Cost,
}

pub(super) struct SortPlan {
    /// A computed output is read back from the source `Select::id`.
    pub keys: Vec<SortKey>,
    /// How many leading keys the rows already arrive in.
    pub presorted: usize,
    /// A table with no primary key, whose hidden row numbers settle ties.
    pub numbered_source: Option<Id>,
}

/// A way to an aggregate that does not read all of the rows.
pub(super) enum Shortcut {
    StoredCount(TreeId),
    /// A select of the first value in an index, for a MIN or a MAX.
    FirstValue(Arc<Select>),
}

/// It has a direct reading, a lookup, or both. With both, it starts with the first and may turn to the second.
pub(super) struct Step {
    pub source: Id,
    pub join: JoinKind,
    /// Done again for each row of the steps before.
    pub direct: Option<Reading>,
    pub lookup: Option<Lookup>,
    /// What the step's rows must pass, matched or not.
    pub afterwards: Vec<Expr>,
}

pub(super) struct Reading {
    pub input: Input,
    pub filter: Filter,
}

#[derive(Default)]
pub(super) struct Filter {
    /// Conditions that may fail on a row which a later test would drop. Here a failure passes, and they are tested again.
    pub screens: Vec<Expr>,
    pub conditions: Vec<Expr>,
}

#[derive(Clone)]
pub(super) enum Input {
    Table(Arc<Access>),
    Computed(Relation),
}

/// The source is read once, into a hash table. With no keys, that is a plain list.
pub(super) struct Lookup {
    /// Tells apart the lookups of a statement.
    pub slot: usize,
    /// How many direct readings come before the table is built.
    pub after: u64,
    /// Whether the estimates say that it will be built.
    is_expected: bool,
    pub reading: Reading,
    pub keys: Vec<Expr>,
    pub probes: Vec<Expr>,
    pub columns: Vec<ColumnRef>,
    /// What else makes a row a match.
    pub filter: Filter,
}

impl Plans {
    #[inline]
    pub fn of(&self, select: &Select) -> Result<&Plan> {
        self.by_select.get(select.id).and_then(Option::as_deref).ok_or_else(mistyped)
    }
}

impl Step {
    /// The table that it reads, if it always reads it directly.
    pub fn only_access(&self) -> Option<(&Access, &Filter)> {
        match (&self.direct, &self.lookup) {
            (Some(Reading { input: Input::Table(access), filter }), None) => Some((access, filter)),
            _ => None,
        }
    }

    pub fn finds_one_row(&self) -> bool {
        matches!(&self.direct, Some(Reading { input: Input::Table(access), .. }) if access.finds_one_row())
    }
}

impl Filter {
    fn is_empty(&self) -> bool {
        self.screens.is_empty() && self.conditions.is_empty()
    }
}

/// In order, each once.
pub(super) fn columns_read<'a>(exprs: impl Iterator<Item = &'a Expr>, keep: impl Fn(Id) -> bool) -> Vec<ColumnRef> {
    let mut columns = Vec::new();
    exprs.for_each(|expr| expr.collect_columns(&mut columns));
    columns.retain(|column| keep(column.source));
    columns.sort_unstable();
    columns.dedup();
    columns
}
