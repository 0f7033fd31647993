//! Taking format 2, and giving it back.

use std::sync::Arc;

use instar_store::simulation::{Fault, Simulation};
use instar_store::{Error, Feature, MemoryDisk, Options, Result, Store};

use crate::support::*;

/// The version in the prelude, which is what a release that reads only format 1 goes by.
fn version(bytes: &[u8]) -> u8 {
    bytes[16]
}

fn upgrade(store: &Store) -> Result<()> {
    let mut txn = store.begin(PATIENCE, &NEVER)?;
    txn.keep_restore_point()?;
    txn.require(Feature::TableRules)?;
    txn.put(2, b"rule", b"")?;
    txn.commit()
}

fn undo(store: &Store) -> Result<()> {
    let mut txn = store.begin(PATIENCE, &NEVER)?;
    txn.restore()?;
    txn.commit()
}

#[test]
fn a_file_is_format_2_only_once_a_commit_requires_a_feature() {
    let (disk, store) = simulated(Options::default());
    begin(&store).require(Feature::TableRules).unwrap();
    commit(&store, |txn| {
        let savepoint = txn.savepoint();
        txn.require(Feature::TableRules).unwrap();
        txn.rollback_to(savepoint).unwrap();
        fill(txn, 1, 0..10, 1, 10);
    });
    assert_eq!((version(&disk.to_bytes()), store.stats().unwrap().format_version), (1, 1));
    commit(&store, |txn| txn.require(Feature::TableRules).unwrap());
    commit(&store, |txn| txn.drop_tree(1).unwrap());
    store.shrink(PATIENCE, &NEVER).unwrap();
    assert_eq!((version(&disk.to_bytes()), store.stats().unwrap().format_version), (2, 2));
    assert_sound(&store);
}

#[test]
fn a_backup_keeps_the_format_and_its_restore_point_gives_it_back() {
    let file = OnDisk::new();
    commit(&file.store, |txn| fill(txn, 1, 0..10, 1, 10));
    upgrade(&file.store).unwrap();
    let path = file.folder.path().join("copy.db");
    file.store.backup(&path, &NEVER).unwrap();
    assert_eq!(version(&std::fs::read(&path).unwrap()), 2);
    let copy = Store::open(&path, Options::default()).unwrap();
    undo(&copy).unwrap();
    assert_eq!(version(&std::fs::read(&path).unwrap()), 1);
    assert_sound(&copy);
}

#[test]
fn the_format_changes_with_its_commit_whatever_fails() {
    let (mut disk, store) = simulated(Options::default());
    commit(&store, |txn| fill(txn, 1, 0..10, 1, 10));
    let open = |disk: &Simulation, options| Store::with_disk(disk.disk(), options).unwrap();
    let has_rule = |store: &Store| contents_now(store).contains_key(&2);
    for (step, is_upgrade) in [(upgrade as fn(&Store) -> Result<()>, true), (undo, false)] {
        for fault in [Fault::Crash, Fault::IoError, Fault::DiskFull] {
            for passed in 0.. {
                let trial = disk.fork();
                let store = open(&trial, Options::default());
                trial.fail_after(passed, fault);
                let is_acknowledged = step(&store).is_ok();
                for seed in seeds(12) {
                    let found = if seed == 0 { trial.fork() } else { trial.after_power_loss(seed) };
                    let is_upgraded = has_rule(&open(&found, read_only()));
                    assert!(!is_acknowledged || is_upgraded == is_upgrade);
                    // Only an undo that was cut short leaves the prelude ahead, until the next writer.
                    let is_format_2 = version(&found.to_bytes()) == 2;
                    assert!(is_format_2 == is_upgraded || (is_format_2 && !is_upgrade && !is_acknowledged));

                    commit(&open(&found, Options::default()), |txn| fill(txn, 3, 0..1, 1, 10));
                    let found = found.after_power_loss(seed);
                    let store = open(&found, read_only());
                    assert_eq!((has_rule(&store), version(&found.to_bytes()) == 2), (is_upgraded, is_upgraded));
                    assert_sound(&store);
                }
                if !trial.has_failed() {
                    break;
                }
            }
        }
        disk = disk.fork();
        step(&open(&disk, Options::default())).unwrap();
    }
}

#[test]
fn a_feature_of_a_later_release_is_refused_by_name_even_by_an_open_handle() {
    let file = OnDisk::new();
    upgrade(&file.store).unwrap();
    let sound = std::fs::read(&file.path).unwrap();
    for (names, expected) in [(&b"time-travel\0table-rules"[..], "(time-travel)"), (b"", "(feature 40)")] {
        let bytes = with_headers(sound.clone(), |payload| {
            // A header of format 1 ignores all this.
            payload[3912 + 5] = 1;
            payload[3928..][..names.len()].copy_from_slice(names);
        });
        std::fs::write(&file.path, &bytes).unwrap();
        let opened = Store::with_disk(Arc::new(MemoryDisk::from_bytes(bytes.clone())), Options::default());
        for error in [opened.err(), file.store.snapshot().err(), file.store.begin(PATIENCE, &NEVER).err()] {
            assert!(matches!(&error, Some(error @ Error::UnknownFeatures(_)) if error.to_string().contains(expected)));
        }
        assert!(std::fs::read(&file.path).unwrap() == bytes);
    }
}
