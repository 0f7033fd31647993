//! Writes a table as CSV or JSON Lines, in spellings that an import reads back as the same values.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use instar_engine::{ColumnType, Result, Table, Value, View};

use super::csv::{DELIMITERS, NULL_ROW, delimiter_named, needs_guard};
use super::json::compact;
use crate::failure::{cannot, count_of};
use crate::format::extension;
use crate::rows::for_each_row;
use crate::spelling::{is_boolean_word, is_number_or_date, scan_time};
use crate::{ExportOptions, Format, Report};

const BUFFER_BYTES: usize = 256 << 10;
const MAX_SAFE_INTEGER: u64 = (1 << 53) - 1;

/// Returns the number of rows.
pub(crate) fn export(
    options: &ExportOptions,
    view: &View,
    table: &Table,
    file: File,
    path: &Path,
    report: &mut Report,
) -> Result<u64> {
    let mut output = BufWriter::with_capacity(BUFFER_BYTES, file);
    let mut line = String::new();
    let mut emit = |line: &mut String| {
        let written = output.write_all(line.as_bytes());
        line.clear();
        written.map_err(cannot("write", path))
    };
    let names = table.columns().iter().map(|column| column.name.clone());

    let rows = if report.format == Format::Csv {
        let usual = if matches!(extension(path).as_str(), "tsv" | "tab") { b'\t' } else { b',' };
        let delimiter = options.delimiter.as_deref().map_or(Ok(usual), delimiter_named)?;
        let mut csv = CsvWriter { delimiter, raw: options.raw, guarded: 0 };
        line.extend(options.bom.then_some('\u{feff}'));
        csv.write_row(&Vec::from_iter(names.map(Value::String)), &mut line);
        emit(&mut line)?;
        let rows = for_each_row(view, table, "Exporting", |values| {
            csv.write_row(values, &mut line);
            emit(&mut line)
        })?;
        if csv.guarded > 0 {
            let (name, values) = (table.name(), count_of(csv.guarded, "value"));
            let advice = "An import takes it off again, and --raw leaves it out.";
            report.note("formula", format!("{name}: {values} that could run as a formula got an apostrophe. {advice}"));
        }
        rows
    } else {
        let keys = Vec::from_iter(names.map(json_string));
        let mut json_nulls = 0;
        let rows = for_each_row(view, table, "Exporting", |values| {
            json_nulls +=
                values.iter().filter(|value| matches!(value, Value::Json(json) if json.trim() == "null")).count();
            write_object(&keys, values, &mut line);
            emit(&mut line)
        })?;
        if json_nulls > 0 {
            let (name, values) = (table.name(), count_of(json_nulls as u64, "value"));
            report.leave_out(
                "jsonNull",
                format!("The difference between JSON's null and no value, for {values} of {name}."),
            );
        }
        rows
    };
    output.flush().map_err(cannot("write", path))?;
    Ok(rows)
}

struct CsvWriter {
    delimiter: u8,
    raw: bool,
    guarded: u64,
}

impl CsvWriter {
    fn write_row(&mut self, values: &[Value], line: &mut String) {
        if values.iter().all(Value::is_null) {
            *line += NULL_ROW;
        }
        for (position, value) in values.iter().enumerate() {
            line.extend((position > 0).then_some(char::from(self.delimiter)));
            match value {
                Value::Null => {}
                Value::String(text) | Value::Json(text) => self.write_cell(text, true, line),
                Value::Binary(_) => self.write_cell(&value.to_text(), true, line),
                Value::Double(number) if !number.is_finite() => self.write_cell(&value.to_text(), true, line),
                _ => self.write_cell(&value.to_text(), false, line),
            }
        }
        *line += "\r\n";
    }

    fn write_cell(&mut self, text: &str, is_text: bool, line: &mut String) {
        let is_guarded = is_text && !self.raw && needs_guard(text);
        let is_special = |byte: u8| byte == self.delimiter || DELIMITERS.contains(&byte) || b"\"\r\n".contains(&byte);
        let needs_quotes = is_guarded || text.bytes().any(is_special) || (is_text && would_be_misread(text));
        if !needs_quotes {
            return line.push_str(text);
        }
        self.guarded += u64::from(is_guarded);
        line.extend(["\"", if is_guarded { "'" } else { "" }, &text.replace('"', "\"\""), "\""]);
    }
}

/// Whether bare text would come back trimmed, as null, or as another type.
fn would_be_misread(text: &str) -> bool {
    text.trim().len() < text.len()
        || ["", NULL_ROW].contains(&text)
        || text.starts_with(['\u{feff}', '\u{1a}'])
        || is_boolean_word(text)
        || is_number_or_date(text)
        || scan_time(text).is_some()
        || Value::from_text(ColumnType::Uuid, text).is_some()
}

/// A number that `JSON.parse` would change is written as a string.
fn write_object(keys: &[String], values: &[Value], line: &mut String) {
    for (position, (key, value)) in keys.iter().zip(values).enumerate() {
        let json = match value {
            Value::Null | Value::Boolean(_) => value.to_text(),
            Value::Int(number) if number.unsigned_abs() <= MAX_SAFE_INTEGER => value.to_text(),
            Value::Double(number) if number.is_finite() => value.to_text(),
            Value::Json(json) => compact(json),
            _ => json_string(value.to_text()),
        };
        line.extend([if position == 0 { "{" } else { "," }, key, ":", &json]);
    }
    *line += "}\n";
}

fn json_string(text: String) -> String {
    serde_json::Value::String(text).to_string()
}
