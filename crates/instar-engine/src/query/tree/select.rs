use std::sync::{Arc, OnceLock};

use super::{AggregateFunction, ColumnRef, Expr, Id};
use crate::ColumnType;

/// Every query has this one shape: a UNION, for example, is a select of all columns from a `Relation::Compound`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Select {
    pub id: Id,
    /// Joined from left to right. With none, there is one row.
    pub sources: Vec<Source>,
    pub filter: Option<Expr>,
    pub grouping: Option<Grouping>,
    pub outputs: Vec<OutputColumn>,
    pub distinct: bool,
    pub order: Vec<SortKey>,
    pub offset: Option<Expr>,
    pub limit: Option<Expr>,
    /// Whether rows that the order leaves tied come in the key order of the one source, as typed queries promise.
    pub(crate) ties_in_key_order: bool,
    known: Known,
}

/// What has been worked out from the rest of a select, and so does not count in comparing two.
#[derive(Clone, Debug, Default)]
struct Known {
    outer_columns: OnceLock<Vec<ColumnRef>>,
    draws_random: OnceLock<bool>,
}

impl PartialEq for Known {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Source {
    pub id: Id,
    pub relation: Relation,
    pub join: JoinKind,
    pub on: Option<Expr>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JoinKind {
    Inner,
    Left,
}

/// It may read the columns of enclosing selects, but not those of the sources beside it.
#[derive(Clone, Debug, PartialEq)]
pub enum Relation {
    Table(String),
    Select(Arc<Select>),
    /// A query of a WITH, which all the sources that name it share.
    Shared(Arc<Select>),
    Values(Arc<Vec<Vec<Expr>>>),
    /// `generate_series(first, last, step)`
    Series(Box<[Expr; 3]>),
    Compound {
        operator: SetOperator,
        all: bool,
        left: Arc<Select>,
        right: Arc<Select>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SetOperator {
    Union,
    Intersect,
    Except,
}

/// The outputs, the order and `having` read an aggregate as a column of the source `id`. They read other columns from
/// any one row of the group.
#[derive(Clone, Debug, PartialEq)]
pub struct Grouping {
    pub id: Id,
    pub keys: Vec<Expr>,
    pub aggregates: Vec<AggregateCall>,
    pub having: Option<Expr>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct AggregateCall {
    pub function: AggregateFunction,
    pub arguments: Vec<Expr>,
    pub distinct: bool,
    pub filter: Option<Expr>,
    pub order: Vec<SortKey>,
    pub data_type: ColumnType,
}

#[derive(Clone, Debug, PartialEq)]
pub struct OutputColumn {
    pub name: String,
    pub expr: Expr,
}

#[derive(Clone, Debug, PartialEq)]
pub struct SortKey {
    pub expr: Expr,
    pub descending: bool,
    pub nulls_first: bool,
}

impl Source {
    pub fn new(id: Id, relation: Relation) -> Self {
        Self { id, relation, join: JoinKind::Inner, on: None }
    }

    pub fn is_inner(&self) -> bool {
        self.join == JoinKind::Inner
    }
}

impl Relation {
    pub(crate) fn draws_random(&self) -> bool {
        let mut subqueries = self.expressions().into_iter().flat_map(Expr::parts).filter_map(Expr::subquery);
        self.expressions().into_iter().any(Expr::is_volatile)
            || subqueries.any(|select| select.draws_random())
            || self.selects().into_iter().any(|select| select.draws_random())
    }

    /// The columns of enclosing selects that it reads.
    pub(crate) fn outer_columns(&self) -> Vec<ColumnRef> {
        let mut columns = Vec::new();
        match self {
            Self::Table(_) => {}
            Self::Select(select) | Self::Shared(select) => columns.extend(select.outer_columns()),
            Self::Values(rows) => rows.iter().flatten().for_each(|expr| expr.collect_columns(&mut columns)),
            Self::Series(bounds) => bounds.iter().for_each(|expr| expr.collect_columns(&mut columns)),
            Self::Compound { left, right, .. } => {
                columns.extend(left.outer_columns().iter().chain(right.outer_columns()));
            }
        }
        columns
    }
}

impl AggregateCall {
    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        self.arguments.iter().chain(&self.filter).chain(self.order.iter().map(|key| &key.expr))
    }
}

impl Select {
    pub fn new(id: Id, sources: Vec<Source>) -> Self {
        Self { id, sources, ..Self::default() }
    }

    /// The expressions that are evaluated once for each row of the result, or for each group.
    pub fn result_expressions(&self) -> impl Iterator<Item = &Expr> {
        let having = self.grouping.iter().flat_map(|grouping| &grouping.having);
        self.outputs.iter().map(|output| &output.expr).chain(self.order.iter().map(|key| &key.expr)).chain(having)
    }

    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        let conditions = self.sources.iter().flat_map(|source| &source.on).chain(&self.filter);
        let results = self.grouped_expressions().chain(self.result_expressions());
        conditions.chain(results).chain(&self.offset).chain(&self.limit)
    }

    /// The group keys, and what the aggregates read.
    pub(crate) fn grouped_expressions(&self) -> impl Iterator<Item = &Expr> {
        self.grouping.iter().flat_map(|grouping| {
            grouping.keys.iter().chain(grouping.aggregates.iter().flat_map(AggregateCall::expressions))
        })
    }

    pub(crate) fn is_paged(&self) -> bool {
        self.limit.is_some() || self.offset.is_some()
    }

    /// Whether two runs may differ, because of a random value anywhere within it.
    pub(crate) fn draws_random(&self) -> bool {
        let draws =
            || self.all_expressions().any(Expr::is_volatile) || self.inner_selects().any(|inner| inner.draws_random());
        *self.known.draws_random.get_or_init(draws)
    }

    /// To be called around a change.
    pub(crate) fn forget(&mut self) {
        self.known = Known::default();
    }

    /// The columns of enclosing selects that it reads. Kept from the first call, so change no column after that without `forget`.
    pub fn outer_columns(&self) -> &[ColumnRef] {
        self.known.outer_columns.get_or_init(|| {
            let mut columns: Vec<_> = self.sources.iter().flat_map(|source| source.relation.outer_columns()).collect();
            self.expressions().for_each(|expr| expr.collect_columns(&mut columns));
            let grouping = self.grouping.as_ref().map(|grouping| grouping.id);
            columns.retain(|column| !self.has_source(column.source) && Some(column.source) != grouping);
            columns.sort_unstable();
            columns.dedup();
            columns
        })
    }

    pub fn has_source(&self, id: Id) -> bool {
        self.sources.iter().any(|source| source.id == id)
    }
}
