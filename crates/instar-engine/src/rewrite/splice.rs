//! Makes each new row from an old one and its edits. Columns that nothing changes are copied as bytes, in runs.

use std::sync::Arc;

use instar_store::EntryBatch;

use super::Edits;
use crate::row::append;
use crate::write::{check_row_size, encode_sql_default, generate_identity};
use crate::{ColumnSchema, DefaultEvaluator, Error, Field, Projection, Result, Table, key};

/// Where a new column's value comes from when no edit sets it. Numbers are old columns' positions.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Source {
    /// The same bytes, which are known to fit.
    Copied(usize),
    /// The same bytes, under stricter rules.
    Checked(usize),
    Converted(usize),
    Constant(Vec<u8>),
    Identity,
    Sql(String),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Keying {
    /// The old key, unless a column of it may have changed.
    Kept,
    FromColumns,
    /// The table is losing its primary key.
    Numbered,
}

/// What becomes of a row that breaks "required" or a length.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum OnBrokenRule {
    Refuse,
    /// A null takes the column's default, if there is one.
    FillDefault,
    /// The column loses the rule. An upgrade checks a class's rules at its end, not at each step.
    Loosen,
}

enum Step {
    Copy(Projection),
    Column(ColumnStep),
}

#[derive(Clone, Copy)]
struct ColumnStep {
    position: usize,
    /// Its index among the columns of the edits.
    edit: Option<usize>,
    /// A field of up to this size needs no closer look, unless it is null or not ASCII.
    plain_bytes: usize,
}

pub(super) struct Splicer {
    pub old: Arc<Table>,
    pub new: Arc<Table>,
    /// The new columns, less the rules that were loosened.
    pub columns: Vec<ColumnSchema>,
    /// By new column: whether its bytes may differ from the old column's in any row so far.
    pub changed: Vec<bool>,
    pub keys_changed: bool,
    pub last_identity: u64,
    sources: Vec<Source>,
    steps: Vec<Step>,
    keying: Keying,
    on_broken_rule: OnBrokenRule,
    ascii_only: bool,
    evaluate_default: DefaultEvaluator,
    last_row_number: i64,
    key: Vec<u8>,
}

/// What a splicer takes from its transaction.
pub(super) struct Setting {
    pub on_broken_rule: OnBrokenRule,
    pub ascii_only: bool,
    pub evaluate_default: DefaultEvaluator,
    pub last_identity: u64,
}

impl Splicer {
    pub fn new(old: Arc<Table>, new: Arc<Table>, sources: Vec<Source>, keying: Keying, setting: Setting) -> Self {
        let mut splicer = Self {
            columns: new.columns().to_vec(),
            changed: sources.iter().map(|source| !matches!(source, Source::Copied(_) | Source::Checked(_))).collect(),
            keys_changed: keying != Keying::Kept,
            last_identity: setting.last_identity,
            old,
            new,
            sources,
            steps: Vec::new(),
            keying,
            on_broken_rule: setting.on_broken_rule,
            ascii_only: setting.ascii_only,
            evaluate_default: setting.evaluate_default,
            last_row_number: 0,
            key: Vec::new(),
        };
        splicer.expect_edits(&[]);
        splicer
    }

    /// Says which columns the edits of the next rows may set. The others are copied in runs as long as can be.
    pub fn expect_edits(&mut self, edited: &[usize]) {
        let edit_of = |column: usize| edited.iter().rposition(|&position| position == column);
        let copied = |column: usize| match self.sources[column] {
            Source::Copied(old) if edit_of(column).is_none() => Some(old),
            _ => None,
        };
        let step = |run: &[usize]| match (copied(run[0]), run[0]) {
            (Some(_), _) => Step::Copy(Projection::new(&self.old, run.iter().filter_map(|&column| copied(column)))),
            (None, position) => {
                let column = &self.columns[position];
                let plain_bytes = if column.identity { 0 } else { column.room_bytes() };
                Step::Column(ColumnStep { position, edit: edit_of(position), plain_bytes })
            }
        };
        let positions = Vec::from_iter(0..self.sources.len());
        self.steps =
            positions.chunk_by(|&left, &right| copied(left).is_some() && copied(right).is_some()).map(step).collect();
        let may_change = |&column: &usize| self.changed[column] || edit_of(column).is_some();
        if self.keying == Keying::Kept && self.new.primary_key().iter().any(may_change) {
            self.keying = Keying::FromColumns;
        }
    }

    /// Adds the new row to `out`.
    #[inline(always)]
    pub fn splice(&mut self, key: &[u8], old: &[u8], edits: &mut impl Edits, out: &mut EntryBatch) -> Result<()> {
        let spliced = out.push_with(
            #[inline(always)]
            |out| {
                let is_edited = edits.next_row(key, old)?;
                append(out, key);
                let row_start = out.len();
                for step in 0..self.steps.len() {
                    match self.steps[step] {
                        Step::Copy(ref projection) => projection.apply(old, out)?,
                        Step::Column(ColumnStep { position, edit, plain_bytes }) => {
                            let start = out.len();
                            let is_set = match edit {
                                Some(index) if is_edited => edits.append(index, key, old, out)?,
                                _ => false,
                            };
                            if is_set {
                                self.changed[position] = true;
                            } else {
                                self.append_source(position, old, out)?;
                            }
                            if !Field::is_plain(&out[start..], plain_bytes) {
                                self.check_column(position, is_set, start, out)?;
                            }
                        }
                    }
                }
                check_row_size(&self.new, &out[row_start..])?;
                if self.keying == Keying::Kept { Ok(key.len()) } else { self.replace_key(key, row_start, out) }
            },
        );
        spliced.map_err(|error| self.old.blame(old, error))
    }

    /// Looks at the field that starts at `start` and ends `row`.
    #[inline(never)]
    fn check_column(&mut self, position: usize, is_set: bool, start: usize, row: &mut Vec<u8>) -> Result<()> {
        let (column, field) = (&self.columns[position], Field::first(&row[start..])?);
        if column.identity {
            self.last_identity = self.last_identity.max(field.int()?.max(0) as u64);
        }
        // Text that was stored before the encoding was restricted is not this rewrite's to refuse.
        let ascii_only = self.ascii_only && is_set;
        let verdict = column.check_rules(self.new.name(), field, ascii_only);
        verdict.or_else(|error| self.mend(position, start, row, ascii_only, error))
    }

    fn append_source(&mut self, position: usize, old: &[u8], row: &mut Vec<u8>) -> Result<()> {
        let (table, column) = (self.new.name(), &self.columns[position]);
        match &self.sources[position] {
            Source::Copied(from) | Source::Checked(from) => append(row, self.old.field(old, *from)?.bytes()),
            Source::Converted(from) => {
                let (from_type, field) = (self.old.columns()[*from].column_type, self.old.field(old, *from)?);
                column.append_converted(table, from_type, field, row)?;
            }
            Source::Constant(field) => append(row, field),
            Source::Identity => generate_identity(table, column, &mut self.last_identity, row)?,
            Source::Sql(sql) => encode_sql_default(self.evaluate_default, table, column, sql, row)?,
        }
        Ok(())
    }

    #[cold]
    fn mend(&mut self, position: usize, start: usize, row: &mut Vec<u8>, ascii_only: bool, error: Error) -> Result<()> {
        let (table, column) = (self.new.name(), &mut self.columns[position]);
        match (self.on_broken_rule, Field::first(&row[start..])?.is_null()) {
            (OnBrokenRule::Loosen, true) if !self.new.primary_key().contains(&position) => column.nullable = true,
            (OnBrokenRule::Loosen, false) => column.max_length = None,
            (OnBrokenRule::FillDefault, true) => {
                row.truncate(start);
                match (self.new.default_field(position), &column.default_value_sql) {
                    (Some(default), _) => row.extend_from_slice(default),
                    (None, Some(sql)) => encode_sql_default(self.evaluate_default, table, column, sql, row)?,
                    (None, None) => return Err(error),
                }
                self.changed[position] = true;
            }
            _ => return Err(error),
        }
        column.check_rules(table, Field::first(&row[start..])?, ascii_only)
    }

    /// `out` ends with the old key and the new row. Returns the length of the key that it puts there.
    #[inline(never)]
    fn replace_key(&mut self, old_key: &[u8], row_start: usize, out: &mut Vec<u8>) -> Result<usize> {
        self.key.clear();
        if self.keying == Keying::Numbered {
            self.last_row_number += 1;
            key::push_int(self.last_row_number, &mut self.key);
        } else {
            self.new.push_key(&out[row_start..], self.new.primary_key(), &mut self.key)?;
        }
        if self.key != old_key {
            self.keys_changed = true;
            out.splice(row_start - old_key.len()..row_start, self.key.iter().copied());
        }
        self.new.check_key_size(&self.key, self.new.primary_key()).map(|()| self.key.len())
    }
}
