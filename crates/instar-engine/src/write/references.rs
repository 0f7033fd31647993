//! Foreign keys. A statement collects the key values that may have lost their parent, and examines each once.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use instar_store::{Direction, Tree};

use super::Writer;
use crate::catalog::Link;
use crate::error::Violations;
use crate::view::{entries_with_prefix, has_prefix};
use crate::{DeleteAction, Field, IndexCursor, Result, Table, View, key};

/// Encoded values of a foreign key's columns.
pub(crate) type KeySet = BTreeSet<Vec<u8>>;

/// Each set belongs to the link at that position in the catalog.
#[derive(Default)]
pub(super) struct Pending {
    /// Parents that were deleted, and whose children have not been visited.
    deleted: BTreeMap<usize, KeySet>,
    /// Parents whose key changed, in order: the link, the old key, and the new row if its children follow it.
    updated: VecDeque<(usize, Vec<u8>, Option<Vec<u8>>)>,
    /// Values that are an error at the statement's end if a child has them and no parent does.
    suspect: BTreeMap<usize, KeySet>,
}

impl Pending {
    pub fn is_large(&self) -> bool {
        const MAX_DELETED_KEYS: usize = 200_000;
        self.deleted.values().any(|keys| keys.len() >= MAX_DELETED_KEYS)
    }
}

impl Writer<'_> {
    pub(super) fn track_references(&mut self, table: &Table, old: Option<&[u8]>, new: Option<&[u8]>) -> Result<()> {
        let key = |row: Option<&[u8]>, columns| row.map_or(Ok(None), |row| reference_key(table, row, columns));
        for (position, link) in self.catalog.links().iter().enumerate() {
            if link.child.tree() == table.tree()
                && let Some(referred) = key(new, &link.child_columns)?
                && key(old, &link.child_columns)?.as_ref() != Some(&referred)
            {
                link.check_types()?;
                if !parent_exists(link, &self.transaction.store.tree(link.parent_tree)?, &referred)? {
                    self.references.suspect.entry(position).or_default().insert(referred);
                }
            }
            if link.parent.tree() == table.tree()
                && let Some(lost) = key(old, &link.parent_columns)?
                && key(new, &link.parent_columns)?.as_ref() != Some(&lost)
            {
                link.check_types()?;
                if let Some(row) = new.filter(|_| !link.on_update.is_restrict()) {
                    let parent = Some(row).filter(|_| link.on_update == DeleteAction::Cascade);
                    self.references.updated.push_back((position, lost, parent.map(<[u8]>::to_vec)));
                    continue;
                }
                let pending = if new.is_none() { &mut self.references.deleted } else { &mut self.references.suspect };
                pending.entry(position).or_default().insert(lost);
            }
        }
        Ok(())
    }

    pub(super) fn cascade(&mut self) -> Result<()> {
        self.follow_deletes()?;
        // Setting a child's key to null may change what its own children refer to.
        self.follow_updates()
    }

    /// Gives the children of each changed parent its new key, or nulls. Their versions stay, as for a delete's nulls.
    pub(super) fn follow_updates(&mut self) -> Result<()> {
        while let Some((position, old_key, parent)) = self.references.updated.pop_front() {
            let catalog = self.catalog.clone();
            let link = &catalog.links()[position];
            for_each_child(&self.view(), link, &KeySet::from([old_key]), |_, row_key| {
                self.update_row(&link.child, row_key, &new_reference(link, parent.as_deref())?, 0).map(drop)
            })?;
        }
        Ok(())
    }

    /// Carries deletes down to children, a generation at a time, so that a long chain needs no deep recursion.
    fn follow_deletes(&mut self) -> Result<()> {
        while let Some((position, keys)) = self.references.deleted.pop_first() {
            let catalog = self.catalog.clone();
            let link = &catalog.links()[position];
            let child = &*link.child;
            let nulls = new_reference(link, None)?;
            for_each_child(&self.view(), link, &keys, |referred, row_key| {
                match link.on_delete {
                    DeleteAction::Cascade => drop(self.delete_row(child, row_key)?),
                    // The version stays, so that a context which holds the child can still save it.
                    DeleteAction::SetNull => drop(self.update_row(child, row_key, &nulls, 0)?),
                    DeleteAction::Restrict => {
                        self.references.suspect.entry(position).or_default().insert(referred.to_vec());
                    }
                }
                Ok(())
            })?;
        }
        Ok(())
    }

    /// Checks the foreign keys of the writes so far, as the statement's end does.
    pub fn settle_references(&mut self) -> Result<()> {
        self.cascade()?;
        for (position, keys) in std::mem::take(&mut self.references.suspect) {
            check_no_orphans(&self.view(), &self.catalog.links()[position], keys)?;
        }
        Ok(())
    }
}

/// Fails if a child has one of these values and no parent does.
pub(crate) fn check_no_orphans(view: &View, link: &Link, keys: KeySet) -> Result<()> {
    let (parents, children) = (view.tree(link.parent_tree)?, view.tree(link.child.tree())?);
    let mut missing = KeySet::new();
    for key in keys {
        if !parent_exists(link, &parents, &key)? {
            missing.insert(key);
        }
    }
    for_each_child(view, link, &missing, |_, row_key| {
        Err(link.orphan(children.get(row_key)?.as_deref().unwrap_or_default()))
    })
}

/// Checks every child row, and counts the orphans.
pub(crate) fn verify_link(view: &View, link: &Link) -> Result<()> {
    let parents = view.tree(link.parent_tree)?;
    let (mut key, mut last_found) = (Vec::new(), Vec::new());
    let mut orphans = Violations::default();
    view.for_each_row(&link.child, |_, row| {
        key.clear();
        if link.child.push_key(row, &link.child_columns, &mut key)? || key == last_found {
            return Ok(());
        }
        if parent_exists(link, &parents, &key)? {
            last_found.clone_from(&key);
        } else {
            orphans.record(|| link.orphan(row));
        }
        Ok(())
    })?;
    orphans.into_result()
}

/// The changes that make a child refer to a stored parent row, or to none.
fn new_reference(link: &Link, parent: Option<&[u8]>) -> Result<Vec<u8>> {
    let mut changes = Vec::new();
    for (at, column) in link.child.columns().iter().enumerate() {
        match (link.child_columns.iter().position(|&own| own == at), parent) {
            (None, _) => changes.extend_from_slice(Field::ABSENT.bytes()),
            (Some(_), None) => changes.extend_from_slice(Field::NULL.bytes()),
            (Some(part), Some(row)) => {
                column.fit(link.child.name(), &link.parent.value(row, link.parent_columns[part])?, &mut changes)?;
            }
        }
    }
    Ok(changes)
}

/// `None` when a column is null, since such a key refers to nothing.
fn reference_key(table: &Table, row: &[u8], columns: &[usize]) -> Result<Option<Vec<u8>>> {
    let mut key = Vec::new();
    Ok((!table.push_key(row, columns, &mut key)?).then_some(key))
}

fn parent_exists(link: &Link, parents: &Tree, key: &[u8]) -> Result<bool> {
    if link.parent_tree == link.parent.tree() { Ok(parents.get(key)?.is_some()) } else { has_prefix(parents, key) }
}

/// Calls `visit` with the value and the row key of each child that has one of these values: through an index where there
/// is one, otherwise in a single scan for all the values.
fn for_each_child(
    view: &View,
    link: &Link,
    keys: &KeySet,
    mut visit: impl FnMut(&[u8], &[u8]) -> Result<()>,
) -> Result<()> {
    if keys.is_empty() {
        return Ok(());
    }
    let Some(tree_id) = link.child_tree else {
        let mut key = Vec::new();
        return view.for_each_row(&link.child, |row_key, row| {
            key.clear();
            link.child.push_key(row, &link.child_columns, &mut key)?;
            if keys.contains(&key) { visit(&key, row_key) } else { Ok(()) }
        });
    };
    let tree = view.tree(tree_id)?;
    let index = link.child.indexes().iter().position(|index| index.tree == tree_id);
    for key in keys {
        if let Some(index) = index {
            let mut entries = IndexCursor::new(&tree, key, &[key, &[key::AFTER_ALL][..]].concat(), Direction::Forward);
            while let Some((_, row_key)) = entries.next_entry(view, &link.child, index)? {
                visit(key, row_key)?;
            }
        } else {
            let mut rows = entries_with_prefix(&tree, key);
            while let Some((row_key, _)) = rows.next_entry()? {
                visit(key, row_key)?;
            }
        }
    }
    Ok(())
}
