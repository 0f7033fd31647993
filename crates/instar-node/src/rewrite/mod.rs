//! Puts a JavaScript callback in the middle of a rewrite. While one lane reads the next batches and another splices and
//! writes the last ones, JavaScript works on the one between.

mod edited;
mod shown;

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use instar_engine::store::{Cursor, EntryBatch};
use instar_engine::{NoEdits, Result, Rewrite, RewriteColumn, Transaction};
use serde::Deserialize;

use self::edited::{EditedCells, EditsLayout};
use self::shown::ShownColumns;
use crate::lane::lock;
use crate::reply::Reply;
use crate::state::{Handle, Session, State, ended};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase", rename_all_fields = "camelCase")]
pub enum RewriteStep {
    /// A whole rewrite with no callback.
    Run {
        table: String,
        columns: Vec<RewriteColumn>,
    },
    /// `shown` are the old columns that JavaScript may read.
    Begin {
        feed: Handle,
        table: String,
        columns: Vec<RewriteColumn>,
        shown: Vec<String>,
    },
    Write(EditsLayout),
    Finish {},
    Abort {},
}

/// The reading half.
pub struct Feed {
    rows: Cursor,
    shown: ShownColumns,
    batches: Arc<Mutex<Batches>>,
}

/// The writing half.
pub struct CallbackRewrite {
    rewrite: Rewrite,
    batches: Arc<Mutex<Batches>>,
    /// The batch whose edits are arriving, and the first of its rows that has had none.
    batch: EntryBatch,
    next_row: usize,
}

#[derive(Default)]
struct Batches {
    awaiting_edits: VecDeque<EntryBatch>,
    spent: Vec<EntryBatch>,
}

pub fn step(state: &State, session: Handle, step: RewriteStep, bytes: &[u8]) -> Result<Reply> {
    state.sessions.with(session, |Session { transaction, rewrite: open, .. }| {
        match step {
            RewriteStep::Run { table, columns } => {
                let table = transaction.catalog().table(&table)?.clone();
                Rewrite::begin(transaction, &table, &columns)?.run(transaction, NoEdits)?;
                return Ok(Reply::json(transaction.view().tree(table.tree())?.len()));
            }
            RewriteStep::Begin { feed, table, columns, shown } => {
                let table = transaction.catalog().table(&table)?.clone();
                let shown = shown.iter().map(|name| table.position(name)).collect::<Result<Vec<_>>>()?;
                let (rows, batches) = (transaction.view().tree(table.tree())?, Arc::<Mutex<Batches>>::default());
                *open = Some(CallbackRewrite {
                    rewrite: Rewrite::begin(transaction, &table, &columns)?,
                    batches: batches.clone(),
                    batch: EntryBatch::default(),
                    next_row: 0,
                });
                state.feeds.insert(feed, Feed { rows: rows.scan(), shown: ShownColumns::new(&table, &shown), batches });
                return Ok(Reply::json(rows.len()));
            }
            RewriteStep::Write(layout) => {
                let mut writing = open.take().ok_or_else(ended)?;
                if let Err(error) = writing.write(transaction, &layout, bytes) {
                    return writing.rewrite.abort(transaction).and(Err(error));
                }
                return Ok(Reply::json(open.insert(writing).rewrite.has_failed_rows()));
            }
            RewriteStep::Finish {} => open.take().ok_or_else(ended)?.rewrite.finish(transaction)?,
            RewriteStep::Abort {} => open.take().map_or(Ok(()), |open| open.rewrite.abort(transaction))?,
        }
        Ok(Reply::default())
    })
}

impl CallbackRewrite {
    fn write(&mut self, transaction: &mut Transaction, layout: &EditsLayout, bytes: &[u8]) -> Result<()> {
        if self.next_row == self.batch.len() {
            let mut batches = lock(&self.batches);
            let next = batches.awaiting_edits.pop_front().unwrap_or_default();
            batches.spent.push(std::mem::replace(&mut self.batch, next));
            self.next_row = 0;
        }
        let rows = self.batch.entries_from(self.next_row).take(layout.rows);
        self.next_row += layout.rows;
        self.rewrite.push(transaction, rows, EditedCells::new(layout, bytes)?)
    }
}

impl Feed {
    /// Replies with the number of rows: 0 at the end.
    pub fn next_batch(&mut self) -> Result<Reply> {
        let mut batch = lock(&self.batches).spent.pop().unwrap_or_default();
        self.rows.next_batch(&mut batch, self.shown.batch_bytes(), self.shown.max_rows())?;
        let reply = Reply::json(batch.len()).with_bytes(self.shown.encode(&batch)?);
        lock(&self.batches).awaiting_edits.push_back(batch);
        Ok(reply)
    }
}
