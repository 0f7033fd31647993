//! Puts a select's sources in order.
//!
//! Orders grow by one source at a time. Of those that have the same sources only the cheapest is kept, and of all only
//! the best few. For up to about seven sources that is every order that could win, and for 64 it is still quick.

use std::collections::HashMap;
use std::rc::Rc;

use super::conditions::Sources;
use super::cost::{self, Cost};
use super::scope::Scope;
use super::step::Choice;
use crate::Result;
use crate::query::tree::SortKey;

/// About how many longer orders are costed in all.
const EFFORT: usize = 4096;

#[derive(Clone, Copy)]
pub struct Goal<'a> {
    /// The order in which the rows must come: wholly, or else only in some leading keys.
    pub keys: &'a [SortKey],
    pub wholly: bool,
    /// The share of the rows that will be read before there are enough.
    pub share: f64,
}

#[derive(Clone)]
pub struct Arrangement {
    /// Each with the rows that it runs for, and whether it is expected to hash.
    pub steps: Vec<(Rc<Choice>, f64, bool)>,
    placed: Sources,
    /// How many keys the rows follow. `None` while every step finds one row at most, so that a later one may set the order.
    pub followed: Option<usize>,
    pub rows: f64,
    pub cost: Cost,
}

/// By source, and by those of its neighbours that come before it, and whether it is the first.
pub type Choices = HashMap<(usize, Sources, bool), Rc<Choice>>;

impl Scope<'_> {
    /// `None` if no order of the sources meets the goal.
    pub fn arrange(&self, goal: Goal, choices: &mut Choices) -> Result<Option<Arrangement>> {
        let count = self.members.len();
        let needs = |keep: &dyn Fn(Option<usize>, Sources) -> bool| {
            self.conditions.iter().filter(|each| keep(each.on, each.needs)).fold(0, |all, each| all | each.needs)
        };
        let neighbours: Vec<Sources> =
            (0..count).map(|at| needs(&|on, needs| on == Some(at) || needs & 1 << at != 0)).collect();
        // A left join waits for the sources that its ON reads.
        let awaited: Vec<Sources> = (0..count).map(|at| needs(&|on, _| on == Some(at)) & !(1 << at)).collect();

        let mut best =
            vec![Arrangement { steps: Vec::new(), placed: 0, followed: None, rows: 1.0, cost: Cost::default() }];
        for length in 1..=count {
            let mut longer: Vec<Arrangement> = Vec::new();
            for start in &best {
                for member in (0..count).filter(|at| start.placed & 1 << at == 0 && awaited[*at] & !start.placed == 0) {
                    if start.placed == 0 && !self.members[member].source.is_inner() {
                        continue;
                    }
                    self.planner.view.control().proceed()?;
                    let key = (member, start.placed & neighbours[member], start.placed == 0);
                    let choice = match choices.get(&key) {
                        Some(known) => known.clone(),
                        None => choices.entry(key).or_insert(Rc::new(self.choose(member, start.placed)?)).clone(),
                    };
                    let is_one_row = choice
                        .direct
                        .as_ref()
                        .and_then(|route| route.access())
                        .is_some_and(|each| each.finds_one_row());
                    if is_one_row || start.followed.is_some() {
                        longer.push(self.extend(start, choice, start.followed, 1.0));
                    } else if goal.keys.is_empty() {
                        longer.push(self.extend(start, choice, Some(0), goal.share));
                    } else if let Some((choice, keys)) =
                        self.choose_ordered(member, start.placed, goal.keys, goal.wholly)?
                    {
                        longer.push(self.extend(start, Rc::new(choice), Some(keys), goal.share));
                    }
                }
            }
            // Rows are work for the steps to come.
            let per_row = if length < count { cost::SEARCH } else { 0.0 };
            let rank = |each: &Arrangement| (each.cost + Cost::each(each.rows * per_row)).total(self.runs);
            longer.sort_by(|left, right| rank(left).total_cmp(&rank(right)));
            best.clear();
            for next in longer {
                let is_alike = |kept: &Arrangement| {
                    kept.placed == next.placed && kept.followed.is_some() == next.followed.is_some()
                };
                if best.len() < (EFFORT / (count * count)).max(2) && !best.iter().any(is_alike) {
                    best.push(next);
                }
            }
        }
        Ok(best.into_iter().next())
    }

    fn extend(&self, start: &Arrangement, choice: Rc<Choice>, followed: Option<usize>, share: f64) -> Arrangement {
        let (cost, is_hashed) = self.step_cost(&choice, start.rows * share);
        // However few rows are read, the first must be found.
        let cost = cost + Cost::each(cost::SEARCH * (1.0 - share));
        let mut longer = Arrangement {
            steps: start.steps.clone(),
            placed: start.placed | 1 << choice.member,
            followed,
            rows: cost::bounded(start.rows * choice.fanout * share).max(1.0),
            cost: start.cost + cost,
        };
        longer.steps.push((choice, start.rows * share, is_hashed));
        longer
    }
}
