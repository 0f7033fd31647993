//! Runs a short statement on JavaScript's thread, since the trip to another costs as much as fifty lookups.
//!
//! It reports no errors. Whatever goes wrong, or takes too long, is undone, and JavaScript asks a thread instead.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use instar_engine::query::Output;
use instar_engine::{Code, ColumnType, Control, Error, Field, Result};
use napi::Env;
use napi::bindgen_prelude::Function;

use crate::reply::{Reply, guarded};
use crate::state::{Handle, State};
use crate::statement::{Parsed, Statement};

const NOT_RUN: i32 = -1;
const TOO_LONG: i32 = -2;

/// In the order of `PlaceKind` in exchange.ts.
const LATEST: u32 = 0;
const SNAPSHOT: u32 = 1;

/// The prepared statements by id. Only JavaScript's thread sees this: a request takes its own references along.
#[derive(Default)]
pub struct Prepared {
    slots: Vec<Option<Slot>>,
    free: Vec<u32>,
}

struct Slot {
    statement: Arc<Statement>,
    /// What JavaScript takes its columns to be.
    told_columns: Vec<(String, ColumnType)>,
}

impl Prepared {
    pub fn add(&mut self, statement: Arc<Statement>) -> u32 {
        let id = self.free.pop().unwrap_or_else(|| {
            self.slots.push(None);
            self.slots.len() as u32 - 1
        });
        self.slots[id as usize] = Some(Slot { statement, told_columns: Vec::new() });
        id
    }

    pub fn remove(&mut self, id: u32) {
        if self.slots.get_mut(id as usize).and_then(Option::take).is_some() {
            self.free.push(id);
        }
    }

    pub fn get(&self, id: u32) -> Option<Arc<Statement>> {
        Some(self.slots.get(id as usize)?.as_ref()?.statement.clone())
    }
}

/// `NativeRunner` of addon.ts. It is a closure because napi-rs checks more on each call of a method.
///
/// The result overwrites the arguments. It is fields: the number of rows, the number that were changed, the columns as
/// JSON or null if they are as last time, and then the rows.
pub fn runner(env: &Env, state: Arc<State>, prepared: Rc<RefCell<Prepared>>) -> napi::Result<Function<'_, (), i32>> {
    env.create_function_from_closure("runAtOnce", move |call| {
        let (id, buffer, length) = (call.get::<u32>(0)?, call.get::<&mut [u8]>(1)?, call.get::<u32>(2)? as usize);
        let place = (call.get::<u32>(3)?, Handle::try_from(call.get::<f64>(4)? as i64).ok());
        let budget = Duration::from_micros(call.get::<u32>(5)?.into());
        let mut prepared = prepared.borrow_mut();
        let Some(Some(Slot { statement, told_columns })) = prepared.slots.get_mut(id as usize) else {
            return Ok(NOT_RUN);
        };
        let outcome = guarded(|| {
            let (Some(parsed), Some(arguments)) = (statement.parsed_if_shallow(), buffer.get(..length)) else {
                return Ok(NOT_RUN);
            };
            let fit = |output| Answer::new(output, told_columns, buffer.len());
            let answer = run(&state, parsed, arguments, place, Arc::new(Control::brief(budget)), fit)?;
            Ok(answer.write(buffer, told_columns))
        });
        Ok(outcome.unwrap_or_else(|error| if error.code() == Code::Aborted { TOO_LONG } else { NOT_RUN }))
    })
}

fn run(
    state: &State,
    statement: &Parsed,
    arguments: &[u8],
    (kind, id): (u32, Option<Handle>),
    control: Arc<Control>,
    fit: impl Fn(Output) -> Result<Answer>,
) -> Result<Answer> {
    let handle = id.unwrap_or_default();
    match kind {
        LATEST => fit(state.database()?.peek(id, &control, |view| statement.query(view, arguments))?),
        SNAPSHOT => {
            fit(state.snapshots.with(handle, |view| statement.query(&view.with_control(control), arguments))?)
        }
        _ => state.sessions.with(handle, |session| {
            session.transaction.under(control, |transaction| {
                if statement.is_read_only() {
                    return fit(statement.query(&transaction.view(), arguments)?);
                }
                // A thread will repeat a write whose rows do not fit.
                transaction.atomically_in_memory(|transaction| fit(statement.execute(transaction, arguments)?))
            })
        }),
    }
}

/// A result that is known to fit the buffer.
struct Answer {
    head: Vec<u8>,
    output: Output,
    has_new_columns: bool,
}

impl Answer {
    fn new(output: Output, told_columns: &[(String, ColumnType)], room: usize) -> Result<Self> {
        let (mut head, has_new_columns) = (Vec::with_capacity(32), output.columns != told_columns);
        Field::write_int(output.row_count as i64, &mut head);
        Field::write_int(output.rows_affected as i64, &mut head);
        match has_new_columns {
            true => Field::write_text(&Reply::json(&output.columns).json, &mut head),
            false => head.extend_from_slice(Field::NULL.bytes()),
        }
        if head.len() + output.rows.len() > room {
            return Err(Error::new(Code::Aborted, "The result is too large for this thread."));
        }
        Ok(Self { head, output, has_new_columns })
    }

    fn write(self, buffer: &mut [u8], told_columns: &mut Vec<(String, ColumnType)>) -> i32 {
        let Self { head, output, has_new_columns } = self;
        buffer[..head.len()].copy_from_slice(&head);
        buffer[head.len()..][..output.rows.len()].copy_from_slice(&output.rows);
        if has_new_columns {
            *told_columns = output.columns;
        }
        (head.len() + output.rows.len()) as i32
    }
}
