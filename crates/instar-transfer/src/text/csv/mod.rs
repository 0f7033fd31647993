//! The rows of a CSV file, without its title, header, blank rows and footer.

mod guard;
mod layout;
mod parser;

use std::collections::VecDeque;

use instar_engine::{Result, Table, quote};

pub(super) use guard::needs_guard;
use layout::Layout;
use parser::Parser;

use super::decoder::TextFile;
use super::record::{Kind, Record, Rows};
use crate::failure::{bad_input, bad_request, count_of};
use crate::spelling::{is_number_or_date, without_currency};
use crate::{ImportOptions, Report};

pub(super) const DELIMITERS: [u8; 4] = *b",;\t|";
/// Stands first in a row of nothing but nulls, which would otherwise be a blank row.
pub(super) const NULL_ROW: &str = r"\N";
const MAX_FOOTER_ROWS: usize = 1000;
const TOTAL_WORDS: [&str; 10] =
    ["total", "totals", "grand total", "subtotal", "sum", "summe", "gesamt", "totale", "totaal", "合计"];

pub(super) fn delimiter_named(name: &str) -> Result<u8> {
    match name.as_bytes() {
        b"tab" | br"\t" => Ok(b'\t'),
        &[byte] if !byte.is_ascii_alphanumeric() && !b"\"'\\\r\n".contains(&byte) => Ok(byte),
        _ => Err(bad_request(format!("--delimiter takes one mark such as ';', or tab, not {}.", quote(name)))),
    }
}

pub(super) struct CsvRows<'a> {
    source: TextFile<'a>,
    options: &'a ImportOptions,
    layout: Layout,
    /// Some programs quote every value, and then quotes say nothing about a type or a null.
    quotes_everything: bool,
    trimmed: u64,
    unguarded: u64,
    blank_rows: u64,
    /// The line and the first value of the last row of a header that has several.
    header_end: Option<(u64, String)>,
}

impl<'a> CsvRows<'a> {
    pub fn open(
        source: TextFile<'a>,
        options: &'a ImportOptions,
        table: Option<&Table>,
        report: &mut Report,
    ) -> Result<Self> {
        if options.skip_footer.is_some_and(|rows| rows > MAX_FOOTER_ROWS) {
            return Err(bad_request(format!("--skip-footer takes at most {MAX_FOOTER_ROWS} rows.")));
        }
        let layout = Layout::detect(source, options, table, report)?;
        let mut rows = Self {
            source,
            options,
            layout,
            quotes_everything: false,
            trimmed: 0,
            unguarded: 0,
            blank_rows: 0,
            header_end: None,
        };
        rows.quotes_everything = rows.layout.quotes_header && !rows.has_bare_cell()?;
        Ok(rows)
    }

    pub fn delimiter(&self) -> u8 {
        self.layout.dialect.delimiter
    }

    /// Tells what the last scan changed.
    pub fn report(&self, report: &mut Report) {
        if let Some((line, start)) = &self.header_end {
            report.note("header", format!("Left out as part of the header: up to line {line} ({}).", quote(start)));
        }
        if self.blank_rows > 0 {
            report.note("blank", format!("Left out: {} with no values.", count_of(self.blank_rows, "row")));
        }
        if self.trimmed > 0 {
            let values = count_of(self.trimmed, "unquoted value");
            report.note("spaces", format!("Spaces around {values} were left out. --no-trim keeps them."));
        }
        if self.unguarded > 0 {
            let values = count_of(self.unguarded, "value");
            let message =
                format!("The apostrophe that guards against formulas was taken off {values}. --raw keeps it.");
            report.note("formula", message);
        }
    }

    fn parser(&self) -> Result<Parser<'a>> {
        Parser::new(self.source, self.layout.dialect, self.layout.first_line)
    }

    fn has_bare_cell(&self) -> Result<bool> {
        let (mut parser, mut record) = (self.parser()?, Record::default());
        while parser.next(&mut record)? {
            let mut named = record.cells.iter().zip(&self.layout.names).filter(|(_, name)| !name.is_empty());
            if record.filled().next().is_some() && named.any(|(cell, _)| cell.kind == Kind::Bare) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Gives each cell its meaning. False for a blank row.
    fn interpret(&mut self, record: &mut Record) -> bool {
        let Record { text, cells, .. } = record;
        let (mut filled, mut trimmed) = (0, 0);
        // In a file of one column, this is how programs write a row that is empty.
        let is_lone_quoted = self.layout.names.len() == 1 && matches!(&cells[..], [cell] if cell.kind == Kind::Quoted);
        for cell in cells.iter_mut() {
            let value = &text[cell.start..cell.end];
            if cell.kind == Kind::Quoted && !self.options.raw && guard::is_guarded(value) {
                cell.start += 1;
                self.unguarded += 1;
            } else if cell.kind == Kind::Bare && !self.options.no_trim {
                let core = value.trim_matches([' ', '\t']);
                trimmed += u64::from(core.len() < value.len());
                cell.start += value.len() - value.trim_start_matches([' ', '\t']).len();
                cell.end = cell.start + core.len();
            }
            if self.quotes_everything {
                cell.kind = Kind::Bare;
            }
            if cell.kind == Kind::Bare && cell.start == cell.end {
                cell.kind = Kind::Blank;
            }
            filled += usize::from(cell.kind != Kind::Blank);
        }
        if filled == 1 && record.get(0) == (Kind::Bare, NULL_ROW) {
            record.cells[0].kind = Kind::Null;
        }
        let is_row = is_lone_quoted
            || (filled > 0
                && !(record.cells.len() == 1 && record.get(0).0 == Kind::Bare && record.filled().next().is_none()));
        self.trimmed += if is_row { trimmed } else { 0 };
        is_row
    }

    fn check_width(&self, record: &Record) -> Result<()> {
        let names = &self.layout.names;
        let named = names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
        let advice = if record.cells.iter().skip(names.len()).any(|cell| cell.kind != Kind::Blank) {
            "Put quotes around a value that holds the delimiter, or pass --delimiter or --header-line"
        } else if record.cells.len() < named && !self.options.pad_rows {
            "The file may be cut short. If it is whole, --pad-rows reads missing values as blank, and --skip-footer 1 \
             leaves out a last line that is no row"
        } else {
            return Ok(());
        };
        let (line, values) = (record.line, count_of(record.cells.len() as u64, "value"));
        let (start, header) = (quote(record.get(0).1), self.layout.first_line);
        let message = format!("Line {line} ({start}) has {values}, but line {header} has {}. {advice}.", names.len());
        Err(bad_input(message))
    }

    fn check_is_not_total(&self, last: &Record) -> Result<()> {
        let mut filled = last.filled();
        let label = filled.next().unwrap_or_default();
        let is_total = TOTAL_WORDS.contains(&label.trim_end_matches(':').to_lowercase().as_str());
        let is_sum = |text: &str| is_number_or_date(text.trim_end_matches('%')) || without_currency(text).is_some();
        let sums: Vec<_> = filled.collect();
        if is_total && !sums.is_empty() && sums.into_iter().all(is_sum) && self.options.skip_footer.is_none() {
            return Err(bad_input(format!(
                "Line {} ({}) looks like a row of totals. Pass --skip-footer 1 to leave it out, or --skip-footer 0 to \
                 import it.",
                last.line,
                quote(label)
            )));
        }
        Ok(())
    }
}

impl Rows for CsvRows<'_> {
    fn scan(&mut self, visit: &mut dyn FnMut(&Record, &[String]) -> Result<()>) -> Result<()> {
        let mut parser = self.parser()?;
        let mut record = Record::default();
        for row in 0..if self.options.no_header { 0 } else { self.options.header_rows.unwrap_or(1) } {
            if !parser.next(&mut record)? {
                break;
            }
            // An empty line is no row, so the count may reach further than was meant.
            self.header_end = (row > 0).then(|| (record.line, record.get(0).1.to_owned()));
        }
        (self.trimmed, self.unguarded, self.blank_rows) = (0, 0, 0);

        // Rows wait here until it is known that they are neither the footer nor the last.
        let footer_rows = self.options.skip_footer.unwrap_or_default();
        let mut waiting = VecDeque::new();
        while parser.next(&mut record)? {
            if !self.interpret(&mut record) {
                self.blank_rows += 1;
                continue;
            }
            waiting.push_back(std::mem::take(&mut record));
            if waiting.len() > footer_rows + 1 {
                record = waiting.pop_front().unwrap_or_default();
                self.check_width(&record)?;
                visit(&record, &self.layout.names)?;
            }
        }
        // With one column, an empty line may have been a null.
        self.blank_rows += if self.layout.names.len() == 1 { parser.empty_lines } else { 0 };
        match waiting.front().filter(|_| waiting.len() > footer_rows) {
            Some(last) => {
                self.check_is_not_total(last)?;
                self.check_width(last)?;
                visit(last, &self.layout.names)
            }
            None => Ok(()),
        }
    }

    fn names(&self) -> &[String] {
        &self.layout.names
    }
}
