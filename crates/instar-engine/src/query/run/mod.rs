//! Runs a plan. Each stage pushes rows into the next, which answers [`Flow::More`] or [`Flow::Enough`].
//!
//! ```text
//! SELECT a.name, count(*) FROM Authors a JOIN Books b USING (authorId) GROUP BY a.name ORDER BY 2 DESC LIMIT 3
//!
//! scan a ──▶ search b ──▶ group ──▶ project ──▶ drop repeats ──▶ sort ──▶ skip and take ──▶ the caller
//! └──── a `Row` for each source, ────┘         └──────── one field for each output, back to back ────────┘
//!       linked on the stack
//! ```
//!
//! No row is copied until it is projected, and `Enough` travels back up to end the scans.

mod accumulator;
mod entries;
mod group;
mod join;
mod relation;
mod scan;
mod sort;
mod stream;
mod subquery;

use std::cell::RefCell;
use std::sync::Arc;

use instar_store::{Tree, TreeId};
use scan::Scan;
use sort::{Sort, SortedRun};
pub use stream::RowStream;

use super::eval::{Evaluator, Row};
use super::memory::{KeyTable, ValueSet};
use super::plan::{Plan, Plans};
use super::tree::{Arguments, Expr, Id, Select};
use super::{invalid_value, mistyped};
use crate::{Control, Field, Result, View, key};

/// One run of a statement.
pub(super) type Executor = Evaluator<Memos>;

/// A receiver's answer to a row.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Flow {
    More,
    Enough,
}

/// Takes a row as one field for each output.
pub(super) type Sink<'a> = &'a mut dyn FnMut(&[u8]) -> Result<Flow>;
type Visit<'a> = &'a mut dyn FnMut(&Row) -> Result<Flow>;

/// What is worked out once for a statement, however many rows need it.
#[derive(Default)]
pub(super) struct Memos {
    plans: Option<Arc<Plans>>,
    trees: RefCell<Vec<(TreeId, Tree)>>,
    /// By lookup: how often its step has run.
    runs: RefCell<Vec<u64>>,
    lookups: Memo<join::HashedRows>,
    shared_rows: Memo<relation::SharedRows>,
    values: Memo<subquery::KeptValue>,
    sets: Memo<ValueSet>,
    answers: RefCell<subquery::Answers>,
}

/// A failure is kept too: an update that counts its failing rows would otherwise repeat the work for each.
struct Memo<T>(RefCell<Vec<Option<Result<Arc<T>>>>>);

impl<T> Default for Memo<T> {
    fn default() -> Self {
        Self(RefCell::default())
    }
}

impl<T> Memo<T> {
    /// `compute` may use the memo too.
    fn get(&self, id: Id, compute: impl FnOnce() -> Result<T>) -> Result<Arc<T>> {
        if let Some(Some(known)) = self.0.borrow().get(id) {
            return known.clone();
        }
        let computed = compute().map(Arc::new);
        let mut slots = self.0.borrow_mut();
        if slots.len() <= id {
            slots.resize(id + 1, None);
        }
        slots[id].insert(computed).clone()
    }
}

/// What is left of OFFSET and LIMIT.
pub(super) struct Window {
    skip: u64,
    take: u64,
}

impl Window {
    const ALL: Self = Self { skip: 0, take: u64::MAX };

    /// Hands OFFSET over to the plan's scan, if that can do it.
    fn skipped_by(&mut self, plan: &Plan) -> u64 {
        if plan.skips_entries { std::mem::take(&mut self.skip) } else { 0 }
    }

    /// How many rows from the start can matter.
    pub fn end(&self) -> u64 {
        self.skip.saturating_add(self.take)
    }

    pub fn is_closed(&self) -> bool {
        self.take == 0
    }

    /// Counts a row, and tells whether it is one to keep.
    #[inline]
    pub fn admit(&mut self) -> bool {
        let is_kept = self.skip == 0;
        *(if is_kept { &mut self.take } else { &mut self.skip }) -= 1;
        is_kept
    }

    #[inline]
    fn pass(&mut self, row: &[u8], sink: Sink) -> Result<Flow> {
        let flow = if self.admit() { sink(row)? } else { Flow::More };
        Ok(if self.is_closed() { Flow::Enough } else { flow })
    }
}

impl Executor {
    pub fn start(view: View, arguments: &Arc<Arguments>, plans: Arc<Plans>) -> Self {
        Self::new(Some(view), arguments.clone(), Memos { plans: Some(plans), ..Memos::default() })
    }

    /// For a statement that has no select in it.
    pub fn without_tables(control: &Arc<Control>, arguments: &Arc<Arguments>) -> Self {
        let mut executor = Self::new(None, arguments.clone(), Memos::default());
        executor.give_up_view(control);
        executor
    }

    pub fn stop_reading(&mut self, control: &Arc<Control>) {
        self.memos.trees.get_mut().clear();
        self.give_up_view(control);
    }

    pub fn run(&self, select: &Select, outer: &Row, sink: Sink) -> Result<()> {
        self.run_rows(select, outer, false, sink)
    }

    /// As `run`, with the key of the first source's row after the outputs.
    pub fn run_keyed(&self, select: &Select, sink: Sink) -> Result<()> {
        self.run_rows(select, &Row::NONE, true, sink)
    }

    #[inline]
    fn plan(&self, select: &Select) -> Result<&Plan> {
        self.memos.plans.as_ref().ok_or_else(mistyped)?.of(select)
    }

    /// A join asks for each of its rows, and the view's own way to a tree takes a lock.
    fn tree(&self, id: TreeId) -> Result<Tree> {
        let mut trees = self.memos.trees.borrow_mut();
        if let Some((_, tree)) = trees.iter().find(|(known, _)| *known == id) {
            return Ok(tree.clone());
        }
        let tree = self.view()?.tree(id)?;
        trees.push((id, tree.clone()));
        Ok(tree)
    }

    /// Replaces `fields` with the outputs.
    #[inline]
    fn project(&self, select: &Select, plan: &Plan, row: &Row, fields: &mut Vec<u8>) -> Result<()> {
        fields.clear();
        match &plan.projection {
            Some((source, projection)) => projection.apply(row.stored(*source)?.1, fields),
            None => select.outputs.iter().try_for_each(|output| self.push_field(&output.expr, row, fields)),
        }
    }

    fn window(&self, select: &Select, outer: &Row) -> Result<Window> {
        let count = |expr: &Option<Expr>| {
            let count = expr.as_ref().map(|expr| self.integer(expr, outer)).transpose()?.flatten();
            count.map(u64::try_from).transpose().map_err(|_| invalid_value("LIMIT and OFFSET cannot be negative."))
        };
        Ok(Window { skip: count(&select.offset)?.unwrap_or(0), take: count(&select.limit)?.unwrap_or(u64::MAX) })
    }

    fn run_rows(&self, select: &Select, outer: &Row, keyed: bool, sink: Sink) -> Result<()> {
        let (plan, mut window) = (self.plan(select)?, self.window(select, outer)?);
        if window.is_closed() {
            return Ok(());
        }
        let skip = window.skipped_by(plan);
        let mut sort = plan.sort.as_ref().map(|by| (Box::new(Sort::new(window.end())), by));
        let mut seen = select.distinct.then(|| (KeyTable::default(), self.memory.reservation(), Vec::new()));
        let (mut fields, mut flow) = (Vec::new(), Flow::More);
        let mut receive = |row: &Row| {
            let projected = self.project(select, plan, row, &mut fields);
            projected.map_err(|error| if keyed { row.blame(select.sources[0].id, error) } else { error })?;
            if let Some((seen, memory, key)) = &mut seen
                && !seen.intern_within(memory, row_identity(select, &fields, key)?)?.1
            {
                return Ok(Flow::More);
            }
            if keyed {
                fields.extend_from_slice(row.stored(select.sources[0].id)?.0);
            }
            flow = match &mut sort {
                None => window.pass(&fields, sink)?,
                Some((sort, by)) => match sort.push(self, by, &row.with_plain(select.id, &fields), &fields)? {
                    Some(run) => self.drain(run, &mut window, sink)?,
                    None => Flow::More,
                },
            };
            Ok(flow)
        };
        match &select.grouping {
            Some(grouping) => self.group(grouping, plan, outer, &mut receive)?,
            None => self.join(plan, outer, skip, &mut receive)?,
        }
        if let Some((mut sort, _)) = sort.filter(|_| flow == Flow::More) {
            self.drain(sort.finish()?, &mut window, sink)?;
        }
        Ok(())
    }

    fn drain(&self, mut run: SortedRun, window: &mut Window, sink: Sink) -> Result<Flow> {
        while let Some(row) = run.next_row()? {
            self.proceed()?;
            if window.pass(row, sink)? == Flow::Enough {
                return Ok(Flow::Enough);
            }
        }
        Ok(Flow::More)
    }
}

/// Bytes that are the same for rows that DISTINCT counts as one, such as 1.0 and 1.00.
fn row_identity<'k>(select: &Select, mut fields: &[u8], key: &'k mut Vec<u8>) -> Result<&'k [u8]> {
    key.clear();
    for output in &select.outputs {
        key::push_field(output.expr.data_type, Field::take(&mut fields)?, key)?;
    }
    Ok(key)
}
