//! The SQL of checks and indexes, bound to a table.

use crate::query::evaluate_on_row;
use crate::query::tree::Expr;
use crate::{CheckSchema, Code, Error, Language, Result, RuleKind, Table, TableSchema, Value, quote};

#[derive(Debug)]
pub(crate) struct Check {
    pub name: String,
    sql: String,
    pub condition: Expr,
    /// The positions of the columns that it reads.
    pub reads: Vec<usize>,
}

impl Check {
    pub fn new(table: &TableSchema, CheckSchema { name, sql }: &CheckSchema, language: &Language) -> Result<Self> {
        let condition = bind(language, table, ("check", name), sql, RuleKind::Condition)?;
        Ok(Self { name: name.clone(), sql: sql.clone(), reads: columns_read([&condition]), condition })
    }

    /// Fails, naming the row, unless the condition is true or null for it.
    #[inline]
    pub fn enforce(&self, table: &Table, row: &[u8]) -> Result<()> {
        match compute(table, ("check", &self.name), &self.condition, row)? {
            Value::Boolean(false) => Err(self.breach(table, row)),
            _ => Ok(()),
        }
    }

    #[cold]
    fn breach(&self, table: &Table, row: &[u8]) -> Error {
        let describe = |&at: &usize| {
            let value = table.value(row, at).map_or_else(|_| "unreadable".to_owned(), |value| value.describe());
            format!("{} is {value}", table.columns()[at].name)
        };
        let values = Vec::from_iter(self.reads.iter().map(describe)).join(" and ");
        let (owner, name, sql) = (table.name(), &self.name, quote(&self.sql));
        let cause = if values.is_empty() { String::new() } else { format!(", since {values}") };
        let error = Error::new(Code::InvalidValue, format!("A row of {owner} breaks the check {name}, {sql}{cause}."));
        let error = if self.reads.is_empty() {
            error.in_table(owner)
        } else {
            error.in_column(owner, &table.column_names(&self.reads))
        };
        table.blame(row, error.in_constraint(name))
    }
}

/// A rule's kind and its name, for errors.
type Label<'a> = (&'a str, &'a str);

pub(super) fn bind(language: &Language, table: &TableSchema, rule: Label, sql: &str, kind: RuleKind) -> Result<Expr> {
    (language.bind_rule)(table, sql, kind).map_err(|error| {
        let code =
            if matches!(error.code(), Code::Limit | Code::Unsupported) { error.code() } else { Code::InvalidModel };
        let preface = format!("The {} {} of {} cannot use {}.", rule.0, rule.1, table.name, quote(sql));
        error.restate(code, &preface).in_table(&table.name).in_constraint(rule.1)
    })
}

/// A row on which the expression fails, as by dividing by zero, breaks the rule.
#[inline]
pub(super) fn compute(table: &Table, rule: Label, expr: &Expr, row: &[u8]) -> Result<Value> {
    evaluate_on_row(expr, table, row).map_err(|error| {
        let (code, preface) = (error.code(), format!("The {} {} of {} fails on a row.", rule.0, rule.1, table.name()));
        table.blame(row, error.restate(code, &preface).in_table(table.name()).in_constraint(rule.1))
    })
}

/// In order of first use.
pub(super) fn columns_read<'a>(exprs: impl IntoIterator<Item = &'a Expr>) -> Vec<usize> {
    let (mut all, mut distinct) = (Vec::new(), Vec::new());
    exprs.into_iter().for_each(|expr| expr.collect_columns(&mut all));
    for read in all {
        if !distinct.contains(&read.column) {
            distinct.push(read.column);
        }
    }
    distinct
}
