//! The statements that JavaScript has prepared. Each is parsed at its first run, and keeps its own binding and plan.

use std::sync::{Arc, OnceLock};

use instar_engine::query::{Explanation, Output, RowStream, TypedStatement};
use instar_engine::{Error, PreparedShape, Result, Transaction, View};
use instar_sql::Script;

use crate::parameters::parameters;
use crate::reply::{from_json, internal};

/// In the order of `StatementKind` in addon.ts.
const SQL: u32 = 0;
const TYPED: u32 = 1;

pub struct Statement {
    kind: u32,
    text: String,
    parsed: OnceLock<Result<Parsed>>,
}

pub enum Parsed {
    Sql(Script),
    Typed(Box<TypedStatement>),
    /// Running it finds a row by its key.
    Shape(PreparedShape),
}

impl Statement {
    pub fn new(kind: u32, text: String) -> Arc<Self> {
        Arc::new(Self { kind, text, parsed: OnceLock::new() })
    }

    pub fn parsed(&self) -> Result<&Parsed> {
        let parse = || match self.kind {
            SQL => Script::parse(&self.text).map(Parsed::Sql),
            TYPED => from_json(&self.text).map(Parsed::Typed),
            _ => from_json(&self.text).map(Parsed::Shape),
        };
        self.parsed.get_or_init(parse).as_ref().map_err(Error::clone)
    }

    /// For a thread whose stack may be small. SQL shows how deep it is only once it has run on one of ours.
    pub fn parsed_if_shallow(&self) -> Option<&Parsed> {
        if self.kind != SQL {
            return self.parsed().ok();
        }
        let parsed = self.parsed.get()?.as_ref().ok()?;
        matches!(parsed, Parsed::Sql(script) if script.is_shallow()).then_some(parsed)
    }
}

impl Parsed {
    pub fn is_read_only(&self) -> bool {
        match self {
            Self::Sql(script) => script.is_read_only(),
            Self::Typed(typed) => typed.is_read_only(),
            Self::Shape(_) => true,
        }
    }

    #[inline]
    pub fn query(&self, view: &View, arguments: &[u8]) -> Result<Output> {
        match self {
            Self::Sql(script) => script.query(view, &parameters(arguments)?),
            Self::Typed(typed) => typed.query(view, arguments),
            Self::Shape(shape) => shape.find(view, arguments),
        }
    }

    pub fn stream(&self, view: &View, arguments: &[u8]) -> Result<RowStream> {
        match self {
            Self::Sql(script) => script.stream(view, &parameters(arguments)?),
            Self::Typed(typed) => typed.stream(view, arguments),
            Self::Shape(_) => Err(internal("a shape has no stream")),
        }
    }

    pub fn explain(&self, view: &View, arguments: &[u8]) -> Result<Explanation> {
        match self {
            Self::Sql(script) => script.explain(view, &parameters(arguments)?),
            Self::Typed(typed) => typed.explain(view, arguments),
            Self::Shape(_) => Err(internal("a shape has no plan")),
        }
    }

    /// Whole or not at all.
    pub fn execute(&self, transaction: &mut Transaction, arguments: &[u8]) -> Result<Output> {
        match self {
            Self::Sql(script) => script.execute(transaction, &parameters(arguments)?),
            Self::Typed(typed) if !typed.is_read_only() => typed.execute(transaction, arguments),
            _ => self.query(&transaction.view(), arguments),
        }
    }
}

/// One of those that were sent with a request.
pub fn sent(statements: &[Arc<Statement>], position: usize) -> Result<&Parsed> {
    statements.get(position).ok_or_else(|| internal("a request lacks its statement"))?.parsed()
}
