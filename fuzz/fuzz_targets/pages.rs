//! Overwrites bytes of the headers and pages of a sound file of either format, then reads, checks, writes and shrinks it.

#![no_main]

use std::ops::{Bound, Range};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use instar_fuzz::{KEY, varying_offsets};
use instar_store::{Direction, Feature, MemoryDisk, Options, PAGE_BYTES, Result, Snapshot, Store, WriteTxn};
use libfuzzer_sys::arbitrary::{self, Unstructured};
use libfuzzer_sys::fuzz_target;

const BLOCK_BYTES: usize = 4096;
const KEYS: u8 = 40;

static NEVER: AtomicBool = AtomicBool::new(false);
/// Each kind of file, and the offsets of the bytes in it that are worth changing.
static SAMPLES: LazyLock<[(Vec<u8>, Vec<usize>); 3]> = LazyLock::new(|| {
    KINDS.map(|kind| {
        let bytes = sample(kind).expect("the sample is built");
        // A change to an encrypted page ends at its tag, so most go to the head and its key slots.
        let end = if kind == Kind::Encrypted { 2 * PAGE_BYTES + 64 } else { bytes.len() };
        let offsets = varying_offsets(&bytes[..end]);
        (bytes, offsets)
    })
});

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Format1,
    /// With a restore point of format 1.
    Format2,
    Encrypted,
}

const KINDS: [Kind; 3] = [Kind::Format1, Kind::Format2, Kind::Encrypted];

fuzz_target!(|input: &[u8]| {
    let mut input = Unstructured::new(input);
    let Ok((&kind, steps)) = input.choose(&KINDS).and_then(|kind| Ok((kind, input.arbitrary()?))) else { return };
    let Ok(bytes) = damage(kind, &mut input) else { return };
    let options = Options { cache_bytes: 8 * PAGE_BYTES, ..options(kind) };
    let Ok(store) = Store::with_disk(Arc::new(MemoryDisk::from_bytes(bytes)), options) else { return };
    let check = || store.check(&store.snapshot()?);
    let was_sound = check().is_ok_and(|problems| problems.is_empty());
    let outcomes = [store.stats().map(drop), store.snapshot().and_then(|now| read(&now)), write(&store, steps)];
    if was_sound {
        outcomes.into_iter().for_each(|outcome| outcome.expect("a file that passes the check can be used"));
        assert_eq!(check().expect("it can be checked again"), [""; 0]);
    }
});

fn options(kind: Kind) -> Options {
    Options { key: (kind == Kind::Encrypted).then(|| KEY.into()), ..Options::default() }
}

/// Long enough that a tree of a few dozen has three levels.
fn key(number: u8) -> Vec<u8> {
    [vec![b'k'; 1900], vec![number]].concat()
}

fn commit(store: &Store, work: impl FnOnce(&mut WriteTxn) -> Result<()>) -> Result<()> {
    let mut txn = store.begin(Duration::ZERO, &NEVER)?;
    work(&mut txn).and_then(|()| txn.commit())
}

fn fill(txn: &mut WriteTxn, tree: u64, mut keys: Range<u8>, value_bytes: usize) -> Result<()> {
    keys.try_for_each(|number| txn.put(tree, &key(number), &vec![b'v'; value_bytes]))
}

/// Branches, large values of one round and of two, a restore point and free space.
fn sample(kind: Kind) -> Result<Vec<u8>> {
    let disk = Arc::new(MemoryDisk::default());
    let store = Store::with_disk(disk.clone(), options(kind))?;
    commit(&store, |txn| {
        fill(txn, 0, 0..KEYS, 3)?;
        fill(txn, 1, 0..2, 9000)?;
        fill(txn, 1, 2..3, 135_000)?;
        (0..KEYS).try_for_each(|number| txn.put(2, &[number], &[number; 5]))
    })?;
    store.shrink(Duration::ZERO, &NEVER)?;
    commit(&store, |txn| txn.keep_restore_point().and_then(|()| fill(txn, 0, 5..6, 4)))?;
    if kind == Kind::Format2 {
        commit(&store, |txn| txn.require(Feature::TableRules))?;
    }
    // Readers keep each commit's freed pages apart, until their records overflow the header into the log.
    let mut readers = Vec::new();
    for number in 0..30 {
        readers.push(store.snapshot()?);
        commit(&store, |txn| txn.put(2, &[number], &[]))?;
    }
    Ok(disk.to_bytes())
}

fn damage(kind: Kind, input: &mut Unstructured) -> arbitrary::Result<Vec<u8>> {
    let (sound, offsets) = &SAMPLES[kind as usize];
    let mut bytes = sound.clone();
    while !input.is_empty() {
        let (kind, at) = (input.arbitrary::<u8>()?, *input.choose(offsets)?);
        let len = usize::from(kind >> 2) % 24 + 1;
        let patch = match kind & 3 {
            0 => sound[*input.choose(offsets)?..].iter().take(len).copied().collect(),
            1 => input.bytes(len.min(input.len()))?.to_vec(),
            _ => vec![sound[at].wrapping_add(input.arbitrary()?)],
        };
        // One wrong header would be outvoted, so all three usually change alike.
        let is_in_header = (BLOCK_BYTES..4 * BLOCK_BYTES).contains(&at) && kind < 0xe0;
        let places = if is_in_header { (1..4).map(|n| n * BLOCK_BYTES + at % BLOCK_BYTES).collect() } else { vec![at] };
        for place in places {
            bytes[place..].iter_mut().zip(&patch).for_each(|(byte, new)| *byte = *new);
        }
    }
    Ok(bytes)
}

fn read(snapshot: &Snapshot) -> Result<()> {
    for id in snapshot.tree_ids()? {
        let tree = snapshot.tree(id)?;
        tree.get(&key(KEYS / 2))?;
        for mut cursor in [tree.scan(), tree.range(Bound::Excluded(&key(1)), Bound::Unbounded, Direction::Backward)] {
            while cursor.next_entry()?.is_some() {}
        }
    }
    snapshot.restore_point()?.as_ref().map_or(Ok(()), read)
}

fn write(store: &Store, steps: [(u8, u8); 4]) -> Result<()> {
    steps.into_iter().try_for_each(|(kind, number)| {
        let (tree, first) = (u64::from(kind >> 4) % 3, number % KEYS);
        match kind % 8 {
            0 if number % 2 == 0 => Ok(()),
            0 => commit(store, |txn| txn.require(Feature::TableRules)),
            1 => commit(store, |txn| fill(txn, tree, first..first + 3, usize::from(number) * 40)),
            2 => commit(store, |txn| (first..first + 12).try_for_each(|at| txn.remove(tree, &key(at)).map(drop))),
            3 => commit(store, |txn| txn.drop_tree(tree)),
            4 if store.snapshot()?.restore_point()?.is_some() => commit(store, WriteTxn::restore),
            4 | 5 => commit(store, WriteTxn::keep_restore_point),
            6 => commit(store, WriteTxn::release_restore_point),
            _ => store.shrink(Duration::ZERO, &NEVER),
        }
    })
}
