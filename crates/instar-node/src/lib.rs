//! The Node.js addon: bindings and threads, with no database logic.
//!
//! ```text
//! JavaScript's thread                                      our threads (lane.rs)
//!
//! prepare(text) -> id        statement.rs
//! run(id, arguments)         at_once.rs: done, or gives up after about a millisecond
//! call(request, bytes, ids)  engine.rs ------------------> request.rs -> read.rs, write.rs, group.rs, rewrite/
//! on_reply(json, bytes)      <---------------------------- reply.rs
//! ```
//!
//! A request is JSON, with its rows and arguments beside it as fields, and so is a reply. Snapshots, streams and
//! transactions outlive a call, so `state.rs` keeps them under numbers that JavaScript chooses.

mod at_once;
mod engine;
mod files;
mod gathered;
mod group;
mod lane;
mod parameters;
pub mod postgres;
mod read;
mod reply;
mod request;
mod rewrite;
mod state;
mod statement;
mod write;
