//! PostgreSQL rounds a value to make it fit a column, where the engine refuses it. These guards make it refuse too.

use instar_engine::limits::MAX_DECIMAL_DIGITS;
use instar_engine::query::tree::Expr;
use instar_engine::{ColumnSchema, ColumnType, Result, TableSchema, Value, convert};

use super::Conversion;
use super::expr::check_repeatable;
use super::writer::{Writer, quote_text, type_name};

/// Where a value is to be stored.
#[derive(Clone, Copy)]
pub(super) struct Slot<'s> {
    pub table: &'s TableSchema,
    pub column: &'s ColumnSchema,
    /// An expression for the row's key, as a JSON array of texts.
    pub key: &'s str,
}

impl<'a> Writer<'a> {
    pub(super) fn assigned(&mut self, value: &'a Expr, slot: Slot) -> Result<String> {
        let Slot { table, column, .. } = slot;
        // A constant that does not fit is left to the server, since it is no error unless a row gets it.
        let fits = |constant: &&Value| column.fit_converted(&table.name, constant, &mut Vec::new()).is_ok();
        let constant = value.as_literal().filter(fits).and_then(|constant| convert(constant, column.column_type));
        let Some(constant) = constant else {
            let sql = self.expr(value)?;
            return self.converted(sql, value, slot);
        };
        let sql = self.literal(&constant, column.column_type)?;
        self.stored(sql, slot)
    }

    /// `sql` gives the value of `value`.
    pub(super) fn converted(&mut self, sql: String, value: &Expr, slot: Slot) -> Result<String> {
        use ColumnType as T;
        let (from, to) = (value.data_type, slot.column.column_type);
        let is_exact = |number: ColumnType| number.is_integer() || number == T::Decimal;
        let sql = match fit_condition(&sql, slot.column) {
            _ if always_fits(from, slot.column) => sql,
            // The everyday cases need no function, which the statement would first have to create.
            Some(fits) if is_exact(from) && !value.is_volatile() => guarded(&sql, &fits, type_name(to), slot)?,
            _ => {
                let schema = if self.target.has_workers { "" } else { "pg_temp." };
                let name = format!("{schema}instardb_convert_{}", self.conversions.len());
                let call = format!("{name}({sql}::{}, {})", type_name(from), slot.key);
                self.conversions.push(Conversion { name, from, to: slot.column.clone() });
                call
            }
        };
        self.stored(sql, slot)
    }

    fn stored(&self, sql: String, slot: Slot) -> Result<String> {
        let value = match slot.column.column_type {
            ColumnType::Json => sql + "::json",
            ColumnType::String if self.target.ascii_only => {
                guarded(&sql, &format!("octet_length({sql}) = char_length({sql})"), "text", slot)?
            }
            _ => sql,
        };
        Ok(self.written(slot.table, slot.column, value))
    }
}

fn always_fits(from: ColumnType, column: &ColumnSchema) -> bool {
    use ColumnType as T;
    match (from, column.column_type) {
        (_, T::Decimal) => (from == T::Decimal || from.is_integer()) && column.fixed_scale().is_none(),
        (T::Byte | T::Short | T::Int | T::Single, T::Double) => true,
        (T::Byte | T::Short, T::Short | T::Int) => true,
        (T::Date, T::DateTime) => true,
        (_, T::Long) => from.is_integer(),
        (from, to) => from == to,
    }
}

/// When an integer or a decimal fits the column, if that is one too.
fn fit_condition(sql: &str, column: &ColumnSchema) -> Option<String> {
    if let Some(range) = column.column_type.integer_range() {
        return Some(format!("scale(trim_scale({sql})) = 0 AND {sql} BETWEEN {} AND {}", range.start(), range.end()));
    }
    let scale = column.fixed_scale().filter(|_| column.column_type == ColumnType::Decimal)?;
    let whole_digits = column.precision.unwrap_or(MAX_DECIMAL_DIGITS).saturating_sub(scale);
    Some(format!("scale(trim_scale({sql})) <= {scale} AND abs({sql}::numeric) < 1e{whole_digits}"))
}

/// Plain SQL cannot raise an error, but it can try to read the message as a number.
fn guarded(sql: &str, fits: &str, type_name: &str, Slot { table, column, key }: Slot) -> Result<String> {
    check_repeatable(sql)?;
    let opening = quote_text(&format!("{}.{} cannot hold ", table.name, column.name));
    let message = format!("{opening} || left({sql}::text, 60) || ' exactly. Key: ' || {key}");
    Ok(format!("(CASE WHEN {fits} THEN {sql}::{type_name} ELSE ({message})::numeric::{type_name} END)"))
}
