use std::sync::Arc;

use instar_engine::query::tree::{Arguments, Statement};
use instar_engine::query::{self, Explanation, Prepared, RowStream};
use instar_engine::{Catalog, Code, Error, Operation, Result, Transaction, View};

use crate::Output;
use crate::bind::{Bound, Parameter, bind};
use crate::bindings::Bindings;
use crate::error::invalid;
use crate::parse::{Parsed, parse_script};

/// Statements whose syntax has been checked. Each is bound when its turn comes, as those before it may change the schema.
///
/// Running one gives the rows of the last statement that returns rows, and the number of rows that all of them changed.
pub struct Script {
    pub(crate) statements: Vec<Parsed>,
    parameter_count: usize,
    /// Used by a script of one statement that reads or changes rows.
    bindings: Bindings,
}

impl Script {
    pub fn parse(text: &str) -> Result<Self> {
        let (statements, parameter_count) = parse_script(text)?;
        Ok(Self { statements, parameter_count, bindings: Bindings::default() })
    }

    pub fn is_read_only(&self) -> bool {
        self.statements.iter().all(Parsed::is_read_only)
    }

    /// Whether it is one statement that reads or changes rows, has run before, and needs little stack.
    pub fn is_shallow(&self) -> bool {
        self.bindings.is_shallow()
    }

    /// The rows of a script that is one query, a batch at a time.
    pub fn stream(&self, view: &View, parameters: &[Parameter]) -> Result<RowStream> {
        let (prepared, arguments) = self.prepare(view.catalog(), parameters)?.ok_or_else(not_one_query)?;
        prepared.stream(view, &arguments)
    }

    pub fn explain(&self, view: &View, parameters: &[Parameter]) -> Result<Explanation> {
        let (prepared, arguments) = self.prepare(view.catalog(), parameters)?.ok_or_else(not_one_query)?;
        prepared.explain(view, &arguments)
    }

    /// Runs a read-only script.
    pub fn query(&self, view: &View, parameters: &[Parameter]) -> Result<Output> {
        if let Some((prepared, arguments)) = self.prepare(view.catalog(), parameters)? {
            return prepared.query(view, &arguments);
        }
        let mut total = Output::default();
        for statement in &self.statements {
            add(&mut total, read(view, bind_to(view.catalog(), statement, parameters)?)?);
        }
        Ok(total)
    }

    /// Runs whole or not at all, inside a transaction that it cannot end.
    pub fn execute(&self, transaction: &mut Transaction, parameters: &[Parameter]) -> Result<Output> {
        if let Some((prepared, arguments)) = self.prepare(transaction.catalog(), parameters)? {
            return prepared.execute(transaction, &arguments);
        }
        self.check_nested()?;
        transaction.atomically(|transaction| {
            let mut total = Output::default();
            for statement in &self.statements {
                add(&mut total, write(transaction, statement, parameters)?);
            }
            Ok(total)
        })
    }

    /// Each BEGIN … COMMIT is a transaction, and so is each stretch of statements outside them. A failure undoes the
    /// current one and ends the script.
    pub fn run(&self, begin: &mut dyn FnMut() -> Result<Transaction>, parameters: &[Parameter]) -> Result<Output> {
        self.check_parameters(parameters)?;
        self.check_pairs()?;
        if let [Parsed::Data(_)] = self.statements[..] {
            let mut transaction = begin()?;
            let output = self.execute(&mut transaction, parameters)?;
            return transaction.commit().map(|()| output);
        }
        let (mut total, mut last_stamp) = (Output::default(), None);
        for batch in self.statements.split_inclusive(Parsed::controls_transaction) {
            let statements = batch.iter().filter(|statement| !statement.controls_transaction());
            if statements.clone().next().is_none() {
                continue;
            }
            let (mut transaction, affected_before) = (begin()?, total.rows_affected);
            let stamp = transaction.stamp()?;
            if last_stamp.replace(stamp).is_some_and(|last| last != stamp) {
                // Not MODEL_CHANGED, on which the caller would run the committed part again.
                let message = "Another writer changed the schema between two transactions of this SQL. \
                               The earlier ones are committed, and the rest did not run.";
                return Err(Error::new(Code::Concurrency, message));
            }
            for statement in statements {
                add(&mut total, write(&mut transaction, statement, parameters)?);
            }
            match batch.last() {
                Some(Parsed::Rollback) => total.rows_affected = affected_before,
                _ => {
                    last_stamp = Some(transaction.stamp()?);
                    transaction.commit()?;
                }
            }
        }
        Ok(total)
    }

    /// None for a script whose statements are bound one by one, as they run.
    fn prepare(
        &self,
        catalog: &Arc<Catalog>,
        parameters: &[Parameter],
    ) -> Result<Option<(Arc<Prepared>, Arc<Arguments>)>> {
        self.check_parameters(parameters)?;
        let [Parsed::Data(statement)] = &self.statements[..] else { return Ok(None) };
        self.bindings.prepare(statement, catalog, parameters).map(Some)
    }

    pub(crate) fn check_parameters(&self, parameters: &[Parameter]) -> Result<()> {
        let (wanted, given) = (self.parameter_count, parameters.len());
        if wanted == given {
            return Ok(());
        }
        let advice = if given > wanted { " A parameter inside quotes is only text." } else { "" };
        Err(invalid(format!("The SQL takes {wanted} parameter(s), but was given {given}.{advice}")))
    }

    /// For a script that runs inside a caller's transaction.
    pub(crate) fn check_nested(&self) -> Result<()> {
        if !self.statements.iter().any(Parsed::controls_transaction) {
            return Ok(());
        }
        Err(invalid("This SQL is part of a transaction or a migration, so it cannot BEGIN, COMMIT or ROLLBACK."))
    }

    /// For a script that runs on its own.
    pub(crate) fn check_pairs(&self) -> Result<()> {
        let mut is_open = false;
        let pair_up = self.statements.iter().filter(|statement| statement.controls_transaction()).all(|statement| {
            is_open = !is_open;
            is_open == matches!(statement, Parsed::Begin)
        });
        if pair_up && !is_open {
            return Ok(());
        }
        let advice = "For a transaction that spans calls, use `transaction`.";
        Err(invalid(format!("Each BEGIN needs its COMMIT or ROLLBACK in the same text, with no nesting. {advice}")))
    }
}

fn not_one_query() -> Error {
    invalid("This SQL must be one query.")
}

fn bind_to(catalog: &Catalog, statement: &Parsed, parameters: &[Parameter]) -> Result<Bound> {
    bind(statement, &Vec::from_iter(catalog.tables().iter().map(|table| table.schema())), parameters)
}

fn write(transaction: &mut Transaction, statement: &Parsed, parameters: &[Parameter]) -> Result<Output> {
    match bind_to(transaction.catalog(), statement, parameters)? {
        Bound::Data(statement) => query::execute(transaction, statement),
        Bound::Schema(operations) => {
            operations.iter().try_for_each(|operation| transaction.apply(operation)).map(|()| Output::default())
        }
        Bound::CreateFrom(table, rows) => {
            transaction.apply(&Operation::CreateTable { table })?;
            query::execute(transaction, rows)
        }
        bound => read(&transaction.view(), bound),
    }
}

fn read(view: &View, bound: Bound) -> Result<Output> {
    match bound {
        Bound::Data(Statement::Select(select)) => query::query(view, select),
        Bound::Explain(statement) => query::explain_statement(view, statement),
        Bound::Assert { holds, message } => match query::query(view, holds)?.row_count {
            0 => Err(Error::new(Code::MigrationOrder, message)),
            _ => Ok(Output::default()),
        },
        _ => Err(invalid("This SQL writes, so it needs a transaction.")),
    }
}

fn add(total: &mut Output, next: Output) {
    let rows_affected = total.rows_affected + next.rows_affected;
    if !next.columns.is_empty() {
        *total = next;
    }
    total.rows_affected = rows_affected;
}
