//! The external sort, against a stable sort in memory.

use std::sync::Arc;

use fastrand::Rng;
use instar_engine::Options;
use instar_engine::store::Store;

use crate::support::*;

/// Several times what a sorter keeps in memory.
const SPILLING_BYTES: usize = 60 << 20;

/// Keys that repeat, end in zeros, and differ only around the lengths at which the sorter stops comparing prefixes.
fn random_key(rng: &mut Rng) -> Vec<u8> {
    let mut key = vec![0; [0, 0, 10, 14, 40][rng.usize(..5)]];
    key.extend((0..rng.u32(..6)).map(|_| [0, 1, 7, 0xff][rng.usize(..4)]));
    key
}

fn assert_sorts(mut entries: Vec<(Vec<u8>, Vec<u8>)>) {
    let view = database(&Store::in_memory(Options::default()).unwrap()).view(Arc::default()).unwrap();
    let mut sorter = view.sorter();
    entries.iter().for_each(|(key, value)| sorter.push(key, value).unwrap());
    let mut sorted = sorter.finish().unwrap();
    assert_eq!(sorted.total(), entries.len() as u64);
    entries.sort_by(|left, right| left.0.cmp(&right.0));
    for (position, (key, value)) in entries.iter().enumerate() {
        assert!(sorted.next_entry().unwrap() == Some((key, value)), "entry {position} of {}", entries.len());
    }
    assert!(sorted.next_entry().unwrap().is_none());
}

#[test]
fn a_few_entries_come_back_in_order_and_ties_keep_theirs() {
    let rng = &mut Rng::with_seed(1);
    for case in cases(300) {
        assert_sorts((0..case % 300).map(|serial| (random_key(rng), serial.to_le_bytes().into())).collect());
    }
}

#[test]
fn runs_that_spilled_merge_in_order_and_ties_keep_theirs() {
    let rng = &mut Rng::with_seed(2);
    let (mut entries, mut bytes) = (Vec::new(), 0);
    while bytes < SPILLING_BYTES {
        // Now and then a value is larger than the blocks of the temporary file.
        let repeats = if rng.u32(..2000) == 0 { 20_000 } else { rng.usize(..100) };
        let value = entries.len().to_le_bytes().repeat(repeats);
        bytes += value.len();
        entries.push((random_key(rng), value));
    }
    assert_sorts(entries);
}

#[test]
fn entries_larger_than_a_run_take_several_merges_and_ties_keep_their_order() {
    let rng = &mut Rng::with_seed(3);
    let mut entries = Vec::new();
    for _ in 0..7 {
        for repeats in [1; 200].into_iter().chain([SPILLING_BYTES / 4 / size_of::<usize>()]) {
            entries.push((vec![rng.u8(..20)], entries.len().to_le_bytes().repeat(repeats)));
        }
    }
    assert_sorts(entries);
}
