//! What work costs, in nanoseconds on an ordinary machine. Only the ratios matter.

use std::ops::Add;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{LazyLock, OnceLock};

pub const ROW: f64 = 20.0;
pub const ROW_BYTE: f64 = 0.08;
pub const INDEX_ENTRY: f64 = 15.0;
/// Finding the start of a range.
pub const SEARCH: f64 = 300.0;
/// Finding a row by its key, and the same in a table that is too large to stay in the processor's cache.
pub const FETCH: f64 = 220.0;
pub const DISTANT_FETCH: f64 = 550.0;
pub const TEST: f64 = 15.0;
pub const HASH_INSERT: f64 = 80.0;
pub const HASH_PROBE: f64 = 40.0;
pub const START_SELECT: f64 = 150.0;
/// Charged to a scan of a whole table and to a sort. Where the choice is close an index wins, which stays good as the
/// table grows.
pub const GROWTH: f64 = 5000.0;

/// The cost of something that is done many times in one run of a statement.
#[derive(Clone, Copy, Default)]
pub struct Cost {
    /// Such as building a hash table.
    pub once: f64,
    pub each: f64,
}

impl Cost {
    pub fn once(once: f64) -> Self {
        Self { once, each: 0.0 }
    }

    pub fn each(each: f64) -> Self {
        Self { once: 0.0, each }
    }

    pub fn times(self, count: f64) -> Self {
        Self { once: self.once, each: bounded(self.each * count) }
    }

    pub fn total(self, count: f64) -> f64 {
        self.once + self.times(count).each
    }
}

impl Add for Cost {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { once: self.once + other.once, each: self.each + other.each }
    }
}

/// Keeps the products of many large joins finite.
pub fn bounded(amount: f64) -> f64 {
    amount.min(1e100)
}

/// Of `rows`, only the first `kept` matter.
pub fn sort(rows: f64, kept: f64) -> f64 {
    GROWTH + rows * 40.0 + rows.min(kept) * (300.0 + 25.0 * (kept.min(rows) + 1.0).log2())
}

/// A kind of plan that the tests can force, since each must give the same rows.
#[derive(Clone, Copy, PartialEq)]
pub enum Way {
    Scan,
    Search,
    Union,
    Order,
    Hash,
    Loop,
    Probe,
    Membership,
}

enum Force {
    Way(Way),
    Random(u64),
}

/// `INSTARDB_TEST_PLAN` names a way, which is then all but free, or is a seed for random costs.
static FORCE: LazyLock<Option<Force>> = LazyLock::new(|| {
    use Way as W;
    let name = std::env::var("INSTARDB_TEST_PLAN").ok()?;
    let ways = [W::Scan, W::Search, W::Union, W::Order, W::Hash, W::Loop, W::Probe, W::Membership];
    let names = ["scan", "search", "union", "order", "hash", "loop", "probe", "membership"];
    let named = names.iter().position(|each| *each == name).map(|at| Force::Way(ways[at]));
    named.or_else(|| name.parse().ok().map(Force::Random))
});

pub fn weigh(way: Way, cost: Cost) -> Cost {
    let factor = match &*FORCE {
        Some(Force::Way(forced)) if *forced == way => 1e-9,
        Some(Force::Random(seed)) => 10f64.powf(draw(*seed) * 8.0 - 4.0),
        _ => return cost,
    };
    Cost { once: cost.once * factor, each: cost.each * factor }
}

/// A number of rows at which a run changes its method. Random costs make it tiny, so that small tables reach it.
pub fn threshold(rows: f64) -> u64 {
    (if let Some(Force::Random(seed)) = &*FORCE { draw(*seed) * 4.0 } else { rows }) as u64
}

fn draw(seed: u64) -> f64 {
    static DRAWN: OnceLock<AtomicU64> = OnceLock::new();
    fastrand::Rng::with_seed(DRAWN.get_or_init(|| (seed << 32).into()).fetch_add(1, Ordering::Relaxed)).f64()
}

/// Whether ways that are plainly worse must be offered too.
pub fn is_forced() -> bool {
    FORCE.is_some()
}
