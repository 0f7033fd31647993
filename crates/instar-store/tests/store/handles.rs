//! Several stores on one file, which behave as several processes do.

use std::sync::Barrier;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use fastrand::Rng;
use instar_store::simulation::Fault;
use instar_store::{Error, Options, Store};

use crate::support::*;

#[test]
fn writers_take_turns_and_readers_see_every_acknowledged_commit() {
    let file = OnDisk::new();
    let acknowledged = &AtomicU64::new(0);
    thread::scope(|scope| {
        let writers = [file.store.clone(), file.store.clone(), file.open_again(), file.open_again()];
        let writers = writers.map(|store| {
            scope.spawn(move || {
                let mut rng = Rng::new();
                (0..100).for_each(|_| _ = acknowledged.fetch_max(transfer(&store, &mut rng), SeqCst));
            })
        });
        let uncached = Store::open(&file.path, Options { cache_bytes: 0, ..read_only() }).unwrap();
        while !writers.iter().all(|writer| writer.is_finished()) {
            for store in [&file.store, &uncached, &file.open_again()] {
                let least = acknowledged.load(SeqCst);
                assert!(store.peek(|snapshot| audit(&snapshot)).unwrap() >= least);
                assert!(audit(&store.snapshot().unwrap()).unwrap() >= least);
            }
            assert_sound(&uncached);
        }
    });
    assert_eq!(file.store.peek(|snapshot| audit(&snapshot)).unwrap(), 400);
}

#[test]
fn a_snapshot_on_another_handle_keeps_its_pages_until_it_is_dropped() {
    let file = OnDisk::new();
    let churn = |rounds| (0..rounds).for_each(|round| commit(&file.store, |txn| fill(txn, 1, 0..100, round, 1000)));
    let readers = [3, 1, 2].map(|rounds| {
        churn(rounds);
        let reader = Store::open(&file.path, Options { cache_bytes: 0, ..read_only() }).unwrap();
        (reader.snapshot().unwrap(), contents_now(&file.store))
    });
    churn(10);
    for (snapshot, expected) in readers {
        assert!(contents(&snapshot).unwrap() == expected);
        churn(2);
    }
    let size = file_bytes(&file.store);
    churn(30);
    assert_eq!(file_bytes(&file.store), size);
}

#[test]
fn peek_runs_again_when_its_pages_were_reused() {
    let file = OnDisk::new();
    commit(&file.store, |txn| fill(txn, 1, 0..100, 0, 1000));
    let mut runs = 0;
    let seen = file.open_again().peek(|snapshot| {
        runs += 1;
        if runs == 1 {
            (1..=5).for_each(|round| commit(&file.store, |txn| fill(txn, 1, 0..100, round, 1000)));
        }
        contents(&snapshot)
    });
    assert!(seen.unwrap() == contents_now(&file.store));
    assert_eq!(runs, 2);
}

#[test]
fn waiting_to_write_ends_in_busy_or_aborted() {
    let file = OnDisk::new();
    let txn = begin(&file.store);
    for other in [file.store.clone(), file.open_again()] {
        for timeout in [Duration::ZERO, Duration::from_millis(20)] {
            assert!(matches!(other.begin(timeout, &NEVER), Err(Error::Busy)));
        }
        let cancel = AtomicBool::new(false);
        thread::scope(|scope| {
            let waiter = scope.spawn(|| other.begin(Duration::MAX, &cancel).err());
            thread::sleep(Duration::from_millis(10));
            cancel.store(true, SeqCst);
            assert!(matches!(waiter.join().unwrap(), Some(Error::Aborted)));
        });
    }
    drop(txn);
    file.open_again().begin(Duration::ZERO, &NEVER).unwrap();
}

#[test]
fn an_upgrade_outwaits_another_handles_upgrade_and_nothing_else() {
    let file = OnDisk::new();
    let (other, timeout) = (file.open_again(), Duration::from_millis(5));
    let mut upgrade = file.store.begin_upgrade(timeout, &NEVER).unwrap();
    upgrade.set_sequence(1, 1).unwrap();
    assert!(matches!(other.begin(timeout, &NEVER), Err(Error::Busy)));
    assert!(matches!(file.store.begin_upgrade(timeout, &NEVER), Err(Error::Busy)));
    let (cancel, third) = (AtomicBool::new(false), file.open_again());
    thread::scope(|scope| {
        let patient = scope.spawn(|| other.begin_upgrade(timeout, &NEVER).unwrap().sequence(1).unwrap());
        let cancelled = scope.spawn(|| third.begin_upgrade(timeout, &cancel).err());
        thread::sleep(timeout * 20);
        cancel.store(true, SeqCst);
        assert!(matches!(cancelled.join().unwrap(), Some(Error::Aborted)));
        upgrade.commit().unwrap();
        assert_eq!(patient.join().unwrap(), 1);
    });
    let _ordinary = begin(&file.store);
    assert!(matches!(other.begin_upgrade(timeout, &NEVER), Err(Error::Busy)));
}

#[test]
fn a_writer_that_never_pauses_does_not_starve_another() {
    let file = OnDisk::new();
    let other = file.open_again();
    let (turns_taken, has_stopped) = (AtomicU64::new(0), AtomicBool::new(false));
    thread::scope(|scope| {
        let patient = scope.spawn(|| {
            for _ in 0..20 {
                let seen = turns_taken.load(SeqCst);
                while turns_taken.load(SeqCst) == seen && !has_stopped.load(SeqCst) {
                    thread::yield_now();
                }
                drop(begin(&other));
            }
        });
        // The lock is free for well under a thousandth of the time, so polling for it would take far more turns.
        while !patient.is_finished() && turns_taken.load(SeqCst) < 500 {
            let _txn = begin(&file.store);
            turns_taken.fetch_add(1, SeqCst);
            thread::sleep(Duration::from_millis(10));
        }
        has_stopped.store(true, SeqCst);
    });
    assert!(turns_taken.into_inner() < 500);
}

#[test]
fn racing_to_create_a_file_is_safe() {
    for _ in 0..10 {
        let folder = tempfile::tempdir().unwrap();
        let open = || Store::open(&folder.path().join("new.db"), Options::default()).unwrap();
        let barrier = Barrier::new(4);
        thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| {
                    barrier.wait();
                    transfer(&open(), &mut Rng::new());
                });
            }
        });
        assert_eq!(open().peek(|snapshot| audit(&snapshot)).unwrap(), 4);
    }
}

#[test]
fn closing_releases_the_locks_of_whatever_lives_on() {
    let file = OnDisk::new();
    commit(&file.store, |txn| fill(txn, 1, 0..10, 1, 10));
    let expected = contents_now(&file.store);
    let (clone, snapshot, mut txn) = (file.store.clone(), file.store.snapshot().unwrap(), begin(&file.store));
    let tree = snapshot.tree(1).unwrap();
    fill(&mut txn, 1, 0..10, 2, 50_000);
    file.store.close();

    let other = file.open_again();
    let mut next = other.begin(Duration::ZERO, &NEVER).unwrap();
    fill(&mut next, 2, 0..10, 3, 50_000);
    for error in [clone.snapshot().err(), snapshot.tree(1).err(), tree.get(b"").err(), txn.commit().err()] {
        assert!(matches!(error, Some(Error::Closed)));
    }
    next.commit().unwrap();
    other.shrink(Duration::ZERO, &NEVER).unwrap();
    assert!(contents_now(&other)[&1] == expected[&1]);
    assert_sound(&other);
}

#[test]
fn a_read_only_store_sees_a_commit_whose_confirmation_was_lost_and_writes_nothing() {
    let (disk, store) = simulated(Options::default());
    commit(&store, |txn| txn.set_sequence(1, 1).unwrap());
    // The pages, the slot and the sync succeed.
    disk.fail_after(3, Fault::Crash);
    let mut txn = begin(&store);
    txn.set_sequence(1, 2).unwrap();
    txn.commit().unwrap_err();

    let mut confirmations_lost = 0;
    for seed in 0..10 {
        let disk = disk.after_power_loss(seed);
        let (bytes, reader) = (disk.to_bytes(), Store::with_disk(disk.disk(), read_only()).unwrap());
        assert_eq!(reader.peek(|snapshot| audit(&snapshot)).unwrap(), 2);
        assert!(matches!(reader.begin(PATIENCE, &NEVER), Err(Error::ReadOnly)));
        assert!(matches!(reader.shrink(PATIENCE, &NEVER), Err(Error::ReadOnly)));
        assert_eq!((disk.operations().writes, disk.operations().syncs), (0, 0));

        let writer = Store::with_disk(disk.disk(), Options::default()).unwrap();
        confirmations_lost += u32::from(disk.to_bytes() != bytes);
        commit(&writer, |txn| txn.set_sequence(1, 3).unwrap());
        assert_eq!(reader.peek(|snapshot| audit(&snapshot)).unwrap(), 3);
    }
    assert!(confirmations_lost > 0);
}

#[test]
fn opening_says_which_path_is_wrong_and_creates_only_when_asked() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("missing.db");
    let no_create = Options { create: false, ..Options::default() };
    for options in [read_only(), no_create] {
        assert!(Store::open(&path, options).err().unwrap().to_string().contains("missing.db"));
        assert!(!path.exists());
    }
    assert!(matches!(Store::open(folder.path(), read_only()), Err(Error::Io(_))));

    std::fs::write(&path, b"").unwrap();
    let [reader, writer] = [read_only(), no_create].map(|options| Store::open(&path, options).unwrap());
    assert_sound(&reader);
    assert_eq!((reader.peek(|snapshot| audit(&snapshot)).unwrap(), file_bytes(&writer)), (0, 0));
    transfer(&writer, &mut Rng::new());
    assert_eq!(reader.peek(|snapshot| audit(&snapshot)).unwrap(), 1);
}

#[cfg(unix)]
#[test]
fn a_file_is_written_to_only_while_it_has_a_name() {
    let file = OnDisk::new();
    let moved = file.folder.path().join("moved.db");
    std::fs::rename(&file.path, &moved).unwrap();
    transfer(&file.store, &mut Rng::new());
    std::fs::remove_file(&moved).unwrap();
    assert!(matches!(file.store.begin(PATIENCE, &NEVER), Err(Error::Poisoned(_))));

    // Its rows can still be saved.
    file.store.backup(&file.path, &NEVER).unwrap();
    assert_eq!(file.open_again().peek(|snapshot| audit(&snapshot)).unwrap(), 1);
}
