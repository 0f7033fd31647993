//! Date arithmetic. An interval is not a value here: it exists only as an amount that is added to an instant.

use instar_engine::query::parse_interval;
use instar_engine::query::tree::{Arithmetic, DatePart, Expr, Function};
use instar_engine::{ColumnType, Result, Value, quote};
use sqlparser::ast::{self, BinaryOperator, CastKind, DataType, Expr as E};

use super::Binder;
use super::coerce::{cast_node, coerce, is_untyped, wrong_type};
use super::operator::arithmetic;
use crate::error::{invalid, refuse_any, unsupported};

use ColumnType as T;

/// Months and milliseconds.
type Interval = [Expr; 2];

/// An interval, or one multiplied by something.
pub fn is_interval(expr: &E) -> bool {
    let is_plain = |expr: &E| matches!(expr, E::Interval(_) | E::Cast { data_type: DataType::Interval { .. }, .. });
    match expr {
        E::Nested(inner) => is_interval(inner),
        E::BinaryOp { left, op: BinaryOperator::Multiply, right } => is_plain(left) || is_plain(right),
        _ => is_plain(expr),
    }
}

impl Binder<'_> {
    #[inline(never)]
    pub(super) fn shift(&mut self, left: &E, subtracts: bool, right: &E) -> Result<Expr> {
        let (instant, interval) = if is_interval(right) || subtracts { (left, right) } else { (right, left) };
        let (instant, interval) = (self.expr(instant)?, self.interval(interval)?);
        add_interval(instant, if subtracts { scale(interval, long(-1))? } else { interval })
    }

    fn interval(&mut self, expr: &E) -> Result<Interval> {
        let (amount, unit) = match expr {
            E::Nested(inner) => return self.interval(inner),
            E::BinaryOp { left, op: BinaryOperator::Multiply, right } => {
                let (interval, factor) = if is_interval(right) { (right, left) } else { (left, right) };
                return scale(self.interval(interval)?, self.expr(factor)?);
            }
            E::Interval(ast::Interval {
                value,
                leading_field,
                leading_precision,
                last_field,
                fractional_seconds_precision,
            }) => {
                let has_precision = leading_precision.is_some() || fractional_seconds_precision.is_some();
                refuse_any(&[(
                    has_precision || last_field.is_some(),
                    "An INTERVAL with a precision or a range of units",
                )])?;
                (value, leading_field.as_ref().map(ToString::to_string).unwrap_or_default())
            }
            E::Cast {
                kind: CastKind::Cast | CastKind::DoubleColon,
                expr,
                data_type: DataType::Interval { fields: None, precision: None },
                format: None,
            } => (expr, String::new()),
            _ => return Err(unsupported("This form of INTERVAL")),
        };
        match self.expr(amount)?.as_literal() {
            Some(Value::String(text)) if !unit.is_empty() && text.split_ascii_whitespace().count() > 1 => {
                Err(unsupported("An INTERVAL with units both inside and after its quotes"))
            }
            Some(amount @ (Value::String(_) | Value::Int(_))) => {
                constant_interval(&format!("{} {unit}", amount.to_text()))
            }
            _ => Err(unsupported("A computed INTERVAL").advise("Multiply one instead, as in n * INTERVAL '1 day'.")),
        }
    }
}

fn long(number: i64) -> Expr {
    Expr::literal(Value::Int(number), T::Long)
}

fn constant_interval(text: &str) -> Result<Interval> {
    let (months, ms) = parse_interval(text).ok_or_else(|| {
        let advice = "Write whole amounts and their units, such as '1 day 12 hours'.";
        unsupported(format!("The interval {}", quote(text.trim()))).advise(advice)
    })?;
    Ok([long(months), long(ms)])
}

fn scale([months, ms]: Interval, factor: Expr) -> Result<Interval> {
    let factor = coerce(factor, T::Long, "The factor of an INTERVAL")?;
    let is_zero = |part: &Expr| part.as_literal() == Some(&Value::Int(0));
    let times = |part: Expr, factor| arithmetic(part, Arithmetic::Multiply, factor);
    // The factor is used once, so that nested intervals cannot double the tree at each level.
    match (is_zero(&months), is_zero(&ms)) {
        (true, _) => Ok([months, times(ms, factor)?]),
        (_, true) => Ok([times(months, factor)?, ms]),
        _ if factor.children().is_empty() => Ok([times(months, factor.clone())?, times(ms, factor)?]),
        _ => Err(unsupported("Multiplying an INTERVAL of both months and days by an expression")),
    }
}

fn add_interval(instant: Expr, [months, ms]: Interval) -> Result<Expr> {
    let instant = coerce(instant, T::DateTime, "Adding an INTERVAL")?;
    Ok(Expr::call(Function::AddInterval, vec![instant, months, ms], T::DateTime))
}

/// SQL Server's `DATEADD(unit, amount, instant)`. A date stays a date when the unit is a day or more.
pub fn date_add(unit: &str, amount: Expr, instant: Expr) -> Result<Expr> {
    let is_whole_days = ["year", "quarter", "month", "week", "day"].contains(&unit.to_lowercase().as_str());
    let stays_date = instant.data_type == T::Date && is_whole_days;
    let shifted = add_interval(instant, scale(constant_interval(&format!("1 {unit}"))?, amount)?)?;
    Ok(if stays_date { cast_node(shifted, T::Date) } else { shifted })
}

/// A sum or a difference with a date or an instant on one side.
pub fn day_arithmetic(left: Expr, subtracts: bool, right: Expr) -> Result<Expr> {
    if left.data_type == T::DateTime || right.data_type == T::DateTime {
        let advice = "Add an INTERVAL, or subtract one EXTRACT(EPOCH FROM …) from another.";
        return Err(unsupported("Other arithmetic on a timestamp").advise(advice));
    }
    if subtracts && !right.data_type.is_integer() {
        let dates = [left, right].into_iter().map(|date| coerce(date, T::Date, "A difference of dates"));
        return Ok(Expr::call(Function::DaysBetween, dates.collect::<Result<_>>()?, T::Int));
    }
    let (date, days) = if left.data_type == T::Date { (left, right) } else { (right, left) };
    let days = coerce(days, T::Int, "Adding days to a date")?;
    let days = if subtracts { Expr::call(Function::Negate, vec![days], T::Long) } else { days };
    Ok(Expr::call(Function::AddDays, vec![date, days], T::Date))
}

fn date_part(name: &str) -> Result<DatePart> {
    use DatePart as P;
    let lowered = name.trim_matches('\'').to_lowercase();
    Ok(match lowered.strip_suffix('s').unwrap_or(&lowered) {
        "year" => P::Year,
        "quarter" => P::Quarter,
        "month" => P::Month,
        "week" => P::Week,
        "day" => P::Day,
        "hour" => P::Hour,
        "minute" => P::Minute,
        "second" => P::Second,
        "dow" => P::Dow,
        "isodow" => P::Isodow,
        "doy" => P::Doy,
        "epoch" => P::Epoch,
        _ => return Err(unsupported(format!("The date part {}", quote(name)))),
    })
}

pub fn extract(name: &str, from: Expr) -> Result<Expr> {
    use DatePart as P;
    let part = date_part(name)?;
    let from = if is_untyped(&from) { coerce(from, T::DateTime, "EXTRACT")? } else { from };
    let is_of_clock = matches!(part, P::Hour | P::Minute | P::Second);
    let has_part = match from.data_type {
        T::DateTime => true,
        T::Date => !is_of_clock,
        T::Time => is_of_clock || part == P::Epoch,
        _ => false,
    };
    if !has_part {
        return Err(wrong_type(&format!("Extracting the {}", name.to_lowercase()), "TIMESTAMPTZ", &from));
    }
    let data_type = if matches!(part, P::Second | P::Epoch) { T::Decimal } else { T::Int };
    Ok(Expr::call(Function::Extract(part), vec![from], data_type))
}

pub fn truncate(name: &str, instant: Expr) -> Result<Expr> {
    match date_part(name)? {
        DatePart::Dow | DatePart::Isodow | DatePart::Doy | DatePart::Epoch => {
            Err(invalid(format!("date_trunc cannot cut to {}.", quote(name))))
        }
        part => {
            Ok(Expr::call(Function::DateTrunc(part), vec![coerce(instant, T::DateTime, "date_trunc")?], T::DateTime))
        }
    }
}
