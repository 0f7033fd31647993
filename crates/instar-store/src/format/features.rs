//! What a release must understand to open a file. A file that requires nothing is format 1, and any other is format 2.

use crate::error::{Error, Result};

/// The room in a header for the names of its features.
pub const FEATURE_NAMES_BYTES: usize = 64;

/// Something in a file that a release without it would mishandle. The number is its bit in the header, for good.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Feature {
    /// Tables have rules or index forms that format 1's catalog lacks.
    TableRules = 0,
    /// Pages are encrypted and headers authenticated. Only the store sets this, in a file's first commit.
    Encryption = 1,
}

/// Oldest first.
const KNOWN: [(Feature, &str); 2] = [(Feature::TableRules, "table-rules"), (Feature::Encryption, "encryption")];

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Features(pub u64);

impl Features {
    pub fn has(self, feature: Feature) -> bool {
        self.0 >> feature as u8 & 1 != 0
    }

    pub fn with(self, feature: Feature) -> Self {
        Self(self.0 | 1 << feature as u8)
    }

    pub fn format_version(self) -> u32 {
        if self.0 == 0 { 1 } else { 2 }
    }

    /// The names, for the error of a release that lacks one. The newest come first, so what does not fit is best known.
    pub fn names(self) -> [u8; FEATURE_NAMES_BYTES] {
        let (mut names, mut end) = ([0; FEATURE_NAMES_BYTES], 0);
        for (_, name) in KNOWN.iter().rev().filter(|(feature, _)| self.has(*feature)) {
            let Some(room) = names.get_mut(end..end + name.len()) else { break };
            room.copy_from_slice(name.as_bytes());
            end += name.len() + 1;
        }
        names
    }

    /// Refuses features that this release lacks, by the `names` that their writer recorded, or else by number.
    pub fn ensure_known(self, names: &[u8]) -> Result<()> {
        let unknown = self.0 & !KNOWN.iter().fold(Self(0), |known, (feature, _)| known.with(*feature)).0;
        if unknown == 0 {
            return Ok(());
        }
        let is_unknown = |name: &&[u8]| !name.is_empty() && KNOWN.iter().all(|(_, known)| known.as_bytes() != *name);
        let mut lacking: Vec<_> =
            names.split(|&byte| byte == 0).filter(is_unknown).map(|name| name.escape_ascii().to_string()).collect();
        if lacking.is_empty() {
            lacking.push(format!("feature {}", unknown.trailing_zeros()));
        }
        Err(Error::UnknownFeatures(lacking.join(", ")))
    }
}
