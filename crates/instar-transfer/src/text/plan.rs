//! Pairs the file's columns with a table's, making the table where there is none.

use instar_engine::{ColumnSchema, ColumnType, Result, TableSchema, quote, same_name};

use super::infer::Evidence;
use super::profile::Profile;
use super::record::loose_name;
use crate::failure::{bad_input, bad_request, shell_word};
use crate::spelling::{Conventions, TypeChoices, describe_type};
use crate::{ImportOptions, Report};

/// A column of the file that is to be imported.
pub(super) struct Source<'a> {
    pub position: usize,
    pub name: String,
    pub profile: &'a Profile,
}

/// Where one of the table's columns gets its values.
pub(super) struct Feed {
    pub position: usize,
    pub conventions: Conventions,
}

pub(super) struct Planner<'a> {
    options: &'a ImportOptions,
    table: &'a str,
    sources: Vec<Source<'a>>,
    choices: TypeChoices,
    evidence: Evidence<'a>,
}

impl<'a> Planner<'a> {
    pub fn new(
        options: &'a ImportOptions,
        table: &'a str,
        names: &[String],
        profiles: &'a [Profile],
        evidence: Evidence<'a>,
    ) -> Result<Self> {
        let mut sources = Vec::new();
        for (position, (name, profile)) in names.iter().zip(profiles).enumerate() {
            // A delimiter at the end of each line makes a column with no name and no values.
            if !name.is_empty() || profile.values > 0 {
                let name = if name.is_empty() { format!("column{}", position + 1) } else { name.clone() };
                sources.push(Source { position, name, profile });
            }
        }
        if let Some(name) = options.ignore.iter().find(|name| !sources.iter().any(|s| same_name(&s.name, name))) {
            return Err(bad_request(format!("--ignore {name} names no column of the file.")));
        }
        sources.retain(|source| !options.ignore.iter().any(|name| same_name(name, &source.name)));
        let choices = TypeChoices::new(&options.types, sources.iter().map(|source| (table, source.name.as_str())))?;
        Ok(Self { options, table, sources, choices, evidence })
    }

    /// Only a key is required: that no value is missing today is no rule for tomorrow's rows.
    pub fn new_table(&self, report: &mut Report) -> Result<TableSchema> {
        if self.sources.is_empty() {
            return Err(bad_input(format!("The file has no columns to make {} from.", self.table)));
        }
        let mut columns = Vec::new();
        for Source { name, profile, .. } in &self.sources {
            let inferred = || {
                let column_type = self.evidence.column_type(name, profile, report);
                self.evidence.note_mixed_kinds(name, profile, column_type, report);
                ColumnSchema::new(name, column_type)
            };
            columns.push(self.choices.find(self.table, name).unwrap_or_else(inferred));
        }
        let mut primary_key = self.options.key.clone().unwrap_or_else(|| Vec::from_iter(self.evident_key(&columns)));
        let is_single = primary_key.len() == 1;
        for name in &mut primary_key {
            let position = match columns.iter().position(|column| same_name(&column.name, name)) {
                Some(position) => position,
                None if is_single => {
                    report.note("key", format!("The file has no {name}, so that column numbers the rows."));
                    columns.insert(0, ColumnSchema::new(name.clone(), ColumnType::Int));
                    0
                }
                None => return Err(bad_request(format!("--key {name} names no column of the file."))),
            };
            let column = &mut columns[position];
            column.nullable = false;
            column.identity = is_single && column.column_type.is_integer();
            name.clone_from(&column.name);
        }
        if primary_key.is_empty() && self.options.key.is_none() {
            let message = format!("{} has no primary key, which a class needs. --key names or adds one.", self.table);
            report.note("key", message);
        }
        Ok(TableSchema {
            name: self.table.to_owned(),
            columns,
            primary_key,
            indexes: Vec::new(),
            checks: Vec::new(),
            foreign_keys: Vec::new(),
        })
    }

    /// A column that is named as keys are, and whose whole numbers only rise.
    fn evident_key(&self, columns: &[ColumnSchema]) -> Option<String> {
        let table = loose_name(self.table);
        let key_names = ["id".to_owned(), format!("{table}id"), format!("{}id", table.trim_end_matches('s'))];
        let is_key = |(source, column): &(&Source<'_>, &ColumnSchema)| {
            let is_unique = source.profile.nulls == 0 && !source.profile.is_unordered;
            key_names.contains(&loose_name(&column.name)) && column.column_type.is_integer() && is_unique
        };
        self.sources.iter().zip(columns).find(is_key).map(|(_, column)| column.name.clone())
    }

    /// One for each of the table's columns, and `None` where the file lacks it.
    pub fn feeds(&self, schema: &TableSchema, report: &mut Report) -> Result<Vec<Option<Feed>>> {
        let mut feeds: Vec<Option<Feed>> = schema.columns.iter().map(|_| None).collect();
        for Source { position, name, profile } in &self.sources {
            let target = self.target_of(name, schema)?;
            let column = &schema.columns[target];
            if feeds[target].is_some() {
                let message =
                    format!("Two columns of the file would fill {}.{}. --ignore one.", self.table, column.name);
                return Err(bad_input(message).in_column(self.table, &column.name));
            }
            let choice = self.choices.find(self.table, name);
            if choice.as_ref().is_some_and(|choice| choice.column_type != column.column_type) {
                let (table, spelled) = (self.table, describe_type(column));
                let message = format!("--type cannot change {table}.{name}, which is {spelled}. A migration can.");
                return Err(bad_request(message).in_column(table, name));
            }
            let conventions = self.evidence.conventions(name, profile, column.column_type, report)?;
            let conventions = Conventions { is_type_chosen: choice.is_some(), ..conventions };
            feeds[target] = Some(Feed { position: *position, conventions });
        }

        let unfed = schema.columns.iter().zip(&feeds).filter(|(column, feed)| feed.is_none() && !column.identity);
        for (column, _) in unfed.filter(|_| self.sources.iter().any(|source| source.profile.values > 0)) {
            let (table, name) = (self.table, &column.name);
            if !column.nullable && !is_generated(column) {
                let message =
                    format!("{table}.{name} is required, and the file has no such column. Add it to the file.");
                return Err(bad_input(message).in_column(table, name));
            }
            let value = if is_generated(column) { "its default" } else { "null" };
            report.note("column", format!("The file has no {name}, so each row has {value} there."));
        }
        Ok(feeds)
    }

    fn target_of(&self, name: &str, schema: &TableSchema) -> Result<usize> {
        let columns = &schema.columns;
        let loose = Vec::from_iter((0..columns.len()).filter(|&at| loose_name(&columns[at].name) == loose_name(name)));
        match (columns.iter().position(|column| same_name(&column.name, name)), loose.as_slice()) {
            (Some(position), _) | (None, &[position]) => Ok(position),
            _ => Err(bad_input(format!(
                "The file has a column {}, and {table} does not: it has {}. Pass --ignore {} to leave it out, or rename it.",
                quote(name),
                columns.iter().map(|column| column.name.as_str()).collect::<Vec<_>>().join(", "),
                shell_word(name),
                table = self.table,
            ))
            .in_column(self.table, name)),
        }
    }
}

/// Whether the database has a value of its own for the column.
pub(super) fn is_generated(column: &ColumnSchema) -> bool {
    let has_default = column.default_value.is_some() || column.default_value_sql.is_some();
    has_default || column.identity || column.column_type == ColumnType::Version
}
