//! Reading values that do not fit in a leaf.
//!
//! Such a value is cut into pages. The references to them form a shorter byte string, which is cut up in turn until it
//! is short enough for the leaf, where it follows the value's length. That entry is the value's stub.

use super::Source;
use crate::error::{Error, Result, corrupt};
use crate::format::{CAPACITY, Fields, Kind, MAX_VALUE_BYTES, PageRef};

pub const MAX_STUB_REFERENCES: usize = 16;
const MAX_BRIEF_BYTES: usize = 128 << 10;

fn unsound() -> Error {
    corrupt("a large value's pages do not add up")
}

/// The pages of one large value.
pub struct Layout {
    len: usize,
    /// The pages that hold references, and then those that hold the value.
    pub pages: Vec<PageRef>,
    first_data_page: usize,
}

impl Layout {
    /// Reads only the pages of references. The value cannot be larger than its tree, of `tree_pages`.
    pub fn read(source: &Source, stub: &[u8], tree_pages: u64) -> Result<Self> {
        let mut fields = Fields(stub);
        let len = u32::from_le_bytes(fields.array()?) as usize;
        if len > MAX_VALUE_BYTES || len.div_ceil(CAPACITY) as u64 > tree_pages {
            return Err(unsound());
        }
        if source.is_brief && len > MAX_BRIEF_BYTES {
            return Err(Error::Aborted);
        }
        let mut layout = Self { len, pages: Vec::new(), first_data_page: 0 };
        layout.descend(source, fields.0, len)?;
        Ok(layout)
    }

    /// Appends the pages of a string of `len` bytes, after those of the strings of references above it.
    fn descend(&mut self, source: &Source, top: &[u8], len: usize) -> Result<()> {
        let count = len.div_ceil(CAPACITY);
        let mut references = Vec::new();
        if count <= MAX_STUB_REFERENCES {
            references.extend_from_slice(top);
        } else {
            self.descend(source, top, count * PageRef::BYTES)?;
            concatenate(source, &self.pages[self.first_data_page..], &mut references)?;
        }
        if references.len() != count * PageRef::BYTES {
            return Err(unsound());
        }
        self.first_data_page = self.pages.len();
        self.pages.extend(references.as_chunks().0.iter().map(PageRef::decode));
        Ok(())
    }

    /// Replaces the content of `value`.
    pub fn read_value(&self, source: &Source, value: &mut Vec<u8>) -> Result<()> {
        value.clear();
        value.try_reserve(self.len).map_err(std::io::Error::from)?;
        concatenate(source, &self.pages[self.first_data_page..], value)?;
        if value.len() == self.len { Ok(()) } else { Err(unsound()) }
    }
}

fn concatenate(source: &Source, references: &[PageRef], out: &mut Vec<u8>) -> Result<()> {
    source.read_each(references, |page| {
        out.extend_from_slice(page.raw_payload(Kind::LargeValue).ok_or_else(unsound)?);
        Ok(())
    })
}
