use std::sync::Arc;

use instar_engine::{BoundShape, BulkInsert, Control, Operation, Result, Shape, Transaction};
use serde::Deserialize;

use crate::gathered::scatter;
use crate::group::{self, Group};
use crate::reply::Reply;
use crate::state::{Handle, Session, ended};
use crate::statement::{Statement, sent};

/// One step of an open transaction.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Step {
    /// The request's statement, which the request's own control cancels.
    Run {},
    Save(Group),
    Apply(Operation),
    Savepoint(Handle),
    ReleaseSavepoint(Handle),
    RollBackTo(Handle),
    BeginBulk {
        handle: Handle,
        shape: Shape,
    },
    PushBulk(Handle),
    FinishBulk(Handle),
    AbortBulk(Handle),
    RestorePoint(RestoreAction),
    WrittenBytes {},
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum RestoreAction {
    Keep,
    Release,
    Restore,
}

pub fn step(
    session: &mut Session,
    step: Step,
    control: Arc<Control>,
    statements: &[Arc<Statement>],
    bytes: &[u8],
) -> Result<Reply> {
    let Session { transaction, savepoints, bulk_inserts, .. } = session;
    match step {
        Step::Run {} => {
            return transaction
                .under(control, |transaction| sent(statements, 0)?.execute(transaction, bytes).map(Reply::from));
        }
        Step::Save(saves) => return group::apply(transaction, &saves, statements, bytes),
        Step::Apply(operation) => transaction.apply(&operation)?,
        Step::Savepoint(handle) => drop(savepoints.insert(handle, transaction.savepoint())),
        Step::ReleaseSavepoint(handle) => transaction.release(savepoints.remove(&handle).ok_or_else(ended)?)?,
        Step::RollBackTo(handle) => transaction.rollback_to(savepoints.remove(&handle).ok_or_else(ended)?)?,
        Step::BeginBulk { handle, shape } => {
            let shape = shape.bind(transaction.catalog())?;
            bulk_inserts.insert(handle, (BulkInsert::begin(transaction, &shape.table)?, shape));
        }
        Step::PushBulk(handle) => {
            let (mut insert, shape) = bulk_inserts.remove(&handle).ok_or_else(ended)?;
            match scatter(bytes).and_then(|rows| push_rows(transaction, &mut insert, &shape, &rows)) {
                Ok(()) => drop(bulk_inserts.insert(handle, (insert, shape))),
                Err(error) => return insert.abort(transaction).and(Err(error)),
            }
        }
        Step::FinishBulk(handle) => {
            return bulk_inserts.remove(&handle).ok_or_else(ended)?.0.finish(transaction).map(Reply::json);
        }
        Step::AbortBulk(handle) => {
            bulk_inserts.remove(&handle).map_or(Ok(()), |(insert, _)| insert.abort(transaction))?
        }
        Step::RestorePoint(RestoreAction::Keep) => transaction.keep_restore_point()?,
        Step::RestorePoint(RestoreAction::Release) => transaction.release_restore_point()?,
        Step::RestorePoint(RestoreAction::Restore) => transaction.restore()?,
        Step::WrittenBytes {} => return Ok(Reply::json(transaction.written_bytes())),
    }
    Ok(Reply::default())
}

fn push_rows(
    transaction: &mut Transaction,
    insert: &mut BulkInsert,
    shape: &BoundShape,
    mut rows: &[u8],
) -> Result<()> {
    let mut scratch = Vec::new();
    while !rows.is_empty() {
        insert.push(transaction, shape.take_row(&mut rows, &mut scratch)?)?;
    }
    Ok(())
}
