//! A statement that is made once and run many times, with other arguments.

use std::sync::{Arc, Mutex, PoisonError};

use super::eval::Row;
use super::plan::{Explanation, Plans, plan};
use super::run::{Executor, Flow, RowStream};
use super::simplify::{Simplified, simplify};
use super::tree::{Arguments, Select, Statement};
use super::{Output, change, mistyped};
use crate::{Result, Transaction, View};

/// Skewed values may each want a plan of their own.
const MAX_KEPT_PLANS: usize = 4;

pub struct Prepared {
    statement: Arc<Statement>,
    simplified: Simplified,
    /// The newest first.
    kept: Mutex<Arc<[Arc<Plans>]>>,
}

impl Prepared {
    pub fn new(mut statement: Statement) -> Self {
        if let Statement::Update(update) = &mut statement {
            change::carry_returned_columns(update);
        }
        let simplified = simplify(&mut statement);
        Self { statement: Arc::new(statement), simplified, kept: Mutex::default() }
    }

    /// As it was simplified. The names and the types of its results are the same.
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
        let executor = self.start(view.clone(), arguments)?;
        executor.run(self.select()?, &Row::NONE, &mut |row| visit(row).map(|()| Flow::More))
    }

    pub fn query(&self, view: &View, arguments: &Arc<Arguments>) -> Result<Output> {
        let mut output = Output::new(&self.select()?.outputs);
        self.for_each_row(view, arguments, &mut |row| output.push(row))?;
        Ok(output)
    }

    /// No row is read until the stream is filled.
    pub fn stream(&self, view: &View, arguments: &Arc<Arguments>) -> Result<RowStream> {
        self.select()?;
        RowStream::new(self.start(view.clone(), arguments)?, self.statement.clone())
    }

    /// Atomic. The statement reads the database as it was when it began, so it never meets its own writes.
    pub fn execute(&self, transaction: &mut Transaction, arguments: &Arc<Arguments>) -> Result<Output> {
        if let Statement::Insert(insert) = &*self.statement
            && self.statement.rows().is_none()
            && self.simplified.subqueries.is_empty()
        {
            return change::insert(transaction, Executor::without_tables(&transaction.control, arguments), insert);
        }
        let view = transaction.view();
        match &*self.statement {
            Statement::Select(_) => self.query(&view, arguments),
            Statement::Insert(insert) => change::insert(transaction, self.start(view, arguments)?, insert),
            Statement::Update(update) => change::update(transaction, self.start(view, arguments)?, update),
            Statement::Delete(delete) => change::delete(transaction, self.start(view, arguments)?, &delete.rows),
        }
    }

    pub fn explain(&self, view: &View, arguments: &Arc<Arguments>) -> Result<Explanation> {
        self.statement
            .rows()
            .map_or_else(|| Ok(Explanation::default()), |rows| self.plans(view, arguments)?.explain(rows))
    }

    fn start(&self, view: View, arguments: &Arc<Arguments>) -> Result<Executor> {
        let plans = self.plans(&view, arguments)?;
        Ok(Executor::start(view, arguments, plans))
    }

    /// Kept ones if any suit, and otherwise new ones.
    fn plans(&self, view: &View, arguments: &Arc<Arguments>) -> Result<Arc<Plans>> {
        let lock = || self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        let kept = lock().clone();
        let current = || kept.iter().filter(|plans| plans.has_catalog(view));
        for plans in current() {
            if plans.suit(view, arguments)? {
                return Ok(plans.clone());
            }
        }
        let plans = Arc::new(plan(view, &self.statement, &self.simplified, arguments)?);
        *lock() = [&plans].into_iter().chain(current()).take(MAX_KEPT_PLANS).cloned().collect();
        Ok(plans)
    }

    fn select(&self) -> Result<&Select> {
        if let Statement::Select(select) = &*self.statement { Ok(select) } else { Err(mistyped()) }
    }
}
