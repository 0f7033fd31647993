//! Evaluates a function's arguments, and hands them to the module that knows it.

use std::cmp::Ordering;

use super::{Evaluator, Row, Subqueries, compare, dates, heap_bytes, json, like, numbers, text};
use crate::query::mistyped;
use crate::query::tree::{Expr, Function};
use crate::{ColumnType, Result, Value};

impl<S: Subqueries> Evaluator<S> {
    pub(super) fn call(&self, function: Function, exprs: &[Expr], data_type: ColumnType, row: &Row) -> Result<Value> {
        const INLINE_ARGUMENTS: usize = 3;
        if function == Function::Coalesce {
            let mut values = exprs.iter().map(|expr| self.value(expr, row));
            return values.find(|value| !matches!(value, Ok(Value::Null))).unwrap_or(Ok(Value::Null));
        }
        let (mut few, mut many): ([Value; INLINE_ARGUMENTS], _) = (Default::default(), Vec::new());
        let arguments = few.get_mut(..exprs.len()).unwrap_or_else(|| {
            many.resize(exprs.len(), Value::Null);
            &mut many
        });
        let mut held = None;
        for (argument, expr) in arguments.iter_mut().zip(exprs) {
            *argument = self.held_value(expr, row, &mut held)?;
        }
        self.apply(function, arguments, data_type)
    }

    /// Not inlined, so that its locals take no stack at each level of a deep expression.
    #[inline(never)]
    fn apply(&self, function: Function, arguments: &mut [Value], data_type: ColumnType) -> Result<Value> {
        use Function as F;
        let truth = |truth: Option<bool>| truth.map_or(Value::Null, Value::Boolean);
        let equal = |left: &Value, right: &Value| compare(left, right).map(Ordering::is_eq);
        match (function, &*arguments) {
            (F::Repeat | F::Lpad | F::Rpad, [text, Value::Int(count), ..]) => {
                let each = if function == F::Repeat { heap_bytes(text) } else { 1 };
                self.proceed_over(each.saturating_mul(usize::try_from(*count).unwrap_or(0)))?;
            }
            (F::Replace, [text, _, new]) => self.proceed_over(heap_bytes(text).saturating_mul(heap_bytes(new)))?,
            _ => {}
        }
        Ok(match (function, &mut *arguments) {
            (F::NullIf, [left, right]) if equal(left, right) == Some(true) => Value::Null,
            (F::NullIf, [left, _]) => std::mem::take(left),
            (F::Greatest, values) => extreme(values, Ordering::Greater),
            (F::Least, values) => extreme(values, Ordering::Less),
            (F::IsDistinct, [left, right]) => {
                Value::Boolean(equal(left, right).map_or(left.is_null() != right.is_null(), |equal| !equal))
            }
            (F::Between, [value, low, high]) => {
                let bounds = [compare(value, low).map(Ordering::is_ge), compare(value, high).map(Ordering::is_le)];
                truth(if bounds.contains(&Some(false)) { Some(false) } else { bounds[0].and(bounds[1]) })
            }
            (F::In, [value, list @ ..]) => {
                let found = list.iter().any(|item| equal(value, item) == Some(true));
                truth((found || !(value.is_null() || list.iter().any(Value::is_null))).then_some(found))
            }
            (F::Concat, parts) => text::join("", parts)?,
            (F::ConcatWs, [Value::String(separator), parts @ ..]) => text::join(separator, parts)?,

            (_, values) if values.iter().any(Value::is_null) => Value::Null,
            (F::Like | F::Ilike, [Value::String(text), Value::String(pattern), Value::String(escape)]) => {
                if function == F::Ilike {
                    like::escape_without_case(pattern, escape);
                    (*text, *pattern) = (text::lower(text), text::lower(pattern));
                }
                let proceed = || self.proceed();
                Value::Boolean(like::matches(text.as_bytes(), pattern.as_bytes(), escape.as_bytes(), &proceed)?)
            }
            (F::Now, []) => Value::DateTime(*self.now_ms.get_or_init(|| jiff::Timestamp::now().as_millisecond())),
            (F::Random, []) => self.drawn(Value::Double(fastrand::f64())),
            (F::NewUuid, []) => self.drawn(Value::Uuid(uuid::Uuid::new_v4().into_bytes())),
            (F::JsonGet | F::JsonGetText, [Value::Json(json), step]) => json::get(json, step, data_type)?,
            (F::Append, [Value::Binary(left), Value::Binary(right)]) => {
                text::check_length(left.len() + right.len())?;
                Value::Binary([&left[..], right].concat())
            }
            (F::Length | F::OctetLength, [Value::Binary(bytes)]) => Value::Int(bytes.len() as i64),
            (F::Chr, [Value::Int(code)]) => text::character(*code)?,
            (F::AddDays | F::DaysBetween | F::AddInterval | F::MakeDate | F::ToTimestamp, values)
            | (F::Extract(_) | F::DateTrunc(_), values) => dates::apply(function, values)?,
            (_, [Value::String(subject), rest @ ..]) => text::apply(function, std::mem::take(subject), rest)?,
            (_, [_, ..]) => numbers::apply(function, arguments, data_type)?,
            (_, []) => return Err(mistyped()),
        })
    }

    fn drawn(&self, random: Value) -> Value {
        self.random_values.update(|count| count + 1);
        random
    }
}

/// Nulls are ignored, and the first of equal values wins.
fn extreme(values: &mut [Value], wanted: Ordering) -> Value {
    let better = |best: Value, value: &mut Value| {
        if best.is_null() || compare(value, &best) == Some(wanted) { std::mem::take(value) } else { best }
    };
    values.iter_mut().fold(Value::Null, better)
}
