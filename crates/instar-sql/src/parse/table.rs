//! What a table is made of: columns, keys, indexes and checks.

use instar_engine::limits::MAX_COLUMNS;
use instar_engine::{
    CheckSchema, DeleteAction, ForeignKeySchema, IndexOrder, IndexPart, IndexSchema, Result, TableSchema,
};
use sqlparser::parser::Parser;
use sqlparser::tokenizer::Token;

use super::Reader;
use crate::error::{check_limit, invalid, located, unsupported};

pub fn empty_table(name: String) -> TableSchema {
    TableSchema { name, ..TableSchema::default() }
}

fn index_name(table: &str, name: Option<String>, parts: &[IndexPart]) -> String {
    let names = parts.iter().map(|part| part.column().map_or("expr", String::as_str));
    name.unwrap_or_else(|| format!("IX_{table}_{}", Vec::from_iter(names).join("_")))
}

impl Reader<'_> {
    /// Adds a column or a constraint to `table`.
    pub(super) fn table_element(&mut self, table: &mut TableSchema) -> Result<()> {
        check_limit(table.columns.len(), MAX_COLUMNS, "columns in a table")?;
        // A column that is named `index` has a number in the parentheses after its type.
        let is_index = self.sees("INDEX")
            && *self.peek(2) == Token::LParen
            && matches!(self.peek(3), Token::Word(_) | Token::LParen);
        if is_index || self.sees("UNIQUE INDEX") {
            let unique = self.eat("UNIQUE");
            self.expect("INDEX")?;
            let name = self.name()?;
            table.indexes.push(self.index(&table.name, Some(name), unique)?);
            return Ok(());
        }
        if self.constraint(table, None)? { Ok(()) } else { self.column(table) }
    }

    /// Adds a constraint to `table`, if one is next. One that is part of a column's definition lists no columns.
    pub(super) fn constraint(&mut self, table: &mut TableSchema, column: Option<&str>) -> Result<bool> {
        let name = if self.eat("CONSTRAINT") { Some(self.name()?) } else { None };
        let columns = |reader: &mut Self| column.map_or_else(|| reader.key_columns(), |name| Ok(vec![name.to_owned()]));
        if self.eat("PRIMARY KEY") {
            if !std::mem::replace(&mut table.primary_key, columns(self)?).is_empty() {
                return Err(invalid("A table has one primary key. For a composite one, write PRIMARY KEY (a, b)."));
            }
        } else if self.eat("UNIQUE") {
            let index = IndexSchema::on_columns(String::new(), columns(self)?, true);
            table.indexes.push(IndexSchema { name: index_name(&table.name, name, &index.columns), ..index });
        } else if self.eat("FOREIGN KEY") || (column.is_some() && self.sees("REFERENCES")) {
            let columns = columns(self)?;
            table.foreign_keys.push(self.references(&table.name, name, columns)?);
        } else if self.eat("CHECK") {
            // One with no name gets it when the table's other checks are known.
            table.checks.push(CheckSchema { name: name.unwrap_or_default(), sql: self.parenthesized_rule()? });
        } else if name.is_some() || self.sees("LIKE") {
            return Err(self.unexpected("The constraint", "PRIMARY KEY, UNIQUE, FOREIGN KEY or CHECK"));
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    fn key_columns(&mut self) -> Result<Vec<String>> {
        let location = self.location();
        let column = |part| match part {
            IndexPart::Column(name) => Ok(name),
            _ => Err(located(unsupported("A key with DESC or an expression").advise("Use CREATE INDEX."), location)),
        };
        self.index_parts()?.into_iter().map(column).collect()
    }

    /// From its list of columns on.
    pub(super) fn index(&mut self, table: &str, name: Option<String>, unique: bool) -> Result<IndexSchema> {
        let columns = self.index_parts()?;
        let condition = if self.eat("WHERE") { Some(self.rule_sql()?) } else { None };
        Ok(IndexSchema { name: index_name(table, name, &columns), columns, unique, condition })
    }

    fn index_parts(&mut self) -> Result<Vec<IndexPart>> {
        if *self.peek(0) != Token::LParen {
            return Err(self.unexpected("A key or an index with", "a list of columns"));
        }
        self.parenthesized_list(|reader| {
            let (is_expression, text) = match (reader.peek(0), reader.peek(1)) {
                (Token::LParen, _) => (true, reader.parenthesized_rule()?),
                (_, Token::LParen) => (true, reader.rule_sql()?),
                _ => (false, reader.name()?),
            };
            let order = (!reader.eat("ASC") && reader.eat("DESC")).then_some(IndexOrder::Desc);
            if !matches!(reader.peek(0), Token::Comma | Token::RParen) {
                return Err(reader.unexpected("An indexed column with", "a comma or a closing parenthesis"));
            }
            Ok(match order {
                _ if is_expression => IndexPart::Expression { sql: text, order },
                Some(order) => IndexPart::Ordered { column: text, order },
                None => IndexPart::Column(text),
            })
        })
    }

    fn parenthesized_rule(&mut self) -> Result<String> {
        self.expect_token(Token::LParen)?;
        let sql = self.rule_sql()?;
        self.expect_token(Token::RParen).map(|()| sql)
    }

    /// An expression as it was written, or `SQL 'text'` for one that could not stand in a statement.
    fn rule_sql(&mut self) -> Result<String> {
        let is_text = matches!(self.peek(1), Token::SingleQuotedString(_) | Token::UnicodeStringLiteral(_));
        if is_text && self.eat("SQL") {
            return self.text();
        }
        let first = self.parser.index();
        self.parse(Parser::parse_expr)?;
        Ok(self.source(first, self.parser.index() - 1).to_owned())
    }

    fn references(&mut self, table: &str, name: Option<String>, columns: Vec<String>) -> Result<ForeignKeySchema> {
        self.expect("REFERENCES")?;
        let principal_table = self.table_name()?;
        let principal_columns = if *self.peek(0) == Token::LParen { self.key_columns()? } else { Vec::new() };
        let (mut on_delete, mut on_update) = (None, None);
        loop {
            if on_delete.is_none() && self.eat("ON DELETE") {
                on_delete = Some(self.action("DELETE")?);
            } else if on_update.is_none() && self.eat("ON UPDATE") {
                on_update = Some(self.action("UPDATE")?);
            } else {
                break;
            }
        }
        let name = name.unwrap_or_else(|| format!("FK_{table}_{principal_table}_{}", columns.join("_")));
        let (on_delete, on_update) = (on_delete.unwrap_or_default(), on_update.unwrap_or_default());
        Ok(ForeignKeySchema { name, columns, principal_table, principal_columns, on_delete, on_update })
    }

    fn action(&mut self, event: &str) -> Result<DeleteAction> {
        match () {
            () if self.eat("CASCADE") => Ok(DeleteAction::Cascade),
            () if self.eat("SET NULL") => Ok(DeleteAction::SetNull),
            () if self.eat_any(&["RESTRICT", "NO ACTION"]) => Ok(DeleteAction::Restrict),
            () if self.sees("SET DEFAULT") => Err(unsupported(format!("ON {event} SET DEFAULT"))),
            () => Err(self.expected("CASCADE, SET NULL, RESTRICT or NO ACTION")),
        }
    }
}
