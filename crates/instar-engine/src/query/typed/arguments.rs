//! A typed query's arguments, as `src-ts/providers/embedded/typed-statement.ts` writes them.
//!
//! Each is a field, or a list of fields between two absent ones. A value is text in the form that `Value::to_text`
//! writes, and a count is an integer. The query's shape names each argument by its position.

use std::sync::Arc;

use serde::Deserialize;

use crate::query::mistyped;
use crate::query::tree::{Arguments, Expr, List, TupleList};
use crate::{Code, ColumnType, Error, Field, Fields, Result, Table, Value};

#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Argument(usize);

/// Hands out a statement's parameters while it is built, and fills them for each run.
#[derive(Default)]
pub struct Inputs {
    values: Vec<(Argument, Form)>,
    lists: Vec<(Argument, Vec<Form>)>,
}

enum Form {
    Plain(ColumnType),
    /// The text of a value for this column of this table.
    ForColumn(Arc<Table>, usize),
}

impl Inputs {
    pub fn value(&mut self, argument: Argument, table: &Arc<Table>, column: usize) -> Expr {
        self.parameter(argument, Form::ForColumn(table.clone(), column), table.columns()[column].column_type)
    }

    pub fn text(&mut self, argument: Argument) -> Expr {
        self.parameter(argument, Form::Plain(ColumnType::String), ColumnType::String)
    }

    pub fn count(&mut self, argument: Argument) -> Expr {
        self.parameter(argument, Form::Plain(ColumnType::Long), ColumnType::Long)
    }

    /// Tuples with a value for each of the columns.
    pub fn list(&mut self, argument: Argument, table: &Arc<Table>, columns: &[usize]) -> List {
        self.lists.push((argument, columns.iter().map(|&column| Form::ForColumn(table.clone(), column)).collect()));
        List::Parameter(self.lists.len() - 1)
    }

    pub fn read(&self, bytes: &[u8]) -> Result<Arc<Arguments>> {
        let given = split(bytes)?;
        let fields = |Argument(position): &Argument| given.get(*position).copied().ok_or_else(mistyped);
        let mut arguments = Arguments { values: Vec::with_capacity(self.values.len()), lists: Vec::new() };
        for (argument, form) in &self.values {
            arguments.values.push(form.read(Field::first(fields(argument)?)?)?);
        }
        for (argument, forms) in &self.lists {
            let items = Fields(fields(argument)?).collect::<Result<Vec<_>>>()?;
            if forms.is_empty() || items.len() % forms.len() != 0 {
                return Err(Error::new(Code::InvalidQuery, "Each tuple of a filter needs one value for each column."));
            }
            let tuple = |items: &[Field]| forms.iter().zip(items).map(|(form, &item)| form.read(item)).collect();
            let tuples = items.chunks(forms.len()).map(tuple).collect::<Result<_>>()?;
            arguments.lists.push(Arc::new(TupleList::new(tuples)));
        }
        Ok(Arc::new(arguments))
    }

    fn parameter(&mut self, argument: Argument, form: Form, data_type: ColumnType) -> Expr {
        self.values.push((argument, form));
        Expr::parameter(self.values.len() - 1, data_type)
    }
}

impl Form {
    fn read(&self, field: Field) -> Result<Value> {
        match self {
            _ if field.is_null() => Ok(Value::Null),
            Self::Plain(data_type) => field.decode(*data_type),
            Self::ForColumn(table, column) => table.columns()[*column].parse(table.name(), field.text()?),
        }
    }
}

/// The fields of each argument.
fn split(mut bytes: &[u8]) -> Result<Vec<&[u8]>> {
    let mut arguments = Vec::new();
    while !bytes.is_empty() {
        let field = Field::take(&mut bytes)?;
        if !field.is_absent() {
            arguments.push(field.bytes());
            continue;
        }
        let list = bytes;
        while !Field::take(&mut bytes)?.is_absent() {}
        arguments.push(&list[..list.len() - bytes.len() - Field::ABSENT.bytes().len()]);
    }
    Ok(arguments)
}
