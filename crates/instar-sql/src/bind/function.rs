//! Calls of functions that are not aggregates.

use instar_engine::query::tree::{Arithmetic, Expr, Function as F};
use instar_engine::{ColumnType as T, Error, Result, Value};
use sqlparser::ast::{self, CeilFloorKind, DateTimeField, Expr as E, FunctionArg, FunctionArgExpr, FunctionArguments};

use super::coerce::{as_text, cast_node, coerce, unify, unify_comparable, widen};
use super::operator::{arithmetic, number};
use super::{Binder, aggregate, dates, expr, literal};
use crate::error::{check_limit, invalid, refuse_any, unsupported};
use crate::limits::MAX_ARGUMENTS;

const TEXT: T = T::String;

/// The function, its parameters, how many of them are required, and its result.
fn signature(name: &str) -> Option<(F, &'static [T], usize, T)> {
    Some(match name {
        "ascii" => (F::Ascii, &[TEXT], 1, T::Int),
        "btrim" | "trim" => (F::Btrim, &[TEXT, TEXT], 1, TEXT),
        "char_length" | "character_length" | "length" => (F::Length, &[TEXT], 1, T::Int),
        "chr" => (F::Chr, &[T::Int], 1, TEXT),
        "initcap" => (F::Initcap, &[TEXT], 1, TEXT),
        "left" => (F::Left, &[TEXT, T::Int], 2, TEXT),
        "lower" => (F::Lower, &[TEXT], 1, TEXT),
        "lpad" => (F::Lpad, &[TEXT, T::Int, TEXT], 2, TEXT),
        "ltrim" => (F::Ltrim, &[TEXT, TEXT], 1, TEXT),
        "octet_length" => (F::OctetLength, &[TEXT], 1, T::Int),
        "repeat" | "replicate" => (F::Repeat, &[TEXT, T::Int], 2, TEXT),
        "replace" => (F::Replace, &[TEXT, TEXT, TEXT], 3, TEXT),
        "reverse" => (F::Reverse, &[TEXT], 1, TEXT),
        "right" => (F::Right, &[TEXT, T::Int], 2, TEXT),
        "rpad" => (F::Rpad, &[TEXT, T::Int, TEXT], 2, TEXT),
        "rtrim" => (F::Rtrim, &[TEXT, TEXT], 1, TEXT),
        "split_part" => (F::SplitPart, &[TEXT, TEXT, T::Int], 3, TEXT),
        "starts_with" => (F::StartsWith, &[TEXT, TEXT], 2, T::Boolean),
        "strpos" => (F::Strpos, &[TEXT, TEXT], 2, T::Int),
        "substr" | "substring" => (F::Substr, &[TEXT, T::Int, T::Int], 2, TEXT),
        "translate" => (F::Translate, &[TEXT, TEXT, TEXT], 3, TEXT),
        "upper" => (F::Upper, &[TEXT], 1, TEXT),
        "exp" => (F::Exp, &[T::Double], 1, T::Double),
        "ln" => (F::Ln, &[T::Double], 1, T::Double),
        "log" | "log10" => (F::Log, &[T::Double], 1, T::Double),
        "pow" | "power" => (F::Power, &[T::Double, T::Double], 2, T::Double),
        "random" => (F::Random, &[], 0, T::Double),
        "sqrt" => (F::Sqrt, &[T::Double], 1, T::Double),
        "now" | "current_timestamp" | "localtimestamp" | "getdate" | "getutcdate" | "sysdatetime"
        | "sysutcdatetime" => (F::Now, &[], 0, T::DateTime),
        "make_date" => (F::MakeDate, &[T::Int, T::Int, T::Int], 3, T::Date),
        "to_timestamp" => (F::ToTimestamp, &[T::Double], 1, T::DateTime),
        "gen_random_uuid" | "newid" => (F::NewUuid, &[], 0, T::Uuid),
        _ => return None,
    })
}

impl Binder<'_> {
    pub(super) fn function(&mut self, call: &ast::Function) -> Result<Expr> {
        let ast::Function { name, uses_odbc_syntax: _, parameters, args, within_group, filter, null_treatment, over } =
            call;
        refuse_any(&[
            (over.is_some(), "A window function (OVER)"),
            (!within_group.is_empty(), "WITHIN GROUP"),
            (null_treatment.is_some(), "IGNORE NULLS or RESPECT NULLS"),
            (!matches!(parameters, FunctionArguments::None), "A function with two lists of arguments"),
        ])?;
        let [ast::ObjectNamePart::Identifier(written)] = &name.0[..] else {
            return Err(unsupported("A function with a schema before its name"));
        };
        let name = written.value.to_lowercase();
        let list = match args {
            // The parser takes a few words, such as `user`, for functions that need no parentheses.
            FunctionArguments::None => {
                return call_named(&name, Vec::new()).or_else(|_| self.expr(&E::Identifier(written.clone())));
            }
            FunctionArguments::Subquery(_) => return Err(unsupported(format!("{name}(SELECT …)"))),
            FunctionArguments::List(list) => list,
        };
        check_limit(list.args.len(), MAX_ARGUMENTS, "arguments to a function")?;
        if let Some(function) = aggregate::named(&name) {
            return self.aggregate(&name, function, list, filter.as_deref());
        }
        let ast::FunctionArgumentList { duplicate_treatment, args, clauses } = list;
        let arguments = match (name.as_str(), &plain_arguments(args)?[..]) {
            ("dateadd", [E::Identifier(unit), rest @ ..]) => {
                [vec![literal::text(&unit.value)], self.exprs(rest.iter().copied())?].concat()
            }
            (_, arguments) => self.exprs(arguments.iter().copied())?,
        };
        let call = call_named(&name, arguments)?;
        if duplicate_treatment.is_some() || !clauses.is_empty() || filter.is_some() {
            return Err(invalid(format!("{name} is not an aggregate, so it takes no DISTINCT, ORDER BY or FILTER.")));
        }
        Ok(call)
    }

    /// A function with a syntax of its own, or `None` for any other expression.
    #[inline(never)]
    pub(super) fn special_call(&mut self, expr: &E) -> Result<Option<Expr>> {
        const WHOLE: CeilFloorKind = CeilFloorKind::DateTimeField(DateTimeField::NoDateTime);
        let (name, arguments) = match expr {
            E::Extract { field, syntax: _, expr } => {
                return dates::extract(&field.to_string(), self.expr(expr)?).map(Some);
            }
            E::Ceil { expr, field } if *field == WHOLE => ("ceil", vec![self.expr(expr)?]),
            E::Floor { expr, field } if *field == WHOLE => ("floor", vec![self.expr(expr)?]),
            E::Ceil { .. } | E::Floor { .. } => return Err(unsupported("CEIL or FLOOR with a unit or a scale")),
            E::Position { expr, r#in } => ("strpos", self.exprs([&**r#in, expr])?),
            E::Substring { expr, substring_from, substring_for, special: _, shorthand } => {
                let mut arguments =
                    self.exprs([expr].into_iter().chain(substring_from).chain(substring_for).map(|each| &**each))?;
                if substring_from.is_none() && substring_for.is_some() {
                    arguments.insert(1, literal::int(1));
                }
                let is_pattern = |second: &Expr| second.data_type == TEXT && second.as_literal() != Some(&Value::Null);
                let has_pattern = !shorthand && arguments.len() > 1 && arguments[1..].iter().all(is_pattern);
                refuse_any(&[(has_pattern, "SUBSTRING with a pattern")])?;
                ("substring", arguments)
            }
            E::Trim { trim_where, trim_what, expr, trim_characters } => {
                let name = match trim_where {
                    Some(ast::TrimWhereField::Leading) => "ltrim",
                    Some(ast::TrimWhereField::Trailing) => "rtrim",
                    Some(ast::TrimWhereField::Both) | None => "trim",
                };
                (
                    name,
                    self.exprs(
                        [&**expr].into_iter().chain(trim_what.as_deref()).chain(trim_characters.iter().flatten()),
                    )?,
                )
            }
            _ => return Ok(None),
        };
        call_named(name, arguments).map(Some)
    }
}

pub fn plain_arguments(arguments: &[FunctionArg]) -> Result<Vec<&E>> {
    let plain = |argument| match argument {
        &FunctionArg::Unnamed(FunctionArgExpr::Expr(ref expr)) => Ok(expr),
        FunctionArg::Unnamed(_) => Err(invalid("Only count takes * as its argument.")),
        FunctionArg::Named { .. } | FunctionArg::ExprNamed { .. } => Err(unsupported("A named argument")),
    };
    arguments.iter().map(plain).collect()
}

pub fn wrong_count(name: &str, given: usize) -> Error {
    invalid(format!("{name} cannot take {given} argument(s)."))
}

fn exactly<const N: usize>(name: &str, arguments: Vec<Expr>) -> Result<[Expr; N]> {
    arguments.try_into().map_err(|given: Vec<_>| wrong_count(name, given.len()))
}

#[inline(never)]
fn call_named(name: &str, mut arguments: Vec<Expr>) -> Result<Expr> {
    let unified = |function, (arguments, data_type)| Expr::call(function, arguments, data_type);
    let count = arguments.len();
    Ok(match name {
        "coalesce" | "greatest" | "least" | "concat" | "concat_ws" if count <= usize::from(name == "concat_ws") => {
            return Err(wrong_count(name, count));
        }
        "coalesce" => unified(F::Coalesce, unify(arguments, name)?),
        "isnull" | "ifnull" => unified(F::Coalesce, unify(exactly::<2>(name, arguments)?.into(), name)?),
        "nullif" => unified(F::NullIf, unify_comparable(exactly::<2>(name, arguments)?.into(), name)?),
        "greatest" => unified(F::Greatest, unify_comparable(arguments, name)?),
        "least" => unified(F::Least, unify_comparable(arguments, name)?),
        "iif" => {
            let [condition, then, otherwise] = exactly(name, arguments)?;
            expr::case(None, vec![coerce(condition, T::Boolean, name)?], vec![then, otherwise])?
        }
        "concat" => Expr::call(F::Concat, arguments.into_iter().map(as_text).collect(), TEXT),
        "concat_ws" => Expr::call(F::ConcatWs, arguments.into_iter().map(as_text).collect(), TEXT),
        "length" | "octet_length" | "len" if count == 1 && arguments[0].data_type == T::Binary => {
            Expr::call(F::OctetLength, arguments, T::Int)
        }
        // SQL Server does not count trailing spaces.
        "len" => call_named("length", vec![by_signature(name, "rtrim", exactly::<1>(name, arguments)?.into())?])?,
        "charindex" => {
            arguments.reverse();
            by_signature(name, "strpos", arguments)?
        }
        "mod" => {
            let [dividend, divisor] = exactly(name, arguments)?;
            arithmetic(dividend, Arithmetic::Remainder, divisor)?
        }
        "pi" => exactly::<0>(name, arguments)
            .map(|_| Expr::literal(Value::Double(std::f64::consts::PI), T::Double))
            .map(|pi| cast_node(pi, T::Double))?,
        "abs" => of_number(name, F::Abs, arguments)?,
        "ceil" | "ceiling" => of_number(name, F::Ceil, arguments)?,
        "floor" => of_number(name, F::Floor, arguments)?,
        "round" => of_number(name, F::Round, arguments)?,
        "sign" => of_number(name, F::Sign, arguments)?,
        "trunc" => of_number(name, F::Trunc, arguments)?,
        "current_date" => cast_node(by_signature(name, "now", arguments)?, T::Date),
        "current_time" | "localtime" => cast_node(by_signature(name, "now", arguments)?, T::Time),
        "year" | "month" | "day" => exactly(name, arguments).and_then(|[from]| dates::extract(name, from))?,
        "date_part" | "date_trunc" => {
            let [part, from] = exactly(name, arguments)?;
            match name {
                "date_part" => cast_node(dates::extract(constant_text(name, &part)?, from)?, T::Double),
                _ => dates::truncate(constant_text(name, &part)?, from)?,
            }
        }
        "dateadd" => {
            let [unit, amount, instant] = exactly(name, arguments)?;
            dates::date_add(constant_text(name, &unit)?, amount, instant)?
        }
        _ => by_signature(name, name, arguments)?,
    })
}

fn by_signature(written: &str, name: &str, arguments: Vec<Expr>) -> Result<Expr> {
    let (function, parameters, required, result) =
        signature(name).ok_or_else(|| unsupported(format!("The function {name}")))?;
    if !(required..=parameters.len()).contains(&arguments.len()) {
        return Err(wrong_count(written, arguments.len()));
    }
    let arguments = arguments.into_iter().zip(parameters).map(|(argument, wanted)| coerce(argument, *wanted, written));
    Ok(Expr::call(function, arguments.collect::<Result<_>>()?, result))
}

fn of_number(name: &str, function: F, mut arguments: Vec<Expr>) -> Result<Expr> {
    let takes_places = matches!(function, F::Round | F::Trunc) && arguments.len() == 2;
    let places = if takes_places { arguments.pop() } else { None };
    let [operand] = exactly(name, arguments)?;
    let (operand, data_type) = number(operand, name)?;
    Ok(match places {
        // PostgreSQL takes no double here, but people expect it to, and expect a double back.
        Some(places) => {
            let data_type = if data_type == T::Double { T::Double } else { T::Decimal };
            Expr::call(function, vec![cast_node(operand, data_type), coerce(places, T::Int, name)?], data_type)
        }
        None if function != F::Abs && data_type.is_integer() => {
            Expr::call(function, vec![widen(operand, T::Double)?], T::Double)
        }
        None => Expr::call(function, vec![operand], data_type),
    })
}

fn constant_text<'e>(name: &str, expr: &'e Expr) -> Result<&'e str> {
    match expr.as_literal() {
        Some(Value::String(text)) => Ok(text),
        _ => Err(unsupported(format!("A computed unit in {name}")).advise("Write it as text, such as 'day'.")),
    }
}
