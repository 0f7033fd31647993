//! The bytes on disk, as docs/file-format.md states them. Nothing here does I/O, and no input makes a decoder panic.

mod batch;
mod features;
mod header;
mod page;
mod prelude;
mod records;

pub use batch::EntryBatch;
pub use features::Feature;
pub(crate) use features::*;
pub(crate) use header::*;
pub use page::PAGE_BYTES;
pub(crate) use page::*;
pub(crate) use prelude::*;
pub(crate) use records::*;

pub type TreeId = u64;

/// The nonce and the tag of something encrypted.
pub type Seal = [u8; SEAL_BYTES];
pub(crate) const SEAL_BYTES: usize = 40;

/// The newest format that this release reads. A file has the oldest that can hold it.
pub const FORMAT_VERSION: u32 = 2;
pub const MAX_KEY_BYTES: usize = 2000;
pub const MAX_VALUE_BYTES: usize = 256 << 20;

/// The pages before this one hold the prelude and the headers.
pub(crate) const FIRST_PAGE: u64 = 2;
/// No file has this many pages, which leaves the numbers above for a rehearsal's scratch file.
pub(crate) const MAX_PAGES: u64 = 1 << 40;
pub(crate) const MAX_TXID: u64 = 1 << 61;
/// Bounds every descent. Each level takes at least twice the inserts of the one below, so no tree reaches it.
pub(crate) const MAX_LEVEL: u8 = 63;

pub(crate) fn checksum(bytes: &[u8]) -> u64 {
    // A fuzzer cannot guess checksums, and must get past them to reach the decoders.
    if cfg!(feature = "fuzzing") { 0 } else { twox_hash::XxHash3_64::oneshot(bytes) }
}

pub(crate) fn page_offset(page: u64) -> u64 {
    page * PAGE_BYTES as u64
}
