//! The part of one tree that holds every row that could match.

use std::sync::Arc;

use instar_store::{Direction, TreeId};

use super::hint::{Choices, Hint, Test, without_widening};
use crate::query::simplify::normalize;
use crate::query::tree::{Expr, ExprKind, Function, Id};
use crate::{ColumnType, IndexKey, RULE_SOURCE, Table};

/// What the keys of a table's own tree, or of one of its indexes, are made of.
#[derive(PartialEq)]
pub struct KeyShape {
    /// A position among the table's indexes. `None` is the tree of the rows.
    pub index: Option<usize>,
    pub tree: TreeId,
    /// Those of the index, then those of the row's key.
    pub parts: Vec<KeyPart>,
    /// Where the row's key starts.
    pub indexed: usize,
    pub unique: bool,
    /// Whether long values are stored cut.
    pub may_be_cut: bool,
    /// Only the rows that pass it have an entry.
    pub filter: Option<Expr>,
}

#[derive(Clone, PartialEq)]
pub struct KeyPart {
    pub expr: Expr,
    pub descending: bool,
    pub nullable: bool,
}

#[derive(Clone, PartialEq)]
pub(in crate::query) struct Search {
    pub shape: Arc<KeyShape>,
    /// A row may be in any of these.
    pub(super) arms: Vec<Arm>,
    pub traversal: Traversal,
}

/// The keys whose leading parts pass `exact`, and whose next part is within all of the `bounds`.
#[derive(Clone, Default, PartialEq)]
pub struct Arm {
    pub exact: Vec<Test>,
    pub bounds: Vec<Test>,
}

#[derive(Clone, Copy, PartialEq)]
pub struct Traversal {
    pub direction: Direction,
    /// Going backward, entries with equal indexed values still come in the order of their row keys. This many of them
    /// are turned round in memory, and more by a search of their own.
    pub ties_forward: Option<u64>,
    /// The nulls of the first part that varies count as its least values.
    pub nulls_least: bool,
}

impl Traversal {
    pub const FORWARD: Self = Self { direction: Direction::Forward, ties_forward: None, nulls_least: false };
}

/// The primary key, or a stand-in for the hidden row number of a table that has none.
pub fn row_key(table: &Table, source: Id) -> Vec<Expr> {
    match table.primary_key() {
        [] => vec![Expr::column(source, usize::MAX, ColumnType::Long)],
        key => key.iter().map(|&column| Expr::column(source, column, table.columns()[column].column_type)).collect(),
    }
}

/// The `text` of `lower(text)`.
pub fn lowered(expr: &Expr) -> Option<&Expr> {
    if let ExprKind::Call(Function::Lower, operands) = &expr.kind { operands.first() } else { None }
}

impl KeyShape {
    /// The table's own tree first.
    pub fn all(table: &Table, source: Id) -> Vec<Arc<Self>> {
        use ColumnType as T;
        let required = |expr| KeyPart { expr, descending: false, nullable: false };
        let key: Vec<_> = row_key(table, source).into_iter().map(required).collect();
        let rebound = |rule: &Expr| {
            let mut expr = rule.clone();
            expr.substitute(RULE_SOURCE, &|column| Expr::column(source, column, table.columns()[column].column_type));
            normalize(&mut expr);
            expr
        };
        let part = |IndexKey { expr, descending }: &IndexKey| {
            let expr = without_widening(&rebound(expr)).clone();
            let column = lowered(&expr).unwrap_or(&expr).as_column();
            let nullable = column.is_none_or(|column| table.columns()[column.column].nullable);
            KeyPart { expr, descending: *descending, nullable }
        };
        let is_short = |key: &IndexKey| !matches!(key.expr.data_type, T::String | T::Binary | T::Decimal | T::Uuid);
        let indexes = table.indexes().iter().enumerate().map(|(position, index)| Self {
            index: Some(position),
            tree: index.tree,
            parts: index.keys.iter().map(part).chain(key.iter().cloned()).collect(),
            indexed: index.keys.len(),
            unique: index.unique,
            may_be_cut: !index.unique && !index.keys.iter().all(is_short),
            filter: index.filter.as_ref().map(rebound),
        });
        let (tree, parts) = (table.tree(), key.clone());
        let own = Self { index: None, tree, parts, indexed: 0, unique: false, may_be_cut: false, filter: None };
        [own].into_iter().chain(indexes).map(Arc::new).collect()
    }

    /// Whether no two rows have the same values, other than nulls, in this many leading parts.
    pub fn is_unique_in(&self, parts: usize) -> bool {
        parts == self.parts.len() || (self.unique && parts >= self.indexed)
    }
}

impl Arm {
    /// Narrows by as many leading parts as the hints allow, and appends the conditions that this settles.
    pub fn new(shape: &KeyShape, hints: &[&Hint], settled: &mut Vec<usize>) -> Self {
        let mut arm = Self::default();
        for part in &shape.parts {
            let on_part = || hints.iter().filter(|hint| *hint.key == part.expr);
            // Only one list is followed, since two would multiply the ranges.
            let is_followed = |test: &Test| match test {
                Test::In(choices, _) => arm.choices().is_none_or(|followed| followed == choices),
                _ => false,
            };
            let single = on_part().filter(|hint| hint.test.is_one_value()).min_by_key(|hint| !hint.test.is_constant());
            let Some(exact) = single.or_else(|| on_part().find(|hint| is_followed(&hint.test))) else {
                for hint in on_part().filter(|hint| hint.test.is_bound()) {
                    settled.extend(hint.settles);
                    if part.nullable || hint.test != Test::NotNull {
                        arm.bounds.push(hint.test.clone());
                    }
                }
                break;
            };
            settled.extend(exact.settles);
            arm.exact.push(exact.test.clone());
        }
        arm
    }

    pub fn tests(&self) -> impl Iterator<Item = &Test> {
        self.exact.iter().chain(&self.bounds)
    }

    pub fn choices(&self) -> Option<&Choices> {
        self.exact.iter().find_map(|test| if let Test::In(choices, _) = test { Some(choices) } else { None })
    }

    pub fn is_whole(&self) -> bool {
        self.exact.is_empty() && self.bounds.is_empty()
    }

    /// Whether each of its ranges holds one row at most.
    pub fn is_unique(&self, shape: &KeyShape) -> bool {
        shape.is_unique_in(self.exact.len()) && !self.exact.contains(&Test::Null)
    }
}

impl Search {
    pub(super) fn new(shape: &Arc<KeyShape>, arms: Vec<Arm>) -> Self {
        Self { shape: shape.clone(), arms, traversal: Traversal::FORWARD }
    }

    pub fn is_whole(&self) -> bool {
        self.arms.iter().any(Arm::is_whole)
    }

    /// Whether each range is one whole key of the table's own tree.
    pub fn is_by_row_key(&self) -> bool {
        self.shape.index.is_none() && self.arms.iter().all(|arm| arm.exact.len() == self.shape.parts.len())
    }

    pub(super) fn is_unique(&self) -> bool {
        self.arms.iter().all(|arm| arm.is_unique(&self.shape))
    }

    pub(super) fn tests(&self) -> impl Iterator<Item = &Test> {
        self.arms.iter().flat_map(Arm::tests)
    }
}
