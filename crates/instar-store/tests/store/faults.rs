//! Crashes, I/O errors and a full disk, at every operation of mixed workloads and of the recovery that follows.
//!
//! Each step of a workload is first run without a fault, to learn the state that it leads to. It is then run again from
//! a copy of the disk for each fault point. Whatever happens, the file must hold the state before the step or the
//! state after it, the latter if the step was acknowledged.

use std::cell::Cell;

use fastrand::Rng;
use instar_store::simulation::{Fault, Simulation};
use instar_store::{Error, Feature, Key, Options, Result, Store, TreeId, WriteTxn};

use crate::support::*;

const STEPS: u32 = 16;
/// Counts the commits that are made after a fault, to show that the file is still fit for writing.
const MARKER: TreeId = 99;

/// The trees without the marker, the restore point, and whether a plain file is format 2.
type State = (Contents, Option<Contents>, bool);
type Verdict<T = ()> = std::result::Result<T, String>;

thread_local! {
    /// The key of the test that this thread runs.
    static KEY_IN_USE: Cell<Option<Key>> = const { Cell::new(None) };
}

fn open(simulation: &Simulation) -> Result<Store> {
    Store::with_disk(simulation.disk(), Options { key: KEY_IN_USE.get(), ..tiny_cache() })
}

fn write_some(txn: &mut WriteTxn, rng: &mut Rng, most: u32) -> Result<()> {
    for _ in 0..rng.u32(1..=most) {
        let (id, key) = (rng.u64(..2), key(rng.u32(..60), false));
        let len = if rng.u32(..20) == 0 { 9000 } else { rng.usize(..2500) };
        if rng.u32(..4) == 0 { txn.remove(id, &key).map(drop) } else { txn.put(id, &key, &vec![rng.u8(..); len]) }?;
    }
    Ok(())
}

fn rewrite(txn: &mut WriteTxn, id: TreeId) -> Result<()> {
    let (mut rows, mut builder) = (txn.tree(id)?.scan(), txn.builder());
    while let Some((key, value)) = rows.next_entry()? {
        builder.push(txn, key, &[value, b"+"].concat())?;
    }
    builder.finish(txn, id)
}

pub fn step(store: &Store, seed: u64) -> Result<()> {
    let rng = &mut Rng::with_seed(seed);
    let kind = rng.u32(..16);
    if kind == 0 {
        return store.shrink(PATIENCE, &NEVER);
    }
    let mut txn = store.begin(PATIENCE, &NEVER)?;
    match kind {
        1 | 2 => {
            if rng.bool() {
                txn.keep_restore_point()?;
            }
            if rng.bool() {
                txn.require(Feature::TableRules)?;
            }
            rewrite(&mut txn, 0)?;
        }
        3 if txn.snapshot().restore_point()?.is_some() => txn.restore()?,
        4 => txn.release_restore_point().and_then(|()| txn.drop_tree(1))?,
        5 => return write_some(&mut txn, rng, 60),
        6 | 7 => {
            write_some(&mut txn, rng, 40)?;
            let savepoint = txn.savepoint();
            write_some(&mut txn, rng, 30)?;
            txn.rollback_to(savepoint)?;
        }
        _ => write_some(&mut txn, rng, 3)?,
    }
    txn.commit()
}

fn mark(store: &Store) -> Result<u64> {
    let mut txn = store.begin(PATIENCE, &NEVER)?;
    let count = txn.sequence(MARKER)? + 1;
    txn.set_sequence(MARKER, count)?;
    txn.commit().map(|()| count)
}

fn observe(store: &Store) -> Result<(State, u64)> {
    let snapshot = store.snapshot()?;
    let mut trees = contents(&snapshot)?;
    let marks = trees.remove(&MARKER).map_or(0, |(_, marks)| marks);
    let restore_point = snapshot.restore_point()?.as_ref().map(contents).transpose()?;
    Ok(((trees, restore_point, store.stats()?.format_version == 2 && !store.has_key()), marks))
}

/// What the file must hold.
#[derive(Clone)]
struct Promise<'a> {
    states: Vec<&'a State>,
    least_marks: u64,
}

impl<'a> Promise<'a> {
    fn verify(&self, store: Result<Store>) -> Verdict<&'a State> {
        let read = |store: Store| Ok((observe(&store)?, store.check(&store.snapshot()?)?));
        let ((state, marks), problems) = store.and_then(read).map_err(|error: Error| error.to_string())?;
        if !problems.is_empty() {
            return Err(problems.join("; "));
        }
        let promised = self.states.iter().find(|promised| ***promised == state && marks >= self.least_marks);
        promised.copied().ok_or_else(|| "a commit is lost or partial".into())
    }
}

#[derive(Default)]
struct Harness {
    fault_points: u64,
}

impl Harness {
    fn run_workload(&mut self, seed: u64, fault: Fault, mut disk: Simulation) -> Verdict {
        let mut rng = Rng::with_seed(seed);
        let mut before = State::default();
        for index in 0..STEPS {
            let (step_seed, next) = (rng.u64(..), disk.fork());
            let store = open(&next).unwrap();
            step(&store, step_seed).unwrap();
            let after = observe(&store).unwrap().0;
            for passed in 0.. {
                let trial = disk.fork();
                trial.fail_after(passed, fault);
                let verdict = self.run_step(&trial, step_seed, fault, [&before, &after], &mut rng);
                if !verdict.map_err(|why| format!("seed {seed}, step {index}, {fault:?} after {passed}: {why}"))? {
                    break;
                }
            }
            (disk, before) = (next, after);
        }
        Ok(())
    }

    /// Returns whether the step was long enough to meet the fault.
    fn run_step(
        &mut self,
        disk: &Simulation,
        seed: u64,
        fault: Fault,
        states: [&State; 2],
        rng: &mut Rng,
    ) -> Verdict<bool> {
        let store = open(disk);
        let outcome = store.clone().and_then(|store| step(&store, seed));
        let has_failed = disk.has_failed();
        self.fault_points += u64::from(has_failed);
        let mut promise = match outcome {
            Ok(()) => Promise { states: vec![states[1]], least_marks: 0 },
            Err(Error::Io(_)) if has_failed => Promise { states: states.into(), least_marks: 0 },
            Err(error) => return Err(format!("the step failed with the wrong error: {error}")),
        };
        if let Ok(store) = store
            && fault != Fault::Crash
        {
            // The program lives on. It can still read, and it can either write or says that it must be reopened.
            disk.heal();
            let visible = promise.verify(Ok(store.clone()))?;
            match mark(&store) {
                Ok(marks) => promise = Promise { states: vec![visible], least_marks: marks },
                Err(Error::Poisoned(_)) => {}
                Err(error) => return Err(format!("the next commit failed with the wrong error: {error}")),
            }
        }
        let found = if rng.bool() { disk.after_power_loss(rng.u64(..)) } else { disk.fork() };
        if fault == Fault::Crash {
            promise.verify(Store::with_disk(found.disk(), Options { key: KEY_IN_USE.get(), ..read_only() }))?;
        }
        // Recovery is struck at each of its operations after some faults, and at one of them after the rest.
        let first = rng.u64(..10);
        for passed in if rng.u32(..8) == 0 { 0..u64::MAX } else { first..first + 1 } {
            if !self.recover(&found.fork(), passed, promise.clone(), rng)? {
                break;
            }
        }
        Ok(has_failed)
    }

    fn recover(&mut self, disk: &Simulation, passed: u64, mut promise: Promise, rng: &mut Rng) -> Verdict<bool> {
        disk.fail_after(passed, if rng.u32(..3) == 0 { Fault::DiskFull } else { Fault::Crash });
        match open(disk).and_then(|store| mark(&store)) {
            Ok(marks) => promise.least_marks = marks,
            Err(Error::Io(_)) if disk.has_failed() => {}
            Err(error) => return Err(format!("recovery failed: {error}")),
        }
        self.fault_points += u64::from(disk.has_failed());
        promise.verify(open(&disk.after_power_loss(rng.u64(..))))?;
        Ok(disk.has_failed())
    }
}

fn survives(fault: Fault, least_fault_points: u64) {
    let mut harness = Harness::default();
    let (wanted, mut seed) = (seeds(least_fault_points).end, (fault as u64) << 32);
    while harness.fault_points < wanted {
        harness.run_workload(seed, fault, Simulation::new()).unwrap();
        seed += 1;
    }
    println!("{fault:?}: {} fault points", harness.fault_points);
}

#[test]
fn a_crash_at_any_write_or_sync_loses_nothing() {
    survives(Fault::Crash, 10_000);
}

#[test]
fn an_io_error_at_any_operation_loses_nothing() {
    survives(Fault::IoError, 3000);
}

#[test]
fn a_full_disk_at_any_write_or_sync_loses_nothing() {
    survives(Fault::DiskFull, 2000);
}

#[test]
fn no_fault_loses_anything_of_an_encrypted_file() {
    KEY_IN_USE.set(Some(KEY.into()));
    survives(Fault::Crash, 1500);
    survives(Fault::IoError, 500);
    survives(Fault::DiskFull, 500);
}

#[test]
fn the_harness_fails_without_syncs() {
    for seed in 0..5 {
        // Created soundly, so that it is the commits that are caught.
        let (disk, _) = simulated(tiny_cache());
        disk.ignore_syncs();
        Harness::default().run_workload(seed, Fault::Crash, disk).unwrap_err();
    }
}

#[test]
fn after_a_failed_sync_writes_are_refused_until_reopened() {
    let (disk, store) = simulated(tiny_cache());
    mark(&store).unwrap();
    // The pages and the header slot come before the sync.
    disk.fail_after(2, Fault::DiskFull);
    assert!(matches!(mark(&store), Err(Error::Io(_))));
    disk.heal();
    assert!(matches!(mark(&store), Err(Error::Poisoned(_))));
    assert_eq!(observe(&store).unwrap().1, 1);
    assert_eq!(mark(&open(&disk).unwrap()).unwrap(), 3);
}

#[test]
fn a_change_that_failed_half_way_blocks_the_commit_until_it_is_rolled_back() {
    for rolls_back in [false, true] {
        let (disk, store) = simulated(tiny_cache());
        let mut txn = begin(&store);
        fill(&mut txn, 1, 0..10, 1, 100);
        let savepoint = txn.savepoint();
        disk.fail_after(0, Fault::DiskFull);
        assert!(matches!(txn.put(1, b"large", &[0; 50_000]), Err(Error::Io(_))));
        disk.heal();
        assert!(matches!(txn.len(1), Err(Error::Poisoned(_))));
        assert!(matches!(txn.snapshot().tree(1), Err(Error::Poisoned(_))));
        if rolls_back {
            txn.rollback_to(savepoint).unwrap();
        }
        assert_eq!(txn.commit().is_ok(), rolls_back);
        assert_eq!(store.snapshot().unwrap().tree(1).unwrap().len(), if rolls_back { 10 } else { 0 });
        assert_sound(&store);
    }
}

#[test]
fn a_cursor_that_met_an_error_stays_failed() {
    let (disk, store) = simulated(tiny_cache());
    commit(&store, |txn| fill(txn, 1, 0..100, 1, 1000));
    let mut cursor = open(&disk).unwrap().snapshot().unwrap().tree(1).unwrap().scan();
    disk.fail_after(0, Fault::IoError);
    for _ in 0..3 {
        assert!(matches!(cursor.next_entry(), Err(Error::Io(_))));
    }
}
