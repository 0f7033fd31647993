//! Which types meet, and what they become.
//!
//! A string literal, a string parameter and NULL have no type of their own: they take the one that their place asks for.

use instar_engine::query::tree::{Expr, ExprKind, Function};
use instar_engine::{ColumnSchema, ColumnType, Error, Result, Value};

use super::literal::int;
use super::parameter::{converted, converted_parameter};
use crate::error::{invalid, unsupported};
use crate::types::sql_name;

use ColumnType as T;

/// Each converts to those after it without being asked.
const NUMBERS: [ColumnType; 8] = [T::Byte, T::Short, T::Int, T::Version, T::Long, T::Decimal, T::Single, T::Double];

pub fn is_untyped(expr: &Expr) -> bool {
    expr.data_type == T::String && matches!(expr.kind, ExprKind::Literal(_) | ExprKind::Parameter(_))
}

fn wider(left: ColumnType, right: ColumnType) -> Option<ColumnType> {
    let rank = |data_type| NUMBERS.iter().position(|number| *number == data_type);
    match (left, right) {
        _ if left == right => Some(left),
        (T::Date, T::DateTime) | (T::DateTime, T::Date) => Some(T::DateTime),
        _ => Some(NUMBERS[rank(left)?.max(rank(right)?)]).map(|wide| if wide == T::Single { T::Double } else { wide }),
    }
}

/// The type that all of the expressions convert to. `what` names their place, for the error.
pub fn common_type<'e>(exprs: impl Iterator<Item = &'e Expr> + Clone, what: &str) -> Result<ColumnType> {
    // JavaScript has only doubles, so a fractional parameter beside a decimal means the decimal that it spells.
    let has_decimal = exprs.clone().any(|expr| expr.data_type == T::Decimal);
    // Likewise a whole one past 2^53 beside a BIGINT, which as a double would equal its neighbours.
    let has_long = exprs.clone().any(|expr| expr.data_type == T::Long);
    let yields = |expr: &&Expr| match expr.as_literal() {
        Some(Value::Double(number)) => {
            (has_decimal && number.is_finite()) || (has_long && (2f64.powi(53)..2f64.powi(63)).contains(&number.abs()))
        }
        _ => has_decimal && expr.data_type == T::Double && matches!(expr.kind, ExprKind::Parameter(_)),
    };
    let mut types = exprs.filter(|expr| !is_untyped(expr) && !yields(expr)).map(|expr| expr.data_type);
    let first = types.next().unwrap_or(T::String);
    types.try_fold(first, |common, next| {
        wider(common, next).ok_or_else(|| {
            invalid(format!("{what} cannot mix {} and {}. CAST one of them.", sql_name(common), sql_name(next)))
        })
    })
}

/// Converts all of the expressions to their common type.
pub fn unify(exprs: Vec<Expr>, what: &str) -> Result<(Vec<Expr>, ColumnType)> {
    let common = common_type(exprs.iter(), what)?;
    Ok((exprs.into_iter().map(|expr| widen(expr, common)).collect::<Result<_>>()?, common))
}

/// As `unify`, for values that are to be compared.
pub fn unify_comparable(exprs: Vec<Expr>, what: &str) -> Result<(Vec<Expr>, ColumnType)> {
    let (exprs, common) = unify(exprs, what)?;
    check_comparable(common).map(|()| (exprs, common))
}

pub fn check_comparable(data_type: ColumnType) -> Result<()> {
    if data_type == T::Json {
        return Err(invalid("JSON cannot be compared, sorted or grouped. CAST it to TEXT, or use ->>."));
    }
    Ok(())
}

/// Converts to a type that `common_type` chose.
pub fn widen(expr: Expr, to: ColumnType) -> Result<Expr> {
    if expr.data_type.stores_like(to) {
        return Ok(expr);
    }
    let exact = if to == T::Single { T::Double } else { to };
    match &expr.kind {
        ExprKind::Literal(value) => Ok(Expr::literal(converted(value, exact)?, exact)),
        ExprKind::Parameter(place) => converted_parameter(*place, exact),
        _ => Ok(cast_node(expr, to)),
    }
}

/// Converts an operand to the type that its place takes, where that needs no CAST. Any integer serves as another.
pub fn coerce(expr: Expr, to: ColumnType, what: &str) -> Result<Expr> {
    if is_untyped(&expr) || expr.data_type.stores_like(to) || wider(expr.data_type, to) == Some(to) {
        return widen(expr, to);
    }
    Err(wrong_type(what, sql_name(to), &expr))
}

pub fn wrong_type(what: &str, wanted: &str, given: &Expr) -> Error {
    invalid(format!("{what} takes {wanted}, not {}.", sql_name(given.data_type)))
}

/// Checks that a value may be stored in a column. The engine converts each value, and refuses one that would change.
pub fn assignable(expr: Expr, column: &ColumnSchema) -> Result<Expr> {
    let (from, to) = (expr.data_type, column.column_type);
    if is_untyped(&expr) {
        return widen(expr, to);
    }
    if to == T::String && from != T::Binary {
        return Ok(as_text(expr));
    }
    wider(from, to).map(|_| expr).ok_or_else(|| {
        invalid(format!(
            "The column {} is {}, but the value is {}. CAST it.",
            column.name,
            sql_name(to),
            sql_name(from)
        ))
    })
}

pub fn as_text(expr: Expr) -> Expr {
    if expr.data_type == T::String { expr } else { cast_node(expr, T::String) }
}

pub fn cast_node(expr: Expr, to: ColumnType) -> Expr {
    Expr { kind: ExprKind::Cast(Box::new(expr)), data_type: to }
}

/// An explicit CAST, to the type and the sizes of `like`.
pub fn explicit_cast(expr: Expr, like: &ColumnSchema) -> Result<Expr> {
    let (from, to) = (expr.data_type, like.column_type);
    let is_possible = wider(from, to).is_some()
        || from == T::String
        || to == T::String
        || (from == T::Boolean && to.is_integer())
        || (from.is_integer() && to == T::Boolean)
        || (from, to) == (T::DateTime, T::Time);
    if !is_possible {
        return Err(invalid(format!("{} cannot be cast to {}.", sql_name(from), sql_name(to))));
    }
    if like.identity || to == T::Version || (to == T::Binary && like.max_length.is_some()) {
        return Err(unsupported("A CAST to SERIAL, ROWVERSION or a sized VARBINARY"));
    }
    // Reading a literal now reports a bad one even if there are no rows, and spares reading it for each.
    let expr = if is_untyped(&expr) { widen(expr, to)? } else { expr };
    let cast = cast_node(expr, to);
    Ok(match (like.max_length, like.precision) {
        (Some(length), _) => Expr::call(Function::Left, vec![cast, int(length.into())], to),
        (_, Some(precision)) => Expr::call(
            Function::CastDecimal,
            vec![cast, int(precision.into()), int(like.scale.unwrap_or(0).into())],
            to,
        ),
        _ => cast,
    })
}
