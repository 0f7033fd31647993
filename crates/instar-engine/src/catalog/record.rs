//! What the catalog stores for a table, and the rules that any such record obeys.

use instar_store::TreeId;
use serde::{Deserialize, Serialize};

use crate::limits::{MAX_COLUMNS, MAX_DECIMAL_DIGITS, MAX_ENUM_VALUES, MAX_KEY_COLUMNS, MAX_NAME_BYTES};
use crate::{Code, ColumnSchema, ColumnType, Error, Result, TableSchema, quote};

/// Dropped columns keep their slots until the table is next rewritten, which reaching this many forces.
pub(crate) const MAX_SLOTS: usize = 2 * MAX_COLUMNS;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct TableRecord {
    pub schema: TableSchema,
    /// The tree of rows, whose id is also the table's. Its sequence is the identity counter.
    pub rows: TreeId,
    /// One for each of the schema's columns, in ascending order of slot.
    pub places: Vec<Place>,
    /// How many fields a row that is written now has. A slot with no column belongs to a dropped one.
    pub slot_count: usize,
    /// One for each of the schema's indexes.
    pub index_trees: Vec<TreeId>,
    /// What the layers above want remembered with the table. The engine never reads it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub annotation: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Place {
    /// The column's position among a stored row's fields.
    pub slot: usize,
    /// The encoded field for rows that end before this slot, having been written before the column was added.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fill: Option<Vec<u8>>,
}

impl TableRecord {
    /// Gives the columns consecutive slots: right for a table with no rows, or whose rows are all being rewritten.
    pub fn pack(&mut self) {
        self.slot_count = self.schema.columns.len();
        self.places = (0..self.slot_count).map(|slot| Place { slot, fill: None }).collect();
    }

    pub fn validate(&self) -> Result<()> {
        let TableSchema { name: table, columns, indexes, foreign_keys, checks, .. } = &self.schema;
        check_name("table", table)?;
        if columns.is_empty() {
            return Err(invalid_schema(table, format!("The table {table} needs at least one column.")));
        }
        if columns.len() > MAX_COLUMNS {
            return Err(Error::new(Code::Limit, format!("{table} has over {MAX_COLUMNS} columns.")).in_table(table));
        }
        check_names(table, "column", columns.iter().map(|column| &column.name))?;
        check_names(table, "index", indexes.iter().map(|index| &index.name))?;
        check_names(table, "foreign key", foreign_keys.iter().map(|key| &key.name))?;
        check_names(table, "check", checks.iter().map(|check| &check.name))?;
        columns.iter().try_for_each(|column| check_column(table, column))?;
        let has_two = |test: fn(&&ColumnSchema) -> bool| columns.iter().filter(test).count() > 1;
        if has_two(|column| column.identity) || has_two(|column| column.column_type == ColumnType::Version) {
            return Err(invalid_schema(
                table,
                format!("{table} can have one identity and one version column at most."),
            ));
        }

        let sound = self.places.len() == columns.len()
            && self.index_trees.len() == indexes.len()
            && self.slot_count <= MAX_SLOTS + 1
            && self.places.is_sorted_by(|left, right| left.slot < right.slot)
            && self.places.iter().all(|place| place.slot < self.slot_count);
        if sound { Ok(()) } else { Err(Error::corrupt("a table's layout does not match its columns")) }
    }

    /// The names in the case that their columns have.
    pub fn spell(&self, names: &[String]) -> Result<Vec<String>> {
        names.iter().map(|name| Ok(self.schema.columns[self.schema.position(name)?].name.clone())).collect()
    }

    /// The positions of the columns of a primary key, an index or a foreign key.
    pub fn key_positions(&self, names: &[String]) -> Result<Vec<usize>> {
        let table = &self.schema.name;
        if names.is_empty() {
            return Err(invalid_schema(table, format!("A key or an index of {table} needs at least one column.")));
        }
        if names.len() > MAX_KEY_COLUMNS {
            let message = format!("A key or an index of {table} has over {MAX_KEY_COLUMNS} columns.");
            return Err(Error::new(Code::Limit, message).in_table(table));
        }
        check_names(table, "key or index column", names.iter())?;
        let resolve = |name: &String| match self.schema.position(name)? {
            position if self.schema.columns[position].column_type != ColumnType::Json => Ok(position),
            _ => Err(invalid_column(table, name, "is json, which has no order, so it cannot be in a key or an index")),
        };
        names.iter().map(resolve).collect()
    }
}

pub(crate) fn invalid_schema(table: &str, message: String) -> Error {
    Error::new(Code::InvalidModel, message).in_table(table)
}

pub(crate) fn invalid_column(table: &str, column: &str, problem: &str) -> Error {
    Error::new(Code::InvalidModel, format!("{table}.{column} {problem}.")).in_column(table, column)
}

fn check_name(kind: &str, name: &str) -> Result<()> {
    if name.len() > MAX_NAME_BYTES {
        return Err(Error::new(
            Code::Limit,
            format!("The {kind} name {} is over {MAX_NAME_BYTES} bytes.", quote(name)),
        ));
    }
    // Assigning to `__proto__` would change an object's class instead of holding the column's value.
    if name.is_empty() || name.contains(char::is_control) || name == "__proto__" {
        return Err(Error::new(Code::InvalidModel, format!("{} cannot be the name of a {kind}.", quote(name))));
    }
    Ok(())
}

fn check_names<'a>(table: &str, kind: &str, names: impl Iterator<Item = &'a String>) -> Result<()> {
    let mut seen = std::collections::HashSet::new();
    for name in names {
        check_name(kind, name)?;
        if !seen.insert(name.to_lowercase()) {
            return Err(invalid_schema(table, format!("{table} cannot have the {kind} {name} twice.")));
        }
    }
    Ok(())
}

fn is_enum(values: &[String]) -> bool {
    let distinct = std::collections::HashSet::<&String>::from_iter(values);
    (1..=MAX_ENUM_VALUES).contains(&values.len())
        && distinct.len() == values.len()
        && !values.iter().any(|value| value.contains('\0'))
}

fn check_column(table: &str, column: &ColumnSchema) -> Result<()> {
    use ColumnType as T;
    let precision = column.precision.unwrap_or(MAX_DECIMAL_DIGITS);
    let sources = [column.identity, column.default_value.is_some(), column.default_value_sql.is_some()];
    let problem = if column.identity && !matches!(column.column_type, T::Byte | T::Short | T::Int | T::Long) {
        "is an identity, so it must be a byte, short, int or long".to_owned()
    } else if column.max_length.is_some() && !matches!(column.column_type, T::String | T::Binary) {
        "has a maxLength, which only a string or a binary takes".to_owned()
    } else if column.ignore_case && (column.column_type != T::String || column.values.is_some()) {
        "ignores case, which only a string that is not an enum can".to_owned()
    } else if column.values.is_some() && (column.column_type != T::String || column.max_length.is_some()) {
        "has a list of values, which only a string with no maxLength takes".to_owned()
    } else if column.values.as_deref().is_some_and(|values| !is_enum(values)) {
        format!("needs from 1 to {MAX_ENUM_VALUES} values, all different and with no NUL character")
    } else if column.fixed_scale().is_some() && column.column_type != T::Decimal {
        "has a precision or a scale, which only a decimal takes".to_owned()
    } else if !(1..=MAX_DECIMAL_DIGITS).contains(&precision) || column.scale.is_some_and(|scale| scale > precision) {
        format!("needs a precision from 1 to {MAX_DECIMAL_DIGITS}, and a scale no greater")
    } else if sources.into_iter().filter(|&is_given| is_given).count() > 1 {
        "takes only one of identity, defaultValue and defaultValueSql".to_owned()
    } else {
        return Ok(());
    };
    Err(invalid_column(table, &column.name, &problem))
}
