//! The requests, as `src-ts/providers/native/requests.ts` writes them.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use instar_engine::store::Store;
use instar_engine::{Control, Database, EncryptionKey, Options, Result, Transaction, check_stamp};
use instar_sql::LANGUAGE;
use instar_transfer::{ExportOptions, ImportOptions, export, import};
use serde::Deserialize;

use crate::files::{self, FileRequest};
use crate::group::{self, Group};
use crate::read::{self, Read};
use crate::reply::{Reply, from_json};
use crate::rewrite::{self, Feed, RewriteStep};
use crate::state::{Handle, Session, State};
use crate::statement::Statement;
use crate::write::{self, Step};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase", rename_all_fields = "camelCase")]
enum Request {
    /// With no path, in memory. The reply is any doubt about the file's locks.
    Open {
        path: Option<PathBuf>,
        read_only: bool,
        create: bool,
        cache_bytes: Option<usize>,
        key: Option<EncryptionKey>,
    },
    Snapshot {
        handle: Handle,
        stamp: Option<u64>,
    },
    Read {
        from: Source,
        read: Read,
    },
    NextRows {
        stream: Handle,
    },
    /// Ends a stream, a feed or a backup, or rolls back a transaction.
    Release {
        handle: Handle,
    },
    /// Commits several callers' changes with one sync.
    CommitGroup {
        timeout_ms: u64,
        group: Group,
    },
    Begin {
        session: Handle,
        terms: Terms,
        purpose: Option<Purpose>,
    },
    Step {
        session: Handle,
        step: Step,
    },
    Rewrite {
        session: Handle,
        step: RewriteStep,
    },
    /// The next old rows for a rewrite's callback.
    NextBatch {
        feed: Handle,
    },
    Commit {
        session: Handle,
    },
    Check {},
    Backup {
        path: PathBuf,
    },
    Compact {
        timeout_ms: u64,
    },
    Info {},
    File(FileRequest),
    /// These two open the database themselves, since an import may have to create it.
    Import(Box<ImportOptions>),
    Export(ExportOptions),
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
enum Source {
    Latest { stamp: Option<u64> },
    Snapshot(Handle),
    Session(Handle),
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "camelCase")]
enum Purpose {
    Upgrade,
    Rehearsal,
}

/// What a connection asks of each of its transactions.
#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Terms {
    timeout_ms: u64,
    stamp: Option<u64>,
    ascii_only: bool,
}

impl Terms {
    fn begin(self, database: &Database, purpose: Option<Purpose>, control: Arc<Control>) -> Result<Transaction> {
        let timeout = Duration::from_millis(self.timeout_ms);
        let mut transaction = match purpose {
            None => database.begin(timeout, control),
            Some(Purpose::Upgrade) => database.begin_upgrade(timeout, control),
            Some(Purpose::Rehearsal) => database.rehearse(control),
        }?;
        check_stamp(self.stamp, transaction.stamp()?)?;
        transaction.ascii_only = self.ascii_only;
        Ok(transaction)
    }
}

pub fn serve(
    state: &State,
    control: Arc<Control>,
    json: &str,
    statements: &[Arc<Statement>],
    bytes: &[u8],
) -> Result<Reply> {
    let latest = |stamp| {
        let view = state.database()?.view(control.clone())?;
        check_stamp(stamp, view.stamp()?).map(|()| view)
    };

    match from_json(json)? {
        Request::Open { path, read_only, create, cache_bytes, key } => {
            let cache_bytes = cache_bytes.unwrap_or(Options::default().cache_bytes);
            let options = Options { read_only, create, cache_bytes, key: key.map(Into::into) };
            state.open(match path {
                Some(path) => Database::open(&path, options, &LANGUAGE)?,
                None => Database::with_store(Store::in_memory(options)?, &LANGUAGE),
            })?;
            return Ok(Reply::json(state.database()?.lock_doubt()));
        }
        Request::Snapshot { handle, stamp } => state.snapshots.insert(handle, latest(stamp)?),
        Request::Read { from, read } => {
            let view = match from {
                Source::Latest { stamp } => latest(stamp),
                Source::Snapshot(handle) => state.snapshots.with(handle, |view| Ok(view.with_control(control))),
                Source::Session(handle) => {
                    state.sessions.with(handle, |session| Ok(session.transaction.view().with_control(control)))
                }
            }?;
            return read::serve(state, &view, read, statements, bytes);
        }
        Request::NextRows { stream } => return read::next_rows(state, stream, read::BATCH_BYTES),
        Request::Release { handle } => state.release(handle),
        Request::CommitGroup { timeout_ms, group } => {
            let timeout = Duration::from_millis(timeout_ms);
            return group::commit(state.database()?, timeout, &control, &group, statements, bytes);
        }
        Request::Begin { session, terms, purpose } => {
            state.sessions.insert(session, Session::new(terms.begin(state.database()?, purpose, control)?));
        }
        Request::Step { session, step } => {
            return state.sessions.with(session, |session| write::step(session, step, control, statements, bytes));
        }
        Request::Rewrite { session, step } => return rewrite::step(state, session, step, bytes),
        Request::NextBatch { feed } => return state.feeds.with(feed, Feed::next_batch),
        Request::Commit { session } => state.sessions.take(session)?.transaction.commit()?,
        Request::Check {} => return Ok(Reply::json(state.database()?.check(control)?)),
        Request::Backup { path } => state.database()?.backup(&path, &control)?,
        Request::Compact { timeout_ms } => state.database()?.compact(Duration::from_millis(timeout_ms), control)?,
        Request::Info {} => return Ok(Reply::json(state.database()?.info()?)),
        Request::File(request) => return files::serve(state, request, &control),
        Request::Import(options) => return Ok(Reply::json(import(&options, &LANGUAGE, control)?)),
        Request::Export(options) => return Ok(Reply::json(export(&options, &LANGUAGE, control)?)),
    }
    Ok(Reply::default())
}
