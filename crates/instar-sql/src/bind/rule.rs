//! The SQL of a check or an index: an expression over one row, whose columns go by their bare names.

use std::cell::RefCell;

use instar_engine::query::tree::{Expr, ExprKind, Function};
use instar_engine::{RULE_SOURCE, Result, RuleKind, TableSchema};
use sqlparser::ast::Ident;
use sqlparser::tokenizer::Location;

use super::Binder;
use super::scope::{Scope, ScopeTable};
use crate::error::{check_limit, invalid};
use crate::limits::{MAX_RULE_BYTES, MAX_RULE_DEPTH};
use crate::parse::parse_rule;

/// Its columns are those of `RULE_SOURCE`.
pub fn bind_rule(table: &TableSchema, sql: &str, kind: RuleKind) -> Result<Expr> {
    bind(table, sql, kind).map(|(expr, _)| expr)
}

/// Changes nothing but the names that change.
pub fn rename_columns(table: &TableSchema, sql: &str, new_names: &[String]) -> Result<String> {
    let (_, mut mentions) = bind(table, sql, RuleKind::Key)?;
    mentions.sort_by_key(|name| name.span.start);
    mentions.dedup_by_key(|name| name.span.start);
    let mut renamed = sql.to_owned();
    for name in mentions.iter().rev() {
        let position = table.position(&name.value)?;
        if table.columns[position].name != new_names[position] {
            let quoted = format!("\"{}\"", new_names[position].replace('"', "\"\""));
            renamed.replace_range(offset_of(sql, name.span.start)..offset_of(sql, name.span.end), &quoted);
        }
    }
    Ok(renamed)
}

/// With each place where the SQL names a column.
fn bind(table: &TableSchema, sql: &str, kind: RuleKind) -> Result<(Expr, Vec<Ident>)> {
    check_limit(sql.len(), MAX_RULE_BYTES, "bytes in a rule")?;
    let parsed = parse_rule(sql)?;
    // With no name, the table cannot be named, and so renaming it concerns no rule.
    let row = ScopeTable { name: String::new(), ..ScopeTable::stored(RULE_SOURCE, table) };
    let mut scope = Scope { mentions: Some(RefCell::default()), ..Scope::of(row) };
    let mut binder = Binder { next_id: RULE_SOURCE + 1, ..Binder::default() };
    let expr = binder.within(&mut scope, |binder| match kind {
        RuleKind::Condition => binder.condition(&parsed),
        RuleKind::Key => binder.expr(&parsed),
    })?;
    check_limit(binder.deepest, MAX_RULE_DEPTH, "operators, one within another, in a rule")?;
    if expr.contains(&|part| part.subquery().is_some()) {
        return Err(invalid("A rule reads only its own row, so it cannot have a subquery."));
    }
    if expr.is_volatile() || expr.contains(&|part| matches!(part.kind, ExprKind::Call(Function::Now, _))) {
        return Err(invalid("A rule must give one answer for one row, so it cannot use the clock or random values."));
    }
    Ok((expr, scope.mentions.unwrap_or_default().into_inner()))
}

fn offset_of(sql: &str, target: Location) -> usize {
    let mut at = Location::new(1, 1);
    let is_there = |&(_, character): &(usize, char)| {
        let next =
            if character == '\n' { Location::new(at.line + 1, 1) } else { Location::new(at.line, at.column + 1) };
        std::mem::replace(&mut at, next) >= target
    };
    // The tokens' positions do not count a byte order mark.
    sql.char_indices().skip(usize::from(sql.starts_with('\u{feff}'))).find(is_there).map_or(sql.len(), |found| found.0)
}
