//! Makes each new row from an old one and its edits. Columns that nothing changes are copied as bytes, in runs.

use std::sync::Arc;

use instar_store::EntryBatch;

use crate::write::{check_row_size, encode_sql_default, generate_identity};
use crate::{ColumnSchema, DefaultEvaluator, Error, Field, Projection, Result, Table, key};

const END_OF_ROW: u16 = u16::MAX;

/// The changes to one row: for each, the new column's position as two little-endian bytes, then the field.
/// Of two changes to a column, the last counts. Where rows' edits follow each other, `END_OF_ROW` ends each.
#[derive(Default)]
pub struct Edits(pub(super) Vec<u8>);

impl Edits {
    /// Starts a change. Append exactly one field, fitted to the column's type, to what this returns.
    #[inline]
    pub fn set(&mut self, column: usize) -> &mut Vec<u8> {
        self.0.extend_from_slice(&(column as u16).to_le_bytes());
        &mut self.0
    }
}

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
    Column(usize),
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
    /// By new column: where its field starts in the current row's edits, or 0.
    edit_offsets: Vec<usize>,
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
            edit_offsets: vec![0; sources.len()],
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
        splicer.plan_steps();
        splicer
    }

    /// Takes one row's edits off `unread`, and adds the new row to `out`.
    #[inline(always)]
    pub fn splice(&mut self, key: &[u8], old: &[u8], unread: &mut &[u8], out: &mut EntryBatch) -> Result<()> {
        let edits = *unread;
        let spliced = out.push_with(
            #[inline(always)]
            |out| {
                self.index_edits(unread)?;
                out.extend_from_slice(key);
                let row_start = out.len();
                self.assemble(old, edits, out)?;
                check_row_size(&self.new, &out[row_start..])?;
                if self.keying == Keying::Kept { Ok(key.len()) } else { self.replace_key(key, row_start, out) }
            },
        );
        spliced.map_err(|error| {
            self.edit_offsets.fill(0);
            self.old.blame(old, error)
        })
    }

    /// Runs again whenever an edit first touches a column, so the copied runs are as long as they can be.
    #[cold]
    fn plan_steps(&mut self) {
        let copied = |column: usize| match self.sources[column] {
            Source::Copied(old) if !self.changed[column] => Some(old),
            _ => None,
        };
        let positions = Vec::from_iter(0..self.sources.len());
        let step = |run: &[usize]| match copied(run[0]) {
            Some(_) => Step::Copy(Projection::new(&self.old, run.iter().filter_map(|&column| copied(column)))),
            None => Step::Column(run[0]),
        };
        self.steps =
            positions.chunk_by(|&left, &right| copied(left).is_some() && copied(right).is_some()).map(step).collect();
        if self.keying == Keying::Kept && self.new.primary_key().iter().any(|&column| self.changed[column]) {
            self.keying = Keying::FromColumns;
        }
    }

    #[inline(always)]
    fn index_edits(&mut self, unread: &mut &[u8]) -> Result<()> {
        let total = unread.len();
        while let Some((column, tail)) = unread.split_first_chunk() {
            *unread = tail;
            let column = match u16::from_le_bytes(*column) {
                END_OF_ROW => break,
                column => usize::from(column),
            };
            let offset = self.edit_offsets.get_mut(column).ok_or_else(|| Error::corrupt("an edit names no column"))?;
            *offset = total - tail.len();
            Field::take(unread)?;
            if !self.changed[column] {
                self.changed[column] = true;
                self.plan_steps();
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn assemble(&mut self, old: &[u8], edits: &[u8], row: &mut Vec<u8>) -> Result<()> {
        for step in 0..self.steps.len() {
            match self.steps[step] {
                Step::Copy(ref projection) => projection.apply(old, row)?,
                Step::Column(column) => self.append_column(column, old, edits, row)?,
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn append_column(&mut self, position: usize, old: &[u8], edits: &[u8], row: &mut Vec<u8>) -> Result<()> {
        let start = row.len();
        let edit_offset = std::mem::take(&mut self.edit_offsets[position]);
        let field = if edit_offset == 0 {
            self.append_source(position, old, row)?;
            Field::first(&row[start..])?
        } else {
            let field = Field::first(&edits[edit_offset..])?;
            row.extend_from_slice(field.bytes());
            field
        };
        let column = &self.columns[position];
        if column.identity {
            self.last_identity = self.last_identity.max(field.int()?.max(0) as u64);
        }
        // Text that was stored before the encoding was restricted is not this rewrite's to refuse.
        let ascii_only = self.ascii_only && edit_offset != 0;
        let verdict = column.check_rules(self.new.name(), field, ascii_only);
        verdict.or_else(|error| self.mend(position, start, row, ascii_only, error))
    }

    fn append_source(&mut self, position: usize, old: &[u8], row: &mut Vec<u8>) -> Result<()> {
        let (table, column) = (self.new.name(), &self.columns[position]);
        match &self.sources[position] {
            Source::Copied(from) | Source::Checked(from) => row.extend_from_slice(self.old.field(old, *from)?.bytes()),
            Source::Converted(from) => {
                let (from_type, field) = (self.old.columns()[*from].column_type, self.old.field(old, *from)?);
                column.append_converted(table, from_type, field, row)?;
            }
            Source::Constant(field) => row.extend_from_slice(field),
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
