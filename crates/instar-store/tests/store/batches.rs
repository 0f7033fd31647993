//! Entries read and built many at a time.

use std::ops::Bound;

use fastrand::Rng;
use instar_store::{Direction, EntryBatch, Options, Store};

use crate::support::*;

fn random_entries(rng: &mut Rng) -> Vec<(Vec<u8>, Vec<u8>)> {
    let long = rng.u32(..4) == 0;
    (0..rng.u32(..1500)).map(|_| (key(rng.u32(..3000), long), value(rng))).collect()
}

fn batch_of(entries: &[(Vec<u8>, Vec<u8>)]) -> EntryBatch {
    let mut batch = EntryBatch::default();
    for (key, value) in entries {
        let mut push = |outcome| {
            batch.push_with(|bytes| {
                bytes.extend([&key[..], value].concat());
                outcome
            })
        };
        assert_eq!((push(Err(())), push(Ok(key.len()))), (Err(()), Ok(())));
    }
    batch
}

#[test]
fn batches_hold_what_a_cursor_gives_singly() {
    for seed in seeds(20) {
        let (mut rng, store) = (Rng::with_seed(seed), Store::in_memory(tiny_cache()).unwrap());
        let mut txn = begin(&store);
        random_entries(&mut rng).iter().for_each(|(key, value)| txn.put(1, key, value).unwrap());
        let (tree, from) = (txn.tree(1).unwrap(), key(rng.u32(..3000), false));
        let range = |direction| tree.range(Bound::Excluded(&from), Bound::Unbounded, direction);
        for open in [&(|| tree.scan()) as &dyn Fn() -> _, &|| range(Direction::Forward), &|| range(Direction::Backward)]
        {
            let (mut cursor, mut batch, mut read) = (open(), EntryBatch::default(), Vec::new());
            loop {
                let max_entries = rng.usize(1..80);
                cursor.next_batch(&mut batch, rng.usize(1..30_000), max_entries).unwrap();
                if batch.is_empty() {
                    break;
                }
                assert!(batch.len() <= max_entries);
                read.extend(batch.entries().map(|(key, value)| (key.to_vec(), value.to_vec())));
            }
            assert!(read == drain(open()).unwrap(), "seed {seed}");
        }
    }
}

#[test]
fn a_builder_takes_a_batch_up_to_each_key_that_is_out_of_order() {
    for seed in seeds(20) {
        let (mut rng, store) = (Rng::with_seed(seed), Store::in_memory(Options::default()).unwrap());
        // Sorting leaves repeated keys, and the swaps add some that step back.
        let mut entries = random_entries(&mut rng);
        entries.sort();
        (1..entries.len()).filter(|_| rng.u32(..50) == 0).for_each(|index| entries.swap(index - 1, index));

        let mut expected = Entries::new();
        commit(&store, |txn| {
            let mut builder = txn.builder();
            for chunk in entries.chunks(rng.usize(1..400)) {
                let (batch, mut next) = (batch_of(chunk), 0);
                while next < chunk.len() {
                    let reached = builder.push_batch(txn, &batch, next).unwrap();
                    for (index, (key, value)) in chunk.iter().enumerate().take(reached + 1).skip(next) {
                        let ascends = expected.last_key_value().is_none_or(|(last, _)| last < key);
                        assert_eq!(ascends, index < reached, "seed {seed}");
                        expected.extend(ascends.then(|| (key.clone(), value.clone())));
                    }
                    next = reached + 1;
                }
            }
            builder.finish(txn, 1).unwrap();
        });
        assert!(contents_now(&store).remove(&1).unwrap_or_default().0 == expected, "seed {seed}");
        assert_sound(&store);
    }
}
