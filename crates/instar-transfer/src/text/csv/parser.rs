use csv_core::{ReadFieldResult, Reader, ReaderBuilder};
use instar_engine::{Result, quote};

use crate::failure::bad_input;
use crate::text::decoder::{Decoder, TextFile};
use crate::text::record::{Kind, Record};

#[derive(Clone, Copy)]
pub(super) struct Dialect {
    pub delimiter: u8,
    pub quotes: bool,
}

/// Splits text into records of `Bare` and `Quoted` cells, exactly as they were written.
///
/// csv-core makes something of any input, so an unclosed quote would swallow the rows after it. Here that is an error.
pub(super) struct Parser<'a> {
    decoder: Decoder<'a>,
    reader: Reader,
    dialect: Dialect,
    field: Vec<u8>,
    /// Those that were passed over on the way to a record.
    pub empty_lines: u64,
}

impl<'a> Parser<'a> {
    /// Passes over the lines before `first_line` without parsing them, since a title may hold anything.
    pub fn new(source: TextFile<'a>, dialect: Dialect, first_line: u64) -> Result<Self> {
        let mut decoder = Decoder::new(source)?;
        while decoder.line < first_line && decoder.byte(0)?.is_some() {
            let rest = decoder.rest();
            decoder.consume(rest.find(['\r', '\n']).map_or(rest.len(), |at| at + 1));
        }
        let mut reader = ReaderBuilder::new().delimiter(dialect.delimiter).quoting(dialect.quotes).build();
        // It would drop a byte-order mark from its first input. The decoder has seen to the file's own.
        reader.read_field(b"\n", &mut [0]);
        Ok(Self { decoder, reader, dialect, field: vec![0; 1024], empty_lines: 0 })
    }

    /// False at the end of the file.
    pub fn next(&mut self, record: &mut Record) -> Result<bool> {
        let first_line = self.decoder.line;
        loop {
            match self.decoder.byte(0)? {
                Some(b'\r' | b'\n') => self.decoder.consume(1),
                // DOS ends a file with Ctrl-Z.
                Some(0x1a) if self.decoder.byte(1)?.is_none() => return Ok(false),
                Some(_) => break,
                None => return Ok(false),
            }
        }
        self.empty_lines += self.decoder.line - first_line;
        record.reset(self.decoder.line);
        while !self.read_field(record)? {}
        Ok(true)
    }

    /// True when the field ends its record.
    fn read_field(&mut self, record: &mut Record) -> Result<bool> {
        let mut padding = 0;
        while self.dialect.delimiter != b' ' && self.decoder.byte(padding)? == Some(b' ') {
            padding += 1;
        }
        let is_quoted = self.dialect.quotes && self.decoder.byte(padding)? == Some(b'"');
        if is_quoted {
            self.decoder.consume(padding);
        }

        let (mut read, mut written) = (0, 0);
        let (ends_record, has_terminator) = loop {
            let has_input = self.decoder.byte(read)?.is_some();
            let input = &self.decoder.rest().as_bytes()[read..];
            let (result, taken, given) = self.reader.read_field(input, &mut self.field[written..]);
            (read, written) = (read + taken, written + given);
            match result {
                ReadFieldResult::Field { record_end } => break (record_end, has_input),
                ReadFieldResult::End => break (true, false),
                _ if written == self.field.len() => self.field.resize(2 * written, 0),
                _ => {}
            }
        };

        let raw = &self.decoder.rest()[..read - usize::from(has_terminator)];
        let cell = if is_quoted {
            let written_as = raw.trim_end_matches([' ', '\t']);
            let text = &self.field[..written.saturating_sub(raw.len() - written_as.len())];
            let quotes = text.iter().filter(|&&byte| byte == b'"').count();
            let is_closed = written_as.ends_with('"') && written_as.len() == text.len() + quotes + 2;
            let Some(text) = std::str::from_utf8(text).ok().filter(|_| is_closed) else {
                return Err(bad_input(format!(
                    "Line {} has a quoted value that does not end where it should: {}. Close it and double the quotes \
                     inside it, or pass --no-quotes if quotes are ordinary text in this file.",
                    self.decoder.line,
                    quote(raw)
                )));
            };
            record.add_text(Kind::Quoted, text)
        } else {
            record.add_text(Kind::Bare, raw)
        };
        record.cells.push(cell);
        self.decoder.consume(read);
        Ok(ends_record)
    }
}
