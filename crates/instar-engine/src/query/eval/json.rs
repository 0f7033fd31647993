//! The `->` and `->>` operators. A member's text is kept as it is, so no number loses digits.

use std::collections::HashMap;

use serde_json::value::RawValue;

use crate::query::invalid_value;
use crate::{ColumnType, Result, Value};

/// The member at a key or a position, as json or as a string. Null when there is none.
pub fn get(json: &str, step: &Value, data_type: ColumnType) -> Result<Value> {
    let read = || {
        Ok(match member(json, step)?.map(RawValue::get) {
            Some(member) if data_type == ColumnType::Json => Value::Json(member.to_owned()),
            None | Some("null") => Value::Null,
            Some(member) if member.starts_with('"') => Value::String(serde_json::from_str(member)?),
            Some(member) => Value::String(member.to_owned()),
        })
    };
    // The JSON is valid, so nothing else can fail.
    read().map_err(|_: serde_json::Error| invalid_value("The JSON holds half of a surrogate pair, which is not text."))
}

fn member<'a>(json: &'a str, step: &Value) -> serde_json::Result<Option<&'a RawValue>> {
    Ok(match (step, json.trim_start().chars().next()) {
        (Value::String(key), Some('{')) => serde_json::from_str::<HashMap<String, &RawValue>>(json)?.remove(key),
        (Value::Int(position), Some('[')) => {
            let items: Vec<&RawValue> = serde_json::from_str(json)?;
            let index = if *position < 0 { items.len() as i64 + position } else { *position };
            usize::try_from(index).ok().and_then(|index| items.get(index).copied())
        }
        _ => None,
    })
}
