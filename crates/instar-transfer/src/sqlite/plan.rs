//! Settles each table's columns from what it declares and what it holds.

use instar_engine::{
    Code, ColumnSchema, ColumnType, Control, Error, IndexSchema, Result, TableSchema, Value, same_name,
};
use rusqlite::types::ValueRef;

use super::catalog::{SourceColumn, SourceTable, rule_name};
use super::ddl::clock_function;
use super::declared::read_declared;
use super::open::SqliteFile;
use super::survey::ColumnSurvey;
use super::tokens::is_literal;
use super::values::{Converter, Form, Forms, InstantForm, check_fits};
use crate::failure::{bad_input, count_of, shell_word};
use crate::rows::Meter;
use crate::spelling::{Conventions, TypeChoices, describe_type};
use crate::text::encoding_named;
use crate::{ImportOptions, Report};

const MAX_LISTED_PROBLEMS: usize = 20;

pub(super) struct TablePlan<'a> {
    pub source: &'a SourceTable,
    pub schema: TableSchema,
    pub forms: Forms,
    pub rows: u64,
    pub converter: Converter,
    /// By column: whether it holds nothing but nulls.
    pub is_empty: Vec<bool>,
    /// By column: whether the user chose its type.
    pub is_chosen: Vec<bool>,
}

pub(super) struct Planner<'a> {
    options: &'a ImportOptions,
    file: &'a SqliteFile<'a>,
    control: &'a Control,
    report: &'a mut Report,
    choices: TypeChoices,
    /// Gathered from every table, so that one refusal tells all that there is to settle.
    problems: Vec<Error>,
}

impl<'a> Planner<'a> {
    pub fn plan<'t>(
        options: &'a ImportOptions,
        file: &'a SqliteFile<'a>,
        tables: &'t [SourceTable],
        control: &'a Control,
        report: &'a mut Report,
    ) -> Result<Vec<TablePlan<'t>>> {
        let columns =
            tables.iter().flat_map(|table| table.columns.iter().map(|c| (table.name.as_str(), c.name.as_str())));
        let choices = TypeChoices::new(&options.types, columns)?;
        let mut planner = Self { options, file, control, report, choices, problems: Vec::new() };
        let plans = tables.iter().map(|table| planner.table(table)).collect::<Result<_>>()?;
        refuse(planner.problems).map(|()| plans)
    }

    fn table<'t>(&mut self, source: &'t SourceTable) -> Result<TablePlan<'t>> {
        let (name, is_own) = (&source.name, source.origin.is_some());
        let converter = self.converter()?;
        let mut surveys = Vec::from_iter((0..source.columns.len()).map(|at| self.new_survey(source, at)));
        let mut meter = Meter::new(self.control, "Reading", name, 0);
        source.scan(self.file, |row| {
            surveys.iter_mut().enumerate().for_each(|(at, survey)| survey.observe(row, at, &converter, !is_own));
            meter.count_row()
        })?;

        let mut schema = TableSchema {
            name: name.clone(),
            columns: Vec::new(),
            primary_key: source.primary_key.clone(),
            indexes: source.indexes.clone(),
            foreign_keys: source.foreign_keys.clone(),
            checks: source.origin.iter().flat_map(|origin| origin.schema.checks.clone()).collect(),
        };
        self.check_key(&mut schema, source, &surveys);
        let mut forms = Forms::new();
        for (column, survey) in source.columns.iter().zip(&mut surveys) {
            let is_key = schema.primary_key.contains(&column.name);
            if is_key && source.numbers_key {
                survey.classes.add(ValueRef::Integer(source.last_identity));
            }
            let settled = self.column_type(source, column, survey);
            let is_unchanged = is_own && !survey.is_chosen && survey.claim.as_ref() == Some(&settled);
            let mut settled = if is_unchanged {
                settled
            } else {
                self.with_rules(source, column, settled, survey.is_chosen, &converter)
            };
            settled.nullable &= !is_key;
            let own_form = source.origin.as_ref().and_then(|origin| origin.forms.get(&column.name));
            let found =
                survey.instant_forms.first().filter(|_| survey.respelled.count == 0).map(|&form| Form::Instant(form));
            if let Some(form) = found.map(|found| own_form.cloned().unwrap_or(found))
                && form != Form::Instant(InstantForm::USUAL)
            {
                forms.insert(column.name.clone(), form);
            }
            schema.columns.push(settled);
        }
        let is_empty = surveys.iter().map(|survey| survey.classes.is_empty()).collect();
        let is_chosen = surveys.iter().map(|survey| survey.is_chosen).collect();
        Ok(TablePlan { source, schema, forms, rows: meter.done, converter, is_empty, is_chosen })
    }

    fn converter(&self) -> Result<Converter> {
        let conventions = Conventions { is_type_chosen: true, ..Conventions::new(self.options)? };
        Ok(Converter { conventions, encoding: self.options.encoding.as_deref().map(encoding_named).transpose()? })
    }

    fn new_survey(&self, table: &SourceTable, position: usize) -> ColumnSurvey {
        let SourceColumn { name, declared, .. } = &table.columns[position];
        if let Some(choice) = self.choices.find(&table.name, name) {
            return ColumnSurvey::new(Some(choice), true);
        }
        if let Some(origin) = &table.origin {
            return ColumnSurvey::new(origin.schema.columns.get(position).cloned(), false);
        }
        let is_named = |columns: &[String]| columns.iter().any(|column| same_name(column, name));
        let is_ordered = is_named(&table.primary_key)
            || table.indexes.iter().any(|index| is_named(&index.column_names().unwrap_or_default()));
        // JSON has no order, so it cannot be indexed.
        let claim =
            read_declared(name, declared).filter(|claim| !(is_ordered && claim.column_type == ColumnType::Json));
        let ImportOptions { date_format, date_order, time_zone, .. } = self.options;
        let is_moment =
            claim.as_ref().is_some_and(|c| matches!(c.column_type, ColumnType::DateTime | ColumnType::Date));
        ColumnSurvey::new(claim, is_moment && (date_format.is_some() || date_order.is_some() || time_zone.is_some()))
    }

    /// SQLite lets a key hold null unless it is told otherwise.
    fn check_key(&mut self, schema: &mut TableSchema, source: &SourceTable, surveys: &[ColumnSurvey]) {
        let mut columns = source.columns.iter().zip(surveys);
        let Some((column, _)) =
            columns.find(|(c, survey)| survey.classes.has_null && source.primary_key.contains(&c.name))
        else {
            return;
        };
        let (table, name) = (&source.name, &column.name);
        if self.options.widen {
            let columns = std::mem::take(&mut schema.primary_key);
            let name = rule_name("IX", &[table], &columns);
            schema.indexes.push(IndexSchema::on_columns(name, columns, true));
            let message = format!("The primary key of {table}, which holds null. It is a unique index now.");
            self.report.leave_out("primaryKey", message);
        } else {
            let message =
                format!("{table}.{name} is in the primary key, but holds null. Widening makes the key a unique index.");
            self.problems.push(Error::new(Code::NotNull, message).in_column(table, name));
        }
    }

    fn column_type(&mut self, source: &SourceTable, column: &SourceColumn, survey: &ColumnSurvey) -> ColumnSchema {
        let ColumnSurvey { claim, classes, misfits, respelled, is_chosen, .. } = survey;
        let (table, name, declared) = (&source.name, &column.name, &column.declared);
        let decodes = self.options.encoding.is_some();
        let prefers_decimal = claim.as_ref().is_some_and(|claim| claim.column_type == ColumnType::Decimal);
        let widest = ColumnSchema::new(name, classes.widest_type(prefers_decimal, decodes));
        let type_flag = |spelled: &str| format!("--type {}", shell_word(&format!("{table}.{name}={spelled}")));

        let finding = match claim {
            None if misfits.count == 0 => return widest,
            Some(claim) if misfits.count == 0 && (respelled.count == 0 || *is_chosen) => {
                if *is_chosen || source.origin.is_some() || !claim.column_type.is_integer() {
                    return claim.clone();
                }
                return ColumnSchema::new(name, classes.integer_type(claim.column_type));
            }
            Some(claim) if misfits.count == 0 && classes.is_uniform(decodes) => {
                let (kept, wanted) = (describe_type(&widest), describe_type(claim));
                let is_count = widest.column_type.is_number()
                    && matches!(claim.column_type, ColumnType::DateTime | ColumnType::Date);
                let how = if is_count { " with --date-format unix, unix-ms or julian" } else { "" };
                let message = format!(
                    "{table}.{name} is declared {declared} but was kept as {kept}, since a {wanted} would not give back {}. \
                     {}{how} converts it.",
                    respelled.value,
                    type_flag(&wanted),
                );
                self.report.note("type", message);
                return widest;
            }
            _ if misfits.count == 0 => respelled,
            _ => misfits,
        };

        let kept = describe_type(&widest);
        let reason =
            if finding.reason.is_empty() { "it is not stored as the other values are" } else { &finding.reason };
        let subject = match claim {
            Some(claim) if *is_chosen => format!("{table}.{name} is to be {}", describe_type(claim)),
            _ if declared.is_empty() => format!("{table}.{name} has no declared type"),
            _ => format!("{table}.{name} is declared {declared}"),
        };
        let total =
            if finding.count > 1 { format!("In all, {} values do not fit. ", finding.count) } else { String::new() };
        let problem = bad_input(format!("{subject}, but holds {}: {reason}.", finding.value));
        let problem = problem.in_column(table, name).at_key(finding.key.clone());
        if self.options.widen && self.choices.find(table, name).is_none() {
            self.report.note("widened", format!("{problem} {total}The column is {kept} now."));
        } else {
            self.problems.push(problem.advise(&format!("{total}{} holds every value.", type_flag(&kept))));
        }
        widest
    }

    /// Adds "required", the identity and the default to a column whose type is settled.
    fn with_rules(
        &mut self,
        table: &SourceTable,
        source: &SourceColumn,
        mut column: ColumnSchema,
        is_chosen: bool,
        converter: &Converter,
    ) -> ColumnSchema {
        column.nullable = !source.is_required;
        // A key that refers to a parent takes the parent's number, never one of its own.
        let refers = table.foreign_keys.iter().any(|key| key.columns.iter().any(|name| same_name(name, &column.name)));
        column.identity =
            table.numbers_key && table.primary_key.contains(&column.name) && column.column_type.is_integer() && !refers;
        let Some(sql) = source.default.as_deref().filter(|sql| !column.identity && !sql.eq_ignore_ascii_case("null"))
        else {
            return column;
        };
        let read = |row: &rusqlite::Row<'_>| Ok(converter.read(row.get_ref(0)?, column.column_type, is_chosen).ok());
        let literal = is_literal(sql).then(|| self.file.connection.query_row(&format!("SELECT {sql}"), [], read).ok());
        let value = literal.flatten().flatten().filter(|value| check_fits(&column, value, &mut Vec::new()).is_ok());
        match (value, clock_function(sql, column.column_type)) {
            (Some(Value::Null), _) => {}
            (Some(value), _) => column.default_value = column.stored_text(&table.name, &value).ok(),
            (None, Some(function)) => column.default_value_sql = Some(function.to_owned()),
            (None, None) => {
                self.report.leave_out("default", format!("The default of {}.{}: {sql}.", table.name, column.name));
            }
        }
        column
    }
}

/// The first problem, followed by the others' messages.
fn refuse(problems: Vec<Error>) -> Result<()> {
    let Some((first, others)) = problems.split_first() else { return Ok(()) };
    let mut lines = Vec::from_iter(others.iter().take(MAX_LISTED_PROBLEMS).map(Error::to_string));
    if let Some(more @ 1..) = others.len().checked_sub(MAX_LISTED_PROBLEMS) {
        lines.push(format!("And {}.", count_of(more as u64, "more column")));
    }
    lines
        .push("Mend the values in SQLite, or pass --widen to give each such column a type that holds them all.".into());
    Err(first.clone().advise(&format!("\n{}", lines.join("\n"))))
}
