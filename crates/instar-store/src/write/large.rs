//! Writing values that do not fit in a leaf, in the layout that `read::large` describes.

use super::RUN_PAGES;
use crate::error::{Error, Result};
use crate::format::{CAPACITY, Kind, MAX_KEY_BYTES, MAX_VALUE_BYTES, Page, PageRef};
use crate::read::large::MAX_STUB_REFERENCES;
use crate::space::{Ledger, Owner};

#[inline]
pub fn check_limits(key: &[u8], value: &[u8]) -> Result<()> {
    for (what, bytes, limit) in [("key", key.len(), MAX_KEY_BYTES), ("value", value.len(), MAX_VALUE_BYTES)] {
        if bytes > limit {
            return Err(Error::Limit(format!("a {what} of {bytes} bytes is over the limit of {limit}. Shorten it")));
        }
    }
    Ok(())
}

/// Returns the stub for the leaf. Adds the number of pages written to `tree_pages`.
pub fn write(ledger: &mut Ledger, owner: Owner, value: &[u8], tree_pages: &mut u64) -> Result<Vec<u8>> {
    let mut write_string = |bytes: &[u8]| -> Result<Vec<u8>> {
        let mut references = Vec::new();
        for run in bytes.chunks(RUN_PAGES * CAPACITY) {
            let mut pages: Vec<_> = run.chunks(CAPACITY).map(|piece| Page::raw(Kind::LargeValue, piece)).collect();
            references.extend(ledger.store(&mut pages, owner)?.iter().flat_map(PageRef::encode));
            *tree_pages += pages.len() as u64;
        }
        Ok(references)
    };
    let mut references = write_string(value)?;
    while references.len() > MAX_STUB_REFERENCES * PageRef::BYTES {
        references = write_string(&references)?;
    }
    Ok([&(value.len() as u32).to_le_bytes(), &references[..]].concat())
}
