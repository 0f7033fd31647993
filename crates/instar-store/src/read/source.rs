//! Where a view's pages come from. Every page is checked against the reference that led to it.

use std::slice;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::crypto::Cipher;
use crate::error::{Error, Result, corrupt, misuse};
use crate::file::{DatabaseFile, Device, Link, Node, Pin, ReadBuffer};
use crate::format::{FIRST_PAGE, MAX_PAGES, Page, PageRef};

#[derive(Clone)]
pub struct Source {
    pub file: Arc<DatabaseFile>,
    pub cipher: Option<Arc<Cipher>>,
    /// Holds a rehearsal's pages, numbered from `MAX_PAGES`.
    pub scratch: Option<Arc<Device>>,
    /// For the views of a transaction: set when it ends, after which its pages may be reused.
    pub ended: Option<Arc<AtomicBool>>,
    /// The answer to every read, for a view of trees that a failed change may have left inconsistent.
    pub refusal: Option<Error>,
    /// Refuses values that take long to read.
    pub is_brief: bool,
    _pin: Option<Arc<Pin>>,
}

impl Source {
    /// The commit that it is for must have been found first, since that may be the first that is encrypted.
    pub fn new(file: Arc<DatabaseFile>, pin: Option<Pin>) -> Self {
        Self {
            cipher: file.keyring.cipher().cloned(),
            file,
            scratch: None,
            ended: None,
            refusal: None,
            is_brief: false,
            _pin: pin.map(Arc::new),
        }
    }

    #[inline]
    pub fn ensure_readable(&self) -> Result<()> {
        self.refusal.as_ref().map_or_else(|| self.file.device.ensure_open(), |refusal| Err(refusal.clone()))
    }

    /// The device that holds `page`, and the page's number there.
    pub fn locate(&self, page: u64) -> Result<(&Device, u64)> {
        self.file.device.ensure_open()?;
        match &self.scratch {
            Some(scratch) if page >= MAX_PAGES => Ok((scratch, page - MAX_PAGES)),
            _ if (FIRST_PAGE..MAX_PAGES).contains(&page) => Ok((&self.file.device, page)),
            _ => Err(corrupt(format!("it refers to page {page}, which cannot exist"))),
        }
    }

    /// Reads adjacent pages, which the caller must pass to `verify_tree`, or else verify and unseal.
    pub fn read_unverified(&self, first: u64, pages: &mut [Page]) -> Result<()> {
        let (device, first) = self.locate(first)?;
        device.read_pages(first, pages)
    }

    /// As `read_stored`, and decrypts them.
    pub fn read_each(&self, references: &[PageRef], mut visit: impl FnMut(&Page) -> Result<()>) -> Result<()> {
        self.read_stored(references, |run, pages| {
            run.iter()
                .zip(pages)
                .try_for_each(|(reference, page)| self.unseal(reference, page).and_then(|()| visit(page)))
        })
    }

    /// Reads and verifies the pages of `references` in as few calls as their places allow, bypassing the cache.
    pub fn read_stored(
        &self,
        mut references: &[PageRef],
        mut visit: impl FnMut(&[PageRef], &mut [Page]) -> Result<()>,
    ) -> Result<()> {
        let mut buffer = ReadBuffer::default();
        while !references.is_empty() {
            let run;
            (run, references) = references.split_at(adjacent_count(references.iter().map(|each| each.page)));
            let pages = buffer.room(run.len());
            self.read_unverified(run[0].page, pages)?;
            run.iter().zip(&*pages).try_for_each(|(reference, page)| verify(reference, page))?;
            visit(run, pages)?;
        }
        Ok(())
    }

    /// Reads a tree page from the disk, bypassing the cache.
    pub fn read_node(&self, reference: &PageRef) -> Result<Arc<Node>> {
        let spare = self.file.cache.take_spare(reference.page).filter(|spare| spare.dirty_children.is_empty());
        let mut node = spare.unwrap_or_else(|| Arc::new(Node::new(Page::ZERO)));
        let page = &mut Arc::make_mut(&mut node).page;
        self.read_unverified(reference.page, slice::from_mut(page))?;
        self.verify_tree(reference, page)?;
        Ok(node)
    }

    /// Makes a tree page of what was read from the disk.
    pub fn verify_tree(&self, reference: &PageRef, page: &mut Page) -> Result<()> {
        verify(reference, page)?;
        self.unseal(reference, page)?;
        if !page.is_tree(reference.level) {
            return Err(corrupt(format!("page {} is not a sound tree page", reference.page)));
        }
        Ok(())
    }

    pub fn unseal(&self, reference: &PageRef, page: &mut Page) -> Result<()> {
        self.cipher.as_ref().map_or(Ok(()), |cipher| cipher.unseal_page(page, reference))
    }

    #[inline]
    pub fn load(&self, reference: &PageRef) -> Result<Arc<Node>> {
        if let Some(node) = self.file.cache.get(reference) {
            return Ok(node);
        }
        let node = self.read_node(reference)?;
        self.file.cache.insert(reference, node.clone());
        Ok(node)
    }

    #[inline]
    pub fn follow(&self, link: Link) -> Result<Arc<Node>> {
        match link {
            Link::Stored(reference) => self.load(&reference),
            Link::Dirty(node) => Ok(node),
        }
    }

    /// A view that outlives its transaction may find its pages reused, which is not damage.
    #[cold]
    pub fn explain(&self, error: Error) -> Error {
        match (&error, &self.ended) {
            (Error::Corrupt(_), Some(ended)) if ended.load(Ordering::Acquire) => {
                misuse("the transaction that this read belongs to has ended. Finish reading before it ends")
            }
            _ => error,
        }
    }
}

/// How many of the leading page numbers are consecutive, up to a read that still fits the processor's cache.
pub fn adjacent_count(pages: impl Iterator<Item = u64>) -> usize {
    let mut pages = pages.peekable();
    let first = pages.peek().copied().unwrap_or_default();
    pages.zip(first..first + 32).take_while(|(page, expected)| page == expected).count()
}

pub fn verify(reference: &PageRef, page: &Page) -> Result<()> {
    if page.checksum() != reference.checksum {
        return Err(corrupt(format!("page {} does not match its checksum", reference.page)));
    }
    Ok(())
}
