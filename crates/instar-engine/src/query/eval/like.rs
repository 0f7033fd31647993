//! LIKE patterns, matched on UTF-8 bytes.

use crate::Result;
use crate::query::invalid_value;

enum Piece<'a> {
    AnyText,
    AnyCharacter,
    Character(&'a [u8]),
}

/// Only the latest `%` is ever retried, so the time is at worst the product of the lengths. `proceed` can end that.
pub fn matches(mut text: &[u8], mut pattern: &[u8], escape: &[u8], proceed: &dyn Fn() -> Result<()>) -> Result<bool> {
    if first_character(escape).len() != escape.len() {
        return Err(invalid_value("The ESCAPE of a LIKE must be one character, or empty."));
    }
    let mut retry = None;
    loop {
        let matched = match take_piece(&mut pattern, escape)? {
            None if text.is_empty() => return Ok(true),
            None => None,
            Some(Piece::AnyText) if pattern.is_empty() => return Ok(true),
            Some(Piece::AnyText) => {
                text = next_start(text, pattern, escape);
                retry = Some((text, pattern));
                continue;
            }
            Some(_) if text.is_empty() => return Ok(false),
            Some(Piece::AnyCharacter) => Some(first_character(text).len()),
            Some(Piece::Character(wanted)) => {
                (text[0] == wanted[0] && (wanted.len() == 1 || text.starts_with(wanted))).then_some(wanted.len())
            }
        };
        match (matched, &mut retry) {
            (Some(length), _) => text = &text[length..],
            (None, Some((from, rest))) if !from.is_empty() => {
                proceed()?;
                *from = next_start(&from[first_character(from).len()..], rest, escape);
                (text, pattern) = (*from, *rest);
            }
            (None, _) => return Ok(false),
        }
    }
}

/// Skips to the first place where the pattern's first byte is, if that byte stands for itself.
#[inline]
fn next_start<'a>(text: &'a [u8], pattern: &[u8], escape: &[u8]) -> &'a [u8] {
    match pattern.first() {
        Some(first) if !matches!(first, b'%' | b'_') && Some(first) != escape.first() => {
            &text[text.iter().position(|byte| byte == first).unwrap_or(text.len())..]
        }
        _ => text,
    }
}

/// Puts a backslash in the place of an escape that is a letter, so that the pattern's case can be changed.
pub fn escape_without_case(pattern: &mut String, escape: &mut String) {
    let Some(letter) = escape.parse::<char>().ok().filter(|escape| escape.is_alphabetic()) else { return };
    let mut is_escaped = false;
    for character in std::mem::take(pattern).chars() {
        let escapes = character == letter && !is_escaped;
        pattern.extend((character == '\\' && !is_escaped).then_some('\\'));
        pattern.push(if escapes { '\\' } else { character });
        is_escaped = escapes;
    }
    *escape = "\\".to_owned();
}

/// The text that every match starts with.
pub fn fixed_prefix(pattern: &str, escape: &str) -> String {
    let (mut rest, mut prefix) = (pattern.as_bytes(), Vec::new());
    while let Ok(Some(Piece::Character(character))) = take_piece(&mut rest, escape.as_bytes()) {
        prefix.extend_from_slice(character);
    }
    String::from_utf8(prefix).unwrap_or_default()
}

#[inline]
fn take_piece<'a>(pattern: &mut &'a [u8], escape: &[u8]) -> Result<Option<Piece<'a>>> {
    let mut take = || {
        let character = first_character(pattern);
        *pattern = &pattern[character.len()..];
        character
    };
    Ok(Some(match take() {
        [] => return Ok(None),
        character if character.first() == escape.first() && character == escape => match take() {
            [] => return Err(invalid_value("A LIKE pattern cannot end with its escape character. Double it.")),
            escaped => Piece::Character(escaped),
        },
        b"%" => Piece::AnyText,
        b"_" => Piece::AnyCharacter,
        character => Piece::Character(character),
    }))
}

#[inline]
fn first_character(text: &[u8]) -> &[u8] {
    let length = text.first().map_or(0, |byte| byte.leading_ones().max(1) as usize);
    &text[..length.min(text.len())]
}
