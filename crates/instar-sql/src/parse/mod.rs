//! Reads statements. sqlparser reads queries and the statements that change rows. Those that change the schema are read
//! here from its tokens, since they need clauses of our own and few of the many that it knows.

mod column;
mod dialect;
mod reader;
mod schema;
mod table;
mod tokens;

pub use column::{ColumnDefault, check_one_source, literal_text};
use instar_engine::Result;
use reader::Reader;
pub use reader::{check_schema, local_name};
pub use schema::{ColumnChange, Guard, SchemaChange};
use sqlparser::ast::{self, SetExpr};
use sqlparser::parser::Parser;
use sqlparser::tokenizer::Token;
pub use table::empty_table;

use crate::error::{invalid, located, unsupported};

pub enum Parsed {
    /// A query, an INSERT, an UPDATE or a DELETE.
    Data(Box<ast::Statement>),
    Explain(Box<ast::Statement>),
    Schema(Box<SchemaChange>),
    Assert {
        condition: Box<ast::Expr>,
        message: String,
    },
    Begin,
    Commit,
    Rollback,
}

impl Parsed {
    pub fn is_read_only(&self) -> bool {
        match self {
            // A WITH may lead up to a change.
            Self::Data(statement) => matches!(&**statement, ast::Statement::Query(query) if change_in(query).is_none()),
            Self::Explain(_) | Self::Assert { .. } => true,
            _ => false,
        }
    }

    pub fn controls_transaction(&self) -> bool {
        matches!(self, Self::Begin | Self::Commit | Self::Rollback)
    }
}

pub fn change_in(query: &ast::Query) -> Option<&ast::Statement> {
    match &*query.body {
        SetExpr::Insert(change) | SetExpr::Update(change) | SetExpr::Delete(change) => Some(change),
        _ => None,
    }
}

/// The statements, and the number of parameters that they take.
pub fn parse_script(text: &str) -> Result<(Vec<Parsed>, usize)> {
    let (mut reader, mut statements) = (Reader::new(text)?, Vec::new());
    loop {
        while reader.eat_token(Token::SemiColon) {}
        if *reader.peek(0) == Token::EOF {
            return Ok((statements, reader.parameter_count));
        }
        if ["CREATE", "ALTER", "DROP"].iter().any(|word| reader.sees(word)) {
            statements.extend(reader.schema_changes()?.into_iter().map(|change| Parsed::Schema(Box::new(change))));
        } else {
            statements.push(reader.statement()?);
        }
        if !reader.is_at_end_of_statement() {
            return Err(reader.expected("a semicolon or the end"));
        }
    }
}

pub fn parse_expression(text: &str) -> Result<ast::Expr> {
    let mut reader = Reader::new(text)?;
    let expr = reader.parse(Parser::parse_expr)?;
    if *reader.peek(0) == Token::EOF { Ok(expr) } else { Err(reader.expected("the end of the expression")) }
}

/// An expression that can read nothing but its row.
pub fn parse_rule(text: &str) -> Result<ast::Expr> {
    let reader = Reader::new(text)?;
    let mut tokens = (0..).map(|at| &reader.parser.token_at(at).token).take_while(|token| **token != Token::EOF);
    let starts_query = |word: &str| word.eq_ignore_ascii_case("SELECT");
    if reader.parameter_count > 0 || tokens.any(|token| tokens::bare_word(token).is_some_and(starts_query)) {
        return Err(invalid("A rule reads only its own row, so it cannot have a subquery or a parameter."));
    }
    parse_expression(text)
}

const UNSUPPORTED_STATEMENTS: &str = "ANALYZE ATTACH CALL CLOSE COMMENT COPY DEALLOCATE DECLARE DESCRIBE DETACH DISCARD DO \
    EXEC EXECUTE FETCH GRANT IF LISTEN LOCK MERGE NOTIFY PRAGMA PREPARE PRINT REINDEX RELEASE REPLACE RESET REVOKE SAVE \
    SAVEPOINT SET SHOW TABLE TRUNCATE USE VACUUM WHILE";

impl Reader<'_> {
    fn statement(&mut self) -> Result<Parsed> {
        if self.eat("EXPLAIN") {
            return self.data_statement().map(Parsed::Explain);
        }
        if self.eat("ASSERT") {
            let condition = Box::new(self.parse(Parser::parse_expr)?);
            let message = if self.eat("AS") { self.text()? } else { "An ASSERT failed.".to_owned() };
            return Ok(Parsed::Assert { condition, message });
        }
        let (control, name) = match () {
            () if self.eat_any(&["BEGIN", "START TRANSACTION"]) => (Parsed::Begin, "BEGIN"),
            () if self.eat_any(&["COMMIT", "END"]) => (Parsed::Commit, "COMMIT"),
            () if self.eat("ROLLBACK") => (Parsed::Rollback, "ROLLBACK"),
            () => return self.data_statement().map(Parsed::Data),
        };
        self.eat_any(&["TRANSACTION", "TRAN", "WORK"]);
        if self.is_at_end_of_statement() { Ok(control) } else { Err(self.unexpected(name, "a semicolon")) }
    }

    fn data_statement(&mut self) -> Result<Box<ast::Statement>> {
        let starts = ["SELECT", "WITH", "VALUES", "INSERT", "UPDATE", "DELETE"];
        if *self.peek(0) == Token::LParen || starts.iter().any(|word| self.sees(word)) {
            return self.parse(Parser::parse_statement).map(Box::new);
        }
        Err(match UNSUPPORTED_STATEMENTS.split_whitespace().find(|word| self.sees(word)) {
            Some(word) => located(unsupported(word), self.location()),
            None => self.expected("a statement"),
        })
    }

    fn text(&mut self) -> Result<String> {
        let mistake = self.expected("a text in quotes");
        let value = self.parse(Parser::parse_value)?.value;
        literal_text(&value).map(str::to_owned).ok_or(mistake)
    }
}
