//! One aggregate of one group.

use std::cmp::Ordering;

use bigdecimal::BigDecimal;

use super::Executor;
use crate::query::eval::{Fixed, Row, check_finite, check_length, compare, decimal, heap_bytes, overflow};
use crate::query::memory::Reservation;
use crate::query::tree::{AggregateCall, AggregateFunction, Arithmetic};
use crate::{ColumnType, Result, Value};

/// A sum comes with the number of values in it.
pub enum Accumulator {
    Count(i64),
    Integers(i128, i64),
    Doubles(f64, i64),
    Decimals(Option<Box<DecimalSum>>, i64),
    Extreme(Value),
    /// With their total bytes.
    Texts(Vec<Piece>, usize),
}

/// The sum of both parts. Most values go to the first, which is much faster.
pub struct DecimalSum {
    small: Fixed,
    large: BigDecimal,
}

pub struct Piece {
    sort_key: Vec<u8>,
    separator: String,
    text: String,
}

impl Accumulator {
    pub fn new(call: &AggregateCall) -> Self {
        use AggregateFunction as A;
        match (call.function, call.arguments.first().map(|argument| argument.data_type)) {
            (A::Count, _) => Self::Count(0),
            (A::Sum | A::Avg, Some(ColumnType::Decimal)) => Self::Decimals(None, 0),
            (A::Sum | A::Avg, Some(ColumnType::Single | ColumnType::Double)) => Self::Doubles(0.0, 0),
            (A::Sum | A::Avg, _) => Self::Integers(0, 0),
            (A::Min | A::Max | A::BoolAnd | A::BoolOr, _) => Self::Extreme(Value::Null),
            (A::StringAgg, _) => Self::Texts(Vec::new(), 0),
        }
    }

    #[inline]
    pub fn add(
        &mut self,
        executor: &Executor,
        call: &AggregateCall,
        row: &Row,
        memory: &mut Reservation,
    ) -> Result<()> {
        let value = match (&mut *self, call.arguments.first()) {
            (Self::Integers(sum, count), Some(argument)) => {
                if let Some(number) = executor.integer(argument, row)? {
                    (*sum, *count) = (*sum + i128::from(number), *count + 1);
                }
                return Ok(());
            }
            (Self::Count(count), None) => {
                *count += 1;
                return Ok(());
            }
            (Self::Decimals(Some(sum), count), Some(argument)) => {
                if let Some(small) = executor.fixed(argument, row).and_then(|number| sum.small.plus(number)) {
                    (sum.small, *count) = (small, *count + 1);
                    return Ok(());
                }
                executor.value(argument, row)?
            }
            (_, Some(argument)) => executor.value(argument, row)?,
            (_, None) => Value::Null,
        };
        match (self, value) {
            (_, Value::Null) => {}
            (Self::Count(count), _) => *count += 1,
            (Self::Doubles(sum, count), Value::Double(number)) => {
                (*sum, *count) = (check_finite(*sum + number, &[*sum, number])?, *count + 1);
            }
            (Self::Decimals(Some(sum), count), Value::Decimal(number)) => {
                add_keeping_places(&mut sum.large, *number);
                *count += 1;
            }
            (Self::Decimals(sum, count), Value::Decimal(number)) => {
                memory.grow(2 * size_of::<DecimalSum>())?;
                (*sum, *count) = (Some(Box::new(DecimalSum { small: Fixed::default(), large: *number })), 1);
            }
            (Self::Extreme(best), value) => {
                let seeks_least = matches!(call.function, AggregateFunction::Min | AggregateFunction::BoolAnd);
                let worse = if seeks_least { Ordering::Greater } else { Ordering::Less };
                if compare(&value, best) != Some(worse) {
                    memory.grow(heap_bytes(&value).saturating_sub(heap_bytes(best)))?;
                    *best = value;
                }
            }
            (Self::Texts(pieces, bytes), Value::String(text)) => {
                let mut piece = Piece { sort_key: Vec::new(), separator: String::new(), text };
                if let Some(Value::String(separator)) =
                    call.arguments.get(1).map(|expr| executor.value(expr, row)).transpose()?
                {
                    piece.separator = separator;
                }
                executor.push_sort_key(&call.order, row, &mut piece.sort_key)?;
                let added = piece.text.len() + piece.separator.len();
                *bytes += added;
                check_length(*bytes - piece.separator.len())?;
                memory.grow(added + piece.sort_key.len() + 2 * size_of::<Piece>())?;
                pieces.push(piece);
            }
            _ => {}
        }
        Ok(())
    }

    pub fn finish(self, call: &AggregateCall) -> Result<Value> {
        let is_average = call.function == AggregateFunction::Avg;
        let exact = |sum: BigDecimal, count: i64| match is_average {
            true => decimal::arithmetic(Arithmetic::Divide, &sum, &count.into()),
            false => decimal::checked(sum),
        };
        let approximate = |sum: f64, count: i64| Ok(Value::Double(if is_average { sum / count as f64 } else { sum }));
        match self {
            Self::Count(count) => Ok(Value::Int(count)),
            Self::Integers(_, 0) | Self::Doubles(_, 0) | Self::Decimals(None, _) => Ok(Value::Null),
            Self::Integers(sum, count) => match call.data_type {
                ColumnType::Decimal => exact(sum.into(), count),
                ColumnType::Double => approximate(sum as f64, count),
                data_type => i64::try_from(sum).map(Value::Int).map_err(|_| overflow(data_type)),
            },
            Self::Doubles(sum, count) => approximate(sum, count),
            Self::Decimals(Some(mut sum), count) => {
                add_keeping_places(&mut sum.large, sum.small.to_decimal());
                exact(sum.large, count)
            }
            Self::Extreme(value) => Ok(value),
            Self::Texts(mut pieces, _) => {
                pieces.sort_by(|left, right| left.sort_key.cmp(&right.sort_key));
                let parts = pieces.iter().flat_map(|piece| [piece.separator.as_str(), &piece.text]).skip(1);
                Ok(if pieces.is_empty() { Value::Null } else { Value::String(parts.collect()) })
            }
        }
    }
}

fn add_keeping_places(sum: &mut BigDecimal, number: BigDecimal) {
    let places = sum.fractional_digit_count().max(number.fractional_digit_count());
    *sum += number;
    if sum.fractional_digit_count() != places {
        *sum = sum.with_scale(places);
    }
}
