use std::panic::{AssertUnwindSafe, catch_unwind};

use instar_engine::query::Output;
use instar_engine::{Code, ColumnType, Error, Result};
use napi::bindgen_prelude::ToNapiValue;
use napi::{check_status, sys};
use serde::Serialize;
use serde::de::DeserializeOwned;

#[derive(Default)]
pub struct Reply {
    /// Empty when there is nothing to say.
    pub json: String,
    pub bytes: Vec<u8>,
}

impl Reply {
    pub fn json(value: impl Serialize) -> Self {
        Self { json: serde_json::to_string(&value).unwrap_or_default(), bytes: Vec::new() }
    }

    pub fn with_bytes(self, bytes: Vec<u8>) -> Self {
        Self { bytes, ..self }
    }
}

/// A statement's result, but for its rows.
#[derive(Clone, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct OutputHeader {
    columns: Vec<(String, ColumnType)>,
    rows: usize,
    rows_affected: u64,
}

impl OutputHeader {
    pub fn split(Output { columns, rows, row_count, rows_affected }: Output) -> (Self, Vec<u8>) {
        (Self { columns, rows: row_count, rows_affected }, rows)
    }
}

impl From<Output> for Reply {
    fn from(output: Output) -> Self {
        let (header, rows) = OutputHeader::split(output);
        Self::json(header).with_bytes(rows)
    }
}

/// JavaScript's strings and numbers can be what Rust's cannot: half a surrogate pair, or a fraction for a count.
pub fn from_json<T: DeserializeOwned>(json: &str) -> Result<T> {
    let mut deserializer = serde_json::Deserializer::from_str(json);
    // Only filters nest, and TypeScript has bounded their depth.
    deserializer.disable_recursion_limit();
    T::deserialize(&mut deserializer).map_err(|error| {
        let message = format!("A name, a number or a text in this request is malformed: {error}.");
        Error::new(Code::InvalidValue, message)
    })
}

/// Turns a panic into an error, since we live in someone else's process.
pub fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Err(internal(message.unwrap_or("a panic")))
    })
}

/// A fault of ours, as opposed to the caller's or the disk's.
pub fn internal(what: &str) -> Error {
    Error::new(Code::Io, format!("instardb met an internal error ({what}). Please report it."))
}

/// Bytes that reach JavaScript as a Buffer of its own, or as undefined when there are none. A copy costs less than an
/// external buffer's finalizer, and is freed sooner.
pub struct CopiedBytes(pub Vec<u8>);

impl ToNapiValue for CopiedBytes {
    unsafe fn to_napi_value(env: sys::napi_env, Self(bytes): Self) -> napi::Result<sys::napi_value> {
        if bytes.is_empty() {
            // SAFETY: our caller guarantees that `env` is the current thread's live environment.
            return unsafe { <()>::to_napi_value(env, ()) };
        }
        let (mut buffer, mut data) = (std::ptr::null_mut(), std::ptr::null_mut());
        // SAFETY: `env` is live, as above; Node reads `bytes.len()` bytes from a vector that outlives the call, and
        // writes only to the two locals.
        let status =
            unsafe { sys::napi_create_buffer_copy(env, bytes.len(), bytes.as_ptr().cast(), &mut data, &mut buffer) };
        check_status!(status)?;
        Ok(buffer)
    }
}
