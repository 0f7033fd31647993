//! The two passes of an import of text.

use crate::input::Input;
use std::path::Path;
use std::sync::Arc;

use instar_engine::{
    BulkInsert, ColumnSchema, ColumnType, Control, Field, HISTORY_TABLE, Operation, Result, Table, Transaction, Value,
    quote, same_name,
};

use super::csv::CsvRows;
use super::decoder::TextFile;
use super::encoding;
use super::infer::Evidence;
use super::json::JsonRows;
use super::plan::{Feed, Planner, is_generated};
use super::profile::{Profile, Sighting};
use super::record::{Kind, Record, Rows};
use crate::failure::{bad_input, bad_request, cannot, changed_meanwhile};
use crate::options::DecimalMark;
use crate::rows::Meter;
use crate::spelling::{Conventions, DateFormat, Number, describe_type, is_number_or_date};
use crate::{Format, ImportOptions, Report};

pub(crate) fn import(
    options: &ImportOptions,
    file: &Input,
    transaction: &mut Transaction,
    control: &Control,
    report: &mut Report,
) -> Result<()> {
    let path = options.source.as_path();
    let name = table_name(options)?;
    let existing = transaction.catalog().find(&name).cloned();
    if existing.is_none() && same_name(&name, HISTORY_TABLE) {
        return Err(bad_request(format!("{name} holds the history of migrations. Choose another name with --table.")));
    }
    if existing.is_some() && options.key.is_some() {
        return Err(bad_request(format!("--key is for a new table, and {name} exists.")).in_table(&name));
    }
    let state = || file.metadata().map(|found| (found.len(), found.modified().ok())).map_err(cannot("read", path));
    let state_before = state()?;

    let source = TextFile { file, path, encoding: encoding::detect(options, file, control, report)? };
    let name = existing.as_ref().map_or(name.as_str(), |table| table.name());
    let job = Job { options, name, control };
    if report.format == Format::Csv {
        let mut rows = CsvRows::open(source, options, existing.as_deref(), report)?;
        let delimiter = Some(rows.delimiter());
        job.run(&mut rows, delimiter, transaction, report)?;
        rows.report(report);
    } else {
        job.run(&mut JsonRows::new(source), None, transaction, report)?;
    }
    if state()? == state_before { Ok(()) } else { Err(changed_meanwhile(path)) }
}

fn table_name(options: &ImportOptions) -> Result<String> {
    match (options.tables.as_slice(), options.source.file_stem()) {
        ([name], _) => Ok(name.clone()),
        ([], Some(stem)) if options.source != Path::new("-") && options.source.is_file() => {
            Ok(stem.to_string_lossy().into_owned())
        }
        _ => Err(bad_request("Name the one table that the rows go to with --table.")),
    }
}

struct Job<'a> {
    options: &'a ImportOptions,
    name: &'a str,
    control: &'a Control,
}

impl Job<'_> {
    fn run(
        &self,
        rows: &mut dyn Rows,
        delimiter: Option<u8>,
        transaction: &mut Transaction,
        report: &mut Report,
    ) -> Result<()> {
        let (profiles, total) = self.survey(rows, delimiter.is_some())?;
        if let Some(DateFormat::Pattern(pattern)) = Conventions::new(self.options)?.date_format
            && !profiles.iter().any(|profile| profile.has_patterned_date)
        {
            report.note("date", format!("No value of the file matches --date-format {pattern}."));
        }
        let evidence = Evidence::new(self.options, self.name, delimiter, &profiles);
        let planner = Planner::new(self.options, self.name, rows.names(), &profiles, evidence)?;
        let is_new = transaction.catalog().find(self.name).is_none();
        if is_new {
            transaction.apply(&Operation::CreateTable { table: planner.new_table(report)? })?;
        }
        let table = transaction.catalog().table(self.name)?.clone();
        let feeds = planner.feeds(table.schema(), report)?;
        let count = self.load(rows, total, &table, &feeds, delimiter.is_none(), transaction)?;
        report.imported(table.schema(), count, is_new);
        Ok(())
    }

    /// The value, with `--null` applied. Quotes make text of anything in CSV, but JSON has no text without them.
    #[inline]
    fn cell<'r>(&self, record: &'r Record, position: usize, is_json: bool) -> (Kind, &'r str) {
        let (kind, text) = record.get(position);
        let may_be_null = kind == Kind::Bare || (is_json && matches!(kind, Kind::Quoted | Kind::Number));
        if may_be_null && self.options.nulls.iter().any(|null| null == text) { (Kind::Null, "") } else { (kind, text) }
    }

    fn survey(&self, rows: &mut dyn Rows, is_csv: bool) -> Result<(Vec<Profile>, u64)> {
        let conventions = Conventions::new(self.options)?;
        let mut meter = Meter::new(self.control, "Reading", self.name, 0);
        let (mut profiles, mut first_row) = (Vec::<Profile>::new(), None);
        rows.scan(&mut |record, names| {
            let rows_before = meter.done;
            profiles.resize_with(names.len(), || Profile::after_nulls(rows_before));
            if is_csv && rows_before == 0 {
                first_row = Some(record.clone());
            }
            self.observe(record, &mut profiles, &conventions, !is_csv);
            meter.count_row()
        })?;
        profiles.resize_with(rows.names().len(), Profile::default);
        if let Some(first_row) = first_row.filter(|_| self.options.header_rows.is_none() && !self.options.no_header) {
            check_is_not_units(&first_row, &profiles)?;
        }
        Ok((profiles, meter.done))
    }

    fn observe(&self, record: &Record, profiles: &mut [Profile], conventions: &Conventions, is_json: bool) {
        for (position, profile) in profiles.iter_mut().enumerate() {
            match self.cell(record, position, is_json) {
                (Kind::Absent | Kind::Blank | Kind::Null, _) => profile.nulls += 1,
                // Programs that quote all text write a missing number as "" too.
                (Kind::Quoted, "") if !is_json => profile.nulls += 1,
                (kind, text) => profile.observe(Sighting { line: record.line, kind, text }, conventions),
            }
        }
    }

    fn load(
        &self,
        rows: &mut dyn Rows,
        total: u64,
        table: &Arc<Table>,
        feeds: &[Option<Feed>],
        is_json: bool,
        transaction: &mut Transaction,
    ) -> Result<u64> {
        let mut meter = Meter::new(self.control, "Importing", self.name, total);
        let mut insert = BulkInsert::begin(transaction, table)?;
        let mut fields = Vec::new();
        rows.scan(&mut |record, _| {
            fields.clear();
            let filled = table.columns().iter().zip(feeds).try_for_each(|(column, feed)| match feed {
                Some(feed) => {
                    let cell = self.cell(record, feed.position, is_json);
                    self.encode(column, &feed.conventions, cell, is_json, &mut fields)
                }
                None => {
                    fields.extend_from_slice(Field::ABSENT.bytes());
                    Ok(())
                }
            });
            meter.count_row()?;
            let pushed = filled.and_then(|()| insert.push(transaction, &fields).map(drop));
            pushed.map_err(|error| error.advise(&format!("That is line {} of the file.", record.line)))
        })?;
        insert.finish(transaction)
    }

    #[inline]
    fn encode(
        &self,
        column: &ColumnSchema,
        conventions: &Conventions,
        (kind, text): (Kind, &str),
        is_json: bool,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let column_type = column.column_type;
        let can_be_empty = matches!(column_type, ColumnType::String | ColumnType::Binary);
        let kind =
            if kind == Kind::Quoted && text.is_empty() && !can_be_empty && !is_json { Kind::Blank } else { kind };
        let read = match kind {
            Kind::Blank if can_be_empty && !column.nullable => conventions.read("", column_type),
            Kind::Absent | Kind::Blank | Kind::Null => {
                // JSON asks for a default by leaving out the key. Its null is a value, unless the column counts for itself.
                let may_fill = !is_json || column.identity || column_type == ColumnType::Version;
                let asks_default = kind == Kind::Absent || (may_fill && !column.nullable && is_generated(column));
                out.extend_from_slice(if asks_default { Field::ABSENT } else { Field::NULL }.bytes());
                return Ok(());
            }
            _ if column_type == ColumnType::String => {
                Field::write_text(text, out);
                return Ok(());
            }
            Kind::Quoted if is_json && column_type == ColumnType::Json => {
                Ok(Value::Json(serde_json::Value::from(text).to_string()))
            }
            Kind::Number if column_type == ColumnType::Binary => Err("it is a number".to_owned()),
            Kind::Number if column_type.is_number() => Number::scan(text, DecimalMark::Point)
                .ok_or_else(|| "its exponent is too large".to_owned())
                .and_then(|number| number.to_value(column_type)),
            _ => conventions.read(text, column_type),
        };
        let value = read.map_err(|reason| {
            let (table, name, spelled) = (self.name, &column.name, describe_type(column));
            let advice = "Mend the value, or pass --null if it stands for no value.";
            bad_input(format!("{table}.{name} is {spelled} and cannot hold {}: {reason}. {advice}", quote(text)))
                .in_column(table, name)
        })?;
        column.fit(self.name, &value, out)
    }
}

/// A first row that has words only where every other row has a number is a second line of the header.
fn check_is_not_units(first_row: &Record, profiles: &[Profile]) -> Result<()> {
    let is_unit = |(text, profile): (&str, &Profile)| {
        let others_are_numbers = profile.numbers.iter().any(|numbers| numbers.tally.accepted + 1 == profile.values);
        !is_number_or_date(text) && profile.values > 2 && others_are_numbers
    };
    let mut filled = first_row.texts().zip(profiles).filter(|(text, _)| !text.is_empty());
    let is_bare = first_row.cells.iter().all(|cell| matches!(cell.kind, Kind::Bare | Kind::Blank));
    if is_bare && filled.all(is_unit) {
        return Err(bad_input(format!(
            "Line {} ({}) looks like a row of units. Pass --header-rows 2 to leave it out, or --header-rows 1 to \
             import it.",
            first_row.line,
            quote(first_row.filled().next().unwrap_or_default())
        )));
    }
    Ok(())
}
