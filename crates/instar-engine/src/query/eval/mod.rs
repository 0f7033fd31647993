//! Computes expressions, with PostgreSQL's meaning: three-valued logic, and errors on overflow.
//!
//! Rows stay encoded, and a column is decoded only when it is read. The caller asks for the form that it needs, so
//! that the common expressions build no `Value` and allocate nothing:
//!
//! ```text
//! SELECT title FROM Books WHERE pages + 1 > 100 ORDER BY year
//!
//! truth       pages + 1 > 100   true, false or unknown
//! integer     pages + 1         an i64, read from the field in place
//! push_field  title             the field's bytes, copied
//! push_key    year              bytes that sort as the values do
//! value       anything else     a `Value`
//! ```
//!
//! A subquery is handed to [`Subqueries`], which `run` implements. So this folder does not depend on that one.

mod call;
mod cast;
mod condition;
mod dates;
pub(super) mod decimal;
mod fixed;
mod json;
pub(super) mod like;
mod numbers;
mod row;
mod text;

use std::cell::{Cell, OnceCell};
use std::sync::Arc;

pub use cast::cast;
pub(super) use condition::compare;
pub use dates::parse_interval;
pub(super) use fixed::Fixed;
pub(super) use numbers::{check_finite, overflow};
pub(super) use row::Row;
pub(super) use text::check_length;

use super::memory::{Budget, Reservation, ValueSet};
use super::mistyped;
use super::tree::{Arguments, Expr, ExprKind, Select, SortKey};
use crate::limits::MAX_ROW_BYTES;
use crate::{Code, Control, Error, Field, RULE_SOURCE, Result, Table, Value, View, key};

/// Answers the subqueries in expressions, which takes running a select.
pub(super) trait Subqueries: Sized {
    /// `expr` is a `Scalar`, an `Exists` or an `InSelect`.
    fn answer(evaluator: &Evaluator<Self>, expr: &Expr, row: &Row) -> Result<Value>;

    /// The values of the select of an `InSelect`.
    fn members(evaluator: &Evaluator<Self>, select: &Select, row: &Row) -> Result<Arc<ValueSet>>;
}

pub(super) struct NoSubqueries;

impl Subqueries for NoSubqueries {
    fn answer(_: &Evaluator<Self>, _: &Expr, _: &Row) -> Result<Value> {
        Err(Error::new(Code::InvalidQuery, "A subquery cannot be used here."))
    }

    fn members(_: &Evaluator<Self>, _: &Select, _: &Row) -> Result<Arc<ValueSet>> {
        Err(mistyped())
    }
}

/// What the expressions of one run of a statement share.
pub(super) struct Evaluator<S> {
    view: Option<View>,
    /// Stands in for that of the view.
    control: Option<Arc<Control>>,
    pub arguments: Arc<Arguments>,
    pub memory: Budget,
    pub memos: S,
    /// A spare buffer, which saves an allocation for each row.
    pub scratch: Cell<Vec<u8>>,
    /// How many have been drawn. Work that draws none would give the same result again.
    pub random_values: Cell<u64>,
    now_ms: OnceCell<i64>,
}

/// Computes an expression that reads no table.
pub fn evaluate(expr: &Expr) -> Result<Value> {
    Evaluator::new(None, Arc::default(), NoSubqueries).value(expr, &Row::NONE)
}

/// Computes a rule's expression for a stored row.
pub(crate) fn evaluate_on_row(expr: &Expr, table: &Table, row: &[u8]) -> Result<Value> {
    Evaluator::new(None, Arc::default(), NoSubqueries).value(expr, &Row::NONE.with_stored(RULE_SOURCE, table, &[], row))
}

impl<S: Subqueries> Evaluator<S> {
    pub fn new(view: Option<View>, arguments: Arc<Arguments>, memos: S) -> Self {
        let (memory, scratch, random_values, now_ms) = Default::default();
        Self { view, control: None, arguments, memory, memos, scratch, random_values, now_ms }
    }

    #[inline]
    pub fn view(&self) -> Result<&View> {
        self.view.as_ref().ok_or_else(mistyped)
    }

    /// Fails once the statement is cancelled.
    #[inline]
    pub fn proceed(&self) -> Result<()> {
        self.control().map_or(Ok(()), |control| control.proceed())
    }

    /// Precedes one step over this many bytes, which cannot stop half way.
    #[inline]
    pub fn proceed_over(&self, bytes: usize) -> Result<()> {
        const LONG_BYTES: usize = 1 << 20;
        self.control().filter(|_| bytes >= LONG_BYTES).map_or(Ok(()), |control| control.proceed_at_length())
    }

    #[inline]
    fn control(&self) -> Option<&Arc<Control>> {
        self.view.as_ref().map(View::control).or(self.control.as_ref())
    }

    /// From now on it reads no table. While a view lives, each write must first copy the pages that it changes.
    pub fn give_up_view(&mut self, control: &Arc<Control>) {
        (self.view, self.control) = (None, Some(control.clone()));
    }

    /// The value of a literal or a parameter, without a copy.
    #[inline]
    pub fn given<'a>(&'a self, expr: &'a Expr) -> Option<&'a Value> {
        match &expr.kind {
            ExprKind::Literal(value) => Some(value),
            ExprKind::Parameter(position) => self.arguments.values.get(*position),
            _ => None,
        }
    }

    pub fn value(&self, expr: &Expr, row: &Row) -> Result<Value> {
        use ExprKind as K;
        match &expr.kind {
            K::Literal(value) => Ok(Value::clone(value)),
            K::Parameter(position) => self.arguments.value(*position).cloned(),
            K::Column(column) => row.field(*column)?.decode(expr.data_type),
            K::Arithmetic(..) if expr.data_type.is_integer() => {
                Ok(self.integer(expr, row)?.map_or(Value::Null, Value::Int))
            }
            K::Arithmetic(operator, left, right) => {
                numbers::fractional(*operator, self.value(left, row)?, self.value(right, row)?)
            }
            K::Cast(operand) => cast(self.value(operand, row)?, expr.data_type),
            K::Case { operand, branches, otherwise } => {
                self.value(self.chosen_branch(operand.as_deref(), branches, row)?.unwrap_or(otherwise), row)
            }
            K::Call(function, arguments) => self.call(*function, arguments, expr.data_type, row),
            K::Scalar(_) | K::InSelect(..) | K::Exists(_) => S::answer(self, expr, row),
            K::Compare(..) | K::And(_) | K::Or(_) | K::Not(_) | K::IsNull(_) | K::InList(..) => {
                Ok(self.truth(expr, row)?.map_or(Value::Null, Value::Boolean))
            }
        }
    }

    /// The value of an expression that is stored as an integer, without building a `Value` where it can.
    #[inline(always)]
    pub fn integer(&self, expr: &Expr, row: &Row) -> Result<Option<i64>> {
        match &expr.kind {
            ExprKind::Literal(value) => Ok(as_integer(value)),
            ExprKind::Parameter(position) => self.arguments.value(*position).map(as_integer),
            ExprKind::Column(column) => {
                let field = row.field(*column)?;
                if field.is_null() { Ok(None) } else { field.int().map(Some) }
            }
            _ => self.computed_integer(expr, row),
        }
    }

    fn computed_integer(&self, expr: &Expr, row: &Row) -> Result<Option<i64>> {
        let ExprKind::Arithmetic(operator, left, right) = &expr.kind else {
            return Ok(as_integer(&self.value(expr, row)?));
        };
        match (self.integer(left, row)?, self.integer(right, row)?) {
            (Some(left), Some(right)) => numbers::integer(*operator, left, right, expr.data_type).map(Some),
            _ => Ok(None),
        }
    }

    /// Appends the value as a field of a row that starts at the start of `out`.
    #[inline]
    pub fn push_field(&self, expr: &Expr, row: &Row, out: &mut Vec<u8>) -> Result<()> {
        match &expr.kind {
            ExprKind::Column(column) => out.extend_from_slice(row.field(*column)?.bytes()),
            _ if expr.data_type.is_integer() => match self.integer(expr, row)? {
                Some(number) => Field::write_int(number, out),
                None => out.extend_from_slice(Field::NULL.bytes()),
            },
            _ => self.value(expr, row)?.encode(out)?,
        }
        check_row_bytes(out)
    }

    /// Appends the value's key encoding, and tells whether it is null.
    #[inline]
    pub fn push_key(&self, expr: &Expr, row: &Row, out: &mut Vec<u8>) -> Result<bool> {
        let start = out.len();
        match &expr.kind {
            ExprKind::Column(column) => key::push_field(expr.data_type, row.field(*column)?, out)?,
            _ => match self.given(expr) {
                Some(value) => key::push_value(value, out),
                None => key::push_value(&self.value(expr, row)?, out),
            },
        }
        check_row_bytes(out)?;
        Ok(out[start] == key::NULL)
    }

    /// Replaces `out` with the values' key encoding, and tells whether any is null.
    #[inline]
    pub fn make_key(&self, exprs: &[Expr], row: &Row, out: &mut Vec<u8>) -> Result<bool> {
        out.clear();
        exprs.iter().try_fold(false, |has_null, expr| Ok(self.push_key(expr, row, out)? || has_null))
    }

    /// Appends bytes that sort as the keys ask.
    #[inline]
    pub fn push_sort_key(&self, keys: &[SortKey], row: &Row, out: &mut Vec<u8>) -> Result<()> {
        for key in keys {
            let start = out.len();
            if self.push_key(&key.expr, row, out)? {
                out[start] = if key.nulls_first { u8::MIN } else { u8::MAX };
            } else if key.descending {
                out[start..].iter_mut().for_each(|byte| *byte = !*byte);
            }
        }
        Ok(())
    }

    fn chosen_branch<'e>(
        &self,
        operand: Option<&Expr>,
        branches: &'e [(Expr, Expr)],
        row: &Row,
    ) -> Result<Option<&'e Expr>> {
        let mut held = None;
        let operand = operand.map(|operand| self.held_value(operand, row, &mut held)).transpose()?;
        for (when, then) in branches {
            let is_chosen = match &operand {
                Some(operand) => compare(operand, &self.value(when, row)?).is_some_and(|ordering| ordering.is_eq()),
                None => self.truth(when, row)? == Some(true),
            };
            if is_chosen {
                return Ok(Some(then));
            }
        }
        Ok(None)
    }

    /// A value that is kept while others are computed. A large one counts as working memory while `held` lives.
    #[inline]
    fn held_value(&self, expr: &Expr, row: &Row, held: &mut Option<Reservation>) -> Result<Value> {
        const LARGE_BYTES: usize = 16 << 10;
        let value = self.value(expr, row)?;
        let bytes = heap_bytes(&value);
        if bytes >= LARGE_BYTES {
            self.proceed()?;
            self.proceed_over(bytes)?;
            held.get_or_insert_with(|| self.memory.reservation()).grow(bytes)?;
        }
        Ok(value)
    }
}

#[inline]
pub(super) fn heap_bytes(value: &Value) -> usize {
    match value {
        Value::String(text) | Value::Json(text) => text.len(),
        Value::Binary(bytes) => bytes.len(),
        _ => 0,
    }
}

#[inline]
fn as_integer(value: &Value) -> Option<i64> {
    match value {
        Value::Int(number) | Value::DateTime(number) | Value::Date(number) | Value::Time(number) => Some(*number),
        Value::Boolean(truth) => Some((*truth).into()),
        _ => None,
    }
}

#[inline]
pub(super) fn check_row_bytes(row: &[u8]) -> Result<()> {
    if row.len() <= MAX_ROW_BYTES {
        return Ok(());
    }
    Err(Error::new(Code::Limit, format!("A computed row is over the limit of {} MiB.", MAX_ROW_BYTES >> 20)))
}
