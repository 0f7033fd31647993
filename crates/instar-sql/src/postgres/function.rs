//! Functions and aggregates. Most have the same name and meaning in PostgreSQL.

use instar_engine::query::tree::{AggregateCall, AggregateFunction, DatePart, Expr, Function};
use instar_engine::{ColumnType, Result, Value};

use super::writer::{BY_CODE_POINT, Writer, typed, untranslatable};

impl<'a> Writer<'a> {
    pub(super) fn call(&mut self, function: Function, exprs: &'a [Expr], data_type: ColumnType) -> Result<String> {
        use Function as F;
        if let (F::CastDecimal, [number, precision, scale]) = (function, exprs) {
            // A type's sizes cannot be parameters.
            let size = |expr: &Expr| expr.as_literal().map(Value::to_text).ok_or_else(|| untranslatable("This CAST"));
            return Ok(format!("{}::numeric({}, {})", self.expr(number)?, size(precision)?, size(scale)?));
        }
        let argument = |this: &mut Self, expr: &'a Expr| match expr.data_type {
            integer if integer.is_integer() && takes_int4(function) => this.expr_as(expr, ColumnType::Int),
            integer if integer.is_integer() && matches!(function, F::Negate | F::Abs) => this.expr_as(expr, data_type),
            ColumnType::Date if matches!(function, F::Extract(_)) => Ok(this.expr(expr)? + "::timestamp"),
            // Under "C", only ASCII letters have a case.
            _ if matches!(function, F::Lower | F::Upper | F::Initcap | F::Ilike) => {
                Ok(format!("({} COLLATE {})", this.expr(expr)?, this.target.case_collation))
            }
            _ => this.expr(expr),
        };
        let arguments = exprs.iter().map(|expr| argument(self, expr)).collect::<Result<Vec<_>>>()?;

        let sql = match (function, arguments.as_slice()) {
            (F::IsDistinct, [left, right]) => return Ok(format!("({left} IS DISTINCT FROM {right})")),
            (F::Between, [value, low, high]) => return Ok(format!("({value} BETWEEN {low} AND {high})")),
            (F::In, [value, list @ ..]) => return Ok(format!("({value} IN ({}))", list.join(", "))),
            (F::Like, [text, pattern, escape]) => return Ok(format!("({text} LIKE {pattern} ESCAPE {escape})")),
            (F::Ilike, [text, pattern, escape]) => return Ok(format!("({text} ILIKE {pattern} ESCAPE {escape})")),
            (F::Append, parts) => return Ok(format!("({})", parts.join(" || "))),
            (F::Negate, [number]) => return Ok(format!("(- {number})")),
            // A direct cast to numeric would keep only 15 digits.
            (F::Round | F::Trunc, [number, places]) if data_type == ColumnType::Double => {
                format!("{}({number}::text::numeric, {places})", function_name(function))
            }
            (F::AddDays, [date, days]) => format!("({date} + {days})"),
            (F::DaysBetween, [later, earlier]) => format!("({later} - {earlier})"),
            (F::AddInterval, [instant, months, ms]) => {
                format!("({instant} + make_interval(months => {months}::integer) + {ms} * interval '1 millisecond')")
            }
            (F::Now, []) => "date_trunc('milliseconds', statement_timestamp())".to_owned(),
            (F::Extract(part @ (DatePart::Second | DatePart::Epoch)), [value]) => {
                format!("round(extract({part:?} FROM {value}), 6)")
            }
            (F::Extract(part), [value]) => format!("extract({part:?} FROM {value})"),
            (F::DateTrunc(part), [instant]) => format!("date_trunc('{part:?}', {instant}, 'UTC')"),
            (F::JsonGet, [json, step]) => format!("({json}::json -> {step})"),
            (F::JsonGetText, [json, step]) => format!("({json}::json ->> {step})"),
            _ => format!("{}({})", function_name(function), arguments.join(", ")),
        };
        Ok(typed(&sql, data_type))
    }

    pub(super) fn aggregate(&mut self, call: &'a AggregateCall) -> Result<String> {
        use {AggregateFunction as A, ColumnType as T};
        let mut arguments = self.join(&call.arguments, ", ", Self::expr)?;
        // PostgreSQL has no min or max of a boolean, a uuid or bytes.
        let name = match (call.function, call.data_type) {
            (A::Min, T::Boolean) | (A::BoolAnd, _) => "bool_and".to_owned(),
            (A::Max, T::Boolean) | (A::BoolOr, _) => "bool_or".to_owned(),
            (A::StringAgg, _) => "string_agg".to_owned(),
            (function, data_type) => {
                if matches!(data_type, T::Uuid | T::Binary) {
                    arguments = format!("{arguments}::text {BY_CODE_POINT}");
                }
                format!("{function:?}").to_ascii_lowercase()
            }
        };
        let arguments = if call.arguments.is_empty() { "*" } else { &arguments };
        let distinct = if call.distinct { "DISTINCT " } else { "" };
        let order = self.order_by(&call.order)?;
        let filter =
            self.join(&call.filter, "", |this, filter| Ok(format!(" FILTER (WHERE {})", this.expr(filter)?)))?;
        Ok(typed(&format!("({name}({distinct}{arguments}{order}){filter})"), call.data_type))
    }
}

/// Whether its counts and positions must be PostgreSQL's `integer`, where a parameter's is a `bigint`.
fn takes_int4(function: Function) -> bool {
    use Function as F;
    matches!(
        function,
        F::Chr | F::Left | F::Right | F::Lpad | F::Rpad | F::Repeat | F::SplitPart | F::Substr | F::Round | F::Trunc
    ) || matches!(function, F::AddDays | F::MakeDate | F::JsonGet | F::JsonGetText)
}

fn function_name(function: Function) -> String {
    match function {
        Function::ConcatWs => "concat_ws",
        Function::OctetLength => "octet_length",
        Function::SplitPart => "split_part",
        Function::StartsWith => "starts_with",
        Function::MakeDate => "make_date",
        Function::ToTimestamp => "to_timestamp",
        Function::NewUuid => "gen_random_uuid",
        same => return format!("{same:?}").to_ascii_lowercase(),
    }
    .to_owned()
}
