//! What an index can answer without the rows of its table.

use super::scope::Scope;
use super::{Entry, Search, columns_read};
use crate::query::tree::Expr;
use crate::row::key_reader::is_reversible;

impl Scope<'_> {
    /// Takes from `rest` the conditions that an index entry can answer.
    pub fn entry(&self, member: usize, search: &Search, settled: &[usize], rest: &mut Vec<usize>) -> Option<Entry> {
        search.shape.index?;
        let source = self.members[member].source.id;
        let held = |expr: &Expr| Some(expr.as_column().filter(|_| is_reversible(expr.data_type))?.column);
        let held: Vec<_> = search.shape.parts.iter().map(|part| held(&part.expr)).collect();
        let columns_of = |exprs: Vec<&Expr>| columns_read(exprs.into_iter(), |id| id == source);
        let is_held = |exprs| columns_of(exprs).iter().all(|column| held.contains(&Some(column.column)));

        let tested = self.conditions.iter().enumerate().filter(|(test, _)| !settled.contains(test));
        let mut read: Vec<_> = tested.map(|(_, condition)| &*condition.expr).chain(self.results()).collect();
        let covers = !(self.pins_first && member == 0) && is_held(read.clone());
        let early = rest.extract_if(.., |test| {
            let condition = &self.conditions[*test];
            !(condition.can_fail || condition.has_subquery() || condition.expr.is_volatile())
                && is_held(vec![&condition.expr])
        });
        let conditions: Vec<Expr> = early.map(|test| self.conditions[test].expr.as_ref().clone()).collect();
        if !covers {
            read = conditions.iter().collect();
        }
        let (wanted, mut columns, mut decoded) = (columns_of(read), Vec::new(), Vec::new());
        for column in held {
            if columns.len() < wanted.len() {
                let column = column.filter(|at| wanted.iter().any(|each| each.column == *at) && !columns.contains(at));
                decoded.push(column.is_some());
                columns.extend(column);
            }
        }
        (covers || !conditions.is_empty()).then_some(Entry { decoded, columns, conditions, covers })
    }
}
