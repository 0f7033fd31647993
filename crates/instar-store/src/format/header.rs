//! The header that names a commit, of which the head of the file has three copies.

use super::{
    Extent, FEATURE_NAMES_BYTES, FIRST_PAGE, Feature, Features, Fields, MAX_PAGES, MAX_TXID, PageRef, SEAL_BYTES, Seal,
    TreeRecord, checksum, prelude, put_u64s,
};
use crate::error::{Result, corrupt};

pub const BLOCK_BYTES: usize = 4096;
pub const HEAD_BYTES: usize = 4 * BLOCK_BYTES;
/// Between the two slots, so that it and either of them reach the disk as one write.
pub const CONFIRMED_OFFSET: u64 = 2 * BLOCK_BYTES as u64;
pub const MAX_HEADER_EXTENTS: usize = 92;
pub const MAX_UNSYNCED_PAGES: usize = 96;

/// Set in the txid of a format 2 header. A reader of format 1 finds such a txid impossible, and so looks at the prelude.
const FORMAT_2: u64 = 1 << 63;
/// Where format 2's fields begin in the payload: after the longest lists.
const FORMAT_2_OFFSET: usize = 168 + MAX_HEADER_EXTENTS * Extent::BYTES + MAX_UNSYNCED_PAGES * 16;
const SECTOR_BYTES: usize = 512;
const SECTOR_PAYLOAD_BYTES: usize = SECTOR_BYTES - 8;
const PAYLOAD_BYTES: usize = BLOCK_BYTES / SECTOR_BYTES * SECTOR_PAYLOAD_BYTES;

/// The first bytes of an encoded header, its checksum and txid, which tell it from any other.
pub type Stamp = [u8; 16];

pub fn stamp_of(block: &[u8]) -> Stamp {
    block.first_chunk().copied().unwrap_or_default()
}

pub fn txid_of(stamp: &Stamp) -> u64 {
    (u128::from_le_bytes(*stamp) >> 64) as u64 & !FORMAT_2
}

pub fn slot_offset(txid: u64) -> u64 {
    (1 + 2 * (txid % 2)) * BLOCK_BYTES as u64
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct RestorePoint {
    pub txid: u64,
    pub directory: TreeRecord,
    pub features: Features,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Header {
    pub txid: u64,
    pub page_count: u64,
    pub directory: TreeRecord,
    pub restore_point: Option<RestorePoint>,
    /// The newest page of the free-space log.
    pub free_log: Option<PageRef>,
    /// Changes to free space that come after those in the log.
    pub free_changes: Vec<Extent>,
    /// The number and checksum of each page that was not yet synced when this header was written.
    pub unsynced: Vec<(u64, u64)>,
    /// They include those of the restore point.
    pub features: Features,
    /// As they were read, if the features are not all known.
    pub foreign_names: Vec<u8>,
    /// In an encrypted file, authenticates the rest.
    pub seal: Option<Seal>,
}

/// What a block that should hold a header was found to hold.
#[derive(Debug, PartialEq, Eq)]
pub enum HeaderCopy {
    Valid(Box<Header>),
    /// Sound sectors of different headers: a write cut short by a loss of power.
    Torn,
    Damaged,
}

impl HeaderCopy {
    pub fn decode(block: &[u8]) -> Self {
        let mut payload = Vec::with_capacity(PAYLOAD_BYTES);
        for sector in block.as_chunks::<SECTOR_BYTES>().0 {
            let (content, sum) = sector.split_at(SECTOR_PAYLOAD_BYTES);
            if sum != checksum(content).to_le_bytes() {
                return Self::Damaged;
            }
            payload.extend_from_slice(content);
        }
        match payload.split_first_chunk() {
            Some((sum, content)) if *sum == checksum(content).to_le_bytes() => {
                Header::decode(content).map_or(Self::Damaged, |header| Self::Valid(Box::new(header)))
            }
            _ => Self::Torn,
        }
    }

    pub fn valid(&self) -> Option<&Header> {
        if let Self::Valid(header) = self { Some(header) } else { None }
    }
}

impl Header {
    /// The header of a database to which nothing has been committed.
    pub fn initial() -> Self {
        Self { page_count: FIRST_PAGE, ..Self::default() }
    }

    pub fn format_version(&self) -> u32 {
        self.features.format_version()
    }

    pub fn is_encrypted(&self) -> bool {
        self.features.has(Feature::Encryption)
    }

    pub fn ensure_supported(&self) -> Result<()> {
        self.features.ensure_known(&self.foreign_names)
    }

    /// The head of a file whose only commit is this one.
    pub fn encode_head(&self) -> Vec<u8> {
        let mut head = prelude(self.format_version());
        head.resize(BLOCK_BYTES, 0);
        head.extend(self.encode().repeat(3));
        head
    }

    /// The payload between its checksum and its seal.
    pub fn sealed_bytes(&self) -> Vec<u8> {
        let mut payload = Vec::with_capacity(PAYLOAD_BYTES);
        let mark = if self.format_version() == 1 { 0 } else { FORMAT_2 };
        put_u64s(&mut payload, &[self.txid | mark, self.page_count]);
        self.directory.encode(&mut payload);
        put_u64s(&mut payload, &[self.restore_point.map_or(0, |point| point.txid + 1)]);
        self.restore_point.map(|point| point.directory).unwrap_or_default().encode(&mut payload);
        payload.extend(self.free_log.unwrap_or_default().encode());
        put_u64s(&mut payload, &[self.free_changes.len() as u64, self.unsynced.len() as u64]);
        self.free_changes.iter().for_each(|extent| extent.encode(&mut payload));
        self.unsynced.iter().for_each(|&(page, sum)| put_u64s(&mut payload, &[page, sum]));
        assert!(8 + payload.len() <= FORMAT_2_OFFSET, "the header's lists are bounded");
        payload.resize(FORMAT_2_OFFSET - 8, 0);
        put_u64s(&mut payload, &[self.features.0, self.restore_point.map_or(0, |point| point.features.0)]);
        payload.extend(self.features.names());
        payload
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut payload = [&[0; 8][..], &self.sealed_bytes(), &self.seal.unwrap_or([0; SEAL_BYTES])].concat();
        let sum = checksum(&payload[8..]);
        payload[..8].copy_from_slice(&sum.to_le_bytes());

        let mut block = Vec::with_capacity(BLOCK_BYTES);
        for content in payload.chunks(SECTOR_PAYLOAD_BYTES) {
            block.extend_from_slice(content);
            block.extend(checksum(content).to_le_bytes());
        }
        block
    }

    /// Takes the payload after its checksum.
    fn decode(content: &[u8]) -> Result<Self> {
        let fields = &mut Fields(content);
        let (marked_txid, page_count) = (fields.u64()?, fields.u64()?);
        let (txid, is_format_2) = (marked_txid & !FORMAT_2, marked_txid & FORMAT_2 != 0);
        let tail = &mut Fields(if is_format_2 { &content[FORMAT_2_OFFSET - 8..] } else { &[0; PAYLOAD_BYTES] });
        let (features, restore_features) = (Features(tail.u64()?), Features(tail.u64()?));
        let names = tail.array::<FEATURE_NAMES_BYTES>()?;
        let seal = features.has(Feature::Encryption).then_some(tail.array()?);
        let foreign_names = if features.ensure_known(&[]).is_ok() { Vec::new() } else { names.to_vec() };
        let directory = TreeRecord::decode(fields, page_count)?;
        let (restore_txid, restore_directory) = (fields.u64()?, TreeRecord::decode(fields, page_count)?);
        let restore_point = restore_txid.checked_sub(1).map(|txid| RestorePoint {
            txid,
            directory: restore_directory,
            features: restore_features,
        });
        let free_log = fields.optional_ref()?;
        let (change_count, unsynced_count) = (fields.u64()?, fields.u64()?);
        let plausible = txid < MAX_TXID
            && is_format_2 == (features.format_version() == 2)
            && restore_features.0 & !features.0 == 0
            && restore_point.is_none_or(|point| point.features.has(Feature::Encryption) == seal.is_some())
            && restore_txid <= txid
            && (FIRST_PAGE..=MAX_PAGES).contains(&page_count)
            && change_count <= MAX_HEADER_EXTENTS as u64
            && unsynced_count <= MAX_UNSYNCED_PAGES as u64;
        let impossible = || corrupt("the header is impossible");
        if !plausible {
            return Err(impossible());
        }
        let free_changes = (0..change_count).map(|_| Extent::decode(fields, page_count)).collect::<Result<_>>()?;
        let unsynced: Vec<_> =
            (0..unsynced_count).map(|_| Ok((fields.u64()?, fields.u64()?))).collect::<Result<_>>()?;
        if unsynced.iter().any(|(page, _)| !(FIRST_PAGE..page_count).contains(page)) {
            return Err(impossible());
        }
        Ok(Self {
            txid,
            page_count,
            directory,
            restore_point,
            free_log,
            free_changes,
            unsynced,
            features,
            foreign_names,
            seal,
        })
    }
}
