//! `--type COLUMN=TYPE`, where a type is named as its `column` helper is: `int`, `string(40)`, `decimal(10,2)`.

use instar_engine::{ColumnSchema, ColumnType, Result, same_name};

use crate::failure::bad_request;

const TYPES: [ColumnType; 15] = {
    use ColumnType::*;
    [Byte, Short, Int, Long, Single, Double, Decimal, Boolean, String, Uuid, Binary, Json, DateTime, Date, Time]
};

/// Each is a column with the name that the user wrote.
pub(crate) struct TypeChoices(Vec<ColumnSchema>);

impl TypeChoices {
    /// `columns` are the source's, each with its table. A choice must name one of them.
    pub fn new<'a>(flags: &[String], columns: impl Iterator<Item = (&'a str, &'a str)> + Clone) -> Result<Self> {
        let mut choices = Vec::new();
        for flag in flags {
            let Some(choice) = parse(flag) else {
                let types = TYPES.map(ColumnType::name).join(", ");
                return Err(bad_request(format!(
                    "--type {flag} is not COLUMN=TYPE. The types are {types}, with sizes as in decimal(10,2)."
                )));
            };
            if !columns.clone().any(|(table, column)| names(&choice, table, column)) {
                return Err(bad_request(format!("--type {flag} names no column of the source.")));
            }
            choices.push(choice);
        }
        Ok(Self(choices))
    }

    pub fn find(&self, table: &str, column: &str) -> Option<ColumnSchema> {
        let choice = self.0.iter().rfind(|choice| names(choice, table, column))?;
        Some(ColumnSchema { name: column.to_owned(), ..choice.clone() })
    }
}

fn names(choice: &ColumnSchema, table: &str, column: &str) -> bool {
    same_name(&choice.name, column) || same_name(&choice.name, &format!("{table}.{column}"))
}

fn parse(flag: &str) -> Option<ColumnSchema> {
    let (name, spelled) = flag.rsplit_once('=')?;
    let (word, sizes) = match spelled.split_once('(') {
        Some((word, sizes)) => {
            (word, sizes.strip_suffix(')')?.split(',').map(|size| size.trim().parse().ok()).collect())
        }
        None => (spelled, Some(Vec::new())),
    };
    let column_type = TYPES.into_iter().find(|known| known.name().eq_ignore_ascii_case(word.trim()))?;
    let mut column = ColumnSchema::new(name, column_type);
    match (column_type, sizes?.as_slice()) {
        (_, []) => {}
        (ColumnType::String | ColumnType::Binary, &[length]) if length > 0 => column.max_length = Some(length),
        (ColumnType::Decimal, &[precision]) => column.precision = Some(precision),
        (ColumnType::Decimal, &[precision, scale]) => (column.precision, column.scale) = (Some(precision), Some(scale)),
        _ => return None,
    }
    Some(column)
}

pub(crate) fn describe_type(column: &ColumnSchema) -> String {
    with_sizes(&column.column_type.name(), column)
}

/// A name for the column's type, followed by its length, or its precision and scale.
pub(crate) fn with_sizes(name: &str, column: &ColumnSchema) -> String {
    match (column.max_length.or(column.precision), column.scale) {
        (Some(precision), Some(scale)) => format!("{name}({precision},{scale})"),
        (Some(size), None) => format!("{name}({size})"),
        (None, _) => name.to_owned(),
    }
}
