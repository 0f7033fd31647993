//! Files that are damaged, cut short, too new or not databases at all.

use std::sync::Arc;

use instar_store::{Error, MemoryDisk, Options, PAGE_BYTES, Result, Store};

use crate::support::*;

const BLOCK_BYTES: usize = 4096;

/// A file with branches, large values, a restore point and a free-space log, whose last commit is small.
fn sample(last_commits: u32) -> (Vec<u8>, Contents) {
    let disk = Arc::new(MemoryDisk::default());
    let store = Store::with_disk(disk.clone(), Options::default()).unwrap();
    commit(&store, |txn| fill(txn, 1, 0..200, 1, 5000));
    commit(&store, |txn| (0..100u32).for_each(|key| assert!(txn.remove(1, &(key * 2).to_be_bytes()).unwrap())));
    commit(&store, |txn| {
        txn.keep_restore_point().unwrap();
        fill(txn, 1, 1..2, 2, 140_000);
        fill(txn, 2, 0..100, 3, 400);
    });
    (0..last_commits).for_each(|index| commit(&store, |txn| fill(txn, 2, index..index + 1, 4, 400)));
    (disk.to_bytes(), contents_now(&store))
}

fn open(bytes: &[u8]) -> (Arc<MemoryDisk>, Result<Store>) {
    let disk = Arc::new(MemoryDisk::from_bytes(bytes.to_vec()));
    (disk.clone(), Store::with_disk(disk, Options::default()))
}

#[track_caller]
fn refusal(bytes: &[u8]) -> Error {
    let (disk, store) = open(bytes);
    assert!(disk.to_bytes() == bytes, "the file was written to");
    store.err().expect("the file was opened")
}

#[test]
fn a_flipped_byte_in_any_page_gives_the_right_entries_or_corrupt() {
    let (mut bytes, expected) = sample(2);
    let stats = open(&bytes).1.unwrap().stats().unwrap();
    let (mut rng, mut noticed) = (fastrand::Rng::with_seed(1), 0);
    for page in 2..bytes.len() / PAGE_BYTES {
        let (at, bit) = (page * PAGE_BYTES + rng.usize(..PAGE_BYTES), 1 << rng.u8(..8));
        bytes[at] ^= bit;
        let (disk, store) = open(&bytes);
        let snapshot = store.as_ref().unwrap().snapshot().unwrap();
        let problems = store.unwrap().check(&snapshot).unwrap();
        match contents(&snapshot) {
            Ok(found) => assert!(found == expected),
            Err(error) => assert!(matches!(error, Error::Corrupt(_)) && !problems.is_empty(), "{error}"),
        }
        assert!(problems.iter().all(|problem| problem.contains(&format!("page {page} "))), "{problems:?}");
        assert!(disk.to_bytes() == bytes);
        noticed += u64::from(!problems.is_empty());
        bytes[at] ^= bit;
    }
    assert_eq!(noticed + 2, (stats.file_bytes - stats.free_bytes) / stats.page_bytes, "check covers every used page");
}

#[test]
fn one_damaged_header_copy_is_survived_reported_and_mended() {
    for (last_commits, block) in [(1, 1), (1, 2), (1, 3), (2, 1), (2, 2), (2, 3)] {
        let (sound, expected) = sample(last_commits);
        for offset in [0, 9, 100, BLOCK_BYTES - 1] {
            let mut bytes = sound.clone();
            bytes[block * BLOCK_BYTES + offset] ^= 0x10;
            let store = open(&bytes).1.unwrap();
            assert!(contents_now(&store) == expected);
            assert_eq!(store.check(&store.snapshot().unwrap()).unwrap().len(), 1);
            commit(&store, |txn| fill(txn, 3, 0..1, 0, 1));
            assert_sound(&store);
        }
    }
}

#[test]
fn two_damaged_header_copies_never_cause_a_step_back() {
    for last_commits in [1, 2] {
        let (sound, expected) = sample(last_commits);
        for blocks in [[1, 2], [2, 3], [1, 3]] {
            let mut bytes = sound.clone();
            blocks.iter().for_each(|block| bytes[block * BLOCK_BYTES..][..BLOCK_BYTES].fill(0));
            if blocks.contains(&2) {
                assert!(matches!(refusal(&bytes), Error::Corrupt(_)));
            } else {
                assert!(contents_now(&open(&bytes).1.unwrap()) == expected);
            }
        }
    }
}

#[test]
fn a_truncated_file_is_refused_untouched() {
    let (bytes, _) = sample(1);
    for size in [17, 24, 4096, 8192, 12_288, 16_384, bytes.len() / 2, bytes.len() - 1] {
        assert!(matches!(refusal(&bytes[..size]), Error::Corrupt(_)), "cut to {size} bytes");
    }
}

#[test]
fn a_foreign_file_is_refused_untouched() {
    let sqlite = [&b"SQLite format 3\0"[..], &[0; 16_368]].concat();
    let late_data = [&[0; 16_000][..], &[7; 384]].concat();
    for bytes in [&b"x"[..], b"id,name\n1,Ada\n", &sqlite, &late_data, &[0; 4096], &[0; 100_000]] {
        assert!(matches!(refusal(bytes), Error::NotADatabase));
    }
}

#[test]
fn a_wrong_prelude_is_refused_untouched() {
    let (sound, _) = sample(1);
    let with = |at: usize, byte: u8| refusal(&[&sound[..at], &[byte], &sound[at + 1..]].concat());
    assert!(matches!(with(16, 3), Error::NewerFormat { found: 3, supported: 2 }));
    for error in [with(0, b'I'), with(16, 0), with(16, 2), with(21, 0x40)] {
        assert!(matches!(error, Error::Corrupt(_)), "{error}");
    }
}

#[test]
fn check_reads_the_disk_and_not_the_cache() {
    let file = OnDisk::new();
    commit(&file.store, |txn| fill(txn, 1, 0..1, 1, 10));
    let mut bytes = std::fs::read(&file.path).unwrap();
    bytes[2 * PAGE_BYTES + 10] ^= 1;
    std::fs::write(&file.path, bytes).unwrap();
    assert_eq!(contents_now(&file.store).len(), 1);
    let problems = file.store.check(&file.store.snapshot().unwrap()).unwrap();
    assert_eq!(problems, ["tree 1: page 2 does not match its checksum"]);

    let copy = file.folder.path().join("copy.db");
    assert!(matches!(file.store.backup(&copy, &NEVER), Err(Error::Corrupt(_))));
    assert_eq!(file.folder.path().read_dir().unwrap().count(), 1);
}

/// Sets the birth of the directory's root.
fn with_directory_birth(bytes: Vec<u8>, birth: u64) -> Vec<u8> {
    with_headers(bytes, |payload| payload[32..40].copy_from_slice(&birth.to_le_bytes()))
}

#[test]
fn check_holds_births_to_the_restore_point() {
    let problem = |bytes, birth| {
        let store = open(&with_directory_birth(bytes, birth)).1.unwrap();
        store.check(&store.snapshot().unwrap()).unwrap().concat()
    };
    let disk = Arc::new(MemoryDisk::default());
    let store = Store::with_disk(disk.clone(), Options::default()).unwrap();
    commit(&store, |txn| fill(txn, 1, 0..1, 1, 10));
    commit(&store, |txn| txn.keep_restore_point().unwrap());
    assert_eq!(problem(disk.to_bytes(), 1), "");
    assert!(problem(disk.to_bytes(), 2).ends_with("is younger than the restore point"));

    commit(&store, |txn| fill(txn, 1, 0..1, 2, 10));
    assert_eq!(problem(disk.to_bytes(), 3), "");
    assert!(problem(disk.to_bytes(), 1).ends_with("is older than the restore point, which lacks it"));
}

#[test]
fn a_file_that_goes_back_in_time_while_open_is_not_written_to() {
    let file = OnDisk::new();
    commit(&file.store, |txn| fill(txn, 1, 0..1, 1, 10));
    let older = std::fs::read(&file.path).unwrap();
    commit(&file.store, |txn| fill(txn, 1, 0..1, 2, 10));
    for bytes in [older, Vec::new()] {
        let store = file.open_again();
        std::fs::write(&file.path, &bytes).unwrap();
        assert!(matches!(store.begin(PATIENCE, &NEVER), Err(Error::Poisoned(_))));
        assert!(store.refuses_writes());
        assert!(std::fs::read(&file.path).unwrap() == bytes);
    }
}

#[test]
fn a_damaged_confirmed_header_and_page_never_cause_a_step_back() {
    let (sound, expected) = sample(2);
    for page in 2..sound.len() / PAGE_BYTES {
        let mut bytes = sound.clone();
        bytes[2 * BLOCK_BYTES + 100] ^= 1;
        bytes[page * PAGE_BYTES + 100] ^= 1;
        match open(&bytes).1.and_then(|store| contents(&store.snapshot()?)) {
            Ok(found) => assert!(found == expected, "page {page}"),
            Err(error) => assert!(matches!(error, Error::Corrupt(_)), "{error}"),
        }
    }
}

#[test]
fn free_space_is_not_remembered_from_a_history_that_was_overwritten() {
    let file = OnDisk::new();
    // Scattered enough to need a log, which both histories then share.
    commit(&file.store, |txn| fill(txn, 1, 0..400, 1, 5000));
    commit(&file.store, |txn| fill(txn, 2, 0..100, 3, 400));
    commit(&file.store, |txn| (0..200u32).for_each(|key| assert!(txn.remove(1, &(key * 2).to_be_bytes()).unwrap())));
    let older = std::fs::read(&file.path).unwrap();
    commit(&file.store, |txn| fill(txn, 2, 0..1, 5, 400));
    std::fs::write(&file.path, older).unwrap();
    let other = file.open_again();
    (2..4).for_each(|sequence| commit(&other, |txn| txn.set_sequence(3, sequence).unwrap()));
    let expected = contents_now(&other);

    commit(&file.store, |txn| fill(txn, 4, 0..200, 6, 5000));
    assert_sound(&other);
    assert!(contents_now(&file.open_again())[&2] == expected[&2]);
}
