//! The options of the two commands. Messages name them as the command line spells them.

use std::path::PathBuf;

use instar_engine::EncryptionKey;
use serde::Deserialize;

use crate::Format;

#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct ImportOptions {
    pub source: PathBuf,
    pub database: PathBuf,
    pub encryption_key: Option<EncryptionKey>,
    pub format: Option<Format>,
    /// From SQLite, the tables to take. From text, the one table to fill.
    pub tables: Vec<String>,
    /// Each is `COLUMN=TYPE` or `TABLE.COLUMN=TYPE`.
    pub types: Vec<String>,
    pub encoding: Option<String>,
    pub decimal: Option<DecimalMark>,
    pub date_order: Option<DateOrder>,
    pub date_format: Option<String>,
    pub time_zone: Option<String>,

    pub widen: bool,
    pub skip_broken_keys: bool,

    pub delimiter: Option<String>,
    pub no_quotes: bool,
    pub no_trim: bool,
    pub raw: bool,
    pub nulls: Vec<String>,
    pub no_header: bool,
    pub header_line: Option<u64>,
    pub header_rows: Option<usize>,
    pub skip_footer: Option<usize>,
    pub pad_rows: bool,
    pub columns: Vec<String>,
    pub ignore: Vec<String>,
    /// Empty asks for no key, and `None` leaves it to the data.
    pub key: Option<Vec<String>>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct ExportOptions {
    pub database: PathBuf,
    pub encryption_key: Option<EncryptionKey>,
    pub to: PathBuf,
    pub format: Option<Format>,
    pub tables: Vec<String>,
    pub force: bool,
    pub raw: bool,
    pub bom: bool,
    pub delimiter: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum DecimalMark {
    Point,
    Comma,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum DateOrder {
    Dmy,
    Mdy,
}
