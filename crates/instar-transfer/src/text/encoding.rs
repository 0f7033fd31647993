//! Finds a file's encoding. A byte-order mark or valid UTF-8 is proof; a code page is a guess, and is always reported.

use std::io::Read;
use std::path::Path;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use instar_engine::{Control, Result, quote};

use super::decoder::{CHUNK_BYTES, count_line_ends};
use crate::failure::{bad_input, bad_request, cannot};
use crate::input::Input;
use crate::{ImportOptions, Report};

/// How much text beyond ASCII the detector is given, and how much of it makes its verdict reliable.
const MAX_EVIDENCE_BYTES: usize = 256 << 10;
const SURE_NON_ASCII_BYTES: usize = 200;

pub(crate) fn encoding_named(label: &str) -> Result<&'static Encoding> {
    let alias = match label.to_ascii_lowercase().as_str() {
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" => "euc-kr",
        "cp950" => "big5",
        "utf16" | "utf16le" => "utf-16le",
        _ => label,
    };
    Encoding::for_label_no_replacement(alias.as_bytes()).ok_or_else(|| {
        bad_request(format!("--encoding {label} is not known. Write it as utf-8, utf-16le, windows-1252 or shift_jis."))
    })
}

pub(super) fn detect(
    options: &ImportOptions,
    file: &Input,
    control: &Control,
    report: &mut Report,
) -> Result<&'static Encoding> {
    let path = options.source.as_path();
    let named = options.encoding.as_deref().map(encoding_named).transpose()?;
    let mut head = Vec::new();
    file.rewind().and_then(|()| file.take(512).read_to_end(&mut head)).map_err(cannot("read", path))?;
    if head.starts_with(b"\xff\xfe\0\0") || head.starts_with(b"\0\0\xfe\xff") {
        return Err(bad_input(format!("{} is UTF-32, which cannot be read. Save it as UTF-8.", path.display())));
    }
    if let Some(encoding) = Encoding::for_bom(&head).map(|found| found.0).or(named).or_else(|| unmarked_utf16(&head)) {
        return Ok(encoding);
    }
    match Evidence::gather(file, path, control)? {
        Evidence { first_line: None, .. } => Ok(UTF_8),
        evidence => evidence.judge(report),
    }
}

/// Text in a Latin script has a zero in every other byte.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let zeros = |start: usize| head.iter().skip(start).step_by(2).filter(|&&byte| byte == 0).count();
    let is_mostly_zero = |start: usize| zeros(start) * 3 > head.len() && zeros(1 - start) * 20 < head.len();
    [(1, UTF_16LE), (0, UTF_16BE)].into_iter().find(|(start, _)| is_mostly_zero(*start)).map(|found| found.1)
}

#[derive(Default)]
struct Evidence {
    /// The first line that is not UTF-8, and the value in it that is not.
    first_line: Option<u64>,
    first_value: Vec<u8>,
    /// Values that are not ASCII, one a line.
    values: Vec<u8>,
    utf8_characters: usize,
    broken_sequences: usize,
}

impl Evidence {
    fn gather(file: &Input, path: &Path, control: &Control) -> Result<Self> {
        // No encoding that the detector knows uses these bytes inside a character.
        let ends_value = |byte: &u8| b",;\t\"\r\n".contains(byte);
        let (mut evidence, mut window) = (Self::default(), Vec::new());
        let (mut line, mut after_return) = (1, false);
        file.rewind().map_err(cannot("read", path))?;
        while evidence.first_line.is_none() || evidence.values.len() < MAX_EVIDENCE_BYTES {
            control.proceed()?;
            let read = file.take(CHUNK_BYTES as u64).read_to_end(&mut window).map_err(cannot("read", path))?;
            if window.is_empty() {
                break;
            }
            let last_start = || window.iter().rposition(|byte| byte & 0xc0 != 0x80).filter(|&at| at > 0);
            let cut = window.iter().rposition(ends_value).map(|at| at + 1).or_else(last_start).filter(|_| read > 0);
            let whole = &window[..cut.unwrap_or(window.len())];
            if whole.is_ascii() {
                line += count_line_ends(whole, &mut after_return);
            } else {
                for value in whole.split_inclusive(ends_value) {
                    evidence.weigh(value, line);
                    line += count_line_ends(value, &mut after_return);
                }
            }
            window.drain(..whole.len());
        }
        Ok(evidence)
    }

    fn weigh(&mut self, value: &[u8], line: u64) {
        if value.is_ascii() {
            return;
        }
        for piece in value.utf8_chunks() {
            self.utf8_characters += piece.valid().bytes().filter(|&byte| byte >= 0xc0).count();
            self.broken_sequences += usize::from(!piece.invalid().is_empty());
        }
        if self.broken_sequences > 0 && self.first_line.is_none() {
            (self.first_line, self.first_value) = (Some(line), value.to_vec());
        }
        if self.values.len() < MAX_EVIDENCE_BYTES {
            self.values.extend_from_slice(value);
            self.values.push(b'\n');
        }
    }

    fn judge(&self, report: &mut Report) -> Result<&'static Encoding> {
        let line = self.first_line.unwrap_or_default();
        let reading = |encoding: &'static Encoding| {
            let text = encoding.decode_without_bom_handling(&self.first_value).0;
            quote(text.trim_end_matches([',', ';', '\t', '"', '\r', '\n']))
        };
        let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
        detector.feed(&self.values, true);
        let guess = detector.guess(None, Utf8Detection::Deny);

        // Text in a code page of one byte is hardly ever UTF-8 by chance. Text in one of two bytes often is.
        let chance = if guess.is_single_byte() { self.broken_sequences / 50 } else { self.broken_sequences };
        if self.utf8_characters > chance {
            return Err(bad_input(format!(
                "Line {line} is not UTF-8, though other text in the file is: {}. Mend that line if the file mixes \
                 encodings, or else name its encoding with --encoding.",
                reading(UTF_8)
            )));
        }

        let decoded = |encoding: &'static Encoding| encoding.decode_without_bom_handling(&self.values).0;
        let is_western = decoded(guess) == decoded(WINDOWS_1252) && self.reads_as_western();
        let encoding = if is_western { WINDOWS_1252 } else { guess };
        let (name, example) = (encoding.name(), reading(encoding));
        if !is_western && self.values.iter().filter(|byte| !byte.is_ascii()).count() < SURE_NON_ASCII_BYTES {
            return Err(bad_input(format!(
                "Line {line} is not UTF-8, and there is too little such text to tell its encoding. As {name} it reads \
                 {example}. If that is right, pass --encoding {name}; if not, name the code page that it was saved in."
            )));
        }
        let advice = "If that is wrong, import it again with --encoding.";
        report.note(
            "encoding",
            format!("The file is not UTF-8. It was read as {name}: line {line} has {example}. {advice}"),
        );
        Ok(encoding)
    }

    /// Western words have accents here and there, where other scripts have runs of them.
    fn reads_as_western(&self) -> bool {
        self.values.split(u8::is_ascii).all(|run| run.len() <= 2)
    }
}
