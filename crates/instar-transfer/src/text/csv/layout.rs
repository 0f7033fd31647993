//! Finds the delimiter and the header from the top of the file. The scan then holds every row to them.

use std::collections::BTreeMap;

use instar_engine::limits::MAX_COLUMNS;
use instar_engine::{Result, Table, quote, same_name};

use super::guard::is_guarded;
use super::parser::{Dialect, Parser};
use super::{DELIMITERS, delimiter_named};
use crate::failure::{bad_input, bad_request, count_of};
use crate::spelling::is_number_or_date;
use crate::text::decoder::{Decoder, TextFile};
use crate::text::record::{Kind, Record, loose_name, too_many_columns};
use crate::{ImportOptions, Report};

const SAMPLE_RECORDS: usize = 50;
const SAMPLE_BYTES: usize = 1 << 20;

pub(super) struct Layout {
    pub dialect: Dialect,
    /// Of the header, or of the first row where there is none.
    pub first_line: u64,
    /// Empty where the header has none.
    pub names: Vec<String>,
    pub quotes_header: bool,
}

impl Layout {
    pub fn detect(
        source: TextFile<'_>,
        options: &ImportOptions,
        table: Option<&Table>,
        report: &mut Report,
    ) -> Result<Self> {
        let declared = declared_delimiter(source)?;
        let top = options.header_line.unwrap_or(if declared.is_some() { 2 } else { 1 });
        let quotes = !options.no_quotes;
        let delimiter = match options.delimiter.as_deref().map(delimiter_named).transpose()?.or(declared) {
            Some(delimiter) => delimiter,
            None => find_delimiter(source, quotes, top)?,
        };
        let dialect = Dialect { delimiter, quotes };
        let (records, failure) = sample(source, dialect, top)?;
        if records.is_empty() {
            failure?;
            return Err(bad_input(format!("{} has no header and no rows to import.", source.path.display())));
        }

        let is_placed = options.header_line.is_some() || options.no_header;
        let position = if is_placed {
            0
        } else {
            find_header(&records, table.filter(|_| options.columns.is_empty()), &options.ignore)
        };
        let header = &records[position];
        if position > 0 {
            check_is_title(&records, position, table)?;
            let (title, line) = (quote(records[0].filled().next().unwrap_or_default()), header.line);
            let message = format!(
                "Line {line} is the header, and what stands above it ({title}) was left out. --header-line chooses another."
            );
            report.note("title", message);
        }
        if !is_placed {
            check_is_header(header, table)?;
        }
        let quotes_header = header.cells.iter().all(|cell| cell.kind == Kind::Quoted || cell.start == cell.end);
        Ok(Self { dialect, first_line: header.line, names: names(header, options, table)?, quotes_header })
    }
}

/// Excel's `sep=;` line.
fn declared_delimiter(source: TextFile<'_>) -> Result<Option<u8>> {
    let mut decoder = Decoder::new(source)?;
    decoder.byte(8)?;
    let line = decoder.rest().split(['\r', '\n']).next().unwrap_or_default().trim_matches('"');
    Ok(match line.as_bytes() {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', delimiter] => Some(*delimiter),
        _ => None,
    })
}

/// The first records that hold anything, and the failure that cut them short.
fn sample(source: TextFile<'_>, dialect: Dialect, top: u64) -> Result<(Vec<Record>, Result<()>)> {
    let mut parser = Parser::new(source, dialect, top)?;
    let (mut records, mut bytes) = (Vec::new(), 0);
    while records.len() < SAMPLE_RECORDS && bytes < SAMPLE_BYTES {
        let mut record = Record::default();
        match parser.next(&mut record) {
            Ok(true) if record.filled().next().is_none() => {}
            Ok(true) => {
                bytes += record.text.len();
                records.push(record);
            }
            ended => return Ok((records, ended.map(drop))),
        }
    }
    Ok((records, Ok(())))
}

/// The commonest number of cells above one, and how many records have it.
fn usual_width(records: &[Record]) -> (usize, usize) {
    let mut counts = BTreeMap::new();
    for record in records.iter().filter(|record| record.cells.len() > 1) {
        *counts.entry(record.cells.len()).or_insert(0) += 1;
    }
    counts.into_iter().max_by_key(|&(_, count)| count).unwrap_or((1, 0))
}

/// The one that cuts the most lines into the same number of cells.
fn find_delimiter(source: TextFile<'_>, quotes: bool, top: u64) -> Result<u8> {
    let mut scores = Vec::new();
    for delimiter in DELIMITERS {
        let (records, _) = sample(source, Dialect { delimiter, quotes }, top)?;
        let (width, count) = usual_width(&records);
        let start = records.iter().position(|record| record.cells.len() > 1).unwrap_or_default();
        // In a file of one column, a value here and there may hold any character.
        let splits_the_rest = count >= 2 && records[start..].iter().filter(|r| r.cells.len() == 1).count() * 2 < count;
        if count > 0 && (start == 0 || splits_the_rest) {
            scores.push(((count, width), delimiter));
        }
    }
    scores.sort_unstable();
    match scores[..] {
        [.., (lower, other), (best, delimiter)] if lower == best => {
            let (one, other) = (quote(&char::from(delimiter).to_string()), quote(&char::from(other).to_string()));
            Err(bad_input(format!("Both {one} and {other} could part this file's values. Choose with --delimiter.")))
        }
        [.., (_, delimiter)] => Ok(delimiter),
        [] => Ok(b','),
    }
}

fn known_names(record: &Record, table: Option<&Table>) -> usize {
    let columns = table.map_or(&[][..], Table::columns);
    let known: Vec<_> = columns.iter().map(|column| loose_name(&column.name)).collect();
    record.filled().filter(|text| known.contains(&loose_name(text))).count()
}

/// The first record that names a table's columns, or else the first that is not much sparser than the rows.
fn find_header(records: &[Record], table: Option<&Table>, ignored: &[String]) -> usize {
    let is_ignored = |text: &&str| ignored.iter().any(|name| same_name(name, text));
    let known = |record: &Record| known_names(record, table) + record.filled().filter(is_ignored).count();
    let names_columns = |record: &Record| known(record) * 2 > record.filled().count();
    let fullest = records.iter().map(|record| record.filled().count()).max().unwrap_or_default();
    let (width, _) = usual_width(records);
    let is_full = |record: &Record| {
        let filled = record.filled().count();
        let is_comment = record.get(0).1.starts_with('#') && filled < fullest;
        filled * 2 > fullest && !is_comment && (record.cells.len() >= width || record.cells.len() >= fullest)
    };
    let is_words = |&position: &usize| !records[position].filled().any(is_number_or_date);
    let full = records.iter().position(is_full).filter(is_words).unwrap_or_default();
    match records.iter().position(names_columns) {
        // A title may be the name of a column too.
        Some(named) if known(&records[named]) >= known(&records[full]) => named,
        _ => full,
    }
}

/// A title that is padded with delimiters looks just like a header that leaves columns unnamed.
fn check_is_title(records: &[Record], header: usize, table: Option<&Table>) -> Result<()> {
    let (above, names, rows) = (&records[header - 1], &records[header], &records[header + 1..]);
    let stands_apart = above.cells.len() < names.cells.len() || above.line + 1 < names.line;
    if stands_apart || known_names(names, table) > 0 || rows.iter().flat_map(Record::filled).any(is_number_or_date) {
        return Ok(());
    }
    let (upper, lower) = (above.line, names.line);
    Err(bad_input(format!("Either line {upper} or line {lower} could be the header. Choose with --header-line.")))
}

/// Taking a row for the header would lose it.
fn check_is_header(header: &Record, table: Option<&Table>) -> Result<()> {
    let is_bare_datum = |&(kind, text): &(Kind, &str)| kind == Kind::Bare && is_number_or_date(text.trim());
    let all_quoted = header.cells.iter().all(|cell| cell.kind == Kind::Quoted);
    let bare = (0..header.cells.len()).map(|position| header.get(position)).find(is_bare_datum).map(|cell| cell.1);
    let datum = if all_quoted { header.filled().find(|text| is_number_or_date(text)) } else { bare };
    match datum {
        Some(text) if known_names(header, table) == 0 => Err(bad_input(format!(
            "Line {line} may be a row and not a header, since it holds {}. Pass --no-header if the file has none, or \
             --header-line {line} if this is it, or the number of the line that is.",
            quote(text),
            line = header.line
        ))),
        _ => Ok(()),
    }
}

fn names(header: &Record, options: &ImportOptions, table: Option<&Table>) -> Result<Vec<String>> {
    let width = header.cells.len();
    let mut names: Vec<String> = match table {
        _ if !options.columns.is_empty() => options.columns.clone(),
        Some(table) if options.no_header => table.columns().iter().map(|column| column.name.clone()).collect(),
        None if options.no_header => (1..=width).map(|number| format!("column{number}")).collect(),
        _ => (0..width).map(|position| tidy_name(header.get(position), options)).collect(),
    };
    if names.len() > width || header.texts().skip(names.len()).any(|text| !text.is_empty()) {
        let (line, values, named) = (header.line, count_of(width as u64, "value"), names.len());
        return Err(bad_request(format!("Line {line} has {values} for {named} columns. Name each with --columns.")));
    }
    names.resize(width, String::new());
    if width > MAX_COLUMNS + 1 {
        return Err(too_many_columns());
    }
    for (position, name) in names.iter().enumerate().filter(|(_, name)| !name.is_empty()) {
        if names[..position].iter().any(|earlier| same_name(earlier, name)) {
            let name = quote(name);
            return Err(bad_input(format!("The header has {name} twice. Give the columns names with --columns.")));
        }
    }
    Ok(names)
}

/// A heading that a spreadsheet wrapped over lines is still one name.
fn tidy_name((kind, text): (Kind, &str), options: &ImportOptions) -> String {
    let text = if kind == Kind::Quoted && !options.raw && is_guarded(text) { &text[1..] } else { text };
    text.split(char::is_control).map(str::trim).filter(|part| !part.is_empty()).collect::<Vec<_>>().join(" ")
}
