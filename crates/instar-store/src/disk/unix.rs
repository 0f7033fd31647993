//! Linux and macOS. Locks belong to the open file description, so unlike classic `fcntl` locks they survive another
//! part of the process closing the same file.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::os::unix::fs::FileExt;
use std::path::Path;

use super::LockMode;

pub fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    file.read_at(buffer, offset)
}

pub fn write_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<usize> {
    file.write_at(bytes, offset)
}

/// A program that has closed its output leaves us that descriptor, and its next log line would land in the file.
pub fn avoid_standard_streams(file: File) -> io::Result<File> {
    // A clone is never given one of the three.
    if file.as_raw_fd() <= libc::STDERR_FILENO { file.try_clone() } else { Ok(file) }
}

/// Asks for the count of names alone: once its times have been read, Linux journals a fresh one at the next write.
#[cfg(target_os = "linux")]
pub fn is_nameless(file: &File) -> bool {
    use rustix::fs::{AtFlags, StatxFlags, statx};
    statx(file, c"", AtFlags::EMPTY_PATH, StatxFlags::NLINK).is_ok_and(|status| status.stx_nlink == 0)
}

#[cfg(not(target_os = "linux"))]
pub fn is_nameless(file: &File) -> bool {
    file.metadata().is_ok_and(|metadata| std::os::unix::fs::MetadataExt::nlink(&metadata) == 0)
}

/// Whether a lock or a sync failed because the file system has no such thing.
pub fn is_unsupported(error: &io::Error) -> bool {
    let codes = [libc::EINVAL, libc::ENOLCK, libc::ENOSYS, libc::ENOTSUP, libc::EOPNOTSUPP];
    error.raw_os_error().is_some_and(|code| codes.contains(&code))
}

/// On macOS both of the standard library's syncs are `F_FULLFSYNC`, which a network share lacks. It does have `fsync`.
pub fn sync(file: &File, standard: fn(&File) -> io::Result<()>) -> io::Result<()> {
    match standard(file) {
        Err(error) if cfg!(target_vendor = "apple") && is_unsupported(&error) => {
            // SAFETY: the call takes no pointers, and `file` keeps the descriptor open.
            if unsafe { libc::fsync(file.as_raw_fd()) } == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
        }
        result => result,
    }
}

/// The kind of file system, if it is one that a network or a virtual machine's host provides.
#[cfg(target_os = "linux")]
pub fn shared_file_system(file: &File, _path: &Path) -> Option<&'static str> {
    match rustix::fs::fstatfs(file).ok()?.f_type as u32 {
        0x6969 => Some("NFS"),
        0x517b | 0xff53_4d42 | 0xfe53_4d42 => Some("SMB"),
        0x0102_1997 => Some("a 9P mount, such as a Windows drive in WSL"),
        0x6573_5546 => Some("a FUSE mount, such as a folder shared by Docker Desktop or a bucket"),
        0x6a65_6a63 => Some("a folder shared by Docker Desktop"),
        0x786f_4256 => Some("a folder shared by VirtualBox"),
        _ => None,
    }
}

#[cfg(not(target_os = "linux"))]
pub fn shared_file_system(_file: &File, _path: &Path) -> Option<&'static str> {
    None
}

pub fn sync_directory(directory: &Path) -> io::Result<()> {
    match File::open(directory)?.sync_all() {
        // Some file systems have no such operation.
        Err(error) if matches!(error.raw_os_error(), Some(libc::EINVAL | libc::ENOTSUP)) => Ok(()),
        result => result,
    }
}

#[cfg(target_os = "linux")]
pub fn start_writeback(file: &File, bytes: Range<u64>) {
    let length = bytes.end - bytes.start;
    // SAFETY: the call takes no pointers and `file` keeps the descriptor open. It does not wait, so it consumes no
    // write error: the sync that follows still reports it.
    unsafe { libc::sync_file_range(file.as_raw_fd(), bytes.start as _, length as _, libc::SYNC_FILE_RANGE_WRITE) };
}

fn control(file: &File, command: libc::c_int, kind: libc::c_short, bytes: Range<u64>) -> io::Result<libc::flock> {
    // SAFETY: `flock` holds only integers, for which zero is valid.
    let mut request: libc::flock = unsafe { std::mem::zeroed() };
    request.l_type = kind;
    request.l_whence = libc::SEEK_SET as _;
    request.l_start = bytes.start.try_into().map_err(io::Error::other)?;
    request.l_len = (bytes.end - bytes.start).try_into().map_err(io::Error::other)?;
    // SAFETY: the lock commands take a pointer to one `flock`, which outlives the call.
    while unsafe { libc::fcntl(file.as_raw_fd(), command, &raw mut request) } == -1 {
        let error = io::Error::last_os_error();
        if error.kind() != io::ErrorKind::Interrupted {
            return Err(error);
        }
    }
    Ok(request)
}

pub fn try_lock(file: &File, bytes: Range<u64>, mode: LockMode) -> io::Result<bool> {
    let kind = if mode == LockMode::Shared { libc::F_RDLCK } else { libc::F_WRLCK };
    match control(file, libc::F_OFD_SETLK, kind as _, bytes) {
        Err(error) if matches!(error.raw_os_error(), Some(libc::EAGAIN | libc::EACCES)) => Ok(false),
        result => result.map(|_| true),
    }
}

pub fn unlock(file: &File, bytes: Range<u64>) -> io::Result<()> {
    control(file, libc::F_OFD_SETLK, libc::F_UNLCK as _, bytes).map(drop)
}

pub fn first_locked(file: &File, mut bytes: Range<u64>) -> io::Result<Option<u64>> {
    // The kernel names any one conflicting lock, so ask again below it.
    let mut first = None;
    while !bytes.is_empty() {
        let found = control(file, libc::F_OFD_GETLK, libc::F_WRLCK as _, bytes.clone())?;
        if found.l_type == libc::F_UNLCK as libc::c_short {
            break;
        }
        bytes.end = (found.l_start as u64).clamp(bytes.start, bytes.end - 1);
        first = Some(bytes.end);
    }
    Ok(first)
}
