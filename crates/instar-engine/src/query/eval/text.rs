//! Functions of text. Positions count code points from 1.

use std::collections::{HashMap, HashSet};

use crate::limits::MAX_VALUE_BYTES;
use crate::query::tree::Function;
use crate::query::{invalid_value, mistyped};
use crate::{Code, Error, Result, Value};

/// Comes before the allocation wherever a result can be many times the size of its arguments.
pub(in crate::query) fn check_length(bytes: usize) -> Result<()> {
    if bytes <= MAX_VALUE_BYTES {
        return Ok(());
    }
    Err(Error::new(Code::Limit, format!("A computed value is over the limit of {} MiB.", MAX_VALUE_BYTES >> 20)))
}

pub fn apply(function: Function, mut text: String, rest: &[Value]) -> Result<Value> {
    use Function as F;
    use Value::{Int, String as Text};
    let result = match (function, rest) {
        (F::Length, []) => return Ok(Int(length(&text))),
        (F::OctetLength, []) => return Ok(Int(text.len() as i64)),
        (F::Ascii, []) => return Ok(Int(text.chars().next().map_or(0, |first| u32::from(first).into()))),
        (F::Strpos, [Text(part)]) => return Ok(Int(text.find(part).map_or(0, |at| length(&text[..at]) + 1))),
        (F::StartsWith, [Text(prefix)]) => return Ok(Value::Boolean(text.starts_with(prefix))),
        (F::Append, [Text(more)]) => text + more,
        (F::Lower, []) => lower(&text),
        (F::Upper, []) if text.is_ascii() => text.to_ascii_uppercase(),
        (F::Upper, []) => text.chars().map(upper_character).collect(),
        (F::Initcap, []) => capitalize(&text),
        (F::Reverse, []) => text.chars().rev().collect(),
        (F::Left, [Int(count)]) => {
            text.truncate(offset(&text, if *count < 0 { length(&text) + count } else { *count }));
            text
        }
        (F::Right, [Int(count)]) => {
            text.split_off(offset(&text, if *count < 0 { count.saturating_neg() } else { length(&text) - count }))
        }
        (F::Substr, [Int(start)]) => text.split_off(offset(&text, start.saturating_sub(1))),
        (F::Substr, [Int(_), Int(..0)]) => return Err(invalid_value("A substring cannot have a negative length.")),
        (F::Substr, [Int(start), Int(count)]) => {
            text.truncate(offset(&text, start.saturating_add(*count).saturating_sub(1)));
            text.split_off(offset(&text, start.saturating_sub(1)))
        }
        (F::Btrim | F::Ltrim | F::Rtrim, []) => trim(function, &text, |character| character == ' '),
        (F::Btrim | F::Ltrim | F::Rtrim, [Text(characters)]) => {
            let characters: HashSet<char> = characters.chars().collect();
            trim(function, &text, |character| characters.contains(&character))
        }
        (F::Replace, [Text(from), Text(_)]) if from.is_empty() => text,
        (F::Replace, [Text(from), Text(to)]) => {
            if to.len() > from.len() {
                let growth = text.matches(from).count().saturating_mul(to.len() - from.len());
                check_length(growth.saturating_add(text.len()))?;
            }
            text.replace(from, to)
        }
        (F::Repeat, [Int(count)]) => {
            let count = usize::try_from(*count).unwrap_or(0);
            check_length(text.len().saturating_mul(count))?;
            text.repeat(count)
        }
        (F::Lpad | F::Rpad, [Int(width)]) => pad(function, text, *width, " ")?,
        (F::Lpad | F::Rpad, [Int(width), Text(filler)]) => pad(function, text, *width, filler)?,
        (F::SplitPart, [Text(separator), Int(position)]) => split_part(&text, separator, *position)?.to_owned(),
        (F::Translate, [Text(from), Text(to)]) => translate(&text, from, to),
        _ => return Err(mistyped()),
    };
    check_length(result.len())?;
    Ok(Text(result))
}

/// Leaves out nulls.
pub fn join(separator: &str, parts: &[Value]) -> Result<Value> {
    let texts = parts.iter().filter_map(|part| if let Value::String(text) = part { Some(text.as_str()) } else { None });
    let texts: Vec<_> = texts.collect();
    check_length(texts.iter().map(|text| text.len()).sum::<usize>() + separator.len() * texts.len().saturating_sub(1))?;
    Ok(Value::String(texts.join(separator)))
}

pub fn character(code: i64) -> Result<Value> {
    let character = u32::try_from(code).ok().and_then(char::from_u32);
    character
        .map(|character| Value::String(character.into()))
        .ok_or_else(|| invalid_value(format!("No character has the code {code}.")))
}

/// One character at a time, so that the length never changes.
pub fn lower(text: &str) -> String {
    if text.is_ascii() { text.to_ascii_lowercase() } else { text.chars().map(lower_character).collect() }
}

fn lower_character(character: char) -> char {
    character.to_lowercase().next().unwrap_or(character)
}

fn upper_character(character: char) -> char {
    let mut upper = character.to_uppercase();
    let further = |distance| char::from_u32(u32::from(character) + distance);
    match character {
        _ if upper.len() == 1 => upper.next(),
        // With an iota below, a Greek letter has a capital of one character besides that of two.
        '\u{1f80}'..='\u{1f87}' | '\u{1f90}'..='\u{1f97}' | '\u{1fa0}'..='\u{1fa7}' => further(8),
        '\u{1fb3}' | '\u{1fc3}' | '\u{1ff3}' => further(9),
        _ => None,
    }
    .unwrap_or(character)
}

fn capitalize(text: &str) -> String {
    let mut in_word = false;
    let recase = |character: char| match std::mem::replace(&mut in_word, character.is_alphanumeric()) {
        true => lower_character(character),
        false => upper_character(character),
    };
    text.chars().map(recase).collect()
}

fn length(text: &str) -> i64 {
    text.chars().count() as i64
}

/// The bytes that the first `count` characters take.
fn offset(text: &str, count: i64) -> usize {
    let count = usize::try_from(count).unwrap_or(0);
    if text.is_ascii() {
        count.min(text.len())
    } else {
        text.char_indices().nth(count).map_or(text.len(), |(at, _)| at)
    }
}

fn trim(function: Function, text: &str, is_trimmed: impl Fn(char) -> bool) -> String {
    let text = if function == Function::Rtrim { text } else { text.trim_start_matches(&is_trimmed) };
    if function == Function::Ltrim { text } else { text.trim_end_matches(is_trimmed) }.to_owned()
}

fn pad(function: Function, mut text: String, width: i64, filler: &str) -> Result<String> {
    text.truncate(offset(&text, width));
    let missing = usize::try_from(width.saturating_sub(length(&text))).unwrap_or(0);
    check_length(missing)?;
    let padding: String = filler.chars().cycle().take(missing).collect();
    Ok(if function == Function::Lpad { padding + &text } else { text + &padding })
}

fn split_part<'a>(text: &'a str, separator: &str, position: i64) -> Result<&'a str> {
    if position == 0 {
        return Err(invalid_value("The position of split_part counts from 1, or back from -1."));
    }
    if separator.is_empty() {
        return Ok(if position.unsigned_abs() == 1 { text } else { "" });
    }
    let index = if position > 0 { position - 1 } else { text.split(separator).count() as i64 + position };
    Ok(usize::try_from(index).ok().and_then(|index| text.split(separator).nth(index)).unwrap_or(""))
}

fn translate(text: &str, from: &str, to: &str) -> String {
    let (mut replacements, mut to) = (HashMap::new(), to.chars());
    for character in from.chars() {
        replacements.entry(character).or_insert(to.next());
    }
    text.chars().filter_map(|character| replacements.get(&character).copied().unwrap_or(Some(character))).collect()
}
