//! Copying one commit to a new file.
//!
//! Pages keep their numbers, so the copy has the same restore point and free space. Free pages are not copied, and
//! every other page is verified on the way: a damaged database gives an error, never a damaged backup.

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::disk::{OsDisk, parent_directory};
use crate::error::{Result, about_path, corrupt};
use crate::file::{Device, ensure_not_cancelled};
use crate::format::{Header, PageRef, page_offset};
use crate::read::{Snapshot, walk_commit};
use crate::space::FreeSpace;

/// How many pages are gathered and sorted, so that neighbours are copied together.
const BATCH_PAGES: usize = 4096;

pub fn backup(snapshot: &Snapshot, path: &Path, cancel: &AtomicBool) -> Result<()> {
    let failed = |error| about_path("back up to", path, error);
    if path.symlink_metadata().is_ok() {
        return Err(failed(io::Error::new(
            io::ErrorKind::AlreadyExists,
            "it already exists, and is never overwritten",
        )));
    }
    let directory = parent_directory(path);
    let temporary = tempfile::Builder::new().prefix(".instardb-backup-").tempfile_in(directory).map_err(failed)?;
    let (file, name) = temporary.into_parts();
    let (file, disk) = (file.try_clone()?, OsDisk::new(file, directory)?);
    let target = Device::new(Arc::new(disk));
    copy(snapshot, &target, cancel)?;
    if let Some(permissions) = snapshot.source.file.device.with(|disk| disk.permissions())? {
        file.set_permissions(permissions)?;
    }
    file.sync_all()?;
    ensure_not_cancelled(cancel)?;
    name.persist_noclobber(path).map_err(|error| failed(error.error))?;
    target.with(|disk| disk.sync_directory())
}

fn copy(snapshot: &Snapshot, target: &Device, cancel: &AtomicBool) -> Result<()> {
    let (source, header) = (&snapshot.source, &snapshot.commit.header);
    let copy_batch = |batch: &mut Vec<PageRef>| {
        batch.sort_unstable_by_key(|reference| reference.page);
        source.read_each(&std::mem::take(batch), |run, pages| {
            ensure_not_cancelled(cancel)?;
            target.write_pages(run[0].page, pages)
        })
    };
    let mut batch = FreeSpace::load(source, header)?.log;
    let mut is_copied = super::page_table(header.page_count, false)?;
    let mut visit = |reference: &PageRef| {
        let beyond = || corrupt(format!("page {} is beyond its end", reference.page));
        if std::mem::replace(is_copied.get_mut(reference.page as usize).ok_or_else(beyond)?, true) {
            return Ok(false);
        }
        batch.push(*reference);
        if batch.len() >= BATCH_PAGES {
            copy_batch(&mut batch)?;
        }
        Ok(true)
    };
    walk_commit(snapshot, &mut visit)?;
    if let Some(restore_point) = snapshot.restore_point()? {
        walk_commit(&restore_point, &mut visit)?;
    }
    copy_batch(&mut batch)?;
    target.with(|disk| disk.set_size(page_offset(header.page_count)))?;
    target.write(&Header { unsynced: Vec::new(), ..header.clone() }.encode_head(), 0)
}
