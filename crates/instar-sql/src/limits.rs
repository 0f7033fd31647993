//! The bounds on SQL text. Those on depth keep every recursion within a 16 MiB stack.

pub const MAX_TEXT_BYTES: usize = 8 << 20;
pub const MAX_TOKENS: usize = 2_000_000;
/// Parentheses, function calls and the like, one inside another. A subquery counts two or three times.
pub const MAX_NESTING: usize = 128;
/// Operators and keywords with no comma between them. The parser builds such a chain without recursing.
pub const MAX_CHAIN_TOKENS: usize = 4000;
/// The height of a bound statement, in operators and selects.
pub const MAX_DEPTH: usize = 1000;
pub const MAX_JOINED_TABLES: usize = 64;
/// Tables, subqueries and set operators, any of which may be on the stack while a row passes through the others. Those of a
/// WITH query count each time that it is named.
pub const MAX_SOURCES: usize = 2000;
pub const MAX_ARGUMENTS: usize = 100;
/// Result columns, sort keys, group keys or aggregates of one select.
pub const MAX_LIST_ITEMS: usize = 2000;
/// A statement within these two may be bound and run on a caller's thread, whose stack and time are short.
pub const MAX_SHALLOW_DEPTH: usize = 32;
pub const MAX_SHALLOW_NODES: usize = 1000;
/// A check, or an index's expression or condition. Any thread that opens or writes the table reads it, so it stays shallow.
pub const MAX_RULE_BYTES: usize = 16 << 10;
pub const MAX_RULE_DEPTH: usize = 64;
