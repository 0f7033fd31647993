//! Puts a JavaScript callback in the middle of a rewrite. While one lane reads the next batches and another splices and
//! writes the last ones, JavaScript works on the one between.
//!
//! A batch goes out as the chosen columns of each row, then zeros up to a multiple of four bytes, then the offset of
//! each of those fields as four bytes in the machine's order. Its edits come back in one piece or several, as
//! `Rewrite::push` takes them, with their strings gathered.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use instar_engine::store::{Cursor, EntryBatch};
use instar_engine::{BATCH_BYTES, Error, Field, Projection, Result, Rewrite, RewriteColumn, Transaction};
use serde::Deserialize;

use crate::gathered::scatter;
use crate::lane::lock;
use crate::reply::Reply;
use crate::state::{Handle, Session, State, ended};

const OFFSET_BYTES: usize = 4;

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
    Read {
        feed: Handle,
    },
    Write {},
    Finish {},
    Abort {},
}

/// The reading half.
pub struct Feed {
    rows: Cursor,
    shown: Projection,
    /// Bounds what the offsets, and the fills of short rows, add to a batch.
    max_rows: usize,
    width: usize,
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
    if let RewriteStep::Read { feed } = step {
        return state.feeds.with(feed, Feed::read);
    }
    state.sessions.with(session, |Session { transaction, rewrite: open, .. }| {
        match step {
            RewriteStep::Run { table, columns } => {
                let table = transaction.catalog().table(&table)?.clone();
                Rewrite::begin(transaction, &table, &columns)?.run(transaction, |_, _, _| Ok(()))?;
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
                let (width, shown) = (shown.len(), Projection::new(&table, shown));
                let max_rows = BATCH_BYTES.div_ceil(1 + OFFSET_BYTES * width + shown.fill_bytes());
                state.feeds.insert(feed, Feed { rows: rows.scan(), shown, max_rows, width, batches });
                return Ok(Reply::json(rows.len()));
            }
            RewriteStep::Write {} => {
                let mut writing = open.take().ok_or_else(ended)?;
                if let Err(error) = writing.write(transaction, bytes) {
                    return writing.rewrite.abort(transaction).and(Err(error));
                }
                return Ok(Reply::json(open.insert(writing).rewrite.has_failed_rows()));
            }
            RewriteStep::Finish {} => open.take().ok_or_else(ended)?.rewrite.finish(transaction)?,
            RewriteStep::Abort {} => open.take().map_or(Ok(()), |open| open.rewrite.abort(transaction))?,
            RewriteStep::Read { .. } => {}
        }
        Ok(Reply::default())
    })
}

impl CallbackRewrite {
    fn write(&mut self, transaction: &mut Transaction, gathered: &[u8]) -> Result<()> {
        if self.next_row == self.batch.len() {
            let mut batches = lock(&self.batches);
            let next = batches.awaiting_edits.pop_front().unwrap_or_default();
            batches.spent.push(std::mem::replace(&mut self.batch, next));
            self.next_row = 0;
        }
        self.next_row = self.rewrite.push(transaction, &self.batch, self.next_row, &scatter(gathered)?)?;
        Ok(())
    }
}

impl Feed {
    /// Replies with the number of rows: 0 at the end.
    fn read(&mut self) -> Result<Reply> {
        let mut batch = lock(&self.batches).spent.pop().unwrap_or_default();
        self.rows.next_batch(&mut batch, BATCH_BYTES, self.max_rows)?;
        let offsets_bytes = OFFSET_BYTES * self.width * batch.len();
        let mut bytes = Vec::with_capacity(4 * offsets_bytes);
        batch.entries().try_for_each(|(_, row)| self.shown.apply(row, &mut bytes))?;

        let fields_end = bytes.len();
        let offsets_start = fields_end.next_multiple_of(OFFSET_BYTES);
        bytes.resize(offsets_start + offsets_bytes, 0);
        let (fields, offsets) = bytes.split_at_mut(offsets_start);
        let mut unread = &fields[..fields_end];
        for offset in offsets.as_chunks_mut::<OFFSET_BYTES>().0 {
            *offset = ((fields_end - unread.len()) as u32).to_ne_bytes();
            Field::take(&mut unread)?;
        }
        if !unread.is_empty() {
            return Err(Error::corrupt("a row has more fields than its table has columns"));
        }

        let reply = Reply::json(batch.len()).with_bytes(bytes);
        lock(&self.batches).awaiting_edits.push_back(batch);
        Ok(reply)
    }
}
