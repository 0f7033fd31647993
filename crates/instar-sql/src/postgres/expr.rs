//! Each expression comes out as a primary one, in brackets where it needs them, so precedence never matters.

use instar_engine::query::tree::{Arithmetic, ColumnRef, Comparison, Expr, ExprKind, List, TupleList};
use instar_engine::{Code, ColumnType, Error, Result};

use super::writer::{Columns, Writer, type_name, typed, untranslatable};

/// Bounds the growth of a text in which each level repeats the one inside it.
const MAX_REPEATED_BYTES: usize = 1 << 20;

impl<'a> Writer<'a> {
    pub(super) fn expr(&mut self, expr: &'a Expr) -> Result<String> {
        use ExprKind as K;
        Ok(match &expr.kind {
            K::Literal(value) => self.literal(value, expr.data_type)?,
            K::Column(column) => self.column(*column)?,
            K::Compare(comparison, left, right) => self.compare(*comparison, left, right)?,
            K::Arithmetic(operator, left, right) => {
                let (left, right) = (self.expr_as(left, expr.data_type)?, self.expr_as(right, expr.data_type)?);
                format!("({left} {} {right})", arithmetic_sign(*operator))
            }
            K::And(operands) if operands.is_empty() => "TRUE".to_owned(),
            K::Or(operands) if operands.is_empty() => "FALSE".to_owned(),
            K::And(operands) => format!("({})", self.join(operands, " AND ", Self::expr)?),
            K::Or(operands) => format!("({})", self.join(operands, " OR ", Self::expr)?),
            K::Not(operand) => format!("(NOT {})", self.expr(operand)?),
            K::IsNull(operand) => format!("({} IS NULL)", self.expr(operand)?),
            K::Cast(operand) => cast(self.expr(operand)?, operand.data_type, expr.data_type)?,
            K::Case { operand, branches, otherwise } => self.case(operand.as_deref(), branches, otherwise)?,
            K::Call(function, arguments) => self.call(*function, arguments, expr.data_type)?,
            K::InList(operands, List::Fixed(list)) => self.in_list(operands, list)?,
            K::Parameter(_) | K::InList(_, List::Parameter(_)) => {
                return Err(untranslatable("A parameter with no value"));
            }
            K::InSelect(operand, select) => format!("({} IN ({}))", self.expr(operand)?, self.select(select)?),
            K::Exists(select) => format!("(EXISTS ({}))", self.select(select)?),
            K::Scalar(select) => format!("({})", self.select(select)?),
        })
    }

    /// For a type that is stored like the expression's own.
    pub(super) fn expr_as(&mut self, expr: &'a Expr, data_type: ColumnType) -> Result<String> {
        let sql = self.expr(expr)?;
        Ok(if type_name(expr.data_type) == type_name(data_type) { sql } else { typed(&sql, data_type) })
    }

    fn column(&mut self, ColumnRef { source, column }: ColumnRef) -> Result<String> {
        let missing = || untranslatable("A column that is out of scope");
        match self.columns.get(&source).copied() {
            Some(Columns::Aggregates(calls)) => self.aggregate(calls.get(column).ok_or_else(missing)?),
            Some(Columns::Table(table)) => {
                let column = table.columns.get(column).ok_or_else(missing)?;
                Ok(self.read(table, column, self.reference(source, column)))
            }
            None => Ok(format!("{}.c{column}", self.alias(source))),
        }
    }

    fn compare(&mut self, comparison: Comparison, left: &'a Expr, right: &'a Expr) -> Result<String> {
        let (left_sql, right_sql) = (self.expr(left)?, self.expr(right)?);
        let plain = format!("({left_sql} {} {right_sql})", comparison_sign(comparison));
        if !matches!(comparison, Comparison::Eq) {
            return Ok(plain);
        }
        let lookup = |column, sql, other: &Expr| self.lookup(column, &[(sql, other.as_literal())], &plain);
        Ok(lookup(left, right_sql, right).or_else(|| lookup(right, left_sql, left)).unwrap_or(plain))
    }

    fn case(&mut self, operand: Option<&'a Expr>, branches: &'a [(Expr, Expr)], otherwise: &'a Expr) -> Result<String> {
        let operand = self.join(operand, "", |this, operand| Ok(this.expr(operand)? + " "))?;
        let branches = self.join(branches, " ", |this, (when, then)| {
            Ok(format!("WHEN {} THEN {}", this.expr(when)?, this.expr(then)?))
        })?;
        Ok(format!("(CASE {operand}{branches} ELSE {} END)", self.expr(otherwise)?))
    }

    fn in_list(&mut self, operands: &'a [Expr], list: &'a TupleList) -> Result<String> {
        if list.tuples.is_empty() {
            return Ok("FALSE".to_owned());
        }
        let widest = |operand: &Expr| if operand.data_type.is_integer() { ColumnType::Long } else { operand.data_type };
        let left = self.join(operands, ", ", Self::expr)?;
        let tuples = self.join(&list.tuples, "), (", |this, tuple| {
            this.join(tuple.iter().zip(operands), ", ", |this, (value, operand)| this.literal(value, widest(operand)))
        })?;
        let plain = format!("(({left}) IN ({}({tuples})))", if operands.len() > 1 { "VALUES " } else { "" });
        let [operand @ Expr { data_type: ColumnType::String, .. }] = operands else { return Ok(plain) };
        let values = list.tuples.iter().flatten();
        let candidates = values.map(|value| Ok((self.literal(value, ColumnType::String)?, Some(value))));
        let candidates = candidates.collect::<Result<Vec<_>>>()?;
        Ok(self.lookup(operand, &candidates, &plain).unwrap_or(plain))
    }
}

/// Spells out the casts whose result in PostgreSQL differs from the engine's, or that it lacks.
fn cast(sql: String, from: ColumnType, to: ColumnType) -> Result<String> {
    use ColumnType as T;
    let converted = match (from, to) {
        (_, T::Single) => format!("{sql}::float8::real::text"),
        _ if from == to => return Ok(sql),
        (T::Single | T::Double, T::String) => {
            check_repeatable(&sql)?;
            let is_plain = format!("abs({sql}) >= 1e-6 AND abs({sql}) < 1e21");
            format!("(CASE WHEN {is_plain} THEN {sql}::text::numeric::text ELSE replace({sql}::text, 'e-0', 'e-') END)")
        }
        (T::DateTime, T::String) => format!(r#"to_char({sql} AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"')"#),
        (T::DateTime, T::Date | T::Time) => format!("({sql} AT TIME ZONE 'UTC')"),
        (T::Date, T::DateTime) => format!("({sql}::timestamp AT TIME ZONE 'UTC')"),
        (T::String, T::Json) => format!("{sql}::json"),
        // Of the numbers that this gives, a smallint holds exactly those for 0 to 255.
        (_, T::Byte) => format!("((({sql}::integer - 128) * 256)::smallint / 256 + 128)"),
        (T::Boolean, _) if to.is_integer() => format!("{sql}::integer"),
        (_, T::Boolean) if from.is_integer() => format!("({sql} <> 0)"),
        _ => sql,
    };
    Ok(typed(&converted, to))
}

pub(super) fn check_repeatable(sql: &str) -> Result<()> {
    if sql.len() <= MAX_REPEATED_BYTES {
        return Ok(());
    }
    Err(Error::new(Code::Limit, "An expression is too large to convert on PostgreSQL. Compute it in steps."))
}

fn comparison_sign(comparison: Comparison) -> &'static str {
    match comparison {
        Comparison::Eq => "=",
        Comparison::Ne => "<>",
        Comparison::Gt => ">",
        Comparison::Gte => ">=",
        Comparison::Lt => "<",
        Comparison::Lte => "<=",
    }
}

fn arithmetic_sign(operator: Arithmetic) -> &'static str {
    match operator {
        Arithmetic::Add => "+",
        Arithmetic::Subtract => "-",
        Arithmetic::Multiply => "*",
        Arithmetic::Divide => "/",
        Arithmetic::Remainder => "%",
        Arithmetic::BitAnd => "&",
        Arithmetic::BitOr => "|",
    }
}
