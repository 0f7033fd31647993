//! Chooses the part of a table, or of one of its indexes, that holds every row that could match.
//!
//! An access only narrows the search: each row that it finds is still tested against every condition.

use std::sync::Arc;

use instar_store::{Direction, Tree};

use super::hint::{Hint, hints, sources_read};
use crate::query::tree::{Comparison, Expr, Id, List, SortKey};
use crate::{Index, Result, Table, View};

/// Stands in an order for the hidden key of a table that has no primary key.
const ROW_NUMBER: usize = usize::MAX;

pub(in crate::query) struct Access {
    pub table: Arc<Table>,
    pub rows: Tree,
    /// A position among the table's indexes, with its entries. `None` reads the rows' own tree.
    pub index: Option<(usize, Tree)>,
    /// The values of the leading columns.
    pub parts: Vec<KeyPart>,
    /// The tuples that `KeyPart::Listed` reads, each of which makes a range.
    pub list: Option<List>,
    /// Bounds on the next column, and whether each is inclusive.
    pub lower: Option<(Expr, bool)>,
    pub upper: Option<(Expr, bool)>,
    pub text_prefix: Option<String>,
    /// Whether each range holds one row at most.
    pub is_unique: bool,
    pub direction: Direction,
    /// How many of the wanted sort keys the rows follow, and whether that settles their order.
    pub ordered_keys: usize,
    pub is_ordered: bool,
}

pub(in crate::query) enum KeyPart {
    Equal(Expr),
    Null,
    Listed(usize),
}

#[derive(Clone, Copy, Default)]
pub struct WantedOrder<'a> {
    pub keys: &'a [SortKey],
    pub then_by_key: bool,
}

impl Access {
    pub(super) fn choose(
        view: &View,
        name: &str,
        source: Id,
        conditions: &[&Expr],
        order: WantedOrder,
    ) -> Result<Self> {
        let table = view.table(name)?;
        let (rows, hints) = (view.tree(table.tree())?, hints(source, conditions));
        let candidate = |index| Self::narrow(table, &rows, index, &hints).follow(index, source, order);
        let (mut best, mut position) = (candidate(None), None);
        for (at, index) in table.indexes().iter().enumerate().filter(|(_, index)| index.is_plain()) {
            let access = candidate(Some(index));
            if access.rank() > best.rank() {
                (best, position) = (access, Some(at));
            }
        }
        best.index = position.map(|at| view.tree(table.indexes()[at].tree).map(|tree| (at, tree))).transpose()?;
        Ok(best)
    }

    pub fn has_range(&self) -> bool {
        self.lower.is_some() || self.upper.is_some() || self.text_prefix.is_some()
    }

    pub fn is_whole(&self) -> bool {
        self.parts.is_empty() && !self.has_range()
    }

    /// How many columns are searched for a value that depends on another row.
    pub(super) fn joined_parts(&self) -> usize {
        self.parts
            .iter()
            .filter(|part| matches!(part, KeyPart::Equal(probe) if !sources_read(probe).is_empty()))
            .count()
    }

    /// A guess, since no statistics are kept.
    pub(super) fn estimated_rows(&self) -> f64 {
        let (all, ranges) = (self.rows.len() as f64, if self.list.is_some() { 10.0 } else { 1.0 });
        match (self.is_unique, self.parts.len()) {
            (true, _) => ranges,
            (_, 0) if self.has_range() => all / 4.0,
            (_, 0) => all,
            _ => all.min(10.0 * ranges),
        }
    }

    fn rank(&self) -> impl Ord + use<> {
        (self.is_unique, self.joined_parts(), self.parts.len(), self.has_range(), self.ordered_keys, self.is_ordered)
    }

    fn narrow(table: &Arc<Table>, rows: &Tree, index: Option<&Index>, hints: &[(usize, Hint)]) -> Self {
        let mut access = Self {
            table: table.clone(),
            rows: rows.clone(),
            index: None,
            parts: Vec::new(),
            list: None,
            lower: None,
            upper: None,
            text_prefix: None,
            is_unique: false,
            direction: Direction::Forward,
            ordered_keys: 0,
            is_ordered: false,
        };
        let columns = index.map_or(table.primary_key(), |index| &index.columns);
        for column in columns {
            let hints = || hints.iter().filter(|(hinted, _)| hinted == column).map(|(_, hint)| hint);
            let Some(part) = access.exact_part(hints()) else {
                hints().for_each(|hint| access.bound(hint));
                return access;
            };
            access.parts.push(part);
        }
        let has_null = access.parts.iter().any(|part| matches!(part, KeyPart::Null));
        access.is_unique = !columns.is_empty() && !has_null && index.is_none_or(|index| index.unique);
        access
    }

    fn exact_part<'a>(&mut self, mut hints: impl Iterator<Item = &'a Hint<'a>> + Clone) -> Option<KeyPart> {
        let single = hints.clone().find_map(|hint| match hint {
            Hint::Compare(Comparison::Eq, probe) => Some(KeyPart::Equal(Expr::clone(probe))),
            Hint::IsNull => Some(KeyPart::Null),
            _ => None,
        });
        // Only one list is followed, since two would multiply the ranges.
        single.or_else(|| {
            hints.find_map(|hint| match hint {
                Hint::In(list, at) if self.list.get_or_insert_with(|| List::clone(list)) == *list => {
                    Some(KeyPart::Listed(*at))
                }
                _ => None,
            })
        })
    }

    fn bound(&mut self, hint: &Hint) {
        use Comparison::{Gt, Gte, Lt, Lte};
        match hint {
            Hint::Compare(test @ (Gt | Gte), probe) => self.lower = Some((Expr::clone(probe), *test == Gte)),
            Hint::Compare(test @ (Lt | Lte), probe) => self.upper = Some((Expr::clone(probe), *test == Lte)),
            Hint::StartsWith(prefix) => self.text_prefix = Some(prefix.clone()),
            _ => {}
        }
    }

    /// Picks the direction that follows the wanted order furthest.
    fn follow(mut self, index: Option<&Index>, source: Id, order: WantedOrder) -> Self {
        let table = self.table.clone();
        let row_key = if table.primary_key().is_empty() { &[ROW_NUMBER] } else { table.primary_key() };
        let indexed = index.map_or(&[][..], |index| &index.columns);
        let stored: Vec<usize> = indexed.iter().chain(row_key).copied().collect();
        let is_required = |column: &usize| !table.columns()[*column].nullable;

        let as_column = |key: &SortKey| {
            let column = key.expr.as_column().filter(|column| column.source == source)?.column;
            (key.nulls_first == key.descending || is_required(&column)).then_some((column, key.descending))
        };
        let tie_breakers = row_key.iter().filter(|_| order.then_by_key).map(|&column| Some((column, false)));
        let wanted: Vec<_> = order.keys.iter().map(as_column).chain(tie_breakers).collect();

        // The columns that are the same in all rows that are tied so far.
        let fixed = stored.iter().zip(&self.parts).filter(|(_, part)| !matches!(part, KeyPart::Listed(_)));
        let mut settled: Vec<usize> = fixed.map(|(&column, _)| column).collect();
        let is_identifying =
            index.is_some_and(|index| index.unique && (self.is_unique || indexed.iter().all(is_required)));
        let (mut descending, mut followed) = (None, 0);
        for (column, wants_descending) in wanted.iter().map_while(|key| *key) {
            let covers = |columns: &[usize]| columns.iter().all(|column| settled.contains(column));
            if !(settled.contains(&column) || covers(row_key) || (is_identifying && covers(indexed))) {
                let next = stored.iter().find(|column| !settled.contains(column));
                if next != Some(&column) || *descending.get_or_insert(wants_descending) != wants_descending {
                    break;
                }
                settled.push(column);
            }
            followed += 1;
        }
        self.direction = if descending == Some(true) { Direction::Backward } else { Direction::Forward };
        (self.ordered_keys, self.is_ordered) = (followed.min(order.keys.len()), followed == wanted.len());
        self
    }
}
