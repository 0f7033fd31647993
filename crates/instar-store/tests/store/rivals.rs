//! Two writers on a file system whose locks do nothing.

use instar_store::Error;

use crate::support::*;

#[test]
fn a_writer_that_was_overtaken_stops_and_harms_nothing() {
    for value_bytes in [10, 50_000] {
        let (disk, late) = simulated(tiny_cache());
        commit(&late, |txn| fill(txn, 1, 0..1, 1, 10));
        disk.ignore_locks();
        let early = instar_store::Store::with_disk(disk.disk(), tiny_cache()).unwrap();
        let mut txn = begin(&late);
        fill(&mut txn, 1, 1..2, 2, value_bytes);
        commit(&early, |txn| fill(txn, 1, 2..40, 3, 9000));

        assert!(matches!(txn.commit(), Err(Error::Poisoned(why)) if why.contains("locks do not work")));
        assert!(late.refuses_writes());
        assert_eq!(contents_now(&early)[&1].0.len(), 39);
        assert_sound(&early);
    }
}

#[test]
fn pages_that_another_writer_overwrote_are_never_acknowledged() {
    let (disk, first) = simulated(tiny_cache());
    disk.ignore_locks();
    let second = instar_store::Store::with_disk(disk.disk(), tiny_cache()).unwrap();
    let (mut overwritten, mut rival) = (begin(&first), begin(&second));
    fill(&mut overwritten, 1, 0..1, 1, 50_000);
    fill(&mut rival, 1, 0..1, 2, 50_000);
    assert!(matches!(overwritten.commit(), Err(Error::Poisoned(_))));
    rival.commit().unwrap();
    assert_eq!(contents_now(&second)[&1].0.values().next().unwrap()[0], 2);
    assert_sound(&second);
}
