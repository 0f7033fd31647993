//! Backup, shrinking and rehearsal.

use std::fs;
use std::sync::atomic::AtomicBool;
use std::thread;
use std::time::Duration;

use fastrand::Rng;
use instar_store::{Error, Options, PAGE_BYTES, Store};

use crate::support::*;

#[test]
fn backups_and_shrinks_are_consistent_while_writes_go_on() {
    let file = OnDisk::new();
    commit(&file.store, |txn| fill(txn, 2, 0..300, 1, 3000));
    let kept = contents_now(&file.store);
    commit(&file.store, |txn| txn.keep_restore_point().and(txn.drop_tree(2)).unwrap());
    thread::scope(|scope| {
        let other = file.open_again();
        let writer = scope.spawn(move || (0..200).for_each(|seed| _ = transfer(&other, &mut Rng::with_seed(seed))));
        loop {
            let (path, least) =
                (file.folder.path().join("copy.db"), file.store.peek(|snapshot| audit(&snapshot)).unwrap());
            file.store.backup(&path, &NEVER).unwrap();
            let copy = Store::open(&path, Options::default()).unwrap();
            assert!(copy.peek(|snapshot| audit(&snapshot)).unwrap() >= least);
            commit(&copy, |txn| txn.restore().unwrap());
            assert!(contents_now(&copy) == kept);
            assert_sound(&copy);
            copy.close();
            fs::remove_file(path).unwrap();

            file.store.shrink(PATIENCE, &NEVER).unwrap();
            if writer.is_finished() {
                break;
            }
        }
    });
    assert_eq!(file.store.peek(|snapshot| audit(&snapshot)).unwrap(), 200);
    assert_sound(&file.store);
}

#[test]
fn a_backup_never_overwrites_and_leaves_nothing_when_aborted() {
    let file = OnDisk::new();
    commit(&file.store, |txn| fill(txn, 1, 0..10, 1, 10));
    let before = fs::read(&file.path).unwrap();
    assert!(file.store.backup(&file.path, &NEVER).unwrap_err().to_string().contains("already exists"));
    assert!(fs::read(&file.path).unwrap() == before);
    let aborted = file.store.backup(&file.folder.path().join("copy.db"), &AtomicBool::new(true));
    assert!(matches!(aborted, Err(Error::Aborted)));
    assert_eq!(file.folder.path().read_dir().unwrap().count(), 1);
}

#[cfg(unix)]
#[test]
fn a_backup_keeps_the_permissions() {
    use std::os::unix::fs::PermissionsExt;
    let file = OnDisk::new();
    fs::set_permissions(&file.path, fs::Permissions::from_mode(0o640)).unwrap();
    let copy = file.folder.path().join("copy.db");
    file.store.backup(&copy, &NEVER).unwrap();
    assert_eq!(copy.metadata().unwrap().permissions().mode() & 0o777, 0o640);
}

#[test]
fn shrink_moves_every_kind_of_page_out_of_the_tail() {
    let store = Store::in_memory(tiny_cache()).unwrap();
    commit(&store, |txn| fill(txn, 0, 0..8000, 1, 1000));
    commit(&store, |txn| {
        fill(txn, 1, 0..3, 2, 300_000);
        (0..200).for_each(|number| txn.put(2, &key(number, true), b"deep").unwrap());
        (3..600).for_each(|id| txn.set_sequence(id, id).unwrap());
    });
    commit(&store, |txn| txn.drop_tree(0).unwrap());
    let (expected, before) = (contents_now(&store), store.stats().unwrap());
    store.shrink(PATIENCE, &NEVER).unwrap();
    assert!(file_bytes(&store) <= before.file_bytes - before.free_bytes + 8 * PAGE_BYTES as u64);
    assert!(contents_now(&store) == expected);
    assert_sound(&store);
}

#[test]
fn shrink_waits_for_older_snapshots() {
    let file = OnDisk::new();
    commit(&file.store, |txn| fill(txn, 1, 0..100, 1, 1000));
    let (expected, snapshot) = (contents_now(&file.store), file.open_again().snapshot().unwrap());
    commit(&file.store, |txn| txn.drop_tree(1).unwrap());
    assert!(matches!(file.store.shrink(Duration::from_millis(5), &NEVER), Err(Error::Busy)));
    assert!(contents(&snapshot).unwrap() == expected);
    drop(snapshot);
    file.store.shrink(Duration::ZERO, &NEVER).unwrap();
    assert_eq!(file_bytes(&file.store), 2 * PAGE_BYTES as u64);
}

#[test]
fn a_rehearsal_leaves_the_file_identical_and_blocks_no_writer() {
    let file = OnDisk::new();
    commit(&file.store, |txn| fill(txn, 1, 0..500, 1, 1000));
    let before = fs::read(&file.path).unwrap();
    let reader = Store::open(&file.path, Options { read_only: true, ..tiny_cache() }).unwrap();
    let mut rehearsal = reader.begin_scratch().unwrap();
    fill(&mut rehearsal, 1, 250..1000, 2, 5000);
    assert!(rehearsal.written_bytes() > 750 * 5000);
    assert!(fs::read(&file.path).unwrap() == before);
    // On Windows a temporary file keeps its name while it is open.
    assert_eq!(file.folder.path().read_dir().unwrap().count(), 1 + usize::from(cfg!(windows)));

    (3..8).for_each(|round| commit(&file.store, |txn| fill(txn, 1, 0..500, round, 1000)));
    let rehearsed = drain(rehearsal.tree(1).unwrap().scan()).unwrap();
    assert!(rehearsed.iter().map(|(_, value)| value[0]).eq([1; 250].into_iter().chain([2; 750])));
    assert!(matches!(rehearsal.commit(), Err(Error::Misuse(_))));
    assert_sound(&reader);
}
