//! An index, and the entry that it holds for a row.
//!
//! An entry's key is the indexed values followed by the row's key, so entries never collide. Its value is two bytes: the
//! length of what comes before the row's key, and two flags.

use instar_store::TreeId;

use super::record::{TableRecord, invalid_schema};
use super::rule::{bind, columns_read, compute};
use crate::limits::{MAX_KEY_BYTES, MAX_KEY_COLUMNS};
use crate::query::tree::{Expr, Function};
use crate::{
    Code, ColumnType, Error, IndexPart, IndexSchema, Language, RULE_SOURCE, Result, RuleKind, Table, Value, key,
};

const HAS_NULL: u16 = 1 << 15;
const IS_CUT: u16 = 1 << 14;

/// Where the values do not fit in a key, an index that is not unique keeps this much of them.
pub(super) const CUT_BYTES: usize = 1024;
/// Follows what was kept. No encoded values go on like this from any point, so a cut key never equals a whole one.
const CUT_MARK: [u8; 12] = [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff];

#[derive(Debug)]
pub struct Index {
    pub name: String,
    /// Of a plain index: one that holds every row, by its columns' exact values in ascending order. Otherwise empty.
    pub columns: Vec<usize>,
    pub keys: Vec<IndexKey>,
    /// Only the rows for which it is true have an entry.
    pub filter: Option<Expr>,
    pub unique: bool,
    pub tree: TreeId,
    /// The columns that ON CONFLICT names it by. Empty if it is partial or on an expression.
    pub(crate) named_columns: Vec<usize>,
    /// Every column that its keys or its filter read.
    pub(crate) reads: Vec<usize>,
}

/// A column that ignores case is `lower(column)` here.
#[derive(Debug, PartialEq)]
pub struct IndexKey {
    pub expr: Expr,
    /// Each byte of the value's encoding is inverted, so nulls come first.
    pub descending: bool,
}

impl Index {
    pub(super) fn new(record: &TableRecord, index: &IndexSchema, tree: TreeId, language: &Language) -> Result<Self> {
        let (table, label) = (&record.schema, ("index", index.name.as_str()));
        let names = Vec::from_iter(index.columns.iter().filter_map(IndexPart::column).cloned());
        let is_all_computed = names.is_empty() && !index.columns.is_empty();
        let positions = if is_all_computed { Vec::new() } else { record.key_positions(&names)? };
        if index.columns.len() > MAX_KEY_COLUMNS {
            let message = format!("The index {} of {} has over {MAX_KEY_COLUMNS} parts.", index.name, table.name);
            return Err(Error::new(Code::Limit, message).in_table(&table.name));
        }
        let key = |part: &IndexPart| {
            let expr = match part {
                IndexPart::Expression { sql, .. } => bind(language, table, label, sql, RuleKind::Key)?,
                IndexPart::Column(name) | IndexPart::Ordered { column: name, .. } => {
                    let at = table.position(name)?;
                    let exact = Expr::column(RULE_SOURCE, at, table.columns[at].column_type);
                    match table.columns[at].ignore_case {
                        true => Expr::call(Function::Lower, vec![exact], ColumnType::String),
                        false => exact,
                    }
                }
            };
            if expr.data_type == ColumnType::Json {
                let message =
                    format!("The index {} would hold json, which has no order. Use ->> for text.", index.name);
                return Err(invalid_schema(&table.name, message));
            }
            Ok(IndexKey { expr, descending: part.is_descending() })
        };
        let keys: Vec<_> = index.columns.iter().map(key).collect::<Result<_>>()?;
        let filter = index.condition.as_ref().map(|sql| bind(language, table, label, sql, RuleKind::Condition));
        let filter = filter.transpose()?;
        Ok(Self {
            name: index.name.clone(),
            columns: if table.is_plain(index) { positions.clone() } else { Vec::new() },
            named_columns: if index.column_names().is_some() { positions } else { Vec::new() },
            reads: columns_read(keys.iter().map(|key| &key.expr).chain(&filter)),
            keys,
            filter,
            unique: index.unique,
            tree,
        })
    }

    #[inline]
    pub fn is_plain(&self) -> bool {
        !self.columns.is_empty()
    }

    /// Whether a row's entry is the same in both, as long as the values that it is made of are.
    pub(crate) fn computes_like(&self, other: &Self) -> bool {
        (self.is_plain() && other.is_plain()) || (self.keys == other.keys && self.filter == other.filter)
    }

    /// The columns by whose exact values it finds every row, as a foreign key needs.
    pub(crate) fn leading_columns(&self) -> Vec<usize> {
        let is_usable = |key: &IndexKey| !key.descending && self.filter.is_none();
        self.keys.iter().map_while(|key| Some(key.expr.as_column().filter(|_| is_usable(key))?.column)).collect()
    }

    /// The columns that its keys are made of.
    pub(crate) fn key_columns(&self) -> Vec<usize> {
        columns_read(self.keys.iter().map(|key| &key.expr))
    }

    /// Appends a stored row's indexed values, and tells whether any is null. `None` for a row that is not indexed.
    #[inline]
    pub(crate) fn push_values(&self, table: &Table, row: &[u8], out: &mut Vec<u8>) -> Result<Option<bool>> {
        if self.is_plain() { table.push_key(row, &self.columns, out).map(Some) } else { self.compute(table, row, out) }
    }

    fn compute(&self, table: &Table, row: &[u8], out: &mut Vec<u8>) -> Result<Option<bool>> {
        let value_of = |expr| compute(table, ("index", &self.name), expr, row);
        if let Some(filter) = &self.filter
            && value_of(filter)? != Value::Boolean(true)
        {
            return Ok(None);
        }
        let mut has_null = false;
        for IndexKey { expr, descending } in &self.keys {
            let start = out.len();
            match expr.as_column() {
                Some(read) => key::push_field(expr.data_type, table.field(row, read.column)?, out)?,
                None => key::push_value(&value_of(expr)?, out),
            }
            has_null |= out[start] == key::NULL;
            if *descending {
                out[start..].iter_mut().for_each(|byte| *byte = !*byte);
            }
        }
        Ok(Some(has_null))
    }

    /// Puts the key of a stored row's entry in `key`, and returns the entry's value, if the row has an entry.
    #[inline]
    pub(crate) fn entry(
        &self,
        table: &Table,
        row_key: &[u8],
        row: &[u8],
        key: &mut Vec<u8>,
    ) -> Result<Option<[u8; 2]>> {
        key.clear();
        let Some(has_null) = self.push_values(table, row, key)? else { return Ok(None) };
        let mut flags = if has_null { HAS_NULL } else { 0 };
        if key.len() + row_key.len() > MAX_KEY_BYTES {
            self.cut(table, row_key, key).map_err(|error| table.blame(row, error))?;
            flags |= IS_CUT;
        }
        let value = (key.len() as u16 | flags).to_le_bytes();
        key.extend_from_slice(row_key);
        Ok(Some(value))
    }

    #[cold]
    fn cut(&self, table: &Table, row_key: &[u8], values: &mut Vec<u8>) -> Result<()> {
        if self.unique || CUT_BYTES + CUT_MARK.len() + row_key.len() > MAX_KEY_BYTES {
            values.extend_from_slice(row_key);
            return table.check_key_size(values, &self.key_columns()).map_err(|error| error.in_constraint(&self.name));
        }
        values.truncate(CUT_BYTES);
        values.extend_from_slice(&CUT_MARK);
        Ok(())
    }
}

/// An index entry, taken apart.
pub struct IndexEntry<'a> {
    pub indexed: &'a [u8],
    pub row_key: &'a [u8],
    pub has_null: bool,
    /// `indexed` is only the start of the values. Such entries are out of order among those that start alike.
    pub is_cut: bool,
}

impl<'a> IndexEntry<'a> {
    /// Follows a whole key that is held in memory, for `unpack`.
    #[inline]
    pub(crate) fn trailer(row_key: &[u8]) -> [u8; 2] {
        (row_key.len() as u16).to_le_bytes()
    }

    /// The whole key, and the row key that it ends with.
    #[inline]
    pub(crate) fn unpack(held: &'a [u8]) -> (&'a [u8], &'a [u8]) {
        let Some((key, length)) = held.split_last_chunk() else { return (held, held) };
        (key, &key[key.len().saturating_sub(u16::from_le_bytes(*length).into())..])
    }

    #[inline]
    pub fn parse(key: &'a [u8], value: &[u8]) -> Result<Self> {
        let parsed = <[u8; 2]>::try_from(value).ok().map(u16::from_le_bytes).and_then(|tag| {
            let (indexed, row_key) = key.split_at_checked(usize::from(tag & !(HAS_NULL | IS_CUT)))?;
            Some(Self { indexed, row_key, has_null: tag & HAS_NULL != 0, is_cut: tag & IS_CUT != 0 })
        });
        parsed.ok_or_else(|| Error::corrupt("an index entry is malformed"))
    }
}
