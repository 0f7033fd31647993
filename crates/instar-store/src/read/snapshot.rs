//! Every tree as of one moment.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Source, Tree, TreeState};
use crate::crypto::KeySlot;
use crate::error::{Result, corrupt};
use crate::file::{Commit, read_key_slot};
use crate::format::{Fields, Header, RestorePoint, TreeId, TreeRecord};
use crate::lock;

/// The trees that a transaction has changed, which override its directory until it commits.
pub type Changes = BTreeMap<TreeId, TreeState>;

#[derive(Clone)]
pub struct Snapshot {
    pub(crate) source: Arc<Source>,
    pub(crate) commit: Arc<Commit>,
    /// Present unless this is a whole commit, with its own account of free space.
    pub(crate) changes: Option<Arc<Changes>>,
    pub(crate) txid: u64,
    pub(crate) restore_point: Option<RestorePoint>,
}

impl Snapshot {
    pub(crate) fn of_commit(source: Source, commit: Arc<Commit>) -> Self {
        let Header { txid, restore_point, .. } = commit.header;
        Self { source: Arc::new(source), commit, changes: None, txid, restore_point }
    }

    /// The number of the commit, counting from 1; 0 for a new database. A transaction's view has the number that it
    /// will commit as, which another transaction takes if this one rolls back.
    pub fn txid(&self) -> u64 {
        self.txid
    }

    /// The same moment, for work that must not take long: reading a value of over 128 KiB is `Aborted`.
    pub fn briefly(mut self) -> Self {
        if !self.source.is_brief {
            Arc::make_mut(&mut self.source).is_brief = true;
        }
        self
    }

    /// A tree that was never written is empty.
    pub fn tree(&self, id: TreeId) -> Result<Tree> {
        let state = find_tree(&self.source, &self.commit, self.changes.as_deref(), id);
        Ok(Tree { state: state.map_err(|error| self.source.explain(error))?, source: self.source.clone() })
    }

    /// The trees that have entries or a sequence, in order.
    pub fn tree_ids(&self) -> Result<Vec<TreeId>> {
        self.source.ensure_readable()?;
        let mut ids = Vec::new();
        let mut cursor = self.directory().scan();
        while let Some((key, _)) = cursor.next_entry()? {
            ids.push(decode_tree_id(key)?);
        }
        if let Some(changes) = &self.changes {
            ids.retain(|id| !changes.contains_key(id));
            ids.extend(changes.iter().filter(|(_, tree)| tree.len > 0 || tree.sequence > 0).map(|(id, _)| id));
            ids.sort_unstable();
        }
        Ok(ids)
    }

    /// The state that `WriteTxn::restore` would return to.
    pub fn restore_point(&self) -> Result<Option<Snapshot>> {
        self.source.ensure_readable()?;
        Ok(self.restore_point.map(|point| Self {
            source: self.source.clone(),
            commit: Commit::new(Header { directory: point.directory, ..self.commit.header.clone() }),
            changes: Some(Arc::default()),
            txid: point.txid,
            restore_point: None,
        }))
    }

    /// What a copy of an encrypted commit needs beside its pages and its header.
    pub(crate) fn key_slot(&self) -> Result<Option<KeySlot>> {
        self.commit.header.is_encrypted().then(|| read_key_slot(&self.source.file.device)).transpose()
    }

    pub(crate) fn directory(&self) -> Tree {
        Tree { source: self.source.clone(), state: self.commit.header.directory.into() }
    }
}

pub fn find_tree(source: &Source, commit: &Commit, changes: Option<&Changes>, id: TreeId) -> Result<TreeState> {
    source.ensure_readable()?;
    if let Some(changed) = changes.and_then(|changes| changes.get(&id)) {
        return Ok(changed.clone());
    }
    if let Some(&record) = lock(&commit.trees).get(&id) {
        return Ok(record.into());
    }
    let key = id.to_be_bytes();
    let record = match TreeState::from(commit.header.directory).get(source, &key)? {
        Some(value) => TreeRecord::decode(&mut Fields(&value), commit.header.page_count)?,
        None => TreeRecord::default(),
    };
    lock(&commit.trees).insert(id, record);
    Ok(record.into())
}

pub fn decode_tree_id(key: &[u8]) -> Result<TreeId> {
    key.try_into().map(TreeId::from_be_bytes).map_err(|_| corrupt("the directory of trees has an impossible key"))
}
