//! A column's definition: its type, its rules and its default.

use instar_engine::query::cast;
use instar_engine::{ColumnSchema, ColumnType, Result, TableSchema, Value};
use sqlparser::ast::{self, UnaryOperator};
use sqlparser::dialect::{Dialect, Precedence};
use sqlparser::parser::Parser;
use sqlparser::tokenizer::Token;

use super::Reader;
use super::dialect::InstarDialect;
use crate::error::{invalid, located, unsupported};
use crate::types::column_of;

const UNSUPPORTED_OPTIONS: &str = "AS AUTO_INCREMENT CLUSTERED COLLATE COMMENT COMPRESSION DEFERRABLE GENERATED INITIALLY \
    MATCH NONCLUSTERED NULLS ON ROWGUIDCOL SPARSE STORAGE UNSIGNED USING WITH";

#[derive(Clone)]
pub enum ColumnDefault {
    None,
    /// As text that casts to the column's type.
    Literal(String),
    Sql(String),
}

impl ColumnDefault {
    pub fn set_on(&self, table: &str, column: &mut ColumnSchema) -> Result<()> {
        (column.default_value, column.default_value_sql) = match self {
            Self::None => (None, None),
            Self::Literal(text) => (Some(stored_text(table, column, text)?), None),
            Self::Sql(sql) => (None, Some(sql.clone())),
        };
        check_one_source(table, column)
    }
}

/// An identity would never use its default.
pub fn check_one_source(table: &str, column: &ColumnSchema) -> Result<()> {
    if column.identity && (column.default_value.is_some() || column.default_value_sql.is_some()) {
        let message = format!("{table}.{} cannot both be an identity and have a default.", column.name);
        return Err(invalid(message).in_column(table, &column.name));
    }
    Ok(())
}

/// The one form in which a schema keeps a value of the column.
fn stored_text(table: &str, column: &ColumnSchema, text: &str) -> Result<String> {
    // A cast to a single would round.
    let read_as = if column.column_type == ColumnType::Single { ColumnType::Double } else { column.column_type };
    let value = cast(Value::String(text.to_owned()), read_as).map_err(|error| error.in_column(table, &column.name))?;
    column.stored_text(table, &value)
}

/// The content of a string literal, however it is quoted.
pub fn literal_text(value: &ast::Value) -> Option<&str> {
    use ast::Value as V;
    match value {
        V::SingleQuotedString(text)
        | V::NationalStringLiteral(text)
        | V::EscapedStringLiteral(text)
        | V::UnicodeStringLiteral(text) => Some(text),
        V::DollarQuotedString(quoted) => Some(&quoted.value),
        _ => None,
    }
}

impl Reader<'_> {
    pub(super) fn column_type(&mut self) -> Result<ColumnSchema> {
        // DECIMAL(*, 2) has a scale and no precision.
        if self.sees("DECIMAL") && (self.peek(1), self.peek(2)) == (&Token::LParen, &Token::Mul) {
            (0..3).for_each(|_| self.parser.advance_token());
            self.expect_token(Token::Comma)?;
            let scale = self.parse(Parser::parse_literal_uint)?.try_into().unwrap_or(u32::MAX);
            self.expect_token(Token::RParen)?;
            return Ok(ColumnSchema { scale: Some(scale), ..ColumnSchema::new("", ColumnType::Decimal) });
        }
        if *self.peek(1) == Token::LParen && self.eat("ENUM") {
            let values = Some(self.parenthesized_list(Self::text)?);
            return Ok(ColumnSchema { values, ..ColumnSchema::new("", ColumnType::String) });
        }
        column_of(&self.parse(Parser::parse_data_type)?)
    }

    /// Adds the column, and any key or index that it declares, to `table`.
    pub(super) fn column(&mut self, table: &mut TableSchema) -> Result<()> {
        let name = self.name()?;
        let mut column = ColumnSchema { name: name.clone(), ..self.column_type()? };
        let (mut nullable, mut default) = (None, None);
        while !(self.is_at_end_of_statement()
            || self.sees("FILL")
            || matches!(self.peek(0), Token::Comma | Token::RParen))
        {
            if nullable.is_none() && (self.sees("NULL") || self.sees("NOT NULL")) {
                nullable = Some(!self.eat("NOT"));
                self.expect("NULL")?;
            } else if default.is_none() && self.eat("DEFAULT") {
                default = Some(self.column_default()?);
            } else if self.eat("IGNORE CASE") {
                column.ignore_case = true;
            } else if self.identity()? {
                column.identity = true;
            } else if !self.constraint(table, Some(&name))? {
                return Err(match UNSUPPORTED_OPTIONS.split_whitespace().find(|word| self.sees(word)) {
                    Some(word) => located(unsupported(format!("The column option {word}")), self.location()),
                    None => self.expected("a column option, a comma or a closing parenthesis"),
                });
            }
        }
        column.nullable = nullable.unwrap_or(!column.identity && column.column_type != ColumnType::Version);
        default.unwrap_or(ColumnDefault::None).set_on(&table.name, &mut column)?;
        table.columns.push(column);
        Ok(())
    }

    pub(super) fn identity(&mut self) -> Result<bool> {
        let location = self.location();
        if self.sees("GENERATED ALWAYS") {
            return Err(located(
                unsupported("GENERATED ALWAYS").advise("An identity is GENERATED BY DEFAULT."),
                location,
            ));
        }
        if !self.eat_any(&["IDENTITY", "GENERATED BY DEFAULT AS IDENTITY", "AUTOINCREMENT"]) {
            return Ok(false);
        }
        if *self.peek(0) == Token::LParen
            && self.parenthesized_list(|reader| reader.parse(Parser::parse_literal_uint)).ok() != Some(vec![1, 1])
        {
            let advice = "It counts from 1 in steps of 1; to start higher, use ALTER TABLE … ADVANCE IDENTITY PAST.";
            return Err(located(unsupported("An identity with options").advise(advice), location));
        }
        Ok(true)
    }

    /// A bare literal is a `defaultValue`. Anything else is a `defaultValueSql`, less one pair of parentheses.
    pub(super) fn column_default(&mut self) -> Result<ColumnDefault> {
        if self.eat("SQL") {
            return self.text().map(ColumnDefault::Sql);
        }
        let first = self.parser.index();
        // The expression ends before a NOT NULL.
        let expr = self.parse(|parser| parser.parse_subexpr(InstarDialect.prec_value(Precedence::Between)))?;
        let parentheses = usize::from(matches!(expr, ast::Expr::Nested(_)));
        Ok(as_literal(&expr).unwrap_or_else(|| {
            let last = self.parser.index() - 1;
            ColumnDefault::Sql(self.source(first + parentheses, last - parentheses).to_owned())
        }))
    }

    /// A literal, in the form in which a schema keeps a value of the column.
    pub(super) fn value_of(&mut self, table: &str, column: &ColumnSchema) -> Result<String> {
        let mistake = self.expected("a literal value");
        match self.column_default()? {
            ColumnDefault::Literal(text) => stored_text(table, column, &text),
            _ => Err(mistake),
        }
    }
}

fn as_literal(expr: &ast::Expr) -> Option<ColumnDefault> {
    use ast::Value as V;
    let (sign, unsigned) = match expr {
        ast::Expr::UnaryOp { op: UnaryOperator::Minus, expr } => ("-", &**expr),
        _ => ("", expr),
    };
    let ast::Expr::Value(literal) = unsigned else { return None };
    Some(ColumnDefault::Literal(match &literal.value {
        V::Number(digits, false) => format!("{sign}{digits}"),
        _ if !sign.is_empty() => return None,
        V::Null => return Some(ColumnDefault::None),
        V::Boolean(truth) => truth.to_string(),
        V::HexStringLiteral(hex) => format!("\\x{hex}"),
        text => literal_text(text)?.to_owned(),
    }))
}
