//! Many entries in one buffer, laid out as in a page, so that whole leaves are copied in and out at once.

use super::Entry;

/// Keys and values on their way from a cursor, or to a builder.
#[derive(Default)]
pub struct EntryBatch {
    /// Each key is followed by its value, with no gaps.
    pub(super) bytes: Vec<u8>,
    /// Where each key ends, and where its value ends.
    pub(super) ends: Vec<(usize, usize)>,
}

impl EntryBatch {
    #[inline]
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    /// The size of all keys and values.
    #[inline]
    pub fn size_bytes(&self) -> usize {
        self.bytes.len()
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.ends.clear();
    }

    #[inline]
    pub(super) fn start_of(&self, index: usize) -> usize {
        index.checked_sub(1).map_or(0, |before| self.ends[before].1)
    }

    /// The keys and values from the one at `first` on.
    #[inline]
    pub fn entries_from(&self, first: usize) -> impl Iterator<Item = (&[u8], &[u8])> {
        let mut start = self.start_of(first);
        self.ends[first..].iter().map(move |&(key_end, end)| {
            let entry = self.bytes[start..end].split_at(key_end - start);
            start = end;
            entry
        })
    }

    #[inline]
    pub fn entries(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        self.entries_from(0)
    }

    pub(crate) fn push(&mut self, entry: Entry) {
        self.bytes.extend_from_slice(entry.key);
        let key_end = self.bytes.len();
        self.bytes.extend_from_slice(entry.value);
        self.ends.push((key_end, self.bytes.len()));
    }

    /// Adds an entry that `write` appends to the buffer, key first, returning the key's length. An error adds nothing.
    #[inline(always)]
    pub fn push_with<E>(&mut self, write: impl FnOnce(&mut Vec<u8>) -> Result<usize, E>) -> Result<(), E> {
        let start = self.bytes.len();
        let key_bytes = write(&mut self.bytes).inspect_err(|_| self.bytes.truncate(start))?;
        self.ends.push((start + key_bytes, self.bytes.len()));
        Ok(())
    }
}
