//! Continuous backup: every moment that a folder lists must restore to the commit that was shipped at that time.

mod folder;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;
use folder::FaultyFolder;
use instar_store::archive::{Archive, Folder, Listing, Round, Shipper, Time};
use instar_store::simulation::{Fault, Simulation};
use instar_store::{Error, KeyProblem, MemoryDisk, Options, PAGE_BYTES, Result, Store};

use crate::faults::step;
use crate::support::*;

const MINUTE: i64 = 60_000;
const HOUR: i64 = 60 * MINUTE;
const DAY: i64 = 24 * HOUR;

/// The trees, and the restore point.
type State = (Contents, Option<Contents>);

fn state_of(store: &Store) -> State {
    let snapshot = store.snapshot().unwrap();
    (contents(&snapshot).unwrap(), snapshot.restore_point().unwrap().map(|point| contents(&point).unwrap()))
}

fn shipper(folder: &FaultyFolder) -> Shipper {
    Shipper::new(Box::new(folder.clone()), Duration::from_millis(3 * DAY as u64))
}

fn ship(shipper: &mut Shipper, store: &Store, now: i64) -> Result<Option<Round>> {
    shipper.ship(|| store.snapshot(), || Time(now), &NEVER)
}

fn list(folder: &FaultyFolder) -> Listing {
    Archive::new(folder, &NEVER).list().unwrap()
}

fn restore(folder: &FaultyFolder, at: Option<i64>, options: Options) -> Result<(Simulation, Store)> {
    let disk = Simulation::new();
    Archive::new(folder, &NEVER).restore_onto(disk.disk(), at.map(Time), options.key)?;
    disk.disk().sync().and_then(|()| disk.disk().sync_directory())?;
    Ok((disk.clone(), Store::with_disk(disk.disk(), options)?))
}

/// Returns the times of the moments.
fn assert_restores(folder: &FaultyFolder, history: &BTreeMap<i64, State>, options: Options) -> Vec<i64> {
    if folder.state().files.is_empty() {
        return Vec::new();
    }
    let times: Vec<_> = list(folder).moments.iter().map(|moment| moment.time.0).collect();
    for &time in &times {
        assert!(state_of(&restore(folder, Some(time), options).unwrap().1) == history[&time], "at {time}");
    }
    times
}

#[test]
fn random_workloads_with_faults_restore_at_every_listed_moment() {
    for seed in seeds(4) {
        let (rng, options) = (&mut Rng::with_seed(seed), if seed % 2 == 0 { tiny_cache() } else { with_key(KEY) });
        let ((mut disk, mut store), mut folder) = (simulated(options), FaultyFolder::default());
        let (mut shippers, mut history, mut now) = ([shipper(&folder), shipper(&folder)], BTreeMap::new(), 0);
        for round in 1..=80 {
            now += [1000, 1000, 1000, MINUTE, 20 * MINUTE, 9 * HOUR][rng.usize(..6)];
            if rng.u32(..5) == 0 {
                disk.fail_after(rng.u64(..8), Fault::Crash);
            }
            if (0..rng.u32(..3)).try_for_each(|_| step(&store, rng.u64(..))).is_err() {
                disk = if rng.bool() { disk.fork() } else { disk.after_power_loss(rng.u64(..)) };
                store = Store::with_disk(disk.disk(), options).unwrap();
            }
            disk.heal();
            if round > 10 && rng.u32(..10) == 0 {
                let moments = list(&folder).moments;
                (disk, store) = restore(&folder, Some(moments[rng.usize(..moments.len())].time.0), options).unwrap();
            }

            history.insert(now, state_of(&store));
            match rng.u32(..8) {
                0 | 1 => folder.state().patience = Some(rng.u64(..16)),
                2 => disk.fail_after(rng.u64(..6), Fault::IoError),
                _ => {}
            }
            let outcome = ship(&mut shippers[rng.usize(..2)], &store, now);
            folder.state().patience = None;
            disk.heal();
            match outcome {
                Ok(_) => assert!(state_of(&restore(&folder, None, options).unwrap().1) == history[&now], "seed {seed}"),
                Err(Error::Io(_)) if rng.bool() => {
                    folder = folder.after_power_loss(rng);
                    shippers = [shipper(&folder), shipper(&folder)];
                }
                Err(error) => assert!(matches!(error, Error::Io(_)), "seed {seed}: {error}"),
            }
            if round % 20 == 0 {
                assert!(!assert_restores(&folder, &history, options).is_empty());
            }
        }
    }
}

/// Ships a small commit at each of `times`.
fn history_of(store: &Store, folder: &FaultyFolder, times: impl IntoIterator<Item = i64>) -> BTreeMap<i64, State> {
    let mut shipper = shipper(folder);
    let record = |time: i64| {
        let key = (time / 1000 % 97) as u32;
        commit(store, |txn| txn.put(1, &key.to_be_bytes(), &time.to_le_bytes().repeat(200)).unwrap());
        ship(&mut shipper, store, time).unwrap().unwrap();
        (time, state_of(store))
    };
    times.into_iter().map(record).collect()
}

#[test]
fn old_moments_are_thinned_and_then_expired() {
    let (store, folder) = (simulated(tiny_cache()).1, FaultyFolder::default());
    let mut history = history_of(&store, &folder, [0, 1000, 2000, MINUTE, MINUTE + 1000, HOUR]);
    let mut times_after = |time| {
        history.extend(history_of(&store, &folder, [time]));
        assert_eq!(list(&folder).problems, [""; 0]);
        let times = assert_restores(&folder, &history, tiny_cache());
        assert_eq!(times.len(), folder.state().files.len());
        times
    };
    assert_eq!(times_after(HOUR + MINUTE), [0, 2000, MINUTE, MINUTE + 1000, HOUR, HOUR + MINUTE]);
    assert_eq!(times_after(2 * DAY), [0, MINUTE + 1000, HOUR + MINUTE, 2 * DAY]);
    // The first day's chain is still what held three days ago.
    assert_eq!(times_after(5 * DAY - 1), [0, MINUTE + 1000, HOUR + MINUTE, 2 * DAY, 5 * DAY - 1]);
    assert_eq!(times_after(5 * DAY), [2 * DAY, 5 * DAY - 1, 5 * DAY]);
}

#[test]
fn a_fault_at_any_step_of_a_merge_or_an_expiry_loses_no_moment_that_is_due() {
    let (store, folder, rng) = (simulated(tiny_cache()).1, FaultyFolder::default(), &mut Rng::with_seed(1));
    let mut history = history_of(&store, &folder, [0, 1000, 2000, DAY, DAY + 1000, DAY + 2000, DAY + 3000]);
    commit(&store, |txn| fill(txn, 2, 0..1, 1, 1));
    history.insert(4 * DAY, state_of(&store));
    for passed in 0.. {
        let trial = folder.fork();
        trial.state().patience = Some(passed);
        assert_eq!(ship(&mut shipper(&trial), &store, 4 * DAY).is_err(), trial.state().has_failed);
        for found in [trial.fork(), trial.after_power_loss(rng), trial.after_power_loss(rng)] {
            let times = assert_restores(&found, &history, tiny_cache());
            assert!(times.contains(&DAY) && times.contains(&(DAY + 3000)), "{times:?}");
            let (_, other) = simulated(tiny_cache());
            ship(&mut shipper(&found), &other, 4 * DAY + 1).unwrap();
            assert_eq!(
                (list(&found).problems.len(), found.state().files.len()),
                (0, times.contains(&(4 * DAY)) as usize + 3)
            );
        }
        if !trial.state().has_failed {
            break;
        }
    }
}

#[test]
fn a_round_reads_and_ships_what_changed_and_nothing_when_idle() {
    let ((disk, store), folder) = (simulated(Options::default()), FaultyFolder::default());
    commit(&store, |txn| fill(txn, 1, 0..5000, 1, 1000));
    assert!(ship(&mut shipper(&folder), &store, 0).unwrap().unwrap().is_full);
    commit(&store, |txn| fill(txn, 1, 7..8, 2, 1000));
    let (reader, before) = (Store::with_disk(disk.disk(), read_only()).unwrap(), disk.operations().reads);
    let mut restarted = shipper(&folder);
    assert!(ship(&mut restarted, &reader, 1).unwrap().unwrap().bytes < 6 * PAGE_BYTES as u64);
    assert!(disk.operations().reads - before < 12);
    assert!(ship(&mut restarted, &reader, 2).unwrap().is_none());
    assert!(ship(&mut restarted, &restore(&folder, None, tiny_cache()).unwrap().1, 3).unwrap().is_none());
}

#[test]
fn a_missing_or_damaged_segment_is_named_with_the_last_moment_left() {
    let (store, folder) = (simulated(tiny_cache()).1, FaultyFolder::default());
    let history = history_of(&store, &folder, [0, 1000, 2000, 3000]);
    let file = folder.list().unwrap().remove(2);
    let sound = folder.state().files[&file].to_bytes();
    let flipped = |at: usize| [&sound[..at], &[sound[at] ^ 1], &sound[at + 1..]].concat();
    let swapped = folder.state().files.values().next_back().unwrap().to_bytes();
    let cut = sound[..sound.len() - 1].to_vec();
    let damages = [flipped(0), flipped(5000), flipped(9000), flipped(sound.len() - 1), cut, swapped, Vec::new()];
    for bytes in damages.into_iter().map(Some).chain([None]) {
        let broken = folder.fork();
        broken.state().files.remove(&file);
        broken.state().files.extend(bytes.map(|bytes| (file.clone(), Arc::new(MemoryDisk::from_bytes(bytes)))));
        let error = restore(&broken, None, tiny_cache()).err().unwrap().to_string();
        assert!(error.contains(&file) && error.ends_with("--at 1970-01-01T00:00:01.000Z"), "{error}");
        assert_eq!(assert_restores(&broken, &history, tiny_cache()), [0, 1000]);
        assert!(matches!(&list(&broken).problems[..], [problem] if problem.contains(&file)));

        broken.state().files.remove(&file);
        assert!(ship(&mut shipper(&broken), &store, 4000).unwrap().unwrap().is_full);
        assert!(state_of(&restore(&broken, None, tiny_cache()).unwrap().1) == history[&3000]);
    }
}

#[test]
fn damage_that_a_merge_meets_removes_nothing_and_starts_a_new_chain() {
    let (store, folder) = (simulated(tiny_cache()).1, FaultyFolder::default());
    history_of(&store, &folder, [0, 1000, 2000]);
    let disk = folder.open(&folder.list().unwrap()[2]).unwrap();
    disk.write_at(b"damage", PAGE_BYTES as u64).unwrap();
    let mut shipper = shipper(&folder);
    commit(&store, |txn| fill(txn, 2, 0..1, 1, 1));
    assert!(!ship(&mut shipper, &store, 2 * HOUR).unwrap().unwrap().is_full);
    assert!(ship(&mut shipper, &store, 2 * HOUR + 1).unwrap().unwrap().is_full);
    assert_eq!(folder.list().unwrap().len(), 5);
}

#[test]
fn a_moment_opens_with_its_own_key_or_a_later_one() {
    let (store, folder) = (simulated(with_key(KEY)).1, FaultyFolder::default());
    let history = history_of(&store, &folder, [0]);
    store.rekey(&[8; 32].into(), PATIENCE, &NEVER).unwrap();
    ship(&mut shipper(&folder), &store, 1).unwrap().unwrap();
    for (at, key) in [(0, KEY), (0, [8; 32]), (1, [8; 32])] {
        assert!(state_of(&restore(&folder, Some(at), with_key(key)).unwrap().1) == history[&0]);
    }
    assert!(matches!(restore(&folder, None, with_key(KEY)), Err(Error::Key(KeyProblem::Wrong))));
    assert!(matches!(restore(&folder, None, tiny_cache()), Err(Error::Key(KeyProblem::Missing))));
}

#[test]
fn moments_stay_in_order_when_the_clock_goes_back() {
    let (store, folder) = (simulated(tiny_cache()).1, FaultyFolder::default());
    let history = history_of(&store, &folder, [5000, 1000]);
    assert!(state_of(&restore(&folder, Some(5001), tiny_cache()).unwrap().1) == history[&1000]);
    assert!(matches!(restore(&folder, Some(4999), tiny_cache()), Err(Error::NoSuchMoment(_))));
}
