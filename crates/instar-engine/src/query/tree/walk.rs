//! Visiting and changing the parts of a tree.

use std::sync::Arc;

use super::{ColumnRef, Expr, ExprKind, Id, InsertRows, Relation, Select, Statement};

impl Expr {
    /// The operands, apart from the subquery.
    pub(crate) fn children_mut(&mut self) -> Vec<&mut Self> {
        use ExprKind as K;
        match &mut self.kind {
            K::Literal(_) | K::Parameter(_) | K::Column(_) | K::Exists(_) | K::Scalar(_) => Vec::new(),
            K::Compare(_, left, right) | K::Arithmetic(_, left, right) => vec![left, right],
            K::And(operands) | K::Or(operands) | K::Call(_, operands) | K::InList(operands, _) => {
                operands.iter_mut().collect()
            }
            K::Not(operand) | K::IsNull(operand) | K::Cast(operand) | K::InSelect(operand, _) => vec![operand],
            K::Case { operand, branches, otherwise } => {
                let branches = branches.iter_mut().flat_map(|(when, then)| [when, then]);
                operand.as_deref_mut().into_iter().chain(branches).chain([&mut **otherwise]).collect()
            }
        }
    }

    pub(crate) fn subquery_mut(&mut self) -> Option<&mut Arc<Select>> {
        match &mut self.kind {
            ExprKind::InSelect(_, select) | ExprKind::Exists(select) | ExprKind::Scalar(select) => Some(select),
            _ => None,
        }
    }

    /// This expression and all within it, not counting those inside subqueries.
    pub(crate) fn parts(&self) -> impl Iterator<Item = &Self> {
        let (mut first, mut pending) = (Some(self), Vec::new());
        std::iter::from_fn(move || {
            let part = first.take().or_else(|| pending.pop())?;
            pending.extend(part.children().into_iter().rev());
            Some(part)
        })
    }

    pub(crate) fn has_subquery(&self) -> bool {
        self.contains(&|part| part.subquery().is_some())
    }

    /// The columns that it reads, its subqueries' outer columns included.
    pub(crate) fn columns(&self) -> Vec<ColumnRef> {
        let mut columns = Vec::new();
        self.collect_columns(&mut columns);
        columns
    }

    pub(crate) fn reads(&self, source: Id) -> bool {
        self.columns().iter().any(|column| column.source == source)
    }

    /// The operands of a chain of ANDs, or else the expression itself.
    pub(crate) fn conjuncts(&self) -> Vec<&Self> {
        match &self.kind {
            ExprKind::And(operands) => operands.iter().flat_map(Self::conjuncts).collect(),
            _ => vec![self],
        }
    }

    /// The AND of the conditions, if there are any.
    pub(crate) fn all(conditions: impl IntoIterator<Item = Self>) -> Option<Self> {
        let mut conditions = Vec::from_iter(conditions);
        if conditions.len() > 1 { Some(Self::condition(ExprKind::And(conditions))) } else { conditions.pop() }
    }

    /// Puts `replacement(position)` in the place of each column of a source, in subqueries too.
    pub(crate) fn substitute(&mut self, source: Id, replacement: &dyn Fn(usize) -> Self) {
        if let Some(column) = self.as_column().filter(|column| column.source == source) {
            *self = replacement(column.column);
            return;
        }
        self.subquery_mut().into_iter().for_each(|select| substitute_within(select, source, replacement));
        self.children_mut().into_iter().for_each(|child| child.substitute(source, replacement));
    }
}

fn substitute_within(select: &mut Arc<Select>, source: Id, replacement: &dyn Fn(usize) -> Expr) {
    if select.outer_columns().iter().any(|column| column.source == source) {
        Arc::make_mut(select).substitute(source, replacement);
    }
}

impl Relation {
    pub(crate) fn selects(&self) -> Vec<&Arc<Select>> {
        match self {
            Self::Select(select) | Self::Shared(select) => vec![select],
            Self::Compound { left, right, .. } => vec![left, right],
            Self::Table(_) | Self::Values(_) | Self::Series(_) => Vec::new(),
        }
    }

    pub(crate) fn selects_mut(&mut self) -> Vec<&mut Arc<Select>> {
        match self {
            Self::Select(select) | Self::Shared(select) => vec![select],
            Self::Compound { left, right, .. } => vec![left, right],
            Self::Table(_) | Self::Values(_) | Self::Series(_) => Vec::new(),
        }
    }

    pub(crate) fn expressions(&self) -> Vec<&Expr> {
        match self {
            Self::Values(rows) => rows.iter().flatten().collect(),
            Self::Series(bounds) => bounds.iter().collect(),
            _ => Vec::new(),
        }
    }

    fn expressions_mut(&mut self) -> Vec<&mut Expr> {
        match self {
            Self::Values(rows) => Arc::make_mut(rows).iter_mut().flatten().collect(),
            Self::Series(bounds) => bounds.iter_mut().collect(),
            _ => Vec::new(),
        }
    }
}

impl Select {
    /// Its own expressions, and those of its VALUES and series.
    pub(crate) fn all_expressions(&self) -> impl Iterator<Item = &Expr> {
        self.sources.iter().flat_map(|source| source.relation.expressions()).chain(self.expressions())
    }

    pub(crate) fn all_expressions_mut(&mut self) -> Vec<&mut Expr> {
        self.forget();
        let mut exprs: Vec<&mut Expr> = Vec::new();
        for source in &mut self.sources {
            exprs.extend(source.relation.expressions_mut().into_iter().chain(&mut source.on));
        }
        if let Some(grouping) = &mut self.grouping {
            exprs.extend(grouping.keys.iter_mut().chain(&mut grouping.having));
            for call in &mut grouping.aggregates {
                exprs.extend(call.arguments.iter_mut().chain(&mut call.filter));
                exprs.extend(call.order.iter_mut().map(|key| &mut key.expr));
            }
        }
        exprs.extend(self.outputs.iter_mut().map(|output| &mut output.expr));
        exprs.extend(self.order.iter_mut().map(|key| &mut key.expr));
        exprs.extend([&mut self.filter, &mut self.offset, &mut self.limit].into_iter().flatten());
        exprs
    }

    /// The selects directly inside it: those of its sources, and its subqueries.
    pub(crate) fn inner_selects(&self) -> impl Iterator<Item = &Arc<Select>> {
        let subqueries = self.all_expressions().flat_map(Expr::parts).filter_map(Expr::subquery);
        self.sources.iter().flat_map(|source| source.relation.selects()).chain(subqueries)
    }

    pub(crate) fn substitute(&mut self, source: Id, replacement: &dyn Fn(usize) -> Expr) {
        self.all_expressions_mut().into_iter().for_each(|expr| expr.substitute(source, replacement));
        for select in self.sources.iter_mut().flat_map(|source| source.relation.selects_mut()) {
            substitute_within(select, source, replacement);
        }
    }
}

impl Statement {
    /// The select that finds its rows.
    pub(crate) fn rows(&self) -> Option<&Select> {
        match self {
            Self::Select(select) => Some(select),
            Self::Update(update) => Some(&update.rows),
            Self::Delete(delete) => Some(&delete.rows),
            Self::Insert(insert) => match &insert.rows {
                InsertRows::Select(select) => Some(select),
                InsertRows::Values(_) => None,
            },
        }
    }

    /// The select that finds its rows, and the expressions that are outside that select.
    pub(crate) fn parts_mut(&mut self) -> (Option<&mut Select>, Vec<&mut Expr>) {
        let (rows, returning, mut exprs) = match self {
            Self::Select(select) => return (Some(select), Vec::new()),
            Self::Delete(delete) => return (Some(&mut delete.rows), Vec::new()),
            Self::Update(update) => (Some(&mut update.rows), &mut update.returning, Vec::new()),
            Self::Insert(insert) => {
                let (rows, mut exprs) = match &mut insert.rows {
                    InsertRows::Select(select) => (Some(&mut **select), Vec::new()),
                    InsertRows::Values(rows) => (None, rows.iter_mut().flatten().flatten().collect()),
                };
                if let Some(update) = insert.on_conflict.as_mut().and_then(|rule| rule.update.as_mut()) {
                    exprs.extend(update.assignments.iter_mut().map(|(_, expr)| expr).chain(&mut update.filter));
                }
                (rows, &mut insert.returning, exprs)
            }
        };
        exprs.extend(returning.iter_mut().map(|column| &mut column.expr));
        (rows, exprs)
    }
}
