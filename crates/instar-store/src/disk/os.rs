//! A real file.

use std::fs::{File, OpenOptions, Permissions};
use std::io::{self, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use super::early_sync::EarlySync;
use super::{Disk, LockMode, platform};
use crate::lock;

/// A lock byte that is held only to see whether another handle notices it.
const PROBE: u64 = (1 << 62) + 14;

pub(crate) struct OsDisk {
    file: Arc<File>,
    directory: PathBuf,
    /// False for a scratch file, and on a file system that counts no names.
    had_name: bool,
    /// A private file needs no locks, so a backup can go to a file system that has none.
    is_private: bool,
    lock_doubt: Option<String>,
    early_sync: Mutex<EarlySync>,
}

impl OsDisk {
    pub fn open(path: &Path, read_only: bool, create: bool) -> io::Result<Self> {
        // Opening a pipe could wait for ever, and a device looks like an empty file that we would then write to.
        if path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
            return Err(io::Error::new(io::ErrorKind::InvalidInput, "it is not a regular file"));
        }
        let file = OpenOptions::new().read(true).write(!read_only).create(create && !read_only).open(path)?;
        // Resolved now, as the working directory may change and a link's target may be elsewhere.
        let resolved = path.canonicalize().or_else(|_| std::path::absolute(path))?;
        let mut disk = Self { is_private: false, ..Self::private(file, parent_directory(&resolved))? };
        disk.lock_doubt = if read_only { None } else { disk.doubt_locks(&resolved) };
        Ok(disk)
    }

    fn doubt_locks(&self, path: &Path) -> Option<String> {
        if let Some(kind) = platform::shared_file_system(&self.file, path) {
            return Some(format!("is on {kind}, whose locks may not reach other machines or containers"));
        }
        // A failure here is reported by the first lock that is needed.
        let other = File::open(path).ok()?;
        self.try_lock(PROBE, LockMode::Shared).ok().filter(|&is_granted| is_granted)?;
        let seen = platform::first_locked(&other, PROBE..PROBE + 1);
        self.unlock(PROBE).ok()?;
        seen.ok()?.is_none().then(|| "is on a file system whose locks have no effect".into())
    }

    /// For a file that nobody else opens.
    pub fn private(file: File, directory: &Path) -> io::Result<Self> {
        #[cfg(unix)]
        let file = platform::avoid_standard_streams(file)?;
        let had_name = !platform::is_nameless(&file);
        Ok(Self {
            file: Arc::new(file),
            directory: directory.to_owned(),
            had_name,
            is_private: true,
            lock_doubt: None,
            early_sync: Mutex::default(),
        })
    }
}

pub(crate) fn parent_directory(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Repeats a positional read or write until `total` bytes are done or it makes no progress.
fn transfer(total: usize, mut step: impl FnMut(usize) -> io::Result<usize>) -> io::Result<usize> {
    let mut done = 0;
    while done < total {
        match step(done) {
            Ok(0) => break,
            Ok(count) => done += count,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(done)
}

impl Disk for OsDisk {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        transfer(buffer.len(), |done| platform::read_at(&self.file, &mut buffer[done..], offset + done as u64))
    }

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        let done = transfer(bytes.len(), |done| platform::write_at(&self.file, &bytes[done..], offset + done as u64))?;
        if done == bytes.len() { Ok(()) } else { Err(io::ErrorKind::WriteZero.into()) }
    }

    fn size(&self) -> io::Result<u64> {
        // Not `metadata`: once its times have been read, Linux journals a fresh one at the next write.
        (&*self.file).seek(SeekFrom::End(0))
    }

    fn set_size(&self, bytes: u64) -> io::Result<()> {
        self.file.set_len(bytes)
    }

    fn sync(&self) -> io::Result<()> {
        lock(&self.early_sync).sync(&self.file)
    }

    fn sync_directory(&self) -> io::Result<()> {
        platform::sync_directory(&self.directory)
    }

    fn is_deleted(&self) -> bool {
        self.had_name && platform::is_nameless(&self.file)
    }

    fn start_writeback(&self, bytes: Range<u64>) {
        #[cfg(target_os = "linux")]
        platform::start_writeback(&self.file, bytes.clone());
        lock(&self.early_sync).note_written(&self.file, bytes);
    }

    fn try_lock(&self, byte: u64, mode: LockMode) -> io::Result<bool> {
        Ok(self.is_private || platform::try_lock(&self.file, byte..byte + 1, mode)?)
    }

    fn unlock(&self, byte: u64) -> io::Result<()> {
        if self.is_private { Ok(()) } else { platform::unlock(&self.file, byte..byte + 1) }
    }

    fn first_locked(&self, bytes: Range<u64>) -> io::Result<Option<u64>> {
        if self.is_private { Ok(None) } else { platform::first_locked(&self.file, bytes) }
    }

    fn lock_doubt(&self) -> Option<&str> {
        self.lock_doubt.as_deref()
    }

    fn scratch(&self) -> io::Result<Arc<dyn Disk>> {
        // Beside the database if allowed, since the system's temporary folder is often small or in memory.
        let file = tempfile::tempfile_in(&self.directory).or_else(|_| tempfile::tempfile())?;
        Ok(Arc::new(Self::private(file, &self.directory)?))
    }

    fn permissions(&self) -> io::Result<Option<Permissions>> {
        Ok(Some(self.file.metadata()?.permissions()))
    }
}
