//! The values that a statement is given for one run, and the lists on the right of an IN.

use std::sync::Arc;

use crate::query::memory::KeyTable;
use crate::query::mistyped;
use crate::{Result, Value, key};

/// Each value is null, or already has the type of the parameter that reads it.
#[derive(Debug, Default)]
pub struct Arguments {
    pub values: Vec<Value>,
    pub lists: Vec<Arc<TupleList>>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum List {
    Fixed(Arc<TupleList>),
    /// A position in `Arguments::lists`.
    Parameter(usize),
}

impl Arguments {
    #[inline]
    pub(crate) fn value(&self, position: usize) -> Result<&Value> {
        self.values.get(position).ok_or_else(mistyped)
    }

    #[inline]
    pub(crate) fn list<'a>(&'a self, list: &'a List) -> Result<&'a TupleList> {
        match list {
            List::Fixed(tuples) => Ok(tuples),
            List::Parameter(position) => self.lists.get(*position).map(Arc::as_ref).ok_or_else(mistyped),
        }
    }
}

impl List {
    pub fn fixed(tuples: Vec<Vec<Value>>) -> Self {
        Self::Fixed(Arc::new(TupleList::new(tuples)))
    }
}

#[derive(Debug)]
pub struct TupleList {
    pub tuples: Vec<Vec<Value>>,
    pub(crate) keys: KeyTable,
    pub(crate) has_null: bool,
}

impl TupleList {
    pub fn new(tuples: Vec<Vec<Value>>) -> Self {
        let (mut keys, mut encoded) = (KeyTable::default(), Vec::new());
        for tuple in &tuples {
            encoded.clear();
            tuple.iter().for_each(|value| key::push_value(value, &mut encoded));
            keys.intern(&encoded);
        }
        Self { has_null: tuples.iter().flatten().any(Value::is_null), tuples, keys }
    }
}

impl PartialEq for TupleList {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other) || self.tuples == other.tuples
    }
}
