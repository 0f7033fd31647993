//! Arithmetic, and functions of numbers.

use bigdecimal::{BigDecimal, RoundingMode, Signed, ToPrimitive};

use super::{cast, decimal};
use crate::query::tree::{Arithmetic, Function};
use crate::query::{invalid_value, mistyped};
use crate::{ColumnType, Error, Result, Value};

#[inline]
pub fn integer(operator: Arithmetic, left: i64, right: i64, data_type: ColumnType) -> Result<i64> {
    let result = match operator {
        Arithmetic::Add => left.checked_add(right),
        Arithmetic::Subtract => left.checked_sub(right),
        Arithmetic::Multiply => left.checked_mul(right),
        Arithmetic::Divide | Arithmetic::Remainder if right == 0 => return Err(division_by_zero()),
        Arithmetic::Divide => left.checked_div(right),
        Arithmetic::Remainder => Some(left.wrapping_rem(right)),
        Arithmetic::BitAnd => Some(left & right),
        Arithmetic::BitOr => Some(left | right),
    };
    in_range(result, data_type)
}

/// `None` is a result that 64 bits could not hold.
#[inline]
pub fn in_range(number: Option<i64>, data_type: ColumnType) -> Result<i64> {
    let fits = |number: &i64| match data_type {
        ColumnType::Int => i32::try_from(*number).is_ok(),
        ColumnType::Short => i16::try_from(*number).is_ok(),
        ColumnType::Byte => u8::try_from(*number).is_ok(),
        _ => true,
    };
    number.filter(fits).ok_or_else(|| overflow(data_type))
}

/// Arithmetic on doubles or on decimals.
pub fn fractional(operator: Arithmetic, left: Value, right: Value) -> Result<Value> {
    let (left, right) = match (left, right) {
        (Value::Double(left), Value::Double(right)) => (left, right),
        (Value::Decimal(left), Value::Decimal(right)) => return decimal::arithmetic(operator, &left, &right),
        _ => return Ok(Value::Null),
    };
    let result = match operator {
        Arithmetic::Add => left + right,
        Arithmetic::Subtract => left - right,
        Arithmetic::Multiply => check_underflow(left * right, left != 0.0 && right != 0.0)?,
        Arithmetic::Divide if right == 0.0 && !left.is_nan() => return Err(division_by_zero()),
        Arithmetic::Divide => check_underflow(left / right, left != 0.0 && right.is_finite())?,
        _ => return Err(mistyped()),
    };
    check_finite(result, &[left, right]).map(Value::Double)
}

pub fn apply(function: Function, arguments: &[Value], data_type: ColumnType) -> Result<Value> {
    use Function as F;
    match (function, arguments) {
        (F::Negate, [Value::Int(number)]) => in_range(number.checked_neg(), data_type).map(Value::Int),
        (F::Abs, [Value::Int(number)]) => in_range(number.checked_abs(), data_type).map(Value::Int),
        (F::Power, [Value::Double(base), Value::Double(exponent)]) => power(*base, *exponent).map(Value::Double),
        (F::CastDecimal, [Value::Decimal(number), Value::Int(precision), Value::Int(scale)]) => {
            let rounded = number.with_scale_round(*scale, RoundingMode::HalfUp);
            if rounded.digits() as i64 > *precision {
                return Err(invalid_value(format!(
                    "{} is too large for DECIMAL({precision}, {scale}).",
                    number.to_plain_string()
                )));
            }
            decimal::checked(rounded)
        }
        (_, [Value::Double(number)]) => of_double(function, *number).map(Value::Double),
        (_, [Value::Double(number), Value::Int(places)]) => double_at_places(function, *number, *places),
        (_, [Value::Decimal(number)]) => of_decimal(function, number, 0),
        (_, [Value::Decimal(number), Value::Int(places)]) => of_decimal(function, number, *places),
        _ => Err(mistyped()),
    }
}

fn of_double(function: Function, number: f64) -> Result<f64> {
    use Function as F;
    Ok(match function {
        F::Negate => -number,
        F::Abs => number.abs(),
        F::Ceil => number.ceil(),
        F::Floor => number.floor(),
        F::Round => number.round_ties_even(),
        F::Trunc => number.trunc(),
        F::Sign => f64::from(i8::from(number > 0.0) - i8::from(number < 0.0)),
        F::Sqrt if number < 0.0 => return Err(invalid_value("A negative number has no square root.")),
        F::Sqrt => number.sqrt(),
        F::Ln | F::Log if number <= 0.0 => return Err(invalid_value("Only a positive number has a logarithm.")),
        F::Ln => number.ln(),
        F::Log => number.log10(),
        F::Exp => check_finite(check_underflow(number.exp(), number.is_finite())?, &[number])?,
        _ => return Err(mistyped()),
    })
}

/// Rounds the shortest decimal that names the double, which is the number that people see.
fn double_at_places(function: Function, number: f64, places: i64) -> Result<Value> {
    const MOST_WHOLE_DIGITS: i64 = 309;
    let spelled = format!("{number:e}").parse::<BigDecimal>().ok();
    let Some(spelled) = spelled.filter(|spelled| spelled.fractional_digit_count() > places) else {
        return Ok(Value::Double(number));
    };
    let mode = if function == Function::Trunc { RoundingMode::Down } else { RoundingMode::HalfUp };
    cast(Value::Decimal(Box::new(spelled.with_scale_round(places.max(-MOST_WHOLE_DIGITS), mode))), ColumnType::Double)
}

fn of_decimal(function: Function, number: &BigDecimal, places: i64) -> Result<Value> {
    use Function as F;
    match function {
        F::Negate => decimal::checked(-number),
        F::Abs => decimal::checked(number.abs()),
        F::Sign => decimal::checked(number.signum().to_i64().unwrap_or(0).into()),
        F::Ceil => decimal::round(number, places, RoundingMode::Ceiling),
        F::Floor => decimal::round(number, places, RoundingMode::Floor),
        F::Round => decimal::round(number, places, RoundingMode::HalfUp),
        F::Trunc => decimal::round(number, places, RoundingMode::Down),
        _ => Err(mistyped()),
    }
}

fn power(base: f64, exponent: f64) -> Result<f64> {
    if (base == 0.0 && exponent < 0.0) || (base < 0.0 && exponent.is_finite() && exponent.fract() != 0.0) {
        return Err(invalid_value(format!("{base} to the power of {exponent} is not a real number.")));
    }
    let result = check_underflow(base.powf(exponent), base != 0.0 && base.is_finite() && exponent.is_finite())?;
    check_finite(result, &[base, exponent])
}

/// An infinity may pass through a computation, but not arise in it.
#[inline]
pub(in crate::query) fn check_finite(result: f64, operands: &[f64]) -> Result<f64> {
    let arose = result.is_infinite() && operands.iter().all(|operand| operand.is_finite());
    if arose { Err(overflow(ColumnType::Double)) } else { Ok(result) }
}

fn check_underflow(result: f64, should_be_nonzero: bool) -> Result<f64> {
    if result == 0.0 && should_be_nonzero { Err(overflow(ColumnType::Double)) } else { Ok(result) }
}

#[cold]
pub(in crate::query) fn overflow(data_type: ColumnType) -> Error {
    let name = if data_type == ColumnType::Version { ColumnType::Long } else { data_type }.name();
    invalid_value(format!("A number is out of range for the type {name}. Cast to a wider type first."))
}

#[cold]
pub fn division_by_zero() -> Error {
    invalid_value("Division by zero. To get null instead, divide by NULLIF(divisor, 0).")
}
