use instar_engine::query::cast;
use instar_engine::query::tree::Expr;
use instar_engine::{ColumnType, Result, Value};
use sqlparser::ast;

use super::Binder;
use crate::error::{located, unsupported};
use crate::parse::literal_text;

pub fn int(number: i64) -> Expr {
    let data_type = if i32::try_from(number).is_ok() { ColumnType::Int } else { ColumnType::Long };
    Expr::literal(Value::Int(number), data_type)
}

pub fn text(text: &str) -> Expr {
    Expr::literal(Value::String(text.to_owned()), ColumnType::String)
}

pub fn null() -> Expr {
    Expr::literal(Value::Null, ColumnType::String)
}

pub fn boolean(truth: bool) -> Expr {
    Expr::literal(Value::Boolean(truth), ColumnType::Boolean)
}

/// The narrowest of INT, BIGINT and DECIMAL that holds it. One too small for those, such as 1e-300, is a double.
pub fn number(digits: &str) -> Result<Expr> {
    match digits.parse() {
        Ok(whole) => Ok(int(whole)),
        Err(_) => typed(digits.to_owned(), ColumnType::Decimal).or_else(|error| match digits.contains(['e', 'E']) {
            true => typed(digits.to_owned(), ColumnType::Double),
            false => Err(error),
        }),
    }
}

fn typed(text: String, data_type: ColumnType) -> Result<Expr> {
    Ok(Expr::literal(cast(Value::String(text), data_type)?, data_type))
}

impl Binder<'_> {
    pub(super) fn literal(&mut self, ast::ValueWithSpan { value, span }: &ast::ValueWithSpan) -> Result<Expr> {
        use ast::Value as V;
        match value {
            V::Null => Ok(null()),
            V::Boolean(truth) => Ok(boolean(*truth)),
            V::Number(digits, false) => number(digits),
            V::HexStringLiteral(hex) => typed(format!("\\x{hex}"), ColumnType::Binary),
            V::Placeholder(name) => self.parameter(name),
            _ => literal_text(value).map(text).ok_or_else(|| unsupported(format!("The literal {value}"))),
        }
        .map_err(|error| located(error, span.start))
    }
}
