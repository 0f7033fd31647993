use std::sync::Arc;

use instar_engine::{Result, View};
use serde::Deserialize;
use serde_json::json;

use crate::reply::Reply;
use crate::state::{Handle, State};
use crate::statement::{Statement, sent};

/// JavaScript decodes a batch in about a millisecond. The first is smaller, for loops that are left early.
pub const BATCH_BYTES: usize = 192 << 10;
const FIRST_BATCH_BYTES: usize = 32 << 10;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase", rename_all_fields = "camelCase")]
pub enum Read {
    Schema {},
    LastIdentity {
        table: String,
    },
    /// These three act on the request's statement, whose arguments are the request's bytes.
    Run {},
    Explain {},
    Stream(Handle),
}

pub fn serve(state: &State, view: &View, read: Read, statements: &[Arc<Statement>], bytes: &[u8]) -> Result<Reply> {
    Ok(match read {
        Read::Schema {} => {
            let tables: Vec<_> = view.catalog().tables().iter().map(|table| table.schema()).collect();
            Reply::json(DatabaseSchema { stamp: view.stamp()?.to_string(), tables })
        }
        Read::LastIdentity { table } => Reply::json(view.tree(view.table(&table)?.tree())?.sequence().to_string()),
        Read::Stream(stream) => {
            state.streams.insert(stream, sent(statements, 0)?.stream(view, bytes)?);
            next_rows(state, stream, FIRST_BATCH_BYTES)?
        }
        Read::Explain {} => {
            let explanation = sent(statements, 0)?.explain(view, bytes)?;
            Reply::json(json!({ "index": explanation.index, "text": explanation.lines.join(", then ") }))
        }
        Read::Run {} => match sent(statements, 0)? {
            statement if statement.is_read_only() => statement.query(view, bytes)?.into(),
            // JavaScript will ask again, as a writer.
            _ => Reply::default(),
        },
    })
}

#[derive(serde::Serialize)]
struct DatabaseSchema<'a> {
    stamp: String,
    tables: Vec<&'a instar_engine::TableSchema>,
}

/// A stream that ends or fails is released at once.
pub fn next_rows(state: &State, stream: Handle, target_bytes: usize) -> Result<Reply> {
    let mut bytes = Vec::new();
    let filled = state.streams.with(stream, |rows| Ok((rows.fill(&mut bytes, target_bytes)?, rows.is_done())));
    if !matches!(filled, Ok((_, false))) {
        state.release(stream);
    }
    let (rows, done) = filled?;
    Ok(Reply::json(json!({ "rows": rows, "done": done })).with_bytes(bytes))
}
