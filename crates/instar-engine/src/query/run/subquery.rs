//! Subqueries in expressions. One that reads no outer column runs once, and a value or an EXISTS that does read some runs
//! once for each set of their values, as far as memory allows.

use std::sync::Arc;

use super::{Executor, Flow, Memos, row_identity};
use crate::query::eval::{Row, Subqueries, heap_bytes};
use crate::query::memory::{ByteList, KeyTable, Reservation, ValueSet};
use crate::query::tree::{Expr, ExprKind, Select};
use crate::query::{invalid_value, mistyped};
use crate::{ColumnType, Field, Result, Value, key};

/// For all of a statement's subqueries together. Answers that do not fit are computed each time.
const MAX_ANSWERS_BYTES: usize = 16 << 20;
const MAX_QUESTION_BYTES: usize = 1 << 10;

/// What correlated subqueries have given, by the select's id and the fields of its outer columns. Fields tell apart
/// what keys do not, such as 1.0 and 1.00.
#[derive(Default)]
pub struct Answers {
    questions: KeyTable,
    fields: ByteList,
    bytes: usize,
}

pub struct KeptValue {
    value: Value,
    _memory: Reservation,
}

impl Subqueries for Memos {
    fn answer(executor: &Executor, expr: &Expr, row: &Row) -> Result<Value> {
        match &expr.kind {
            ExprKind::Scalar(select) => executor.scalar(select, row),
            ExprKind::Exists(select) => executor.exists(select, row).map(Value::Boolean),
            ExprKind::InSelect(operand, select) => {
                Ok(executor.in_select(operand, select, row)?.map_or(Value::Null, Value::Boolean))
            }
            _ => Err(mistyped()),
        }
    }

    fn members(executor: &Executor, select: &Select, outer: &Row) -> Result<Arc<ValueSet>> {
        let gather = || {
            let (mut set, mut key) =
                (ValueSet { keys: KeyTable::default(), memory: executor.memory.reservation() }, Vec::new());
            executor.run(select, outer, &mut |row| {
                set.keys.intern_within(&mut set.memory, row_identity(select, row, &mut key)?).map(|_| Flow::More)
            })?;
            Ok(set)
        };
        if select.outer_columns().is_empty() {
            executor.memos.sets.get(select.id, gather)
        } else {
            gather().map(Arc::new)
        }
    }
}

impl Executor {
    fn scalar(&self, select: &Select, outer: &Row) -> Result<Value> {
        self.answer(select, outer, select.outputs[0].expr.data_type, || self.only_value(select, outer))
    }

    /// Null if there is no row.
    pub(super) fn only_value(&self, select: &Select, outer: &Row) -> Result<Value> {
        let (data_type, mut found) = (select.outputs[0].expr.data_type, None);
        self.run(select, outer, &mut |row| match found.replace(Field::first(row)?.decode(data_type)?) {
            None => Ok(Flow::More),
            Some(_) => Err(invalid_value("A subquery used as a value gave more than one row. Add LIMIT 1.")),
        })?;
        Ok(found.unwrap_or_default())
    }

    fn exists(&self, select: &Select, outer: &Row) -> Result<bool> {
        let found = self.answer(select, outer, ColumnType::Boolean, || {
            let mut found = false;
            self.run(select, outer, &mut |_| {
                found = true;
                Ok(Flow::Enough)
            })?;
            Ok(Value::Boolean(found))
        })?;
        Ok(found == Value::Boolean(true))
    }

    fn in_select(&self, operand: &Expr, select: &Select, outer: &Row) -> Result<Option<bool>> {
        let set = Memos::members(self, select, outer)?;
        if set.keys.len() == 0 {
            return Ok(Some(false));
        }
        let mut key = self.scratch.take();
        let is_null = self.make_key(std::slice::from_ref(operand), outer, &mut key)?;
        let found = set.keys.find(&key).is_some();
        self.scratch.set(key);
        Ok((!is_null && (found || set.keys.find(&[key::NULL]).is_none())).then_some(found))
    }

    /// Calls `compute` unless the answer is known.
    fn answer(
        &self,
        select: &Select,
        outer: &Row,
        data_type: ColumnType,
        compute: impl FnOnce() -> Result<Value>,
    ) -> Result<Value> {
        if select.outer_columns().is_empty() {
            let kept = self.memos.values.get(select.id, || {
                let (value, mut memory) = (compute()?, self.memory.reservation());
                memory.grow(heap_bytes(&value))?;
                Ok(KeptValue { value, _memory: memory })
            })?;
            return Ok(kept.value.clone());
        }
        let known = self.with_question(select, outer, |answers, question| answers.find(question, data_type))?;
        if let Some(value) = known {
            return Ok(value);
        }
        let random_values = self.random_values.get();
        let value = compute()?;
        if self.random_values.get() == random_values {
            self.with_question(select, outer, |answers, question| answers.keep(question, &value))?;
        }
        Ok(value)
    }

    /// Does nothing for a question that is too large to be worth keeping.
    fn with_question<T: Default>(
        &self,
        select: &Select,
        outer: &Row,
        work: impl FnOnce(&mut Answers, &[u8]) -> Result<T>,
    ) -> Result<T> {
        let mut question = self.scratch.take();
        question.clear();
        Field::write_int(select.id as i64, &mut question);
        for &column in select.outer_columns() {
            let field = outer.field(column)?.bytes();
            if question.len() + field.len() > MAX_QUESTION_BYTES {
                return Ok(T::default());
            }
            question.extend_from_slice(field);
        }
        let result = work(&mut self.memos.answers.borrow_mut(), &question);
        self.scratch.set(question);
        result
    }
}

impl Answers {
    fn find(&self, question: &[u8], data_type: ColumnType) -> Result<Option<Value>> {
        self.questions.find(question).map(|at| Field::first(self.fields.get(at))?.decode(data_type)).transpose()
    }

    fn keep(&mut self, question: &[u8], value: &Value) -> Result<()> {
        if self.bytes + heap_bytes(value) > MAX_ANSWERS_BYTES {
            return Ok(());
        }
        let mut field = Vec::new();
        value.encode(&mut field)?;
        if self.questions.intern(question).1 {
            self.fields.push(&field);
            self.bytes += question.len() + KeyTable::ENTRY_BYTES + field.len() + ByteList::ITEM_BYTES;
        }
        Ok(())
    }
}
