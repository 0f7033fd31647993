//! What can be known of an expression without computing it.

use crate::ColumnType;
use crate::query::tree::{Arithmetic, Expr, ExprKind, Function, Id, Relation, Select};

/// Whether it has one value for a whole run of the statement, which is known without reading a table.
pub fn is_constant(expr: &Expr) -> bool {
    !expr.is_volatile() && !expr.contains(&|part| part.as_column().is_some() || part.subquery().is_some())
}

/// Whether some row could make it fail, as one does `10 / n`. Only an expression that cannot is tested on rows that
/// the statement as written would have dropped first.
///
/// Writing a fraction as text counts too, since that tells apart 1.0 and 1.00, which a group or a UNION takes as one.
pub fn can_fail(expr: &Expr) -> bool {
    risk(expr) == Risk::Fails
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Risk {
    /// It fails for every row or for none.
    SameForAll,
    Safe,
    Fails,
}

fn risk(expr: &Expr) -> Risk {
    use ExprKind as K;
    let operands = expr.children().into_iter().map(risk).max().unwrap_or(Risk::SameForAll);
    let is_safe = match &expr.kind {
        K::Column(_) => return Risk::Safe,
        K::Scalar(_) => return Risk::Fails,
        K::Exists(select) | K::InSelect(_, select) => return operands.max(select_risk(select)),
        K::Arithmetic(Arithmetic::BitAnd | Arithmetic::BitOr, ..) => true,
        K::Arithmetic(..) => false,
        K::Cast(operand) => is_safe_cast(operand.data_type, expr.data_type),
        K::Call(Function::Like | Function::Ilike, arguments) => arguments[1..].iter().all(is_constant),
        K::Call(function, _) => is_total(*function),
        _ => true,
    };
    if is_safe || operands == Risk::SameForAll { operands } else { Risk::Fails }
}

fn select_risk(select: &Select) -> Risk {
    let is_plain = select.sources.iter().all(|source| matches!(source.relation, Relation::Table(_)));
    if is_plain && select.grouping.is_none() && !select.expressions().any(can_fail) { Risk::Safe } else { Risk::Fails }
}

fn is_safe_cast(from: ColumnType, to: ColumnType) -> bool {
    use ColumnType as T;
    match (from, to) {
        (T::Date, T::DateTime) | (T::DateTime, T::Date | T::Time) | (T::Single, T::Double) => true,
        (T::Single | T::Double | T::Decimal, T::String) => false,
        (_, T::Long | T::Decimal | T::Double) if from.is_integer() => true,
        _ => from == to || to == T::String,
    }
}

/// Whether it has a value for all arguments.
fn is_total(function: Function) -> bool {
    use Function as F;
    matches!(function, F::Coalesce | F::NullIf | F::Greatest | F::Least | F::IsDistinct | F::Between | F::In)
        || matches!(function, F::Lower | F::Upper | F::Length | F::StartsWith | F::Strpos | F::Left | F::Right)
        || matches!(function, F::Btrim | F::Ltrim | F::Rtrim | F::Append | F::JsonGet | F::JsonGetText)
}

/// Whether the condition is never true where all of a source's columns are null.
pub fn rejects_nulls(condition: &Expr, source: Id) -> bool {
    match &condition.kind {
        ExprKind::And(operands) => operands.iter().any(|operand| rejects_nulls(operand, source)),
        ExprKind::Or(operands) => operands.iter().all(|operand| rejects_nulls(operand, source)),
        ExprKind::InList(operands, _) => operands.iter().any(|operand| is_null_with(operand, source)),
        ExprKind::InSelect(operand, _) => is_null_with(operand, source),
        ExprKind::Not(negated) => match &negated.kind {
            ExprKind::IsNull(operand) => is_null_with(operand, source),
            _ => is_null_with(negated, source),
        },
        _ => is_null_with(condition, source),
    }
}

/// Whether the value is null wherever all of a source's columns are.
fn is_null_with(expr: &Expr, source: Id) -> bool {
    use {ExprKind as K, Function as F};
    match &expr.kind {
        K::Column(column) => column.source == source,
        K::Call(F::Coalesce | F::Greatest | F::Least | F::IsDistinct | F::Concat | F::ConcatWs, _) => false,
        K::Call(F::NullIf | F::Between | F::In, arguments) => is_null_with(&arguments[0], source),
        K::Compare(..) | K::Arithmetic(..) | K::Cast(_) | K::Not(_) | K::Call(..) => {
            expr.children().into_iter().any(|child| is_null_with(child, source))
        }
        _ => false,
    }
}

/// Whether it can be written out at each of its uses. The bound keeps nested selects from doubling at each level.
pub fn can_be_repeated(expr: &Expr) -> bool {
    const MAX_PARTS: usize = 16;
    expr.parts().nth(MAX_PARTS).is_none() && !expr.has_subquery() && !expr.is_volatile()
}
