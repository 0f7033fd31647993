//! A statement that is made once and run many times, with other arguments.

use std::sync::Arc;

use super::eval::Row;
use super::plan::{Input, describe, plan};
use super::run::{Executor, Flow, RowStream};
use super::tree::{Arguments, InsertRows, Select, Statement};
use super::{Output, change, mistyped};
use crate::{Result, Transaction, View};

pub struct Prepared {
    statement: Statement,
}

/// How a statement would find its rows.
#[derive(Default)]
pub struct Explanation {
    /// The first index that it reads: its name, `primary key`, or none for a scan of the table.
    pub index: Option<String>,
    /// A line for each step, with those of subqueries indented.
    pub lines: Vec<String>,
}

impl Prepared {
    pub fn new(statement: Statement) -> Self {
        Self { statement }
    }

    pub fn statement(&self) -> &Statement {
        &self.statement
    }

    /// Runs a select. Each row is one field for each output.
    pub fn for_each_row(
        &self,
        view: &View,
        arguments: &Arc<Arguments>,
        visit: &mut dyn FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let executor = Executor::start(view.clone(), arguments);
        executor.run(self.select()?, &Row::NONE, &mut |row| visit(row).map(|()| Flow::More))
    }

    pub fn query(&self, view: &View, arguments: &Arc<Arguments>) -> Result<Output> {
        let mut output = Output::new(&self.select()?.outputs);
        self.for_each_row(view, arguments, &mut |row| output.push(row))?;
        Ok(output)
    }

    /// No row is read until the stream is filled.
    pub fn stream(&self, view: &View, arguments: &Arc<Arguments>) -> Result<RowStream> {
        RowStream::new(Executor::start(view.clone(), arguments), self.select()?.clone())
    }

    /// Atomic. The statement reads the database as it was when it began, so it never meets its own writes.
    pub fn execute(&self, transaction: &mut Transaction, arguments: &Arc<Arguments>) -> Result<Output> {
        let executor = Executor::start(transaction.view(), arguments);
        match &self.statement {
            Statement::Select(_) => self.query(executor.view()?, arguments),
            Statement::Insert(insert) => change::insert(transaction, executor, insert),
            Statement::Update(update) => change::update(transaction, executor, update),
            Statement::Delete(delete) => change::delete(transaction, executor, &delete.rows),
        }
    }

    pub fn explain(&self, view: &View, _: &Arc<Arguments>) -> Result<Explanation> {
        let (select, keeps_keys) = match &self.statement {
            Statement::Select(select) => (&**select, false),
            Statement::Update(update) => (&update.rows, true),
            Statement::Delete(delete) => (&delete.rows, true),
            Statement::Insert(insert) => match &insert.rows {
                InsertRows::Select(select) => (&**select, false),
                InsertRows::Values(_) => return Ok(Explanation::default()),
            },
        };
        let index = plan(view, select, keeps_keys)?.steps.iter().find_map(|step| match &step.input {
            Input::Table(access) => access.index_name().map(str::to_owned),
            Input::Computed(_) => None,
        });
        Ok(Explanation { index, lines: describe(view, select, keeps_keys, 0)? })
    }

    fn select(&self) -> Result<&Select> {
        if let Statement::Select(select) = &self.statement { Ok(select) } else { Err(mistyped()) }
    }
}
