//! Continuous backup: a folder of segments, from which the database can be rebuilt as of any moment that one records.
//!
//! ```text
//! 09:00-full  <-  09:01-since-09:00  <-  09:02-since-09:01        a chain; the next day starts another
//! pages 2-90      pages 4 7 91           pages 5 8
//!                 drops 3 6              drops 7 91
//! ```
//!
//! Laying a chain's segments over one another gives exactly the pages that its last commit uses. A reference vouches
//! for everything below it, so a round skips any subtree whose root that overlay already has, with the same checksum.
//! Commit numbers play no part, which keeps it right after an undo, a compaction, or a restored file that carries on.
//!
//! The folder is the only state. Segments never change: a merge writes a new one and then removes those it covers.

mod folder;
mod index;
mod name;
mod restore;
mod segment;
mod shipper;
mod tidy;

pub use folder::{Folder, OsFolder};
pub use name::Time;
pub use restore::{Archive, Listing, Moment};
pub use shipper::{Round, Shipper};
