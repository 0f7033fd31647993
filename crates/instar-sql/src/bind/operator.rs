use instar_engine::query::tree::{Arithmetic, Comparison, Expr, ExprKind, Function};
use instar_engine::{ColumnType, Result};
use sqlparser::ast::{self, BinaryOperator as B, Expr as E, UnaryOperator};

use super::coerce::{as_text, check_comparable, coerce, common_type, is_untyped, widen, wrong_type};
use super::{Binder, dates, literal};
use crate::error::unsupported;

impl Binder<'_> {
    pub(super) fn binary(&mut self, left: &E, operator: &B, right: &E) -> Result<Expr> {
        if matches!(operator, B::And | B::Or) {
            return self.junction(left, operator, right);
        }
        if matches!(operator, B::Plus | B::Minus) && (dates::is_interval(left) || dates::is_interval(right)) {
            return self.shift(left, *operator == B::Minus, right);
        }
        combine(self.expr(left)?, operator, self.expr(right)?)
    }

    /// A whole chain of ANDs, or of ORs, as one node.
    #[inline(never)]
    fn junction(&mut self, mut first: &E, operator: &B, last: &E) -> Result<Expr> {
        let mut rest = vec![last];
        while let E::BinaryOp { left, op, right } = first
            && op == operator
        {
            rest.push(right);
            first = left;
        }
        let operands = [first].into_iter().chain(rest.into_iter().rev());
        let operands = operands.map(|operand| self.condition(operand)).collect::<Result<_>>()?;
        Ok(Expr::condition(if *operator == B::And { ExprKind::And(operands) } else { ExprKind::Or(operands) }))
    }

    pub(super) fn unary(&mut self, operator: &UnaryOperator, operand: &E) -> Result<Expr> {
        match (operator, operand) {
            (UnaryOperator::Not, _) => Ok(self.condition(operand)?.negated_if(true)),
            (
                UnaryOperator::Minus,
                E::Value(ast::ValueWithSpan { value: ast::Value::Number(digits, false), span: _ }),
            ) => literal::number(&format!("-{digits}")),
            (UnaryOperator::Plus, _) => Ok(number(self.expr(operand)?, "A sign")?.0),
            (UnaryOperator::Minus, _) => {
                let (operand, data_type) = number(self.expr(operand)?, "A sign")?;
                Ok(Expr::call(Function::Negate, vec![operand], data_type))
            }
            _ => Err(unsupported(format!("The operator {operator}"))),
        }
    }
}

/// A numeric operand, and the type in which it computes.
pub fn number(operand: Expr, what: &str) -> Result<(Expr, ColumnType)> {
    let operand = if is_untyped(&operand) { widen(operand, ColumnType::Decimal)? } else { operand };
    let data_type = computed_type(operand.data_type).ok_or_else(|| wrong_type(what, "a number", &operand))?;
    Ok((operand, data_type))
}

fn computed_type(data_type: ColumnType) -> Option<ColumnType> {
    match data_type {
        ColumnType::Byte => Some(ColumnType::Short),
        ColumnType::Single => Some(ColumnType::Double),
        _ => data_type.is_number().then_some(data_type),
    }
}

#[inline(never)]
fn combine(left: Expr, operator: &B, right: Expr) -> Result<Expr> {
    use ColumnType as T;
    let types = (left.data_type, right.data_type);
    match operator {
        B::Eq => comparison(left, Comparison::Eq, right),
        B::NotEq => comparison(left, Comparison::Ne, right),
        B::Gt => comparison(left, Comparison::Gt, right),
        B::GtEq => comparison(left, Comparison::Gte, right),
        B::Lt => comparison(left, Comparison::Lt, right),
        B::LtEq => comparison(left, Comparison::Lte, right),
        B::StringConcat => append(left, right),
        B::Plus if types == (T::String, T::String) => append(left, right),
        B::Plus | B::Minus if [types.0, types.1].iter().any(|side| matches!(side, T::Date | T::DateTime)) => {
            dates::day_arithmetic(left, *operator == B::Minus, right)
        }
        B::Plus => arithmetic(left, Arithmetic::Add, right),
        B::Minus => arithmetic(left, Arithmetic::Subtract, right),
        B::Multiply => arithmetic(left, Arithmetic::Multiply, right),
        B::Divide => arithmetic(left, Arithmetic::Divide, right),
        B::Modulo => arithmetic(left, Arithmetic::Remainder, right),
        B::BitwiseAnd => arithmetic(left, Arithmetic::BitAnd, right),
        B::BitwiseOr => arithmetic(left, Arithmetic::BitOr, right),
        B::Arrow | B::LongArrow => {
            let step = if right.data_type.is_integer() { right } else { coerce(right, T::String, "A JSON key")? };
            let arguments = vec![coerce(left, T::Json, "The left of -> or ->>")?, step];
            Ok(match operator {
                B::Arrow => Expr::call(Function::JsonGet, arguments, T::Json),
                _ => Expr::call(Function::JsonGetText, arguments, T::String),
            })
        }
        _ => Err(unsupported(format!("The operator {operator}"))),
    }
}

pub fn comparison(left: Expr, test: Comparison, right: Expr) -> Result<Expr> {
    let common = common_type([&left, &right].into_iter(), "A comparison")?;
    check_comparable(common)?;
    Ok(widen(left, common)?.compare(test, widen(right, common)?))
}

pub fn arithmetic(left: Expr, operator: Arithmetic, right: Expr) -> Result<Expr> {
    let common = match is_untyped(&left) && is_untyped(&right) {
        true => ColumnType::Decimal,
        false => common_type([&left, &right].into_iter(), "Arithmetic")?,
    };
    let (left, right) = (widen(left, common)?, widen(right, common)?);
    let data_type = computed_type(common).ok_or_else(|| wrong_type("Arithmetic", "numbers", &left))?;
    let inexact = || if left.data_type.is_integer() { &right } else { &left };
    match operator {
        Arithmetic::Remainder if data_type == ColumnType::Double => {
            Err(wrong_type("A remainder", "integers or decimals", inexact()))
        }
        Arithmetic::BitAnd | Arithmetic::BitOr if !data_type.is_integer() => {
            Err(wrong_type("A bitwise operator", "integers", inexact()))
        }
        _ => Ok(Expr { kind: ExprKind::Arithmetic(operator, Box::new(left), Box::new(right)), data_type }),
    }
}

fn append(left: Expr, right: Expr) -> Result<Expr> {
    let types = [left.data_type, right.data_type];
    if types.contains(&ColumnType::Binary) {
        let operands = [left, right].into_iter().map(|operand| coerce(operand, ColumnType::Binary, "|| of bytes"));
        return Ok(Expr::call(Function::Append, operands.collect::<Result<_>>()?, ColumnType::Binary));
    }
    // PostgreSQL merges two documents, and takes a quoted literal for one.
    if types.contains(&ColumnType::Json)
        && [&left, &right].iter().all(|side| side.data_type == ColumnType::Json || is_untyped(side))
    {
        return Err(unsupported("|| of JSON").advise("To join its text, CAST it to TEXT or use ->>."));
    }
    if !types.contains(&ColumnType::String) {
        return Err(wrong_type("||", "TEXT on at least one side", &left));
    }
    Ok(Expr::call(Function::Append, vec![as_text(left), as_text(right)], ColumnType::String))
}
