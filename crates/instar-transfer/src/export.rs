use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use instar_engine::{Control, Database, HISTORY_TABLE, Language, Options, Result, Table, View, same_name};

use crate::draft::{Draft, is_same_file};
use crate::failure::{bad_request, cannot};
use crate::import::CACHE_BYTES;
use crate::{ExportOptions, Format, Report, sqlite, text};

/// Writes one snapshot of the database. No file appears or is replaced until all of them are written.
pub fn export(options: &ExportOptions, language: &'static Language, control: Arc<Control>) -> Result<Report> {
    if options.to == Path::new("-") {
        return Err(bad_request("An export cannot write to standard output. Name a file or a folder."));
    }
    let Some(format) = options.format.or_else(|| Format::from_extension(&options.to)) else {
        return Err(bad_request(format!(
            "The name {} does not tell the format. End it with .sqlite, .csv or .jsonl, or pass --format.",
            options.to.display()
        )));
    };
    if format != Format::Csv && (options.raw || options.bom || options.delimiter.is_some()) {
        return Err(bad_request(format!("--raw, --bom and --delimiter do not apply to {}.", format.title())));
    }
    let key = options.encryption_key.map(Into::into);
    let open = Options { read_only: true, create: false, cache_bytes: CACHE_BYTES, key };
    let database = Database::open(&options.database, open, language)?;
    let mut report = Report::new(format);
    let result = database.view(control).and_then(|view| write(options, &view, &mut report));
    database.close();
    result.map(|()| report)
}

fn write(options: &ExportOptions, view: &View, report: &mut Report) -> Result<()> {
    let tables = chosen_tables(options, view, report.format)?;
    let to = options.to.as_path();
    if report.format == Format::Sqlite {
        let draft = new_draft(options, to)?;
        sqlite::export(view, &tables, draft.path(), to, report)?;
        return draft.publish();
    }

    let names_a_folder = to.is_dir() || to.extension().is_none() || to.to_string_lossy().ends_with(['/', '\\']);
    if !names_a_folder {
        if let [table] = tables.as_slice() {
            return write_files(options, view, vec![(table, to.to_owned())], report);
        }
        let names = tables.iter().map(|table| table.name()).collect::<Vec<_>>().join(", ");
        return Err(bad_request(format!(
            "A {} file holds one table. Choose one of {names} with --table, or name a folder and pass --format.",
            report.format.title()
        )));
    }

    let extension = if report.format == Format::Csv { "csv" } else { "jsonl" };
    let files = tables.iter().map(|table| (table, to.join(format!("{}.{extension}", file_stem(table.name())))));
    let is_new = !to.is_dir();
    if is_new {
        fs::create_dir(to).map_err(cannot("create", to))?;
    }
    let result = write_files(options, view, files.collect(), report);
    if result.is_err() && is_new {
        // The first failure is the one to report.
        fs::remove_dir(to).ok();
    }
    result
}

fn write_files(
    options: &ExportOptions,
    view: &View,
    files: Vec<(&Arc<Table>, PathBuf)>,
    report: &mut Report,
) -> Result<()> {
    let drafts = files.iter().map(|(_, path)| new_draft(options, path)).collect::<Result<Vec<_>>>()?;
    for ((table, path), draft) in files.into_iter().zip(&drafts) {
        let rows = text::export(options, view, table, draft.open()?, &path, report)?;
        report.exported(table.schema(), rows, path);
    }
    drafts.into_iter().try_for_each(Draft::publish)
}

fn new_draft(options: &ExportOptions, target: &Path) -> Result<Draft> {
    if is_same_file(&options.database, target) {
        return Err(bad_request(format!("{} is the database itself. Name another file.", target.display())));
    }
    Draft::new(target, options.force)
}

/// The history of migrations goes only where the schema goes too.
fn chosen_tables(options: &ExportOptions, view: &View, format: Format) -> Result<Vec<Arc<Table>>> {
    let all = view.catalog().tables();
    check_tables_exist(&options.tables, &Vec::from_iter(all.iter().map(|table| table.name())), &options.database)?;
    let is_chosen = |table: &&Arc<Table>| match options.tables.is_empty() {
        true => format == Format::Sqlite || !same_name(table.name(), HISTORY_TABLE),
        false => options.tables.iter().any(|name| same_name(name, table.name())),
    };
    let tables: Vec<_> = all.iter().filter(is_chosen).cloned().collect();
    if tables.is_empty() {
        return Err(bad_request(format!("{} has no tables to export.", options.database.display())));
    }
    Ok(tables)
}

pub(crate) fn check_tables_exist(wanted: &[String], known: &[&str], file: &Path) -> Result<()> {
    match wanted.iter().find(|name| !known.iter().any(|table| same_name(table, name))) {
        Some(name) => {
            let known = if known.is_empty() { "none".to_owned() } else { known.join(", ") };
            Err(bad_request(format!("{} has no table {name}. It has {known}.", file.display())).in_table(name))
        }
        None => Ok(()),
    }
}

/// A table's name as a file's, with whatever some system would read as a path or a device percent-encoded.
fn file_stem(table: &str) -> String {
    let upper = table.split('.').next().unwrap_or_default().to_ascii_uppercase();
    let numbered = upper.len() == 4 && (upper.starts_with("COM") || upper.starts_with("LPT"));
    let is_device = ["CON", "PRN", "AUX", "NUL"].contains(&upper.as_str())
        || (numbered && upper.ends_with(|last: char| last.is_ascii_digit()));
    let spell = |(at, character): (usize, char)| {
        let is_unsafe = r#"/\:*?"<>|%"#.contains(character) || (at == 0 && (character == '.' || is_device));
        if is_unsafe { format!("%{:02X}", character as u32) } else { character.to_string() }
    };
    table.char_indices().map(spell).collect()
}
