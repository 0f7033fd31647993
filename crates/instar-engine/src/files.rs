//! Keys, continuous backup and restores, in the terms that the layers above use.

use std::path::{Path, PathBuf};
use std::time::Duration;

use instar_store::Key;
use instar_store::archive::{Archive, OsFolder, Shipper, Time};
use serde::{Deserialize, Deserializer, Serialize, de};

use crate::{Control, Database, Result};

/// A key, read from 64 hexadecimal digits.
#[derive(Debug, Clone, Copy)]
pub struct EncryptionKey(Key);

impl From<EncryptionKey> for Key {
    fn from(key: EncryptionKey) -> Self {
        key.0
    }
}

impl<'de> Deserialize<'de> for EncryptionKey {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let bytes = base16ct::mixed::decode_vec(String::deserialize(deserializer)?).ok();
        let bytes = bytes.and_then(|bytes| <[u8; 32]>::try_from(bytes).ok());
        bytes.map(|bytes| Self(bytes.into())).ok_or_else(|| de::Error::custom("a key is 64 hexadecimal digits"))
    }
}

/// A folder to which one database is backed up, round after round.
pub struct BackupFolder(Shipper);

#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct BackupMoment {
    pub time: String,
    pub full: bool,
    /// Of its segment, if that has just been written.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bytes: Option<u64>,
}

#[derive(Debug, Serialize)]
pub struct BackupListing {
    pub moments: Vec<BackupMoment>,
    pub problems: Vec<String>,
}

impl BackupFolder {
    pub fn new(path: PathBuf, retention: Duration) -> Self {
        Self(Shipper::new(Box::new(OsFolder(path)), retention))
    }

    /// Gives `None` if the folder already has the newest commit.
    pub fn ship(&mut self, database: &Database, control: &Control) -> Result<Option<BackupMoment>> {
        let round = self.0.ship(|| database.store().snapshot(), Time::now, control.flag())?;
        Ok(round.map(|round| BackupMoment {
            time: round.time.to_string(),
            full: round.is_full,
            bytes: Some(round.bytes),
        }))
    }

    pub fn list(folder: PathBuf, control: &Control) -> Result<BackupListing> {
        let listing = Archive::new(&OsFolder(folder), control.flag()).list()?;
        let moments = listing.moments.iter();
        let moments =
            moments.map(|moment| BackupMoment { time: moment.time.to_string(), full: moment.is_full, bytes: None });
        Ok(BackupListing { moments: moments.collect(), problems: listing.problems })
    }

    /// Returns the time of the moment restored: the last that is not after `at_ms`.
    pub fn restore(
        folder: PathBuf,
        to: &Path,
        at_ms: Option<i64>,
        key: Option<EncryptionKey>,
        control: &Control,
    ) -> Result<String> {
        Ok(Archive::new(&OsFolder(folder), control.flag())
            .restore(to, at_ms.map(Time), key.map(Key::from))?
            .to_string())
    }
}

impl Database {
    pub fn rekey(&self, new: EncryptionKey, timeout: Duration, control: &Control) -> Result<()> {
        Ok(self.store().rekey(&new.into(), timeout, control.flag())?)
    }

    /// Fails unless the key that this was opened with would open it now.
    pub fn prove_key(&self) -> Result<()> {
        Ok(self.store().prove_key()?)
    }

    /// Why a second process could harm the file, if there is reason to think so. It reads on from the file's name.
    pub fn lock_doubt(&self) -> Option<String> {
        self.store().lock_doubt()
    }
}
