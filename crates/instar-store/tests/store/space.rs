//! How much the store reads, writes and keeps.

use fastrand::Rng;
use instar_store::{Options, PAGE_BYTES, Store};

use crate::support::*;

const PAGE: u64 = PAGE_BYTES as u64;

#[test]
fn inserting_and_deleting_levels_off_and_shrink_returns_the_space() {
    let store = Store::in_memory(Options { cache_bytes: 1 << 20, ..Options::default() }).unwrap();
    let sizes = [(); 10].map(|()| {
        commit(&store, |txn| fill(txn, 1, 0..5000, 1, 1000));
        commit(&store, |txn| (0..5000u32).for_each(|key| assert!(txn.remove(1, &key.to_be_bytes()).unwrap())));
        file_bytes(&store)
    });
    assert!(sizes[9] == sizes[2] && sizes[9] < 7_000_000, "{sizes:?}");
    store.shrink(PATIENCE, &NEVER).unwrap();
    assert_eq!(file_bytes(&store), 2 * PAGE);
    assert_sound(&store);
}

#[test]
fn ascending_inserts_fill_pages_and_deletes_merge_them() {
    let store = Store::in_memory(Options::default()).unwrap();
    let size = || store.snapshot().unwrap().tree(1).unwrap().size_bytes();
    commit(&store, |txn| fill(txn, 1, 0..20_000, 1, 92));
    assert!(size() < 20_000 * 100 * 103 / 100);
    let doomed = (0..20_000u32).filter(|key| key % 20 != 0);
    commit(&store, |txn| doomed.for_each(|key| assert!(txn.remove(1, &key.to_be_bytes()).unwrap())));
    assert!(size() < 1000 * 100 * 4);
}

#[test]
fn a_small_commit_is_about_three_writes_and_one_sync() {
    let (disk, store) = simulated(Options::default());
    commit(&store, |txn| fill(txn, 1, 0..50_000, 1, 80));
    let before = disk.operations();
    (50_000..51_000).for_each(|key| commit(&store, |txn| fill(txn, 1, key..key + 1, 1, 80)));
    let after = disk.operations();
    assert!(after.syncs - before.syncs < 1010 && after.writes - before.writes < 3100, "{before:?} {after:?}");
}

#[test]
fn a_transaction_that_changes_nothing_writes_nothing() {
    let (disk, store) = simulated(Options::default());
    commit(&store, |txn| fill(txn, 1, 0..1, 1, 10));
    let before = disk.operations();
    commit(&store, |txn| {
        assert!(!txn.insert(1, &[0; 4], b"present").unwrap() && !txn.remove(1, b"absent").unwrap());
        txn.drop_tree(2).and(txn.set_sequence(1, 0)).and(txn.release_restore_point()).unwrap();
        let savepoint = txn.savepoint();
        fill(txn, 1, 0..5, 2, 10);
        txn.rollback_to(savepoint).unwrap();
    });
    assert_eq!((disk.operations().writes, disk.operations().syncs), (before.writes, before.syncs));
}

#[test]
fn a_cached_find_is_one_read_and_bulk_work_is_few() {
    let (disk, store) = simulated(Options::default());
    commit(&store, |txn| fill(txn, 1, 0..8000, 1, 1000));
    let cost = |work: &dyn Fn(&Store)| {
        let (store, before) = (Store::with_disk(disk.disk(), Options::default()).unwrap(), disk.operations());
        work(&store);
        disk.operations().reads - before.reads
    };
    let find = |store: &Store| assert!(store.peek(|snapshot| snapshot.tree(1)?.get(&[0; 4])).unwrap().is_some());
    assert_eq!(cost(&|store| (0..101).for_each(|_| find(store))) - cost(&find), 100);
    // The tree has a thousand leaves.
    assert!(cost(&|store| drop(contents_now(store))) < 60);
    assert!(cost(&|store| commit(store, |txn| txn.drop_tree(1).unwrap())) < 15);
}

#[test]
fn a_long_transaction_reuses_its_own_pages() {
    let store = Store::in_memory(tiny_cache()).unwrap();
    commit(&store, |txn| {
        let (_outer, mut rng) = (txn.savepoint(), Rng::with_seed(1));
        for _ in 0..5000 {
            let (key, statement) = (rng.u32(..1000), txn.savepoint());
            drop(txn.tree(1).unwrap());
            fill(txn, 1, key..key + 1, 1, 500);
            txn.release(statement);
        }
        for _ in 0..20 {
            let mut abandoned = txn.builder();
            abandoned.push(txn, b"key", &[0; 200_000]).unwrap();
        }
        assert!(txn.written_bytes() > 20_000_000);
    });
    assert!(file_bytes(&store) < 1_500_000);
    assert_sound(&store);
}

#[test]
fn a_rollback_gives_back_what_the_file_grew_by() {
    let store = Store::in_memory(tiny_cache()).unwrap();
    commit(&store, |txn| fill(txn, 1, 0..10, 1, 10));
    let before = store.stats().unwrap();
    fill(&mut begin(&store), 1, 0..1000, 2, 1000);
    assert_eq!(store.stats().unwrap(), before);
}

#[test]
fn fragmented_free_space_is_tracked_cheaply_by_writers_that_alternate() {
    let (disk, first) = simulated(Options::default());
    let stores = [first, Store::with_disk(disk.disk(), Options::default()).unwrap()];
    commit(&stores[0], |txn| fill(txn, 1, 0..2400, 1, 5000));
    commit(&stores[1], |txn| (0..1200u32).for_each(|key| assert!(txn.remove(1, &(key * 2).to_be_bytes()).unwrap())));
    let (size, before, mut rng) = (file_bytes(&stores[0]), disk.operations(), Rng::with_seed(1));
    for _ in 0..600 {
        let key = rng.u32(..1200) * 2 + 1;
        commit(&stores[rng.usize(..2)], |txn| fill(txn, 1, key..key + 1, 2, 5000));
    }
    let after = disk.operations();
    assert!(
        after.page_reads - before.page_reads < 600 * 3 && after.writes - before.writes < 600 * 6,
        "{before:?} {after:?}"
    );
    assert_eq!(file_bytes(&stores[0]), size);
    assert_sound(&stores[0]);

    let expected = contents_now(&stores[0]);
    stores[1].shrink(PATIENCE, &NEVER).unwrap();
    assert!(stores[0].stats().unwrap().free_bytes <= 4 * PAGE && contents_now(&stores[0]) == expected);
    assert_sound(&stores[0]);
}

#[test]
fn churn_beside_a_restore_point_does_not_grow_the_file() {
    let store = Store::in_memory(Options::default()).unwrap();
    commit(&store, |txn| fill(txn, 1, 0..800, 0, 1000));
    let (original, stats) = (contents_now(&store), store.stats().unwrap());
    assert_eq!(stats.restore_point_bytes, None);
    commit(&store, |txn| txn.keep_restore_point().unwrap());
    assert_eq!(store.stats().unwrap().restore_point_bytes, Some(0));

    let sizes = [1, 2, 3, 4, 5, 6, 7, 8].map(|round| {
        commit(&store, |txn| fill(txn, 1, 0..800, round, 1000));
        file_bytes(&store)
    });
    assert_eq!(sizes[7], sizes[2]);
    assert_eq!(store.stats().unwrap().restore_point_bytes, Some(stats.file_bytes - stats.free_bytes - 2 * PAGE));

    store.shrink(PATIENCE, &NEVER).unwrap();
    commit(&store, |txn| txn.restore().unwrap());
    assert!(contents_now(&store) == original);
    assert_eq!(store.stats().unwrap().restore_point_bytes, None);
    assert_sound(&store);
}
