use std::any::TypeId;

use sqlparser::dialect::{Dialect, PostgreSqlDialect, Precedence};
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};

use super::tokens::bare_word;

const POSTGRES: PostgreSqlDialect = PostgreSqlDialect {};

/// PostgreSQL's grammar, with `?` for a parameter and [brackets] around a name in place of its operators and arrays.
#[derive(Debug)]
pub struct InstarDialect;

/// Each of these methods takes no argument and answers true.
macro_rules! enable {
    ($($feature:ident)*) => { $(fn $feature(&self) -> bool { true })* };
}

impl Dialect for InstarDialect {
    enable! {
        allow_extract_custom allow_extract_single_quotes supports_comma_separated_trim supports_filter_during_aggregation
        supports_group_by_expr supports_insert_table_alias supports_nested_comments supports_string_escape_constant
        supports_unicode_string_literal
    }

    fn dialect(&self) -> TypeId {
        POSTGRES.dialect()
    }

    fn is_delimited_identifier_start(&self, character: char) -> bool {
        matches!(character, '"' | '[' | '`')
    }

    fn is_identifier_start(&self, character: char) -> bool {
        POSTGRES.is_identifier_start(character) && !character.is_whitespace()
    }

    fn is_identifier_part(&self, character: char) -> bool {
        POSTGRES.is_identifier_part(character) && !character.is_whitespace()
    }

    /// Otherwise a mistake after one of these words would make it a name, and the error would point elsewhere.
    fn is_reserved_for_identifier(&self, keyword: Keyword) -> bool {
        matches!(keyword, Keyword::CASE | Keyword::CAST | Keyword::EXISTS | Keyword::NOT)
    }

    fn get_next_precedence(&self, parser: &Parser) -> Option<Result<u8, ParserError>> {
        // These tests would pass for an alias.
        let word = bare_word(&parser.peek_token_ref().token).unwrap_or_default();
        if ["ISNULL", "NOTNULL"].iter().any(|test| word.eq_ignore_ascii_case(test)) {
            return Some(parser.expected_ref("IS NULL or IS NOT NULL", parser.peek_token_ref()));
        }
        POSTGRES.get_next_precedence(parser)
    }

    fn prec_value(&self, precedence: Precedence) -> u8 {
        POSTGRES.prec_value(precedence)
    }
}
