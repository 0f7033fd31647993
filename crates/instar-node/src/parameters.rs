use instar_engine::{ColumnType as T, Field, Result, Value};
use instar_sql::Parameter;

use crate::reply::internal;

/// In the order of `src-ts/providers/native/sql-values.ts`.
const TYPES: [T; 8] = [T::Long, T::String, T::Double, T::Boolean, T::DateTime, T::Decimal, T::Binary, T::Json];

/// A value is two fields: the number of its type, and itself. A list is its values between two absent fields.
pub fn parameters(mut fields: &[u8]) -> Result<Vec<Parameter>> {
    let mut parameters = Vec::new();
    while !fields.is_empty() {
        parameters.push(match take_value(&mut fields)? {
            Some(value) => Parameter::One(value),
            None => Parameter::List(std::iter::from_fn(|| take_value(&mut fields).transpose()).collect::<Result<_>>()?),
        });
    }
    Ok(parameters)
}

fn take_value(fields: &mut &[u8]) -> Result<Option<Value>> {
    let number = Field::take(fields)?;
    if number.is_absent() {
        return Ok(None);
    }
    let column_type = TYPES.get(number.int()? as usize).ok_or_else(|| internal("an unknown type of parameter"))?;
    Field::take(fields)?.decode(*column_type).map(Some)
}
