//! Encrypted files, and their keys.

use std::sync::Arc;

use instar_store::simulation::{Fault, Simulation};
use instar_store::{Error, KeyProblem, MemoryDisk, Options, PAGE_BYTES, Result, Store};

use crate::support::*;

const NEW_KEY: [u8; 32] = [8; 32];

fn open(bytes: &[u8], options: Options) -> Result<Store> {
    let disk = Arc::new(MemoryDisk::from_bytes(bytes.to_vec()));
    Store::with_disk(disk.clone(), options)
        .inspect_err(|_| assert!(disk.to_bytes() == bytes, "the file was written to"))
}

/// Has branches, large values and a free-space log, and values that are all `byte`.
fn write_sample(store: &Store, byte: u8) {
    commit(store, |txn| fill(txn, 1, 0..200, byte, 5000));
    commit(store, |txn| (0..100u32).for_each(|key| assert!(txn.remove(1, &(key * 2).to_be_bytes()).unwrap())));
    commit(store, |txn| fill(txn, 2, 0..100, byte, 400));
}

fn holds_plaintext(bytes: &[u8]) -> bool {
    bytes.windows(16).any(|window| window == [b's'; 16])
}

#[test]
fn no_page_holds_plaintext() {
    for (options, is_plain) in [(tiny_cache(), true), (with_key(KEY), false)] {
        let (disk, store) = simulated(options);
        write_sample(&store, b's');
        commit(&store, |txn| {
            let mut builder = txn.builder();
            (0..500u32)
                .for_each(|key| builder.push(txn, &[&[b's'; 99][..], &key.to_be_bytes()].concat(), b"").unwrap());
            builder.finish(txn, 3).unwrap();
        });
        assert_eq!(holds_plaintext(&disk.to_bytes()), is_plain);
        assert!(contents_now(&open(&disk.to_bytes(), options).unwrap()) == contents_now(&store));
        assert_sound(&store);
    }
}

#[test]
fn a_wrong_key_a_missing_key_and_damage_are_told_apart() {
    let (disk, _) = simulated(with_key(KEY));
    let mut bytes = disk.to_bytes();
    assert!(matches!(open(&bytes, with_key(NEW_KEY)), Err(Error::Key(KeyProblem::Wrong))));
    assert!(matches!(open(&bytes, tiny_cache()), Err(Error::Key(KeyProblem::Missing))));

    bytes[512 + 20] ^= 1;
    let store = open(&bytes, with_key(KEY)).unwrap();
    assert_eq!(store.check(&store.snapshot().unwrap()).unwrap(), ["key slot 0 is damaged; the next write mends it"]);
    commit(&store, |txn| fill(txn, 1, 0..1, 1, 1));
    assert_sound(&store);
    bytes[1024 + 20] ^= 1;
    assert!(matches!(open(&bytes, with_key(KEY)), Err(Error::Corrupt(_))));

    let (plain, store) = simulated(tiny_cache());
    commit(&store, |txn| fill(txn, 1, 0..1, 1, 1));
    assert!(matches!(open(&plain.to_bytes(), with_key(KEY)), Err(Error::Key(KeyProblem::NotEncrypted))));
    // Nor can forged rows pass for an empty database that is yet to be encrypted.
    let forged = with_headers(plain.to_bytes(), |payload| payload[8] = 0);
    assert!(matches!(open(&forged, with_key(KEY)), Err(Error::Key(KeyProblem::NotEncrypted))));
}

#[test]
fn handles_opened_while_the_file_was_empty_learn_that_it_is_encrypted() {
    let disk = Simulation::new();
    let reader = |key| Store::with_disk(disk.disk(), Options { read_only: true, key, ..tiny_cache() }).unwrap();
    let [right, wrong, none] = [Some(KEY.into()), Some(NEW_KEY.into()), None].map(reader);
    commit(&Store::with_disk(disk.disk(), with_key(KEY)).unwrap(), |txn| fill(txn, 1, 0..1, 1, 1));
    assert_eq!(right.peek(|snapshot| contents(&snapshot)).unwrap().len(), 1);
    assert!(matches!(wrong.peek(|snapshot| contents(&snapshot)), Err(Error::Key(KeyProblem::Wrong))));
    assert!(matches!(none.peek(|snapshot| contents(&snapshot)), Err(Error::Key(KeyProblem::Missing))));
}

#[test]
fn a_header_that_was_changed_is_refused_though_its_checksums_match() {
    let (disk, store) = simulated(with_key(KEY));
    write_sample(&store, 1);
    // The txid, the directory's root and sequence, the features, and the seal itself.
    for offset in [9, 24, 64, 3912, 3992, 4031] {
        let bytes = with_headers(disk.to_bytes(), |payload| payload[offset] ^= 1);
        assert!(matches!(open(&bytes, with_key(KEY)), Err(Error::Corrupt(why)) if why.contains("authentication")));
    }
}

#[test]
fn a_changed_swapped_or_replayed_page_is_refused() {
    let (disk, store) = simulated(with_key(KEY));
    write_sample(&store, 1);
    store.shrink(PATIENCE, &NEVER).unwrap();
    let older = disk.to_bytes();
    write_sample(&store, 2);
    store.shrink(PATIENCE, &NEVER).unwrap();
    let (sound, expected, mut refused) = (disk.to_bytes(), contents_now(&store), 0);
    let page = |bytes: &[u8], number: usize| bytes[number * PAGE_BYTES..][..PAGE_BYTES].to_vec();
    for number in (3..sound.len().min(older.len()) / PAGE_BYTES).step_by(3) {
        let mut changed = page(&sound, number);
        changed[number * 61 % PAGE_BYTES] ^= 1;
        for forged in [changed, page(&sound, number - 1), page(&older, number)] {
            let mut bytes = sound.clone();
            bytes[number * PAGE_BYTES..][..PAGE_BYTES].copy_from_slice(&forged);
            match open(&bytes, with_key(KEY)).and_then(|store| store.peek(|snapshot| contents(&snapshot))) {
                Ok(found) => assert!(found == expected),
                Err(Error::Corrupt(_)) => refused += 1,
                Err(error) => panic!("{error}"),
            }
        }
    }
    assert!(refused > 90, "{refused}");
}

#[test]
fn exactly_one_key_opens_the_file_whatever_fails_during_a_rekey() {
    let (disk, store) = simulated(with_key(KEY));
    commit(&store, |txn| fill(txn, 1, 0..10, 1, 10));
    let expected = contents_now(&store);
    let key_of = |disk: &Simulation| {
        let opens =
            |&key: &_| open(&disk.to_bytes(), with_key(key)).is_ok_and(|it| contents_now(&it)[&1] == expected[&1]);
        let keys: Vec<_> = [KEY, NEW_KEY].into_iter().filter(opens).collect();
        assert_eq!(keys.len(), 1);
        keys[0]
    };
    for fault in [Fault::Crash, Fault::IoError, Fault::DiskFull] {
        for passed in 0.. {
            let trial = disk.fork();
            let store = Store::with_disk(trial.disk(), with_key(KEY)).unwrap();
            trial.fail_after(passed, fault);
            let is_acknowledged = store.rekey(&NEW_KEY.into(), PATIENCE, &NEVER).is_ok();
            for seed in seeds(8) {
                let found = if seed == 0 { trial.fork() } else { trial.after_power_loss(seed) };
                let key = key_of(&found);
                assert!(key == NEW_KEY || !is_acknowledged);
                commit(&Store::with_disk(found.disk(), with_key(key)).unwrap(), |txn| fill(txn, 2, 0..1, 1, 1));
                let found = found.after_power_loss(seed);
                assert_eq!(key_of(&found), key);
                assert_eq!(found.to_bytes()[512..1024], found.to_bytes()[1024..1536]);
            }
            if !trial.has_failed() {
                break;
            }
        }
    }
}

#[test]
fn a_handle_outlives_a_rekey_but_can_no_longer_prove_its_key() {
    let folder = tempfile::tempdir().unwrap();
    let [path, copy] = ["test.db", "copy.db"].map(|name| folder.path().join(name));
    let store = Store::open(&path, with_key(KEY)).unwrap();
    store.prove_key().unwrap();
    Store::open(&path, with_key(KEY)).unwrap().rekey(&NEW_KEY.into(), PATIENCE, &NEVER).unwrap();
    assert!(matches!(store.prove_key(), Err(Error::Key(KeyProblem::Wrong))));
    write_sample(&store, b's');
    store.backup(&copy, &NEVER).unwrap();
    assert!(!holds_plaintext(&std::fs::read(&copy).unwrap()));
    let copy = Store::open(&copy, with_key(NEW_KEY)).unwrap();
    assert!(contents_now(&copy) == contents_now(&store));
    assert_sound(&copy);
}
