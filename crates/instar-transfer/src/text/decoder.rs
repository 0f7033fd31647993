use std::io::Read;
use std::path::Path;

use encoding_rs::{DecoderResult, Encoding};
use instar_engine::limits::MAX_VALUE_BYTES;
use instar_engine::{Code, Error, Result};

use crate::failure::{bad_input, cannot};
use crate::input::Input;

pub(super) const CHUNK_BYTES: usize = 64 << 10;
/// Room for the largest binary value in hexadecimal.
const MAX_RECORD_BYTES: usize = 2 * MAX_VALUE_BYTES + (1 << 20);

/// A file of text whose encoding is settled.
#[derive(Clone, Copy)]
pub(super) struct TextFile<'a> {
    pub file: &'a Input,
    pub path: &'a Path,
    pub encoding: &'static Encoding,
}

/// A window on the decoded text, which grows until it holds a whole record. Broken text is an error, never U+FFFD.
pub(super) struct Decoder<'a> {
    source: TextFile<'a>,
    decoder: encoding_rs::Decoder,
    chunk: Vec<u8>,
    text: String,
    start: usize,
    state: State,
    after_return: bool,
    /// Of the start of `rest`, from 1.
    pub line: u64,
}

#[derive(PartialEq)]
enum State {
    Reading,
    Malformed,
    Ended,
}

impl<'a> Decoder<'a> {
    /// Starts from the top. The file has one position, so an earlier decoder must not be used again.
    pub fn new(source: TextFile<'a>) -> Result<Self> {
        source.file.rewind().map_err(cannot("read", source.path))?;
        Ok(Self {
            source,
            decoder: source.encoding.new_decoder_with_bom_removal(),
            chunk: vec![0; CHUNK_BYTES],
            text: String::new(),
            start: 0,
            state: State::Reading,
            after_return: false,
            line: 1,
        })
    }

    #[inline]
    pub fn rest(&self) -> &str {
        &self.text[self.start..]
    }

    /// The byte at an offset in `rest`, reading on as far as that needs.
    #[inline]
    pub fn byte(&mut self, offset: usize) -> Result<Option<u8>> {
        while self.start + offset >= self.text.len() && self.extend()? {}
        Ok(self.text.as_bytes().get(self.start + offset).copied())
    }

    #[inline]
    pub fn consume(&mut self, bytes: usize) {
        let consumed = &self.text.as_bytes()[self.start..self.start + bytes];
        self.line += count_line_ends(consumed, &mut self.after_return);
        self.start += bytes;
    }

    /// Makes `rest` longer. False at the end of the file.
    fn extend(&mut self) -> Result<bool> {
        match self.state {
            State::Ended => return Ok(false),
            State::Malformed => return Err(self.malformed()),
            State::Reading if self.rest().len() > MAX_RECORD_BYTES => {
                let (line, limit) = (self.line, MAX_RECORD_BYTES >> 20);
                let message = format!("The row at line {line} is over {limit} MiB. A quote or a bracket may be open.");
                return Err(Error::new(Code::Limit, message));
            }
            State::Reading => {}
        }
        self.text.drain(..self.start);
        self.start = 0;
        let read = self.source.file.read(&mut self.chunk).map_err(cannot("read", self.source.path))?;
        // Three bytes for one is the most that any encoding expands by. Decoding straight into the window would touch
        // all of its spare room each time.
        let mut decoded = String::with_capacity(3 * read + 16);
        let (result, _) =
            self.decoder.decode_to_string_without_replacement(&self.chunk[..read], &mut decoded, read == 0);
        self.text += &decoded;
        if result != DecoderResult::InputEmpty {
            self.state = State::Malformed;
        } else if read == 0 {
            self.state = State::Ended;
        }
        Ok(true)
    }

    fn malformed(&self) -> Error {
        let line = self.line + count_line_ends(self.rest().as_bytes(), &mut self.after_return.clone());
        let name = self.source.encoding.name();
        bad_input(format!(
            "Line {line} is not {name} text. Name the file's encoding with --encoding, or mend the line."
        ))
    }
}

/// LF, CR and CRLF each end a line, even when a CRLF is cut in two.
#[inline]
pub(super) fn count_line_ends(bytes: &[u8], after_return: &mut bool) -> u64 {
    let mut ends = 0;
    for &byte in bytes {
        ends += u64::from(byte == b'\r' || (byte == b'\n' && !*after_return));
        *after_return = byte == b'\r';
    }
    ends
}
