//! Overwrites bytes of a sound folder of backups, plain or encrypted, then lists it, restores it and ships to it.

#![no_main]

use std::collections::BTreeMap;
use std::fs::Permissions;
use std::io;
use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, LazyLock, Mutex};
use std::time::Duration;

use instar_fuzz::{KEY, varying_offsets};
use instar_store::archive::{Archive, Folder, Shipper, Time};
use instar_store::{Disk, MemoryDisk, Options, Result, Store};
use libfuzzer_sys::arbitrary::{self, Unstructured};
use libfuzzer_sys::fuzz_target;

const HOUR_MS: i64 = 3_600_000;
/// Where a segment's header gives the size of its file, of which a fuzzer would soon ask for terabytes.
const HIGH_BYTES_OF_PAGE_COUNT: std::ops::Range<usize> = 4096 + 17..4096 + 24;

/// A segment's name and bytes, and the offsets in them that are worth changing.
type Segment = (String, Vec<u8>, Vec<usize>);

static NEVER: AtomicBool = AtomicBool::new(false);
static SAMPLES: LazyLock<[(Store, Vec<Segment>); 2]> =
    LazyLock::new(|| [false, true].map(|is_encrypted| sample(is_encrypted).expect("the sample is built")));

fuzz_target!(|input: &[u8]| {
    let mut input = Unstructured::new(input);
    let Ok((is_encrypted, hours)) = input.arbitrary::<(bool, u8)>() else { return };
    let (store, segments) = &SAMPLES[usize::from(is_encrypted)];
    let Ok(folder) = damage(segments, &mut input) else { return };
    let restore_all = || {
        let mut archive = Archive::new(&folder, &NEVER);
        for moment in archive.list().map(|listing| listing.moments).unwrap_or_default() {
            let (disk, options) = (Arc::new(MemoryDisk::default()), options(is_encrypted));
            if archive.restore_onto(disk.clone(), Some(moment.time), options.key).is_ok() {
                let restored = Store::with_disk(disk, options).expect("a restored file opens");
                write(&restored, 9).expect("a restored file can be written to");
            }
        }
    };
    restore_all();
    drop(ship(&folder, store, i64::from(hours) * HOUR_MS));
    restore_all();
});

#[derive(Clone, Default)]
struct MemoryFolder(Arc<Mutex<BTreeMap<String, Arc<MemoryDisk>>>>);

impl Folder for MemoryFolder {
    fn path(&self) -> &Path {
        Path::new("backups")
    }

    fn list(&self) -> io::Result<Vec<String>> {
        Ok(self.0.lock().unwrap().keys().cloned().collect())
    }

    fn open(&self, file: &str) -> io::Result<Arc<dyn Disk>> {
        Ok(self.0.lock().unwrap().get(file).ok_or(io::ErrorKind::NotFound)?.clone())
    }

    fn create(
        &self,
        file: &str,
        _: Option<Permissions>,
        write: &mut dyn FnMut(Arc<dyn Disk>) -> Result<()>,
    ) -> Result<()> {
        let disk = Arc::new(MemoryDisk::default());
        write(disk.clone()).map(|()| drop(self.0.lock().unwrap().insert(file.into(), disk)))
    }

    fn remove(&self, file: &str) -> io::Result<()> {
        self.0.lock().unwrap().remove(file);
        Ok(())
    }

    fn try_lock(&self) -> io::Result<Option<Box<dyn Send>>> {
        Ok(Some(Box::new(())))
    }
}

fn options(is_encrypted: bool) -> Options {
    Options { key: is_encrypted.then(|| KEY.into()), ..Options::default() }
}

fn write(store: &Store, number: u8) -> Result<()> {
    let mut txn = store.begin(Duration::ZERO, &NEVER)?;
    txn.put(u64::from(number % 2), &[number], &vec![number; 3000 * usize::from(number % 4)])?;
    txn.commit()
}

fn ship(folder: &MemoryFolder, store: &Store, now_ms: i64) -> Result<()> {
    let mut shipper = Shipper::new(Box::new(folder.clone()), Duration::ZERO);
    shipper.ship(|| store.snapshot(), || Time(now_ms), &NEVER).map(drop)
}

/// The store is one commit ahead of its folder.
fn sample(is_encrypted: bool) -> Result<(Store, Vec<Segment>)> {
    let (store, folder) = (Store::in_memory(options(is_encrypted))?, MemoryFolder::default());
    // With constant checksums a page that was reused would look shipped, so a reader keeps any from being reused.
    let _reader = store.snapshot()?;
    (0..4).try_for_each(|number| write(&store, number).and_then(|()| ship(&folder, &store, number.into())))?;
    write(&store, 4)?;
    let segment =
        |(name, disk): (&String, &Arc<MemoryDisk>)| (name.clone(), disk.to_bytes(), varying_offsets(&disk.to_bytes()));
    let segments = folder.0.lock().unwrap().iter().map(segment).collect();
    Ok((store, segments))
}

fn damage(segments: &[Segment], input: &mut Unstructured) -> arbitrary::Result<MemoryFolder> {
    let mut files: Vec<_> = segments.iter().map(|(_, bytes, _)| bytes.clone()).collect();
    while !input.is_empty() {
        let index = input.choose_index(segments.len())?;
        let offsets = &segments[index].2;
        // Most of the structure is in the first page and in the table at the end.
        let at = match input.int_in_range(0..=2)? {
            0 => *input.choose(&offsets[..offsets.partition_point(|&at| at < 8192)])?,
            1 => files[index].len() - 1 - input.choose_index(64)?,
            _ => *input.choose(offsets)?,
        };
        if !HIGH_BYTES_OF_PAGE_COUNT.contains(&at) {
            files[index][at] = input.arbitrary()?;
        }
    }
    let disks = files.into_iter().map(|bytes| Arc::new(MemoryDisk::from_bytes(bytes)));
    Ok(MemoryFolder(Arc::new(Mutex::new(segments.iter().map(|(name, ..)| name.clone()).zip(disks).collect()))))
}
