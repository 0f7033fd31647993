//! What a tree can tell a planner from a few pages, with no statistics stored.
//!
//! A range is counted by walking down to both of its ends. The entries of those two leaves are counted exactly, and
//! each subtree between the two paths is taken to be as full as the pages beside it:
//!
//! ```text
//!                [ . a . . b . ]        2 whole leaves between a and b
//!                   /       \
//!     [ . . . x x x ]  ...  [ x x . . . . ]        3 + 2 * 6 + 2 = 17
//! ```

use std::sync::Arc;

use super::Tree;
use crate::error::Result;
use crate::file::Node;

impl Tree {
    /// About how many entries are at or after `lower` and before `upper`. Exact for a range within two leaves.
    pub fn estimate_range(&self, lower: &[u8], upper: &[u8]) -> Result<u64> {
        let Some(root) = self.root()?.filter(|_| lower < upper) else { return Ok(0) };
        let (mut left, mut right) = (root.clone(), root);
        // The subtrees between the two paths, counted in pages of the level below the current one.
        let mut between = 0.0;
        let mut is_split = false;
        loop {
            let is_leaf = left.page.level() == 0;
            let place = |node: &Node, key| match is_leaf {
                true => node.page.search(key).unwrap_or_else(|index| index),
                false => node.page.child_index(key),
            };
            let (first, last) = (place(&left, lower), place(&right, upper));
            let end = last + if is_split { left.page.count() } else { 0 };
            let inside = end.saturating_sub(first + usize::from(!is_leaf));
            between = between * left.page.count().max(right.page.count()) as f64 + inside as f64;
            if is_leaf {
                return Ok((between as u64).min(self.len()));
            }
            is_split |= first != last;
            left = self.child(&left, first)?;
            right = if is_split { self.child(&right, last)? } else { left.clone() };
        }
    }

    /// Visits about `count` values from all over the tree, the same ones each time. Large values are left out.
    pub fn sample(&self, count: usize, mut visit: impl FnMut(&[u8])) -> Result<()> {
        const VALUES_PER_LEAF: usize = 4;
        let Some(root) = self.root()? else { return Ok(()) };
        let mut leaves: Vec<Arc<Node>> = Vec::new();
        for mut place in spread(count.div_ceil(VALUES_PER_LEAF), 0) {
            let mut node = root.clone();
            while node.page.level() > 0 {
                place *= node.page.count() as f64;
                node = self.child(&node, (place as usize).min(node.page.count().saturating_sub(1)))?;
                place = place.fract();
            }
            let is_repeat = |last: &Arc<Node>| last.page.key(0) == node.page.key(0);
            if node.page.count() > 0 && !leaves.last().is_some_and(is_repeat) {
                leaves.push(node);
            }
        }
        for (number, leaf) in leaves.iter().enumerate() {
            let held = leaf.page.count();
            for place in spread(count.div_ceil(leaves.len()).min(held), number * count) {
                let entry = leaf.page.entry(((place * held as f64) as usize).min(held - 1));
                if !entry.large {
                    visit(entry.value);
                }
            }
        }
        Ok(())
    }

    fn root(&self) -> Result<Option<Arc<Node>>> {
        self.source.ensure_readable()?;
        let root = self.state.root.clone().map(|link| self.source.follow(link));
        root.transpose().map_err(|error| self.source.explain(error))
    }

    fn child(&self, branch: &Node, index: usize) -> Result<Arc<Node>> {
        self.source.follow(branch.child(index)).map_err(|error| self.source.explain(error))
    }
}

/// One number from each of `count` equal parts of 0..1. Their places within the parts vary, so as not to fall in step
/// with data that repeats.
fn spread(count: usize, phase: usize) -> impl Iterator<Item = f64> {
    const GOLDEN_RATIO: f64 = 0.618_033_988_749_895;
    (0..count).map(move |part| (part as f64 + ((part + phase + 1) as f64 * GOLDEN_RATIO).fract()) / count as f64)
}
