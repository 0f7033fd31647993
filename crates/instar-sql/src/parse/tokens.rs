//! Turns text into the tokens that the parser reads, refusing beforehand what would overflow its stack.

use instar_engine::Result;
use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::{Location, Span, Token, TokenWithSpan, Tokenizer};

use super::dialect::InstarDialect;
use crate::error::{check_limit, invalid, located, syntax, unsupported};
use crate::limits::{MAX_CHAIN_TOKENS, MAX_NESTING, MAX_TEXT_BYTES, MAX_TOKENS};

/// With no spaces or comments, a semicolon for each GO line, `$n` for each `?`, and an end token that has a position.
/// Also gives the number of parameters.
pub fn tokenize(text: &str) -> Result<(Vec<TokenWithSpan>, usize)> {
    check_limit(text.len(), MAX_TEXT_BYTES, "bytes")?;
    let tokens = Tokenizer::new(&InstarDialect, text).tokenize_with_location();
    let mut tokens = tokens.map_err(|error| syntax(&error.message, error.location))?;
    tokens.retain(|token| !matches!(token.token, Token::Whitespace(_)));
    check_limit(tokens.len(), MAX_TOKENS, "tokens")?;
    end_batches(&mut tokens);
    check_neighbours(&tokens)?;
    let end = tokens.last().map_or(Location::new(1, 1), |last| last.span.end);
    tokens.push(TokenWithSpan::new(Token::EOF, Span::new(end, end)));
    check_height(&tokens)?;
    let parameter_count = number_parameters(&mut tokens)?;
    Ok((tokens, parameter_count))
}

/// The word, unless it is quoted.
pub fn bare_word(token: &Token) -> Option<&str> {
    match token {
        Token::Word(word) if word.quote_style.is_none() => Some(&word.value),
        _ => None,
    }
}

fn end_batches(tokens: &mut [TokenWithSpan]) {
    for at in 0..tokens.len() {
        let line = tokens[at].span.start.line;
        if bare_word(&tokens[at].token).is_some_and(|word| word.eq_ignore_ascii_case("GO"))
            && (at == 0 || tokens[at - 1].span.end.line < line)
            && tokens.get(at + 1).is_none_or(|next| next.span.start.line > line || next.token == Token::SemiColon)
        {
            tokens[at].token = Token::SemiColon;
        }
    }
}

/// The parser would take the second token for an alias, and so read `1_000` as 1 and `doc['a']` as `doc`.
fn check_neighbours(tokens: &[TokenWithSpan]) -> Result<()> {
    use Token as T;
    let is_text = |token: &Token| {
        matches!(
            token,
            T::SingleQuotedString(_)
                | T::NationalStringLiteral(_)
                | T::EscapedStringLiteral(_)
                | T::UnicodeStringLiteral(_)
                | T::DollarQuotedString(_)
                | T::HexStringLiteral(_)
        )
    };
    for (first, second) in tokens.iter().zip(tokens.iter().skip(1)) {
        let (touches, location) = (first.span.end == second.span.start, second.span.start);
        match (&first.token, &second.token) {
            (T::Number(..) | T::HexStringLiteral(_), next) if touches && bare_word(next).is_some() => {
                return Err(syntax(&format!("a number runs into {next}"), location));
            }
            (T::Word(_) | T::RParen | T::Placeholder(_), T::Word(word)) if touches && word.quote_style == Some('[') => {
                let advice = "Use -> for JSON, or put a space before a [name].";
                return Err(located(unsupported("A subscript or an array").advise(advice), location));
            }
            (text, next) if is_text(text) && is_text(next) => {
                return Err(syntax("expected || or a comma between two texts", location));
            }
            _ => {}
        }
    }
    Ok(())
}

fn number_parameters(tokens: &mut [TokenWithSpan]) -> Result<usize> {
    let (mut anonymous, mut highest) = (0, 0);
    for TokenWithSpan { token, span } in tokens {
        let Token::Placeholder(name) = token else { continue };
        if name == "?" {
            anonymous += 1;
            *name = format!("${anonymous}");
            continue;
        }
        let number = name.get(1..).and_then(|digits| digits.parse::<usize>().ok()).filter(|number| *number > 0);
        highest = number.ok_or_else(|| syntax("a parameter is ?, or $1, $2 and so on", span.start))?.max(highest);
    }
    if anonymous > 0 && highest > 0 {
        return Err(invalid("The SQL has both ? and numbered parameters. Use one kind."));
    }
    Ok(anonymous.max(highest))
}

/// The text between two parentheses, as far as it has been read.
#[derive(Default)]
struct Group {
    /// Of the item since the last comma: its operators, and its tallest inner group.
    operators: usize,
    inner_height: usize,
    tallest_item: usize,
    set_operators: usize,
}

impl Group {
    fn end_item(&mut self) {
        self.tallest_item = self.tallest_item.max(self.operators + self.inner_height);
        (self.operators, self.inner_height) = (0, 0);
    }
}

/// The parser limits its own recursion, but builds `a + b + c + …` in a loop, and merely dropping such a tree recurses.
/// So this bounds the height of any tree that the tokens could make, by taking every keyword and sign for an operator.
fn check_height(tokens: &[TokenWithSpan]) -> Result<()> {
    use Keyword as K;
    let keyword =
        |token: &TokenWithSpan| if let Token::Word(word) = &token.token { word.keyword } else { K::NoKeyword };
    let (mut group, mut enclosing) = (Group::default(), Vec::new());
    for (at, token) in tokens.iter().enumerate() {
        match (&token.token, keyword(token)) {
            (Token::LParen | Token::LBrace, _) => {
                enclosing.push(std::mem::take(&mut group));
                check_limit(enclosing.len(), MAX_NESTING, "levels of nesting")?;
            }
            (Token::RParen | Token::RBrace, _) => close(&mut group, &mut enclosing)?,
            (Token::SemiColon | Token::EOF, _) => {
                (0..=enclosing.len()).try_for_each(|_| close(&mut group, &mut enclosing))?;
                group = Group::default();
            }
            (Token::Comma, _) => group.end_item(),
            (_, K::UNION | K::INTERSECT | K::EXCEPT | K::MINUS) => {
                group.set_operators += 1;
                if tokens.get(at + 1).is_some_and(|next| matches!(keyword(next), K::ALL | K::DISTINCT | K::SELECT)) {
                    group.end_item();
                }
            }
            (Token::Word(_), K::NoKeyword | K::WHEN | K::THEN | K::ID | K::NAME | K::NULL)
            | (Token::Number(..) | Token::SingleQuotedString(_) | Token::Placeholder(_), _) => {}
            _ => group.operators += 1,
        }
    }
    Ok(())
}

fn close(group: &mut Group, enclosing: &mut Vec<Group>) -> Result<()> {
    group.end_item();
    let height = group.tallest_item + group.set_operators + 1;
    *group = enclosing.pop().unwrap_or_default();
    group.inner_height = group.inner_height.max(height);
    check_limit(height, MAX_CHAIN_TOKENS, "operators in one expression")
}
