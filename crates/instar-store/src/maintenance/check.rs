//! Verifying a commit from the disk, trusting neither the cache nor any recorded count.

use crate::error::{Error, Result, corrupt, misuse};
use crate::file::{Head, Wait};
use crate::format::{Extent, FIRST_PAGE, Fields, Page, PageRef, TreeId, TreeRecord};
use crate::read::large::Layout;
use crate::read::{Snapshot, Source, decode_tree_id};
use crate::space::FreeSpace;

const MAX_PROBLEMS: usize = 100;

/// What a page has been found to be.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Unseen,
    Current,
    /// Current, and born early enough that the restore point must have it too.
    Inherited,
    /// In the restore point only, and not yet found among the held pages.
    Restorable,
    /// Fully accounted for.
    Settled,
}

struct Checker<'a> {
    source: &'a Source,
    roles: Vec<Role>,
    /// No page of the commit being checked may be younger.
    txid: u64,
    restore_txid: Option<u64>,
    in_restore_point: bool,
    problems: Vec<String>,
}

/// What a walk through one tree has found so far.
struct Tally {
    name: String,
    recorded_pages: u64,
    len: u64,
    pages: u64,
    /// For the directory: the trees that it lists.
    trees: Option<Vec<(TreeId, TreeRecord)>>,
}

pub fn check(snapshot: &Snapshot) -> Result<Vec<String>> {
    if snapshot.changes.is_some() {
        return Err(misuse("only a snapshot of a commit can be checked. Take one from the store"));
    }
    let (source, header) = (&*snapshot.source, &snapshot.commit.header);
    let roles = super::page_table(header.page_count, Role::Unseen)?;
    let (txid, restore_txid) = (header.txid, header.restore_point.map(|point| point.txid));
    let mut checker = Checker { source, roles, txid, restore_txid, in_restore_point: false, problems: Vec::new() };
    checker.check_commit(header.directory, "")?;
    if let Some(point) = header.restore_point {
        (checker.txid, checker.in_restore_point) = (point.txid, true);
        checker.check_commit(point.directory, " of the restore point")?;
    }
    match FreeSpace::load(source, header) {
        Ok(space) => checker.check_space(&space, header.txid),
        Err(error) => checker.report("free space", error)?,
    }
    checker.check_head()?;
    let mut problems = checker.problems;
    if problems.len() > MAX_PROBLEMS {
        let more = problems.len() - MAX_PROBLEMS;
        problems.truncate(MAX_PROBLEMS);
        problems.push(format!("and {more} more"));
    }
    Ok(problems)
}

impl Checker<'_> {
    /// Notes damage and goes on. Any other error ends the check.
    fn report(&mut self, place: &str, error: Error) -> Result<()> {
        let Error::Corrupt(what) = error else { return Err(error) };
        self.problems.push(format!("{place}: {what}"));
        Ok(())
    }

    fn check_head(&mut self) -> Result<()> {
        let (file, wait) = (&self.source.file, Wait::brief());
        let mut head = Head::read(&file.device)?;
        // A copy that is being written looks damaged, so look again between commits.
        while head.damaged_copies().next().is_some() {
            if let Some(_excluded) = file.locks.exclude_commits()? {
                head = Head::read(&file.device)?;
                break;
            }
            wait.pause()?;
            head = Head::read(&file.device)?;
        }
        if !head.is_unborn() {
            self.problems
                .extend(head.damaged_copies().map(|name| format!("{name} is damaged; the next write mends it")));
            if !head.has_sound_prelude() {
                self.problems.push("the first block of the file is damaged".into());
            }
        }
        Ok(())
    }

    fn check_commit(&mut self, directory: TreeRecord, whose: &str) -> Result<()> {
        for (id, tree) in self.check_tree(format!("the directory{whose}"), directory, true)? {
            self.check_tree(format!("tree {id}{whose}"), tree, false)?;
        }
        Ok(())
    }

    fn check_tree(&mut self, name: String, tree: TreeRecord, is_directory: bool) -> Result<Vec<(TreeId, TreeRecord)>> {
        let mut tally =
            Tally { name, recorded_pages: tree.pages, len: 0, pages: 0, trees: is_directory.then(Vec::new) };
        let known = self.problems.len();
        if let Some(root) = tree.root {
            self.check_subtree(&root, self.txid, (&[], None), &mut tally)?;
        }
        if self.problems.len() == known && (tally.len, tally.pages) != (tree.len, tree.pages) {
            self.problems.push(format!(
                "{}: it has {} entries in {} pages, but its record says {} in {}",
                tally.name, tally.len, tally.pages, tree.len, tree.pages
            ));
        }
        Ok(tally.trees.unwrap_or_default())
    }

    fn check_subtree(&mut self, reference: &PageRef, parent_birth: u64, keys: Keys, tally: &mut Tally) -> Result<()> {
        self.check_page(reference, parent_birth, keys, tally).or_else(|error| self.report(&tally.name, error))
    }

    fn check_page(&mut self, reference: &PageRef, parent_birth: u64, keys: Keys, tally: &mut Tally) -> Result<()> {
        self.claim(reference, parent_birth, tally)?;
        let node = self.source.read_node(reference)?;
        let page = &node.page;
        if !is_ordered(page, keys) {
            return Err(corrupt(format!("the keys of page {} are out of order", reference.page)));
        }
        if page.has_large() != reference.has_large {
            return Err(corrupt(format!("page {} is wrongly marked for large values", reference.page)));
        }
        if page.level() == 0 {
            return self.check_leaf(page, reference.birth, tally);
        }
        for index in 0..page.count() {
            let lower = if index == 0 { keys.0 } else { page.key(index) };
            let upper = if index + 1 == page.count() { keys.1 } else { Some(page.key(index + 1)) };
            self.check_subtree(&page.child(index), reference.birth, (lower, upper), tally)?;
        }
        Ok(())
    }

    fn check_leaf(&mut self, leaf: &Page, birth: u64, tally: &mut Tally) -> Result<()> {
        tally.len += leaf.count() as u64;
        for entry in leaf.entries() {
            if entry.large {
                let layout = Layout::read(self.source, entry.value, tally.recorded_pages)?;
                layout.pages.iter().try_for_each(|reference| self.claim(reference, birth, tally))?;
                layout.read_value(self.source, &mut Vec::new())?;
            }
            if let Some(trees) = &mut tally.trees {
                let record = TreeRecord::decode(&mut Fields(entry.value), self.roles.len() as u64)?;
                trees.push((decode_tree_id(entry.key)?, record));
            }
        }
        Ok(())
    }

    fn claim(&mut self, reference: &PageRef, parent_birth: u64, tally: &mut Tally) -> Result<()> {
        let page = reference.page;
        tally.pages += 1;
        let role = self.roles.get_mut(page as usize).filter(|_| page >= FIRST_PAGE);
        let role = role.ok_or_else(|| corrupt(format!("page {page} is outside the file")))?;
        *role = match (*role, self.in_restore_point) {
            (Role::Unseen, false) if Some(reference.birth) <= self.restore_txid => Role::Inherited,
            (Role::Unseen, false) => Role::Current,
            (Role::Unseen, true) => Role::Restorable,
            (Role::Inherited, true) => Role::Settled,
            // The next change to it would free it, instead of holding it.
            (Role::Current, true) => return Err(corrupt(format!("page {page} is younger than the restore point"))),
            _ => return Err(corrupt(format!("page {page} is used twice"))),
        };
        if reference.birth > parent_birth {
            return Err(corrupt(format!("page {page} is younger than what refers to it")));
        }
        Ok(())
    }

    fn check_space(&mut self, space: &FreeSpace, txid: u64) {
        // The pages below a damaged one were never reached, and must not be reported as lost too.
        let saw_everything = self.problems.is_empty();
        let log = space.log.iter().map(|reference| Extent::new(reference.page..reference.page + 1, Extent::READY));
        for extent in log.chain(space.extents.iter()) {
            let is_held = extent.tag == Extent::HELD;
            if !is_held && extent.tag > txid {
                self.problems.push(format!("page {} was freed by a commit that has not happened", extent.start));
            }
            for page in extent.pages() {
                match (std::mem::replace(&mut self.roles[page as usize], Role::Settled), is_held) {
                    (Role::Unseen, false) | (Role::Restorable, true) => {}
                    (Role::Unseen, true) if !saw_everything => {}
                    (Role::Unseen, true) => self.problems.push(format!("page {page} is held for no restore point")),
                    _ => self.problems.push(format!("page {page} is both in use and free")),
                }
            }
        }
        for (page, role) in self.roles.iter().enumerate().skip(FIRST_PAGE as usize).filter(|_| saw_everything) {
            match role {
                Role::Unseen => self.problems.push(format!("page {page} is neither in use nor free")),
                Role::Restorable => self.problems.push(format!("page {page} of the restore point is not held")),
                Role::Inherited => {
                    self.problems.push(format!("page {page} is older than the restore point, which lacks it"))
                }
                Role::Current | Role::Settled => {}
            }
        }
    }
}

/// The lowest key that a page may hold, and the key that all of its keys must be below.
type Keys<'a> = (&'a [u8], Option<&'a [u8]>);

fn is_ordered(page: &Page, (lower, upper): Keys) -> bool {
    let keys = || page.entries().skip(usize::from(page.level() > 0)).map(|entry| entry.key);
    keys().is_sorted_by(|a, b| a < b)
        && keys().next().is_none_or(|first| first >= lower)
        && upper.is_none_or(|upper| page.key(page.count() - 1) < upper)
}
