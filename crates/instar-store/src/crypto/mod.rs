//! Encryption at rest, with XAES-256-GCM (https://c2sp.org/XAES-256-GCM).
//!
//! ```text
//! the user's key --opens--> a key slot --holds--> the file's data key --encrypts--> each page, with its number and birth
//!                                                                     \-authenticates--> each header
//! ```
//!
//! The data key is random and never changes, so changing the user's key rewrites only the key slots. References hold
//! the checksums of pages as they are stored, so recovery and backups work on ciphertext. A page from another place or
//! commit fails its tag, and an earlier attempt at the same one fails the checksum in its encrypted parent.

mod cipher;
mod key_slot;

pub(crate) use cipher::Nonces;
pub use cipher::{Cipher, Key};
pub(crate) use key_slot::{KEY_SLOT_BYTES, KEY_SLOT_OFFSETS, KeySlot};
