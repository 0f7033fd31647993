//! The first pass: tests every value against the type that its column is meant to have.

use instar_engine::{ColumnSchema, ColumnType, KeyPart, Result, Value};
use rusqlite::Row;
use rusqlite::types::ValueRef;

use super::catalog::SourceTable;
use super::open::{SqliteFile, failure};
use super::quote_name;
use super::values::{Converter, InstantForm, check_fits, describe, read_exactly};
use crate::options::DateOrder;
use crate::spelling::{Reason, scan_moment};

/// A row as SQLite holds it: the table's columns, and then the rowid of a table with no key.
pub(super) struct SourceRow<'a> {
    row: &'a Row<'a>,
    key: &'a [usize],
}

impl SourceRow<'_> {
    #[inline]
    pub fn get(&self, column: usize) -> ValueRef<'_> {
        self.row.get_ref(column).unwrap_or(ValueRef::Null)
    }

    pub fn key(&self) -> Vec<KeyPart> {
        let part = |&column: &usize| {
            let (column_type, value) = match self.get(column) {
                ValueRef::Integer(number) if i32::try_from(number).is_ok() => (ColumnType::Int, Value::Int(number)),
                ValueRef::Integer(number) => (ColumnType::Long, Value::Int(number)),
                ValueRef::Real(number) => (ColumnType::Double, Value::Double(number)),
                ValueRef::Text(bytes) => (ColumnType::String, Value::String(String::from_utf8_lossy(bytes).into())),
                ValueRef::Blob(bytes) => (ColumnType::Binary, Value::Binary(bytes.to_vec())),
                ValueRef::Null => return None,
            };
            Some(KeyPart { column_type, text: value.to_text() })
        };
        self.key.iter().map(part).collect::<Option<_>>().unwrap_or_default()
    }
}

impl SourceTable {
    pub fn scan(&self, file: &SqliteFile<'_>, mut visit: impl FnMut(&SourceRow<'_>) -> Result<()>) -> Result<()> {
        let fail = |error| failure(file.path)(error).in_table(&self.name);
        let position = |name: &str| self.columns.iter().position(|column| column.name.eq_ignore_ascii_case(name));
        let mut key = Vec::from_iter(self.primary_key.iter().filter_map(|name| position(name)));
        let mut selected = Vec::from_iter(self.columns.iter().map(|column| quote_name(&column.name)));
        if let Some(rowid) = ["rowid", "_rowid_", "oid"].into_iter().find(|name| position(name).is_none())
            && key.is_empty()
            && self.has_rowid
        {
            key.push(selected.len());
            selected.push(rowid.to_owned());
        }
        let sql = format!("SELECT {} FROM {} NOT INDEXED", selected.join(", "), quote_name(&self.name));
        let mut statement = file.connection.prepare(&sql).map_err(fail)?;
        let mut rows = statement.raw_query();
        while let Some(row) = rows.next().map_err(fail)? {
            visit(&SourceRow { row, key: &key })?;
        }
        Ok(())
    }
}

/// The values that have something in common, and the first of them.
#[derive(Default)]
pub(super) struct Finding {
    pub count: u64,
    pub value: String,
    pub reason: Reason,
    pub key: Vec<KeyPart>,
}

impl Finding {
    fn add(&mut self, row: &SourceRow<'_>, stored: ValueRef<'_>, reason: impl Into<Reason>) {
        if self.count == 0 {
            *self = Self { count: 0, value: describe(stored), reason: reason.into(), key: row.key() };
        }
        self.count += 1;
    }
}

/// Which storage classes a column holds.
#[derive(Default)]
pub(super) struct Classes {
    pub has_null: bool,
    /// The greatest number of bits that an integer needs, with its sign. 0 when there are none.
    integer_bits: u32,
    has_real: bool,
    has_real_beyond_decimal: bool,
    has_text: bool,
    has_broken_text: bool,
    has_blob: bool,
}

impl Classes {
    pub fn add(&mut self, stored: ValueRef<'_>) {
        match stored {
            ValueRef::Null => self.has_null = true,
            ValueRef::Integer(number) => {
                self.integer_bits = self.integer_bits.max(65 - (number ^ (number >> 63)).leading_zeros());
            }
            ValueRef::Real(number) => {
                self.has_real = true;
                self.has_real_beyond_decimal |= number != 0.0 && !(1e-150..1e150).contains(&number.abs());
            }
            ValueRef::Text(bytes) => {
                self.has_text = true;
                self.has_broken_text |= std::str::from_utf8(bytes).is_err();
            }
            ValueRef::Blob(_) => self.has_blob = true,
        }
    }

    fn kinds(&self) -> usize {
        [self.integer_bits > 0 || self.has_real, self.has_text, self.has_blob].into_iter().filter(|&has| has).count()
    }

    pub fn is_empty(&self) -> bool {
        self.kinds() == 0
    }

    /// The narrowest type that is no narrower than `least` and holds all of the integers.
    pub fn integer_type(&self, least: ColumnType) -> ColumnType {
        match (least, self.integer_bits) {
            (ColumnType::Short, ..=16) => ColumnType::Short,
            (ColumnType::Short | ColumnType::Int, ..=32) => ColumnType::Int,
            _ => ColumnType::Long,
        }
    }

    /// The type that holds every value. With `decodes`, text that is not UTF-8 will be decoded.
    pub fn widest_type(&self, prefers_decimal: bool, decodes: bool) -> ColumnType {
        let suits_decimal =
            (prefers_decimal || (self.has_real && self.integer_bits > 0)) && !self.has_real_beyond_decimal;
        match self {
            _ if self.has_blob || (self.has_broken_text && !decodes) => ColumnType::Binary,
            _ if self.has_text || self.is_empty() => ColumnType::String,
            _ if suits_decimal => ColumnType::Decimal,
            Self { has_real: false, .. } => self.integer_type(ColumnType::Int),
            Self { integer_bits: ..=54, .. } => ColumnType::Double,
            _ => ColumnType::String,
        }
    }

    /// Whether `widest_type` holds each value as what it is, with no number made text and no text made bytes.
    pub fn is_uniform(&self, decodes: bool) -> bool {
        let is_mixed_numbers = self.has_real_beyond_decimal && self.integer_bits > 54;
        self.kinds() <= 1 && (decodes || !self.has_broken_text) && !is_mixed_numbers
    }
}

pub(super) struct ColumnSurvey {
    /// What the column is meant to be, if anything says.
    pub claim: Option<ColumnSchema>,
    /// Whether the user asked for the claim, so that a value may change its spelling to meet it.
    pub is_chosen: bool,
    pub classes: Classes,
    /// Values that are not of the claimed type. With no claim, those of another class than the ones before.
    pub misfits: Finding,
    /// Values of the claimed type that an export would not give back as they are stored.
    pub respelled: Finding,
    /// The forms that spell every instant so far.
    pub instant_forms: Vec<InstantForm>,
    scratch: Vec<u8>,
}

impl ColumnSurvey {
    pub fn new(claim: Option<ColumnSchema>, is_chosen: bool) -> Self {
        let is_instant = claim.as_ref().is_some_and(|claim| claim.column_type == ColumnType::DateTime);
        Self {
            claim,
            is_chosen,
            classes: Classes::default(),
            misfits: Finding::default(),
            respelled: Finding::default(),
            instant_forms: if is_instant { InstantForm::all() } else { Vec::new() },
            scratch: Vec::new(),
        }
    }

    /// `widens` lets a whole number beyond the claimed range pass, as SQLite gives every integer 64 bits.
    pub fn observe(&mut self, row: &SourceRow<'_>, column: usize, converter: &Converter, widens: bool) {
        let stored = row.get(column);
        self.classes.add(stored);
        let Some(claim) = &self.claim else {
            if self.misfits.count == 0 && !self.classes.is_uniform(converter.encoding.is_some()) {
                self.misfits.add(row, stored, "it is not of one kind with the other values, or is not UTF-8");
            }
            return;
        };
        let column_type = claim.column_type;
        let is_plain_integer = matches!(stored, ValueRef::Integer(_)) && column_type.is_integer() && widens;
        if stored == ValueRef::Null || (is_plain_integer && !self.is_chosen) {
            return;
        }

        let exact = read_exactly(stored, column_type).filter(|value| match (value, stored) {
            (Value::DateTime(_), ValueRef::Text(bytes)) => narrow_forms(&mut self.instant_forms, value, bytes),
            _ => true,
        });
        // An export wrote this JSON as it was stored, whether or not JavaScript reads it exactly.
        let is_own_json = !widens && column_type == ColumnType::Json && matches!(stored, ValueRef::Text(_));
        let is_exact = exact.is_some() || is_own_json;
        let read = exact.filter(|_| !self.is_chosen).map_or_else(|| converter.convert(stored, column_type), Ok);
        let verdict = read.and_then(|value| check_fits(claim, &value, &mut self.scratch));
        let is_decoded = column_type == ColumnType::String && matches!(stored, ValueRef::Text(_));
        match verdict {
            Ok(()) if is_exact || is_decoded => {}
            Ok(()) if self.is_chosen || has_other_spellings(column_type) => self.respelled.add(row, stored, ""),
            Ok(()) => self.misfits.add(row, stored, "it is stored as another type"),
            Err(_) if !self.is_chosen && resembles(stored, column_type) => self.respelled.add(row, stored, ""),
            Err(reason) => self.misfits.add(row, stored, reason),
        }
    }
}

/// Keeps the forms that spell this instant as it is stored, unless none does.
fn narrow_forms(forms: &mut Vec<InstantForm>, instant: &Value, stored: &[u8]) -> bool {
    let exact = instant.to_text();
    let spells_it = |form: &InstantForm| form.respell(&exact).as_bytes() == stored;
    let is_known = forms.iter().any(spells_it);
    if is_known && forms.len() > 1 {
        forms.retain(spells_it);
    }
    is_known
}

/// The types that SQLite lacks, and that every library stores in its own way.
fn has_other_spellings(column_type: ColumnType) -> bool {
    use ColumnType as T;
    matches!(column_type, T::Boolean | T::Uuid | T::Json | T::DateTime | T::Date | T::Time)
}

/// Whether a value that cannot be converted as it stands is still one that its column's name for it would lead one to
/// expect: a count of seconds, an instant to the microsecond, or binary JSON.
fn resembles(stored: ValueRef<'_>, column_type: ColumnType) -> bool {
    use ColumnType as T;
    let is_moment =
        |text: &str| [DateOrder::Dmy, DateOrder::Mdy].into_iter().any(|order| scan_moment(text, order).is_some());
    match (stored, column_type) {
        (ValueRef::Integer(_) | ValueRef::Real(_), T::DateTime | T::Date | T::Time) | (ValueRef::Blob(_), T::Json) => {
            true
        }
        (ValueRef::Text(_), T::DateTime | T::Date | T::Time) => stored.as_str().is_ok_and(is_moment),
        (ValueRef::Text(_), T::Json) => stored.as_str().is_ok_and(|text| Value::from_text(T::Json, text).is_some()),
        _ => false,
    }
}
