//! Windows. Its locks belong to the handle and are mandatory, which is harmless: the locked bytes hold no data.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::windows::fs::FileExt;
use std::os::windows::io::AsRawHandle;
use std::path::Path;

use windows_sys::Win32::Foundation::{ERROR_INVALID_FUNCTION, ERROR_LOCK_VIOLATION, ERROR_NOT_SUPPORTED};
use windows_sys::Win32::Storage::FileSystem::{
    LOCKFILE_EXCLUSIVE_LOCK, LOCKFILE_FAIL_IMMEDIATELY, LockFileEx, UnlockFileEx,
};
use windows_sys::Win32::System::IO::OVERLAPPED;

use super::LockMode;

pub fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    file.seek_read(buffer, offset)
}

pub fn write_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<usize> {
    file.seek_write(bytes, offset)
}

/// The standard library cannot count a file's names here.
pub fn is_nameless(_file: &File) -> bool {
    false
}

/// Whether a lock or a sync failed because the file system has no such thing.
pub fn is_unsupported(error: &io::Error) -> bool {
    error.raw_os_error().is_some_and(|code| [ERROR_INVALID_FUNCTION, ERROR_NOT_SUPPORTED].contains(&(code as u32)))
}

pub fn sync(file: &File, standard: fn(&File) -> io::Result<()>) -> io::Result<()> {
    standard(file)
}

/// The kind of file system, if it is one that a network or WSL provides. `path` is canonical.
pub fn shared_file_system(_file: &File, path: &Path) -> Option<&'static str> {
    path.to_string_lossy().starts_with(r"\\?\UNC\").then_some("a network share")
}

/// Windows has no documented way to flush a directory; NTFS journals the name along with the file.
pub fn sync_directory(_directory: &Path) -> io::Result<()> {
    Ok(())
}

/// A range as the lock calls take it: where it starts, and the low and high halves of its length.
fn region(bytes: Range<u64>) -> (OVERLAPPED, u32, u32) {
    // SAFETY: `OVERLAPPED` holds integers and raw pointers, for which zero is valid.
    let mut start: OVERLAPPED = unsafe { std::mem::zeroed() };
    start.Anonymous.Anonymous.Offset = bytes.start as u32;
    start.Anonymous.Anonymous.OffsetHigh = (bytes.start >> 32) as u32;
    let length = bytes.end - bytes.start;
    (start, length as u32, (length >> 32) as u32)
}

pub fn try_lock(file: &File, bytes: Range<u64>, mode: LockMode) -> io::Result<bool> {
    let flags = LOCKFILE_FAIL_IMMEDIATELY | if mode == LockMode::Exclusive { LOCKFILE_EXCLUSIVE_LOCK } else { 0 };
    let (mut start, low, high) = region(bytes);
    // SAFETY: `file` keeps the handle open, and it is synchronous, so `start` is not used after the call returns.
    if unsafe { LockFileEx(file.as_raw_handle(), flags, 0, low, high, &raw mut start) } != 0 {
        return Ok(true);
    }
    let error = io::Error::last_os_error();
    if error.raw_os_error() == Some(ERROR_LOCK_VIOLATION as i32) { Ok(false) } else { Err(error) }
}

pub fn unlock(file: &File, bytes: Range<u64>) -> io::Result<()> {
    let (mut start, low, high) = region(bytes);
    // SAFETY: as in `try_lock`.
    if unsafe { UnlockFileEx(file.as_raw_handle(), 0, low, high, &raw mut start) } == 0 {
        return Err(io::Error::last_os_error());
    }
    Ok(())
}

/// Windows cannot be asked who holds a lock, so this bisects with brief exclusive locks. A reader that meets one retries.
pub fn first_locked(file: &File, mut bytes: Range<u64>) -> io::Result<Option<u64>> {
    let is_clear = |probe: Range<u64>| -> io::Result<bool> {
        let granted = try_lock(file, probe.clone(), LockMode::Exclusive)?;
        if granted {
            unlock(file, probe)?;
        }
        Ok(granted)
    };
    if bytes.is_empty() || is_clear(bytes.clone())? {
        return Ok(None);
    }
    while bytes.end - bytes.start > 1 {
        let middle = bytes.start.midpoint(bytes.end);
        if is_clear(bytes.start..middle)? {
            bytes.start = middle;
        } else {
            bytes.end = middle;
        }
    }
    Ok(Some(bytes.start))
}
