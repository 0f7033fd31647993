//! The bytes of rows and keys.
//!
//! A row is its fields, back to back. Each field says how long it is, so a row can be cut and spliced without knowing
//! its types, and the same bytes cross to JavaScript unchanged. `(7, null, 'Ada')` is:
//!
//! ```text
//! 04 07   00   08 41 64 61
//! ```

mod append;
mod field;
pub mod key;
pub(crate) mod key_reader;
mod projection;

pub use append::append;
pub use field::{Field, Fields};
pub use projection::Projection;
