//! The requests about keys and continuous backup.

use std::path::PathBuf;
use std::time::Duration;

use instar_engine::{BackupFolder, Control, EncryptionKey, Result};
use serde::Deserialize;

use crate::reply::Reply;
use crate::state::{Handle, State};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase", rename_all_fields = "camelCase")]
pub enum FileRequest {
    ProveKey {},
    Rekey { key: EncryptionKey, timeout_ms: u64 },
    OpenBackup { handle: Handle, folder: PathBuf, retention_ms: u64 },
    Ship { handle: Handle },
    // These two need no open database.
    ListBackup { folder: PathBuf },
    Restore { folder: PathBuf, to: PathBuf, at_ms: Option<i64>, key: Option<EncryptionKey> },
}

pub fn serve(state: &State, request: FileRequest, control: &Control) -> Result<Reply> {
    match request {
        FileRequest::ProveKey {} => state.database()?.prove_key()?,
        FileRequest::Rekey { key, timeout_ms } => {
            state.database()?.rekey(key, Duration::from_millis(timeout_ms), control)?;
        }
        FileRequest::OpenBackup { handle, folder, retention_ms } => {
            state.backups.insert(handle, BackupFolder::new(folder, Duration::from_millis(retention_ms)));
        }
        FileRequest::Ship { handle } => {
            return state.backups.with(handle, |folder| folder.ship(state.database()?, control)).map(Reply::json);
        }
        FileRequest::ListBackup { folder } => return BackupFolder::list(folder, control).map(Reply::json),
        FileRequest::Restore { folder, to, at_ms, key } => {
            return BackupFolder::restore(folder, &to, at_ms, key, control).map(Reply::json);
        }
    }
    Ok(Reply::default())
}
