//! SQL text for the PostgreSQL provider. It touches no database, so it answers at once instead of through a lane.

use instar_engine::{ColumnSchema, Result, RuleKind};
use instar_sql::Script;
use instar_sql::postgres::{self, Target};
use napi_derive::napi;
use serde::Deserialize;
use serde_json::{Value as Json, json};

use crate::lane::STACK_BYTES;
use crate::parameters::parameters;
use crate::reply::{guarded, internal};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase", rename_all_fields = "camelCase")]
enum Request {
    Outline { text: String, nested: bool },
    Steps { text: String, range: (usize, usize), target: Target },
    Default { table: String, column: ColumnSchema, text: String },
    Rule { text: String, is_key: bool, target: Target },
}

/// Takes a request as JSON with its parameters' fields, and gives `{ value }` or `{ error }` as JSON.
#[napi(catch_unwind)]
pub fn translate_for_postgres(request: String, fields: Option<&[u8]>) -> String {
    let fields = fields.unwrap_or_default();
    // The parser needs a deeper stack than JavaScript's thread is sure to have left.
    let answer = std::thread::scope(|scope| {
        let builder = std::thread::Builder::new().stack_size(STACK_BYTES);
        let thread = builder.spawn_scoped(scope, || guarded(|| answer(&request, fields)))?;
        thread.join().unwrap_or_else(|_| Err(internal("a panic")))
    });
    answer.map_or_else(|error| json!({ "error": error }), |value| json!({ "value": value })).to_string()
}

fn answer(request: &str, fields: &[u8]) -> Result<Json> {
    Ok(match serde_json::from_str(request).map_err(|error| internal(&error.to_string()))? {
        Request::Outline { text, nested } => {
            let script = Script::parse(&text)?;
            let batches = postgres::batches(&script, &parameters(fields)?, nested)?;
            json!({ "isReadOnly": script.is_read_only(), "batches": batches })
        }
        Request::Steps { text, range, target } => {
            json!(postgres::translate(&Script::parse(&text)?, &parameters(fields)?, range, target)?)
        }
        Request::Default { table, column, text } => json!(postgres::translate_default(&table, &column, &text)?),
        Request::Rule { text, is_key, target } => {
            let kind = if is_key { RuleKind::Key } else { RuleKind::Condition };
            json!(postgres::translate_rule(&text, kind, &target)?)
        }
    })
}
