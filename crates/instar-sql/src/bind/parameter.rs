//! A parameter is bound as a literal, or is left open so that the statement can run again with another value.
//!
//! An open one has two places among the run's arguments: `2n` for its value as given, and `2n + 1` for its value
//! converted to the type that it meets. `WHERE placedAt > $1`, given a string, reads place 1 as a timestamp.

use std::sync::Arc;

use instar_engine::query::cast;
use instar_engine::query::tree::{Arguments, Expr, ExprKind, InsertRows, List, Relation, Select, Statement, TupleList};
use instar_engine::{ColumnType, Error, Result, Value, convert};
use sqlparser::ast;

use super::coerce::{check_comparable, common_type, widen};
use super::{Binder, literal};
use crate::error::{invalid, unsupported};

#[derive(Debug)]
pub enum Parameter {
    One(Value),
    /// For `= ANY($1)`.
    List(Vec<Value>),
}

const NULL: u32 = 1 << 29;
/// A double whose very value decides the type that it takes.
const PECULIAR: u32 = 1 << 30;
const LIST: u32 = 1 << 31;

impl Parameter {
    /// All that binding an open parameter can depend on: a bit for each type, and the flags above.
    pub(crate) fn class(&self) -> u32 {
        let class = |value: &Value| match value {
            Value::Null => NULL,
            Value::Double(number) if !number.is_finite() || number.abs() >= 2f64.powi(53) => PECULIAR,
            _ => 1 << type_of(value) as u32,
        };
        match self {
            Self::One(value) => class(value),
            Self::List(values) => values.iter().fold(LIST, |all, value| all | class(value)),
        }
    }
}

fn type_of(value: &Value) -> ColumnType {
    match value {
        // A number goes in and comes back as a number, even beyond 32 bits.
        Value::Int(number) if (1 << 31..1 << 53).contains(&number.unsigned_abs()) => ColumnType::Version,
        Value::Int(number) if i32::try_from(*number).is_ok() => ColumnType::Int,
        Value::Int(_) => ColumnType::Long,
        _ => value.natural_type().unwrap_or(ColumnType::String),
    }
}

/// A literal or a parameter keeps every digit, whatever the range of the type that it meets.
pub fn converted(value: &Value, to: ColumnType) -> Result<Value> {
    let spelled = if matches!(value, Value::Double(_)) { convert(value, to) } else { None };
    spelled.map_or_else(|| cast(value.clone(), to), Ok)
}

/// The same parameter, converted before each run.
pub fn converted_parameter(place: usize, to: ColumnType) -> Result<Expr> {
    if place % 2 == 1 { Err(needs_values()) } else { Ok(Expr::parameter(place + 1, to)) }
}

/// Nobody sees this error: the statement is then bound with literals.
pub fn needs_values() -> Error {
    invalid("This statement must be bound with its values.")
}

impl<'a> Binder<'a> {
    pub(super) fn parameter(&mut self, name: &str) -> Result<Expr> {
        let (position, parameter) = self.find_parameter(name)?;
        let Parameter::One(value) = parameter else {
            return Err(invalid(format!("{name} is a list in one place, so it cannot be one value in another.")));
        };
        let is_open = self.open_lists.is_some() && !value.is_null();
        if is_open && parameter.class() == PECULIAR {
            return Err(needs_values());
        }
        let bind = || match is_open {
            true => Expr::parameter(2 * position, type_of(value)),
            false => Expr::literal(value.clone(), type_of(value)),
        };
        Ok(self.bound_parameters.entry(position).or_insert_with(bind).clone())
    }

    /// `operand = ANY($1)`
    pub(super) fn any_of(&mut self, operand: &ast::Expr, name: &str) -> Result<Expr> {
        let (position, parameter @ Parameter::List(values)) = self.find_parameter(name)? else {
            return Err(invalid("ANY and ALL take an array. For one value, use = or <>."));
        };
        let operand = self.expr(operand)?;
        let items: Vec<_> = values.iter().map(|value| Expr::literal(value.clone(), type_of(value))).collect();
        let common = common_type([&operand].into_iter().chain(&items), "ANY")?;
        check_comparable(common)?;
        let list = match &mut self.open_lists {
            _ if values.is_empty() => return Ok(literal::boolean(false)),
            Some(_) if parameter.class() & PECULIAR != 0 => return Err(needs_values()),
            Some(lists) => {
                lists.push((position, common));
                List::Parameter(lists.len() - 1)
            }
            None => List::Fixed(tuples(values, common)?),
        };
        Ok(Expr::condition(ExprKind::InList(vec![widen(operand, common)?], list)))
    }

    fn find_parameter(&self, name: &str) -> Result<(usize, &'a Parameter)> {
        let number = name.strip_prefix(['$', '?']).and_then(|digits| digits.parse::<usize>().ok());
        let position = number.ok_or_else(|| unsupported("A named parameter").advise("Use ? or $1."))?.wrapping_sub(1);
        Ok((position, self.parameters.get(position).ok_or_else(|| invalid("A parameter cannot be used here."))?))
    }
}

fn tuples(values: &[Value], common: ColumnType) -> Result<Arc<TupleList>> {
    let exact = if common == ColumnType::Single { ColumnType::Double } else { common };
    let tuple = |value: &Value| match type_of(value).stores_like(common) {
        true => Ok(vec![value.clone()]),
        false => Ok(vec![converted(value, exact)?]),
    };
    Ok(Arc::new(TupleList::new(values.iter().map(tuple).collect::<Result<_>>()?)))
}

/// How to make a run's arguments from the parameters of a statement that was bound with them open.
#[derive(Default)]
pub struct Places {
    /// By place: its type, if the statement reads it.
    values: Vec<Option<ColumnType>>,
    /// Each list's parameter, and the type of its items.
    lists: Vec<(usize, ColumnType)>,
}

impl Places {
    pub(super) fn of(statement: &Statement, count: usize, lists: Vec<(usize, ColumnType)>) -> Result<Self> {
        let mut places = Self { values: vec![None; 2 * count], lists };
        let returning = match statement {
            Statement::Select(select) => return places.note_select(select).map(|()| places),
            Statement::Delete(delete) => return places.note_select(&delete.rows).map(|()| places),
            Statement::Update(update) => places.note_select(&update.rows).map(|()| &update.returning)?,
            Statement::Insert(insert) => {
                match &insert.rows {
                    InsertRows::Values(rows) => places.note_all(rows.iter().flatten().flatten())?,
                    InsertRows::Select(select) => places.note_select(select)?,
                }
                if let Some(update) = insert.on_conflict.as_ref().and_then(|rule| rule.update.as_ref()) {
                    places.note_all(update.assignments.iter().map(|(_, expr)| expr).chain(&update.filter))?;
                }
                &insert.returning
            }
        };
        places.note_all(returning.iter().map(|column| &column.expr)).map(|()| places)
    }

    pub fn fill(&self, parameters: &[Parameter]) -> Result<Arc<Arguments>> {
        let value = |(place, data_type): (usize, &Option<ColumnType>)| match (data_type, &parameters[place / 2]) {
            (Some(to), Parameter::One(value)) if place % 2 == 1 => converted(value, *to),
            (Some(_), Parameter::One(value)) => Ok(value.clone()),
            _ => Ok(Value::Null),
        };
        let list = |&(position, common): &(usize, ColumnType)| match &parameters[position] {
            Parameter::List(values) => tuples(values, common),
            Parameter::One(_) => Err(needs_values()),
        };
        let mut values = Vec::with_capacity(self.values.len());
        for place in self.values.iter().enumerate() {
            values.push(value(place)?);
        }
        Ok(Arc::new(Arguments { values, lists: self.lists.iter().map(list).collect::<Result<_>>()? }))
    }

    fn note_select(&mut self, select: &Select) -> Result<()> {
        for source in &select.sources {
            match &source.relation {
                Relation::Table(_) => {}
                Relation::Select(inner) | Relation::Shared(inner) => self.note_select(inner)?,
                Relation::Values(rows) => self.note_all(rows.iter().flatten())?,
                Relation::Series(bounds) => self.note_all(bounds.iter())?,
                Relation::Compound { left, right, .. } => self.note_select(left).and(self.note_select(right))?,
            }
        }
        self.note_all(select.expressions())
    }

    fn note_all<'e>(&mut self, mut exprs: impl Iterator<Item = &'e Expr>) -> Result<()> {
        exprs.try_for_each(|expr| self.note(expr))
    }

    fn note(&mut self, expr: &Expr) -> Result<()> {
        if let ExprKind::Parameter(place) = expr.kind
            && *self.values[place].get_or_insert(expr.data_type) != expr.data_type
        {
            return Err(needs_values());
        }
        expr.subquery().map_or(Ok(()), |select| self.note_select(select))?;
        self.note_all(expr.children().into_iter())
    }
}
