//! The names that an expression can use.

use std::cell::RefCell;

use instar_engine::query::tree::{AggregateCall, Expr, Id, OutputColumn};
use instar_engine::{Result, TableSchema, quote, same_name};
use sqlparser::ast::Ident;

use super::Binder;
use crate::error::{invalid, located};
use crate::parse::check_schema;

#[derive(Default)]
pub struct Scope {
    pub tables: Vec<ScopeTable>,
    /// What a bare name can mean, in the order of `*`.
    pub columns: Vec<OutputColumn>,
    /// The grouping's id and the aggregates so far, while a clause that may have aggregates is being bound.
    pub aggregates: Option<(Id, Vec<AggregateCall>)>,
    /// Where it is given, each bare name that meant one of `columns`.
    pub mentions: Option<RefCell<Vec<Ident>>>,
}

pub struct ScopeTable {
    pub name: String,
    pub id: Id,
    pub columns: Vec<OutputColumn>,
    /// The positions of the primary key's columns.
    pub key: Vec<usize>,
}

impl ScopeTable {
    pub fn stored(id: Id, table: &TableSchema) -> Self {
        let columns = table.columns.iter().enumerate().map(|(position, column)| OutputColumn {
            name: column.name.clone(),
            expr: Expr::column(id, position, column.column_type),
        });
        let key = (0..table.columns.len()).filter(|&at| table.primary_key.contains(&table.columns[at].name)).collect();
        Self { name: table.name.clone(), id, columns: columns.collect(), key }
    }

    /// With no name yet.
    pub fn derived(id: Id, outputs: &[OutputColumn]) -> Self {
        let columns = outputs.iter().enumerate().map(|(position, output)| OutputColumn {
            name: output.name.clone(),
            expr: Expr::column(id, position, output.expr.data_type),
        });
        Self { name: String::new(), id, columns: columns.collect(), key: Vec::new() }
    }
}

impl Scope {
    pub fn of(table: ScopeTable) -> Self {
        Self { columns: table.columns.clone(), tables: vec![table], ..Self::default() }
    }

    /// Makes the table's name usable, but not yet its columns' bare names.
    pub fn add_table(&mut self, table: ScopeTable) -> Result<()> {
        if !table.name.is_empty() && self.table(&table.name).is_some() {
            return Err(invalid(format!("{} is named twice. Give one of them an alias.", quote(&table.name))));
        }
        self.tables.push(table);
        Ok(())
    }

    pub fn table(&self, name: &str) -> Option<&ScopeTable> {
        self.tables.iter().find(|table| same_name(&table.name, name))
    }
}

/// The one column of that name, if there is any.
pub fn find_column<'c>(columns: &'c [OutputColumn], name: &Ident) -> Result<Option<&'c OutputColumn>> {
    let mut matches = columns.iter().filter(|column| same_name(&column.name, &name.value));
    let first = matches.next();
    if matches.any(|other| Some(&other.expr) != first.map(|first| &first.expr)) {
        let message =
            format!("The column {} is ambiguous. Put its table's name or alias before it.", quote(&name.value));
        return Err(located(invalid(message), name.span.start));
    }
    Ok(first)
}

pub fn missing_column(columns: &[OutputColumn], name: &Ident) -> instar_engine::Error {
    const LISTED_COLUMNS: usize = 40;
    let known =
        Vec::from_iter(columns.iter().take(LISTED_COLUMNS).map(|column| column.name.escape_debug().to_string()));
    let advice = if known.is_empty() { String::new() } else { format!(" The columns are {}.", known.join(", ")) };
    located(invalid(format!("There is no column {}.{advice}", quote(&name.value))), name.span.start)
}

impl Binder<'_> {
    /// Binds with `scope` innermost, and gives it back.
    pub(super) fn within<T>(&mut self, scope: &mut Scope, bind: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.scopes.push(std::mem::take(scope));
        let bound = bind(self);
        *scope = self.scopes.pop().unwrap_or_default();
        bound
    }

    pub(super) fn resolve(&self, parts: &[Ident]) -> Result<&OutputColumn> {
        match parts {
            [name] => {
                for scope in self.scopes.iter().rev() {
                    if let Some(column) = find_column(&scope.columns, name)? {
                        scope.mentions.iter().for_each(|mentions| mentions.borrow_mut().push(name.clone()));
                        return Ok(column);
                    }
                }
                Err(missing_column(self.scopes.last().map_or(&[], |scope| &scope.columns), name))
            }
            [qualifier @ .., name] => {
                let table = self.resolve_table(qualifier)?;
                find_column(&table.columns, name)?.ok_or_else(|| missing_column(&table.columns, name))
            }
            [] => Err(invalid("A name is empty.")),
        }
    }

    pub(super) fn resolve_table(&self, parts: &[Ident]) -> Result<&ScopeTable> {
        let name = match parts {
            [name] => name,
            [schema, name] => check_schema(&schema.value).map(|()| name)?,
            _ => return Err(invalid("A column's name has too many parts.")),
        };
        self.scopes.iter().rev().find_map(|scope| scope.table(&name.value)).ok_or_else(|| {
            located(invalid(format!("There is no table or alias {} here.", quote(&name.value))), name.span.start)
        })
    }
}
