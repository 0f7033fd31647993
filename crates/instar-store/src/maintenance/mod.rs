//! Work on the file as a whole.

mod backup;
mod check;
mod draft;
mod shrink;

pub(crate) use backup::{backup, copy_pages, write_head};
pub(crate) use check::check;
pub(crate) use draft::Draft;
pub(crate) use shrink::shrink;

/// One item for each page of the file, or an error if memory does not allow it.
fn page_table<T: Clone>(page_count: u64, initial: T) -> crate::Result<Vec<T>> {
    let mut table = Vec::new();
    table.try_reserve_exact(page_count as usize).map_err(std::io::Error::from)?;
    table.resize(page_count as usize, initial);
    Ok(table)
}
