//! Decimals of everyday size, such as prices, computed in machine integers. They give the same digits and places as
//! `decimal` does, many times faster, and leave to it whatever does not fit.

use std::cmp::Ordering;

use bigdecimal::{BigDecimal, ToPrimitive};

use super::{Evaluator, Row, Subqueries};
use crate::query::tree::{Arithmetic, Expr, ExprKind};
use crate::{Field, Value};

const MAX_PLACES: u32 = 38;

/// `digits / 10^places`
#[derive(Clone, Copy, Default)]
pub struct Fixed {
    digits: i128,
    places: u32,
}

impl<S: Subqueries> Evaluator<S> {
    /// The value of a decimal expression. `None` leaves it to `value`: it is null, large, or more than plain arithmetic.
    pub fn fixed(&self, expr: &Expr, row: &Row) -> Option<Fixed> {
        match &expr.kind {
            ExprKind::Column(column) => Fixed::of_field(row.field(*column).ok()?),
            ExprKind::Arithmetic(
                operator @ (Arithmetic::Add | Arithmetic::Subtract | Arithmetic::Multiply),
                left,
                right,
            ) => {
                let (left, right) = (self.fixed(left, row)?, self.fixed(right, row)?);
                match operator {
                    Arithmetic::Add => left.plus(right),
                    Arithmetic::Subtract => left.plus(Fixed { digits: right.digits.checked_neg()?, ..right }),
                    _ => Fixed::new(left.digits.checked_mul(right.digits)?, left.places + right.places),
                }
            }
            ExprKind::Cast(operand) if operand.data_type.is_integer() && operand.as_column().is_some() => {
                Fixed::new(self.integer(operand, row).ok()??.into(), 0)
            }
            _ => {
                let Value::Decimal(number) = self.given(expr)? else { return None };
                let (digits, places) = number.as_bigint_and_scale();
                Fixed::new(digits.to_i128()?, places.try_into().ok()?)
            }
        }
    }
}

impl Fixed {
    #[inline]
    fn new(digits: i128, places: u32) -> Option<Self> {
        (places <= MAX_PLACES).then_some(Self { digits, places })
    }

    #[inline]
    fn of_field(field: Field) -> Option<Self> {
        let (&places, digits) = field.payload().split_first().filter(|(_, digits)| digits.len() <= 8)?;
        let sign = digits.last().map_or(0, |&byte| i64::from(byte as i8 >> 7));
        Self::new(digits.iter().rev().fold(sign, |number, &byte| number << 8 | i64::from(byte)).into(), places.into())
    }

    #[inline]
    fn digits_at(self, places: u32) -> Option<i128> {
        if places == self.places {
            Some(self.digits)
        } else {
            self.digits.checked_mul(10i128.pow(places - self.places))
        }
    }

    #[inline]
    pub fn plus(self, other: Self) -> Option<Self> {
        let places = self.places.max(other.places);
        Some(Self { digits: self.digits_at(places)?.checked_add(other.digits_at(places)?)?, places })
    }

    #[inline]
    pub fn compare(self, other: Self) -> Option<Ordering> {
        let places = self.places.max(other.places);
        Some(self.digits_at(places)?.cmp(&other.digits_at(places)?))
    }

    pub fn to_decimal(self) -> BigDecimal {
        BigDecimal::new(self.digits.into(), self.places.into())
    }
}
