use std::fmt;

use serde::Serialize;

use crate::ColumnType;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The stable codes of the public API that can start in Rust.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum Code {
    InvalidModel,
    /// The caller's idea of the schema is out of date.
    ModelChanged,
    MigrationOrder,
    DatabaseNewer,
    Irreversible,
    Unique,
    ForeignKey,
    NotNull,
    InvalidValue,
    InvalidQuery,
    Concurrency,
    Busy,
    Corrupt,
    NotADatabase,
    Io,
    Limit,
    Aborted,
    Closed,
    Unsupported,
}

/// One column of a row's primary key, in its exact text form.
#[derive(Clone, Debug, Serialize)]
pub struct KeyPart {
    #[serde(rename = "type")]
    pub column_type: ColumnType,
    pub text: String,
}

#[derive(Clone, Debug, Serialize)]
struct ViolationSummary {
    count: u64,
    keys: Vec<Vec<KeyPart>>,
}

#[derive(Clone, Debug, Serialize)]
struct Details {
    code: Code,
    message: String,
    table: Option<String>,
    column: Option<String>,
    constraint: Option<String>,
    key: Vec<KeyPart>,
    violations: Option<ViolationSummary>,
}

/// Boxed, so that a `Result` on a hot path stays small.
#[derive(Clone, Debug, Serialize)]
pub struct Error(Box<Details>);

impl Error {
    #[cold]
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        let message = message.into();
        Self(Box::new(Details {
            code,
            message,
            table: None,
            column: None,
            constraint: None,
            key: Vec::new(),
            violations: None,
        }))
    }

    #[cold]
    pub fn corrupt(what: &str) -> Self {
        Self::new(Code::Corrupt, format!("The database is damaged: {what}. Restore it from a backup."))
    }

    pub fn code(&self) -> Code {
        self.0.code
    }

    pub(crate) fn constraint(&self) -> Option<&str> {
        self.0.constraint.as_deref()
    }

    pub fn in_table(mut self, table: &str) -> Self {
        self.0.table = Some(table.to_owned());
        self
    }

    pub fn in_column(mut self, table: &str, column: &str) -> Self {
        self.0.column = Some(column.to_owned());
        self.in_table(table)
    }

    /// Names the check, enum, index or foreign key.
    pub fn in_constraint(mut self, name: &str) -> Self {
        self.0.constraint = Some(name.to_owned());
        self
    }

    /// The same failure under another code, after a sentence that says where it arose.
    pub(crate) fn restate(mut self, code: Code, preface: &str) -> Self {
        (self.0.code, self.0.message) = (code, format!("{preface} {}", self.0.message));
        self
    }

    /// Names the row, in the details and in the message. Does nothing for an empty key or a second time.
    pub fn at_key(mut self, key: Vec<KeyPart>) -> Self {
        if self.0.key.is_empty() && !key.is_empty() {
            self.0.message += &format!(" The row's key is {}.", describe_key(&key));
            self.0.key = key;
        }
        self
    }

    /// Appends a sentence to the message.
    pub fn advise(mut self, sentence: &str) -> Self {
        self.0.message.push(' ');
        self.0.message += sentence;
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0.message)
    }
}

impl std::error::Error for Error {}

impl From<instar_store::Error> for Error {
    #[cold]
    fn from(error: instar_store::Error) -> Self {
        use instar_store::Error as Store;
        let code = match error {
            Store::Io(_) | Store::FileSystemLacks(_) | Store::Poisoned(_) => Code::Io,
            Store::Corrupt(_) | Store::BrokenBackup(_) => Code::Corrupt,
            Store::NoSuchMoment(_) => Code::InvalidValue,
            Store::NotADatabase | Store::Key(_) => Code::NotADatabase,
            Store::NewerFormat { .. } | Store::UnknownFeatures(_) => Code::DatabaseNewer,
            Store::Busy => Code::Busy,
            Store::ReadOnly => Code::Unsupported,
            Store::Limit(_) => Code::Limit,
            Store::Aborted => Code::Aborted,
            Store::Misuse(_) => Code::InvalidQuery,
            Store::Closed => Code::Closed,
        };
        let mut sentence = format!("{error}.");
        if let Some(first) = sentence.get_mut(..1) {
            first.make_ascii_uppercase();
        }
        Self::new(code, sentence)
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Self::new(
            Code::Io,
            format!("A temporary file or thread failed: {error}. Check the free disk space and memory."),
        )
    }
}

/// Users' text as a message shows it: quoted, short, and with control characters escaped.
pub fn quote(text: &str) -> String {
    const SHOWN_CHARS: usize = 60;
    let mut chars = text.chars();
    let shown: String = chars.by_ref().take(SHOWN_CHARS).collect();
    format!("'{}{}'", shown.escape_debug(), if chars.next().is_some() { "…" } else { "" })
}

pub(crate) fn describe_key(key: &[KeyPart]) -> String {
    let describe = |part: &KeyPart| if part.column_type.is_number() { part.text.clone() } else { quote(&part.text) };
    let list = key.iter().map(describe).collect::<Vec<_>>().join(", ");
    if key.len() > 1 { format!("({list})") } else { list }
}

/// Counts every row that breaks a rule, so that one failed migration tells the whole size of the problem.
#[derive(Default)]
pub(crate) struct Violations {
    first: Option<Error>,
    count: u64,
    keys: Vec<Vec<KeyPart>>,
}

impl Violations {
    const LISTED_KEYS: usize = 10;

    /// `error` is called only while keys are still being listed.
    pub fn record(&mut self, error: impl FnOnce() -> Error) {
        self.count += 1;
        if self.keys.len() < Self::LISTED_KEYS {
            let error = error();
            self.keys.push(error.0.key.clone());
            self.first.get_or_insert(error);
        }
    }

    /// Records a row's fault, and passes on any other failure.
    pub fn absorb(&mut self, error: Error) -> Result<()> {
        if !matches!(error.code(), Code::NotNull | Code::InvalidValue | Code::Limit) {
            return Err(error);
        }
        self.record(|| error);
        Ok(())
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    pub fn into_result(self) -> Result<()> {
        let Some(mut error) = self.first else { return Ok(()) };
        if self.count > 1 {
            error = error.advise(&format!("In all, {} rows fail.", self.count));
        }
        error.0.violations = Some(ViolationSummary { count: self.count, keys: self.keys });
        Err(error)
    }
}
