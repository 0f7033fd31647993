//! Conditions, where `None` is unknown.

use std::cmp::Ordering;

use super::{Evaluator, Row, Subqueries, as_integer, like};
use crate::query::tree::{Expr, ExprKind, Function, TupleList};
use crate::{ColumnType, Result, Value, key};

impl<S: Subqueries> Evaluator<S> {
    #[inline]
    pub fn passes(&self, conditions: &[Expr], row: &Row) -> Result<bool> {
        for condition in conditions {
            if self.truth(condition, row)? != Some(true) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub fn truth(&self, expr: &Expr, row: &Row) -> Result<Option<bool>> {
        use ExprKind as K;
        Ok(match &expr.kind {
            K::Compare(comparison, left, right) => {
                self.ordering(left, right, row)?.map(|ordering| comparison.accepts(ordering))
            }
            K::And(operands) => self.junction(operands, false, row)?,
            K::Or(operands) => self.junction(operands, true, row)?,
            K::Not(operand) => self.truth(operand, row)?.map(|truth| !truth),
            K::IsNull(operand) => Some(match operand.kind {
                K::Column(column) => row.field(column)?.is_null(),
                _ => self.value(operand, row)?.is_null(),
            }),
            K::InList(operands, list) => self.in_list(operands, self.arguments.list(list)?, row)?,
            K::Call(Function::Like, arguments) => match self.stored_texts(arguments, row)? {
                Some([text, pattern, escape]) => Some(like::matches(text, pattern, escape, &|| self.proceed())?),
                None => self.integer(expr, row)?.map(|truth| truth != 0),
            },
            _ => self.integer(expr, row)?.map(|truth| truth != 0),
        })
    }

    /// AND, which a false operand decides, or OR, which a true one does.
    fn junction(&self, operands: &[Expr], deciding: bool, row: &Row) -> Result<Option<bool>> {
        let mut result = Some(!deciding);
        for operand in operands {
            match self.truth(operand, row)? {
                Some(truth) if truth == deciding => return Ok(Some(deciding)),
                Some(_) => {}
                None => result = None,
            }
        }
        Ok(result)
    }

    #[inline]
    fn ordering(&self, left: &Expr, right: &Expr, row: &Row) -> Result<Option<Ordering>> {
        use ColumnType as T;
        match left.data_type {
            T::Byte | T::Short | T::Int | T::Long | T::Version | T::Boolean | T::DateTime | T::Date | T::Time => {
                let (left, right) = (self.integer(left, row)?, self.integer(right, row)?);
                return Ok(left.zip(right).map(|(left, right)| left.cmp(&right)));
            }
            T::Decimal => {
                let fixed = self.fixed(left, row).and_then(|left| left.compare(self.fixed(right, row)?));
                if fixed.is_some() {
                    return Ok(fixed);
                }
            }
            T::String => {
                if let (Some(left), Some(right)) = (self.stored_text(left, row)?, self.stored_text(right, row)?) {
                    return Ok(Some(left.cmp(right)));
                }
            }
            _ => {}
        }
        let mut held = None;
        let left = self.held_value(left, row, &mut held)?;
        Ok(match self.given(right) {
            Some(right) => compare(&left, right),
            None => compare(&left, &self.value(right, row)?),
        })
    }

    fn in_list(&self, operands: &[Expr], list: &TupleList, row: &Row) -> Result<Option<bool>> {
        let mut encoded = self.scratch.take();
        let has_null = self.make_key(operands, row, &mut encoded)?;
        let found = !has_null && list.keys.find(&encoded).is_some();
        let is_lone_null = encoded == [key::NULL];
        self.scratch.set(encoded);
        if found || !(has_null || list.has_null) || list.tuples.is_empty() {
            return Ok(Some(found));
        }
        if is_lone_null || operands.len() == 1 {
            return Ok(None);
        }
        // With nulls about, a tuple is ruled out only by a column that surely differs.
        let values = operands.iter().map(|operand| self.value(operand, row)).collect::<Result<Vec<_>>>()?;
        let differs = |tuple: &Vec<Value>| {
            tuple.iter().zip(&values).any(|(left, right)| compare(left, right).is_some_and(Ordering::is_ne))
        };
        Ok(list.tuples.iter().all(differs).then_some(false))
    }

    /// The bytes of a text that needs no computing and is not null.
    #[inline]
    fn stored_text<'a>(&'a self, expr: &'a Expr, row: &Row<'a>) -> Result<Option<&'a [u8]>> {
        Ok(match (&expr.kind, self.given(expr)) {
            (ExprKind::Column(column), _) => {
                Some(row.field(*column)?).filter(|field| !field.is_null()).map(|field| field.payload())
            }
            (_, Some(Value::String(text))) => Some(text.as_bytes()),
            _ => None,
        })
    }

    fn stored_texts<'a>(&'a self, arguments: &'a [Expr], row: &Row<'a>) -> Result<Option<[&'a [u8]; 3]>> {
        let [text, pattern, escape] = arguments else { return Ok(None) };
        let texts = self.stored_text(text, row)?.zip(self.stored_text(pattern, row)?);
        Ok(texts.zip(self.stored_text(escape, row)?).map(|((text, pattern), escape)| [text, pattern, escape]))
    }
}

/// Orders values as their keys do. `None` when either is null.
#[inline]
pub(in crate::query) fn compare(left: &Value, right: &Value) -> Option<Ordering> {
    use Value as V;
    Some(match (left, right) {
        (V::Double(left), V::Double(right)) => left.partial_cmp(right).unwrap_or(left.is_nan().cmp(&right.is_nan())),
        (V::Decimal(left), V::Decimal(right)) => left.cmp(right),
        (V::String(left), V::String(right)) | (V::Json(left), V::Json(right)) => left.cmp(right),
        (V::Uuid(left), V::Uuid(right)) => left.cmp(right),
        (V::Binary(left), V::Binary(right)) => left.cmp(right),
        _ => as_integer(left)?.cmp(&as_integer(right)?),
    })
}
