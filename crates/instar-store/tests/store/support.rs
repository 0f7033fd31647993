use std::collections::BTreeMap;
use std::ops::{Bound, Range};
use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use fastrand::Rng;
use instar_store::simulation::Simulation;
use instar_store::{Cursor, Direction, MAX_KEY_BYTES, Options, Result, Snapshot, Store, TreeId, WriteTxn};
use tempfile::TempDir;

pub static NEVER: AtomicBool = AtomicBool::new(false);
pub const KEY: [u8; 32] = [7; 32];
pub const PATIENCE: Duration = Duration::from_secs(120);

pub type Entries = BTreeMap<Vec<u8>, Vec<u8>>;
/// Each tree's entries and sequence. A tree with neither is left out.
pub type Contents = BTreeMap<TreeId, (Entries, u64)>;

pub fn begin(store: &Store) -> WriteTxn {
    store.begin(PATIENCE, &NEVER).unwrap()
}

/// So small that a transaction spills every few pages.
pub fn tiny_cache() -> Options {
    Options { cache_bytes: 64 << 10, ..Options::default() }
}

pub fn drain(mut cursor: Cursor) -> Result<Vec<(Vec<u8>, Vec<u8>)>> {
    let mut entries = Vec::new();
    while let Some((key, value)) = cursor.next_entry()? {
        entries.push((key.to_vec(), value.to_vec()));
    }
    Ok(entries)
}

pub fn contents(snapshot: &Snapshot) -> Result<Contents> {
    let read = |id| {
        let tree = snapshot.tree(id)?;
        let entries = drain(tree.scan())?;
        assert_eq!(entries.len() as u64, tree.len());
        assert!(entries.is_sorted_by(|a, b| a.0 < b.0));
        Ok((id, (entries.into_iter().collect(), tree.sequence())))
    };
    snapshot.tree_ids()?.into_iter().map(read).collect()
}

#[track_caller]
pub fn assert_sound(store: &Store) {
    assert_eq!(store.check(&store.snapshot().unwrap()).unwrap(), Vec::<String>::new());
}

/// How many seeds a test runs: `usual`, times INSTARDB_TEST_SCALE for a longer run.
pub fn seeds(usual: u64) -> Range<u64> {
    0..usual * std::env::var("INSTARDB_TEST_SCALE").map_or(1, |scale| scale.parse().unwrap())
}

/// Key `number`. Long keys share a long prefix, so that few fit a branch and trees grow deep.
pub fn key(number: u32, long: bool) -> Vec<u8> {
    match number % 16 {
        _ if long => [vec![b'k'; MAX_KEY_BYTES - 4 - number as usize % 3 * 400], number.to_be_bytes().into()].concat(),
        0 => vec![0; number as usize / 16 % 12],
        1 => format!("a shared prefix {number}").into(),
        _ => number.to_be_bytes().into(),
    }
}

pub fn value(rng: &mut Rng) -> Vec<u8> {
    let len = match rng.u32(..400) {
        0 => rng.usize(120_000..150_000),
        1..8 => rng.usize(4000..20_000),
        8..12 => 8148 * rng.usize(1..3) + rng.usize(..3) - 1,
        12..40 => rng.usize(2000..4100),
        40..60 => 0,
        _ => rng.usize(..300),
    };
    let mut value = vec![0; len];
    rng.fill(&mut value);
    value
}

pub fn with_key(key: [u8; 32]) -> Options {
    Options { key: Some(key.into()), ..tiny_cache() }
}

pub fn read_only() -> Options {
    Options { read_only: true, ..Options::default() }
}

/// A store on a real file, in a folder that goes when it is dropped.
pub struct OnDisk {
    pub store: Store,
    pub path: PathBuf,
    pub folder: TempDir,
}

impl OnDisk {
    pub fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("test.db");
        Self { store: Store::open(&path, Options::default()).unwrap(), path, folder }
    }

    pub fn open_again(&self) -> Store {
        Store::open(&self.path, Options::default()).unwrap()
    }
}

pub fn simulated(options: Options) -> (Simulation, Store) {
    let simulation = Simulation::new();
    let store = Store::with_disk(simulation.disk(), options).unwrap();
    (simulation, store)
}

pub fn commit(store: &Store, write: impl FnOnce(&mut WriteTxn)) {
    let mut txn = begin(store);
    write(&mut txn);
    txn.commit().unwrap();
}

/// Puts a value of `value_bytes`, each of them `byte`, under each of `keys`.
pub fn fill(txn: &mut WriteTxn, id: TreeId, keys: Range<u32>, byte: u8, value_bytes: usize) {
    let value = vec![byte; value_bytes];
    keys.for_each(|key| txn.put(id, &key.to_be_bytes(), &value).unwrap());
}

pub fn contents_now(store: &Store) -> Contents {
    contents(&store.snapshot().unwrap()).unwrap()
}

pub fn file_bytes(store: &Store) -> u64 {
    store.stats().unwrap().file_bytes
}

pub const ACCOUNTS: u32 = 40;

fn balance(value: &[u8]) -> i64 {
    i64::from_le_bytes(*value.first_chunk().unwrap())
}

/// Moves money between two accounts, which are large enough to span many pages, and returns how many transfers there have been.
pub fn transfer(store: &Store, rng: &mut Rng) -> u64 {
    let mut txn = begin(store);
    let amount = rng.i64(1..100);
    for change in [amount, -amount] {
        let account = rng.u32(..ACCOUNTS).to_be_bytes();
        let before = txn.get(1, &account).unwrap().map_or(0, |value| balance(&value));
        txn.put(1, &account, &(before + change).to_le_bytes().repeat(rng.usize(400..700))).unwrap();
    }
    let count = txn.sequence(1).unwrap() + 1;
    txn.set_sequence(1, count).unwrap();
    txn.commit().unwrap();
    count
}

/// Asserts that no money was made or lost, and returns how many transfers there have been.
pub fn audit(snapshot: &Snapshot) -> Result<u64> {
    let accounts = snapshot.tree(1)?;
    let entries = drain(accounts.range(Bound::Unbounded, Bound::Unbounded, Direction::Forward))?;
    assert_eq!(entries.iter().map(|(_, value)| balance(value)).sum::<i64>(), 0);
    Ok(accounts.sequence())
}

/// Edits the payload of every copy of the header, and makes its checksums match.
pub fn with_headers(mut bytes: Vec<u8>, edit: impl Fn(&mut [u8])) -> Vec<u8> {
    let checksum = |bytes: &[u8]| twox_hash::XxHash3_64::oneshot(bytes).to_le_bytes();
    for block in bytes[4096..16_384].chunks_mut(4096) {
        let mut payload = Vec::from_iter(block.chunks(512).flat_map(|sector| &sector[..504]).copied());
        edit(&mut payload);
        let sum = checksum(&payload[8..]);
        payload[..8].copy_from_slice(&sum);
        for (sector, content) in block.chunks_mut(512).zip(payload.chunks(504)) {
            sector.copy_from_slice(&[content, &checksum(content)].concat());
        }
    }
    bytes
}
