//! Room for pages that are read many at a time.

use crate::format::Page;

/// A large allocation starts 16 bytes into a page of memory. Some AMD processors copy from the system's cache to just
/// that offset four times slower than to any other, and aligning avoids it.
#[derive(Clone)]
#[repr(C, align(64))]
struct AlignedPage(Page);

#[derive(Default)]
pub struct ReadBuffer(Vec<AlignedPage>);

impl ReadBuffer {
    /// The first `count` pages, to be overwritten.
    pub fn room(&mut self, count: usize) -> &mut [Page] {
        self.0.resize(self.0.len().max(count), AlignedPage(Page::ZERO));
        // SAFETY: an `AlignedPage` is a `Page` with no padding, as a page's size is a multiple of 64, and there are at
        // least `count` of them.
        unsafe { std::slice::from_raw_parts_mut(self.0.as_mut_ptr().cast(), count) }
    }

    #[inline]
    pub fn page(&self, index: usize) -> &Page {
        &self.0[index].0
    }

    pub fn page_mut(&mut self, index: usize) -> &mut Page {
        &mut self.0[index].0
    }
}
