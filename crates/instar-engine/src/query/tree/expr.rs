use std::cmp::Ordering;
use std::sync::Arc;

use serde::Deserialize;

use super::{Arithmetic, Function, Id, List, Select};
use crate::{ColumnType, Value};

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub data_type: ColumnType,
}

/// Whether one can stand for the other, which 1.0 cannot for 1.00: their places decide those of a result.
impl PartialEq for Expr {
    fn eq(&self, other: &Self) -> bool {
        let places = |expr: &Self| match expr.as_literal() {
            Some(Value::Decimal(number)) => number.fractional_digit_count(),
            _ => 0,
        };
        self.data_type == other.data_type && places(self) == places(other) && self.kind == other.kind
    }
}

/// A column of a source, or an aggregate of a grouping, by position.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ColumnRef {
    pub source: Id,
    pub column: usize,
}

/// Operands that are compared or combined have types that are stored alike.
#[derive(Clone, Debug, PartialEq)]
pub enum ExprKind {
    Literal(Arc<Value>),
    /// A position in `Arguments::values`.
    Parameter(usize),
    Column(ColumnRef),
    Compare(Comparison, Box<Expr>, Box<Expr>),
    Arithmetic(Arithmetic, Box<Expr>, Box<Expr>),
    And(Vec<Expr>),
    Or(Vec<Expr>),
    Not(Box<Expr>),
    IsNull(Box<Expr>),
    /// To the expression's type. It may round.
    Cast(Box<Expr>),
    /// With an operand, each branch's first expression is compared with it; without, it is a condition.
    Case {
        operand: Option<Box<Expr>>,
        branches: Vec<(Expr, Expr)>,
        otherwise: Box<Expr>,
    },
    Call(Function, Vec<Expr>),
    InList(Vec<Expr>, List),
    InSelect(Box<Expr>, Arc<Select>),
    Exists(Arc<Select>),
    Scalar(Arc<Select>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Comparison {
    Eq,
    Ne,
    Gt,
    Gte,
    Lt,
    Lte,
}

impl Comparison {
    #[inline]
    pub(crate) fn accepts(self, ordering: Ordering) -> bool {
        match self {
            Self::Eq => ordering.is_eq(),
            Self::Ne => ordering.is_ne(),
            Self::Gt => ordering.is_gt(),
            Self::Gte => ordering.is_ge(),
            Self::Lt => ordering.is_lt(),
            Self::Lte => ordering.is_le(),
        }
    }

    /// The test that is false where this one is true.
    pub(crate) fn negated(self) -> Self {
        match self {
            Self::Eq => Self::Ne,
            Self::Ne => Self::Eq,
            Self::Gt => Self::Lte,
            Self::Gte => Self::Lt,
            Self::Lt => Self::Gte,
            Self::Lte => Self::Gt,
        }
    }

    /// The same test with its operands swapped.
    pub(crate) fn mirrored(self) -> Self {
        match self {
            Self::Gt => Self::Lt,
            Self::Gte => Self::Lte,
            Self::Lt => Self::Gt,
            Self::Lte => Self::Gte,
            symmetric => symmetric,
        }
    }
}

impl Expr {
    pub fn literal(value: Value, data_type: ColumnType) -> Self {
        Self { kind: ExprKind::Literal(Arc::new(value)), data_type }
    }

    pub fn parameter(position: usize, data_type: ColumnType) -> Self {
        Self { kind: ExprKind::Parameter(position), data_type }
    }

    pub fn column(source: Id, column: usize, data_type: ColumnType) -> Self {
        Self { kind: ExprKind::Column(ColumnRef { source, column }), data_type }
    }

    pub fn call(function: Function, arguments: Vec<Self>, data_type: ColumnType) -> Self {
        Self { kind: ExprKind::Call(function, arguments), data_type }
    }

    pub fn condition(kind: ExprKind) -> Self {
        Self { kind, data_type: ColumnType::Boolean }
    }

    pub fn compare(self, comparison: Comparison, right: Self) -> Self {
        Self::condition(ExprKind::Compare(comparison, Box::new(self), Box::new(right)))
    }

    pub fn negated_if(self, negated: bool) -> Self {
        if negated { Self::condition(ExprKind::Not(Box::new(self))) } else { self }
    }

    pub fn as_literal(&self) -> Option<&Value> {
        if let ExprKind::Literal(value) = &self.kind { Some(value) } else { None }
    }

    pub fn as_column(&self) -> Option<ColumnRef> {
        if let ExprKind::Column(column) = self.kind { Some(column) } else { None }
    }

    /// The operands, apart from the subquery.
    pub fn children(&self) -> Vec<&Self> {
        use ExprKind as K;
        match &self.kind {
            K::Literal(_) | K::Parameter(_) | K::Column(_) | K::Exists(_) | K::Scalar(_) => Vec::new(),
            K::Compare(_, left, right) | K::Arithmetic(_, left, right) => vec![left, right],
            K::And(operands) | K::Or(operands) | K::Call(_, operands) | K::InList(operands, _) => {
                operands.iter().collect()
            }
            K::Not(operand) | K::IsNull(operand) | K::Cast(operand) | K::InSelect(operand, _) => vec![operand],
            K::Case { operand, branches, otherwise } => {
                let branches = branches.iter().flat_map(|(when, then)| [when, then]);
                operand.as_deref().into_iter().chain(branches).chain([&**otherwise]).collect()
            }
        }
    }

    pub fn subquery(&self) -> Option<&Arc<Select>> {
        match &self.kind {
            ExprKind::InSelect(_, select) | ExprKind::Exists(select) | ExprKind::Scalar(select) => Some(select),
            _ => None,
        }
    }

    /// Whether the test holds for this expression or any within it, not counting those inside subqueries.
    pub fn contains(&self, test: &impl Fn(&Self) -> bool) -> bool {
        test(self) || self.children().into_iter().any(|child| child.contains(test))
    }

    /// Appends the columns that it reads, its subqueries' outer columns included.
    pub fn collect_columns(&self, columns: &mut Vec<ColumnRef>) {
        columns.extend(self.as_column());
        columns.extend(self.subquery().map_or(&[][..], |select| select.outer_columns()));
        self.children().into_iter().for_each(|child| child.collect_columns(columns));
    }

    /// Whether two evaluations on one row may differ.
    pub fn is_volatile(&self) -> bool {
        self.contains(&|expr| matches!(expr.kind, ExprKind::Call(Function::Random | Function::NewUuid, _)))
    }
}
