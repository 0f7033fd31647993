//! Several callers' writes in one transaction, as `src-ts/providers/embedded/write-group.ts` sends them.
//!
//! Each succeeds or fails alone. The reply lists their outcomes, and its bytes are the successes' results in order.

use std::sync::Arc;
use std::time::Duration;

use instar_engine::{Code, Control, Database, Error, Result, SaveLink, SaveShapes, Transaction, check_stamp};
use serde::{Deserialize, Serialize};

use crate::parameters::parameters;
use crate::reply::{OutputHeader, Reply, internal};
use crate::statement::{Parsed, Statement, sent};

/// How long a statement may keep the rest of its group waiting. Past this it is undone, and sent again alone.
const SHARED_BUDGET: Duration = Duration::from_millis(10);

#[derive(Deserialize)]
pub struct Group {
    /// The id by which the saves name a shape, and its position among the statements.
    shapes: Vec<(i64, usize)>,
    writes: Vec<Write>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Write {
    length: usize,
    stamp: Option<u64>,
    #[serde(default)]
    ascii_only: bool,
    /// None for a save.
    statement: Option<usize>,
    #[serde(default)]
    links: Vec<SaveLink>,
}

#[derive(Clone, Serialize)]
#[serde(untagged)]
enum Outcome {
    Saved,
    Ran { output: OutputHeader, length: usize },
    Failed { error: Error },
}

pub fn commit(
    database: &Database,
    timeout: Duration,
    control: &Arc<Control>,
    group: &Group,
    statements: &[Arc<Statement>],
    bytes: &[u8],
) -> Result<Reply> {
    let [write @ Write { statement: Some(position), .. }] = &group.writes[..] else {
        let mut transaction = database.begin(timeout, control.clone())?;
        let reply = apply(&mut transaction, group, statements, bytes)?;
        return transaction.commit().map(|()| reply);
    };

    // A script may change the schema itself, and must never be retried once part of it has committed.
    let mut stamp = write.stamp;
    let mut begin = || {
        let mut transaction = database.begin(timeout, control.clone())?;
        check_stamp(stamp.take(), transaction.stamp()?)?;
        transaction.ascii_only = write.ascii_only;
        Ok(transaction)
    };
    let output = match sent(statements, *position)? {
        Parsed::Sql(script) => script.run(&mut begin, &parameters(bytes)?)?,
        statement => {
            let mut transaction = begin()?;
            let output = statement.execute(&mut transaction, bytes)?;
            transaction.commit().map(|()| output)?
        }
    };
    let (output, rows) = OutputHeader::split(output);
    Ok(Reply::json([Outcome::Ran { output, length: rows.len() }]).with_bytes(rows))
}

/// Stops before a statement that proves too long, so there may be fewer outcomes than writes.
pub fn apply(
    transaction: &mut Transaction,
    group: &Group,
    statements: &[Arc<Statement>],
    mut bytes: &[u8],
) -> Result<Reply> {
    let bind = |&(id, position): &(i64, usize)| match sent(statements, position)? {
        Parsed::Shape(shape) => Ok((id, shape.bind(transaction.catalog()))),
        _ => Err(internal("a save's shape is no shape")),
    };
    let shapes: SaveShapes = group.shapes.iter().map(bind).collect::<Result<_>>()?;
    let writes = group.writes.iter().map(|write| Some((write, bytes.split_off(..write.length)?)));
    let writes = writes.collect::<Option<Vec<_>>>().ok_or_else(|| internal("a write is cut short"))?;

    let (was_ascii_only, mut outcomes, mut results) = (transaction.ascii_only, Vec::new(), Vec::new());
    for run in writes.chunk_by(|left, right| left.0.statement.is_none() && right.0.statement.is_none()) {
        if let [(write @ Write { statement: Some(position), .. }, arguments)] = run {
            transaction.ascii_only = write.ascii_only;
            let output = transaction.under(Arc::new(Control::brief(SHARED_BUDGET)), |transaction| {
                check_stamp(write.stamp, transaction.stamp()?)?;
                sent(statements, *position)?.execute(transaction, arguments)
            });
            outcomes.push(match output.map(OutputHeader::split) {
                Ok((output, rows)) => {
                    results.extend_from_slice(&rows);
                    Outcome::Ran { output, length: rows.len() }
                }
                Err(error) if error.code() == Code::Aborted => break,
                Err(error) => Outcome::Failed { error },
            });
            continue;
        }
        // A savepoint makes the next write copy its pages, so each save gets its own only once one has failed.
        match save(transaction, run, &shapes, &mut results) {
            Outcome::Failed { .. } if run.len() > 1 => {
                outcomes.extend(run.chunks(1).map(|one| save(transaction, one, &shapes, &mut results)));
            }
            outcome => outcomes.extend(std::iter::repeat_n(outcome, run.len())),
        }
    }
    transaction.ascii_only = was_ascii_only;
    Ok(Reply::json(outcomes).with_bytes(results))
}

/// All of them, or none.
fn save(
    transaction: &mut Transaction,
    saves: &[(&Write, &[u8])],
    shapes: &SaveShapes,
    results: &mut Vec<u8>,
) -> Outcome {
    let (results_before, stamp) = (results.len(), transaction.stamp());
    transaction.ascii_only = saves.iter().any(|(save, _)| save.ascii_only);
    let saved = transaction.write(|writer| {
        saves.iter().try_for_each(|&(save, changes)| {
            check_stamp(save.stamp, stamp.clone()?)?;
            writer.save(changes, &save.links, shapes, results)
        })
    });
    let Err(error) = saved else { return Outcome::Saved };
    results.truncate(results_before);
    Outcome::Failed { error }
}
