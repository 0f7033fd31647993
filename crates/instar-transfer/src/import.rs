use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use instar_engine::{Control, Database, Language, Options, Result, Transaction};

use crate::draft::{Draft, folder_of, is_same_file};
use crate::failure::{bad_input, bad_request, cannot};
use crate::input::Input;
use crate::{Format, ImportOptions, Report, sqlite, text};

const LOCK_TIMEOUT: Duration = Duration::from_secs(10);
/// Rows pass through once and in order, so a larger cache would only hold pages that are never read again.
pub(crate) const CACHE_BYTES: usize = 8 << 20;

/// Adds the source's tables or rows in one transaction. A database that does not exist appears only on success.
pub fn import(options: &ImportOptions, language: &'static Language, control: Arc<Control>) -> Result<Report> {
    let ImportOptions { source, database, .. } = options;
    if is_same_file(source, database) {
        return Err(bad_request(format!("{} cannot be imported into itself. Name a new file.", source.display())));
    }
    let (file, format) = open_source(options)?;
    options.check_against(format)?;

    let draft = if database.exists() { None } else { Some(Draft::new(database, false)?) };
    let key = options.encryption_key.map(Into::into);
    let open = Options { read_only: false, create: draft.is_some(), cache_bytes: CACHE_BYTES, key };
    let target = Database::open(draft.as_ref().map_or(database, Draft::path), open, language)?;
    let result = target.begin(LOCK_TIMEOUT, control.clone()).and_then(|mut transaction| {
        let report = load(options, file, format, &mut transaction, &control)?;
        transaction.commit().map(|()| report)
    });
    target.close();
    drop(target);

    let report = result?;
    draft.map_or(Ok(()), Draft::publish)?;
    Ok(report)
}

fn load(
    options: &ImportOptions,
    file: Input,
    format: Format,
    transaction: &mut Transaction,
    control: &Control,
) -> Result<Report> {
    let mut report = Report::new(format);
    if format == Format::Sqlite {
        // Closing any handle of a file ends the process's fcntl locks on it, so ours goes before SQLite takes its own.
        drop(file);
        sqlite::import(options, transaction, control, &mut report)?;
    } else {
        text::import(options, &file, transaction, control, &mut report)?;
    }
    Ok(report)
}

fn open_source(options: &ImportOptions) -> Result<(Input, Format)> {
    let path = options.source.as_path();
    let is_standard_input = path == Path::new("-");
    let file = if is_standard_input {
        spool(io::stdin(), options)?
    } else {
        let file = File::open(path).map_err(cannot("read", path))?;
        if file.metadata().map_err(cannot("read", path))?.is_file() { file.into() } else { spool(file, options)? }
    };
    let mut head = Vec::new();
    file.rewind().and_then(|()| (&file).take(256).read_to_end(&mut head)).map_err(cannot("read", path))?;
    if head.is_empty() {
        return Err(bad_input(format!("{} is empty, so there is nothing to import.", path.display())));
    }
    let format = options.format.map_or_else(|| Format::of_source(path, &head), Ok)?;
    if format == Format::Sqlite && !path.is_file() {
        return Err(bad_request("A SQLite database cannot be read from a pipe. Name its file."));
    }
    Ok((file, format))
}

/// A pipe can be read only once, so it is copied to a file that has no name.
fn spool(pipe: impl Read, options: &ImportOptions) -> Result<Input> {
    let copy = tempfile::tempfile_in(folder_of(&options.database)).map_err(cannot("create", &options.database))?;
    Input::spool(pipe, copy, options.encryption_key.is_some()).map_err(cannot("read", &options.source))
}

impl ImportOptions {
    /// A flag that would be ignored is refused, since whoever passed it expects it to do something.
    fn check_against(&self, format: Format) -> Result<()> {
        let (is_csv, is_sqlite) = (format == Format::Csv, format == Format::Sqlite);
        let flags = [
            ("--widen", self.widen, is_sqlite),
            ("--skip-broken-keys", self.skip_broken_keys, is_sqlite),
            ("--delimiter", self.delimiter.is_some(), is_csv),
            ("--no-quotes", self.no_quotes, is_csv),
            ("--no-trim", self.no_trim, is_csv),
            ("--raw", self.raw, is_csv),
            ("--no-header", self.no_header, is_csv),
            ("--header-line", self.header_line.is_some(), is_csv),
            ("--header-rows", self.header_rows.is_some(), is_csv),
            ("--skip-footer", self.skip_footer.is_some(), is_csv),
            ("--pad-rows", self.pad_rows, is_csv),
            ("--columns", !self.columns.is_empty(), is_csv),
            ("--null", !self.nulls.is_empty(), !is_sqlite),
            ("--ignore", !self.ignore.is_empty(), !is_sqlite),
            ("--key", self.key.is_some(), !is_sqlite),
        ];
        if self.no_header && self.header_rows.is_some() {
            return Err(bad_request("--header-rows does not go with --no-header. To skip lines, pass --header-line."));
        }
        match flags.iter().find(|(_, given, applies)| *given && !applies) {
            Some((flag, ..)) => Err(bad_request(format!("{flag} does not apply to {}.", format.title()))),
            None => Ok(()),
        }
    }
}
