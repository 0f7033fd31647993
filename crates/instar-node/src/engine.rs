//! The classes that JavaScript sees.

use std::cell::RefCell;
use std::collections::HashMap;
#[cfg(unix)]
use std::os::unix::fs::MetadataExt;
use std::rc::Rc;
use std::sync::{Arc, Mutex};

use instar_engine::{Control, Result, check_stamp};
use napi::Env;
use napi::bindgen_prelude::{FnArgs, Function};
use napi::threadsafe_function::ThreadsafeFunctionCallMode;
use napi_derive::napi;

use crate::at_once::{Prepared, runner};
use crate::lane::{Lane, lock};
use crate::reply::{CopiedBytes, Reply, guarded};
use crate::request;
use crate::state::{Handle, State};
use crate::statement::Statement;

/// A call's id, whether it succeeded, its reply or error as JSON, and its bytes.
type ReplyArgs = FnArgs<(u32, bool, String, CopiedBytes)>;

/// Cancels the calls that it is passed to, and collects their progress.
#[napi(js_name = "Control")]
#[derive(Default)]
pub struct ControlHandle(Arc<Control>);

#[napi]
impl ControlHandle {
    #[napi(constructor)]
    pub fn new() -> Self {
        Self::default()
    }

    #[napi]
    pub fn cancel(&self) {
        self.0.cancel();
    }

    #[napi]
    pub fn take_progress(&self) -> Option<String> {
        self.0.take_progress().map(|progress| Reply::json(progress).json)
    }
}

/// The device and the inode that a path names, several times quicker than Node's `stat` gives them. None on Windows.
#[napi(catch_unwind)]
#[cfg_attr(test, allow(dead_code, reason = "napi-rs registers no function in a test build"))]
pub fn file_id(path: String) -> Option<String> {
    #[cfg(unix)]
    return std::fs::metadata(path).ok().map(|file| format!("{}:{}", file.dev(), file.ino()));
    #[cfg(not(unix))]
    {
        drop(path);
        None
    }
}

/// One database and the threads that serve it.
#[napi]
pub struct Engine {
    state: Arc<State>,
    prepared: Rc<RefCell<Prepared>>,
    /// In the order of `Lane` in addon.ts. Empty once closed.
    lanes: Vec<Lane>,
    replies: Option<Arc<Replies>>,
}

struct Replies {
    send: Box<dyn Fn(u32, Result<Reply>) + Send + Sync>,
    awaited: Mutex<HashMap<u32, Arc<Control>>>,
}

#[napi]
impl Engine {
    /// `on_reply` does not keep the process alive; JavaScript does that while it awaits a reply.
    #[napi(constructor, catch_unwind)]
    pub fn new(on_reply: Function<ReplyArgs, ()>) -> napi::Result<Self> {
        let on_reply = on_reply.build_threadsafe_function::<ReplyArgs>().weak::<true>().build()?;
        let send = Box::new(move |id, result: Result<Reply>| {
            let succeeded = result.is_ok();
            let Reply { json, bytes } = result.unwrap_or_else(Reply::json);
            // This fails only when the environment is ending, and then nobody is waiting.
            on_reply.call((id, succeeded, json, CopiedBytes(bytes)).into(), ThreadsafeFunctionCallMode::NonBlocking);
        });
        let lanes = [("instardb-any", 16), ("instardb-write", 1), ("instardb-trial", 1), ("instardb-feed", 1)];
        Ok(Self {
            state: Arc::default(),
            prepared: Rc::default(),
            lanes: lanes.into_iter().map(|(name, threads)| Lane::new(name, threads)).collect(),
            replies: Some(Arc::new(Replies { send, awaited: Mutex::default() })),
        })
    }

    #[napi(catch_unwind)]
    pub fn call(
        &mut self,
        id: u32,
        lane: u32,
        control: &ControlHandle,
        json: String,
        bytes: Option<&[u8]>,
        statements: Option<Vec<u32>>,
    ) -> napi::Result<()> {
        let (Some(lane), Some(replies)) = (self.lanes.get_mut(lane as usize), self.replies.clone()) else {
            return Err(napi::Error::from_reason("the database is closed"));
        };
        let (state, control, bytes) = (self.state.clone(), control.0.clone(), bytes.unwrap_or_default().to_vec());
        let statements = statements.unwrap_or_default().into_iter().map(|id| self.prepared.borrow().get(id));
        let statements: Vec<_> = statements.collect::<Option<_>>().unwrap_or_default();
        lock(&replies.awaited).insert(id, control.clone());
        Ok(lane.submit(Box::new(move || {
            let result = guarded(|| request::serve(&state, control, &json, &statements, &bytes));
            lock(&replies.awaited).remove(&id);
            (replies.send)(id, result);
        }))?)
    }

    #[napi(catch_unwind)]
    pub fn prepare(&self, kind: u32, text: String) -> u32 {
        self.prepared.borrow_mut().add(Statement::new(kind, text))
    }

    #[napi(catch_unwind)]
    pub fn forget(&self, statement: u32) {
        self.prepared.borrow_mut().remove(statement);
    }

    #[napi(catch_unwind)]
    pub fn runner<'env>(&self, env: &'env Env) -> napi::Result<Function<'env, (), i32>> {
        runner(env, self.state.clone(), self.prepared.clone())
    }

    #[napi]
    pub fn has_stamp(&self, stamp: f64) -> bool {
        guarded(|| self.state.database()?.peek(Some(stamp as u64), &Arc::default(), |_| Ok(()))).is_ok()
    }

    /// False where a request for the snapshot would fail.
    #[napi]
    pub fn pin(&self, handle: f64, stamp: f64) -> bool {
        let pinned = guarded(|| {
            let view = self.state.database()?.view(Arc::default())?;
            check_stamp(Some(stamp as u64), view.stamp()?).map(|()| self.state.snapshots.insert(handle as Handle, view))
        });
        pinned.is_ok()
    }

    #[napi(catch_unwind)]
    pub fn unpin(&self, handle: f64) {
        self.state.snapshots.take(handle as Handle).ok();
    }

    /// Stops what is running, rolls back what is open, and lets go of the file, in that order: the locks must outlast
    /// a commit that is under way.
    #[napi(catch_unwind)]
    pub fn close(&mut self) {
        if let Some(replies) = self.replies.take() {
            lock(&replies.awaited).values().for_each(|control| control.cancel());
        }
        self.lanes.clear();
        self.prepared.take();
        self.state.close();
    }

    #[napi]
    pub fn refuses_writes(&self) -> bool {
        self.state.database().is_ok_and(|database| database.refuses_writes())
    }
}

/// Node finalizes every object when a worker ends, so a terminated worker leaves no lock behind.
impl Drop for Engine {
    fn drop(&mut self) {
        guarded(|| {
            self.close();
            Ok(())
        })
        .ok();
    }
}
