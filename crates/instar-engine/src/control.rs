use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use serde::Serialize;

use crate::{Code, Error, Result};

#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Progress {
    pub table: String,
    pub rows_done: u64,
    pub rows_total: u64,
}

/// The line between long work and the thread that asked for it: progress one way, cancellation the other.
#[derive(Debug, Default)]
pub struct Control {
    cancelled: AtomicBool,
    budget: Option<Budget>,
    progress: Mutex<Option<Progress>>,
}

#[derive(Debug)]
struct Budget {
    time: Duration,
    /// Only one thread spends a budget.
    steps: AtomicU32,
    /// Set at the first look at the clock, which a lookup by key never reaches.
    deadline: OnceLock<Instant>,
}

/// A step may be a read from the disk, so they are few.
const STEPS_PER_LOOK: u32 = 16;

impl Control {
    /// For work that others are waiting behind. It cancels itself after about this long.
    pub fn brief(time: Duration) -> Self {
        Self { budget: Some(Budget { time, steps: AtomicU32::new(0), deadline: OnceLock::new() }), ..Self::default() }
    }

    pub fn is_brief(&self) -> bool {
        self.budget.is_some()
    }

    /// Precedes one step that takes long however it ends, such as starting threads or making a huge value.
    pub fn proceed_at_length(&self) -> Result<()> {
        if self.is_brief() {
            self.cancel();
        }
        self.proceed()
    }

    pub fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }

    /// Fails with ABORTED once cancelled. Cheap enough for every row.
    #[inline]
    pub fn proceed(&self) -> Result<()> {
        if let Some(budget) = &self.budget {
            self.spend(budget);
        }
        if self.cancelled.load(Ordering::Relaxed) {
            return Err(Error::new(Code::Aborted, "The work was aborted, and none of it was kept."));
        }
        Ok(())
    }

    #[inline]
    fn spend(&self, budget: &Budget) {
        let steps = budget.steps.load(Ordering::Relaxed).wrapping_add(1);
        budget.steps.store(steps, Ordering::Relaxed);
        if steps.is_multiple_of(STEPS_PER_LOOK) {
            self.look_at_clock(budget);
        }
    }

    #[inline(never)]
    fn look_at_clock(&self, budget: &Budget) {
        let now = Instant::now();
        if now > *budget.deadline.get_or_init(|| now + budget.time) {
            self.cancel();
        }
    }

    /// The latest report, if there has been one since the last call.
    pub fn take_progress(&self) -> Option<Progress> {
        self.progress.lock().unwrap_or_else(PoisonError::into_inner).take()
    }

    pub fn report(&self, table: &str, rows_done: u64, rows_total: u64) {
        let progress = Progress { table: table.to_owned(), rows_done, rows_total };
        *self.progress.lock().unwrap_or_else(PoisonError::into_inner) = Some(progress);
    }

    pub(crate) fn flag(&self) -> &AtomicBool {
        &self.cancelled
    }
}
