//! The one exact text form of each type, the same as `src-ts/model/value-text.ts`.

use bigdecimal::BigDecimal;
use jiff::SignedDuration;
use jiff::civil::{Date, DateTime, Time, date};

use super::{MS_PER_DAY, Value};
use crate::ColumnType;
use crate::limits::MAX_DECIMAL_DIGITS;

const EPOCH: DateTime = date(1970, 1, 1).at(0, 0, 0, 0);

impl Value {
    pub fn to_text(&self) -> String {
        match self {
            Self::Null => "null".to_owned(),
            Self::Boolean(value) => value.to_string(),
            Self::Int(value) => itoa::Buffer::new().format(*value).to_owned(),
            Self::Double(value) if *value == 0.0 && value.is_sign_negative() => "-0".to_owned(),
            Self::Double(value) => ryu_js::Buffer::new().format(*value).to_owned(),
            Self::Decimal(value) => value.to_plain_string(),
            Self::String(text) | Self::Json(text) => text.clone(),
            Self::Uuid(bytes) => uuid::Uuid::from_bytes(*bytes).to_string(),
            Self::Binary(bytes) => base16ct::lower::encode_string(bytes),
            Self::DateTime(ms) => format!("{:.3}Z", civil(*ms)),
            Self::Date(days) => civil(days.saturating_mul(MS_PER_DAY)).date().to_string(),
            Self::Time(micros) => Time::MIN.saturating_add(SignedDuration::from_micros(*micros)).to_string(),
        }
    }

    /// Reads what `to_text` writes. Whether the value fits a particular column is `ColumnSchema::fit`'s question.
    pub fn from_text(column_type: ColumnType, text: &str) -> Option<Self> {
        use ColumnType as T;
        Some(match column_type {
            T::Byte | T::Short | T::Int | T::Long | T::Version => Self::Int(text.parse().ok()?),
            T::Single | T::Double => Self::Double(text.parse().ok()?),
            T::Decimal => Self::Decimal(Box::new(parse_decimal(text)?)),
            T::Boolean => Self::Boolean(text.parse().ok()?),
            T::String => Self::String(text.to_owned()),
            T::Uuid if text.len() == 36 => Self::Uuid(uuid::Uuid::try_parse(text).ok()?.into_bytes()),
            T::Uuid => return None,
            T::Binary => Self::Binary(base16ct::mixed::decode_vec(text).ok()?),
            T::Json => {
                serde_json::from_str::<serde::de::IgnoredAny>(text).ok()?;
                Self::Json(text.to_owned())
            }
            T::DateTime => Self::DateTime(parse_instant(text)?),
            T::Date => Self::Date(parse_date(text)?),
            T::Time => Self::Time(parse_time(text)?),
        })
    }
}

fn civil(ms: i64) -> DateTime {
    EPOCH.saturating_add(SignedDuration::from_millis(ms))
}

/// Bounds the length and the exponent first, since `1e999999999` would take for ever to write out.
pub(super) fn parse_decimal(text: &str) -> Option<BigDecimal> {
    let exponent = text.split_once(['e', 'E']).map_or("", |(_, exponent)| exponent.trim_start_matches(['+', '-']));
    if text.len() > 4 * MAX_DECIMAL_DIGITS as usize || exponent.len() > 3 || text.contains('_') {
        return None;
    }
    // The parser joins the digits around the point, and so would read `.-5` as -0.05.
    if text.contains(".-") || text.contains(".+") {
        return None;
    }
    text.parse().ok()
}

/// Whether the text has a digit wherever the pattern has a 0, and the pattern's other characters elsewhere.
fn has_shape(text: &str, pattern: &str) -> bool {
    let matches = |(byte, wanted): (u8, u8)| if wanted == b'0' { byte.is_ascii_digit() } else { byte == wanted };
    text.len() == pattern.len() && text.bytes().zip(pattern.bytes()).all(matches)
}

fn parse_date(text: &str) -> Option<i64> {
    let day: Date = has_shape(text, "0000-00-00").then(|| text.parse().ok())??;
    Some(day.duration_since(EPOCH.date()).as_hours() / 24)
}

fn parse_time(text: &str) -> Option<i64> {
    let (clock, fraction) = text.split_once('.').unwrap_or((text, "0"));
    let well_formed = has_shape(clock, "00:00:00") || has_shape(text, "00:00");
    if !well_formed || fraction.is_empty() || !fraction.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let mut parts = clock.split(':').map(|part| part.parse::<i64>().ok());
    let (hours, minutes, seconds) = (parts.next()??, parts.next()??, parts.next().unwrap_or(Some(0))?);
    let fraction = fraction.trim_end_matches('0');
    if hours > 23 || minutes > 59 || seconds > 59 || fraction.len() > 6 {
        return None;
    }
    Some(((hours * 60 + minutes) * 60 + seconds) * 1_000_000 + format!("{fraction:0<6}").parse::<i64>().ok()?)
}

fn parse_instant(text: &str) -> Option<i64> {
    let (day, rest) = text.split_once('T')?;
    let (clock, zone) = rest.split_at(rest.find(['Z', '+', '-'])?);
    let offset_ms = match zone.split_at(1) {
        ("Z", "") => 0,
        ("+", offset) if offset.len() == 5 => parse_time(offset)? / 1000,
        ("-", offset) if offset.len() == 5 => -parse_time(offset)? / 1000,
        _ => return None,
    };
    let micros = parse_time(clock).filter(|micros| clock.len() >= 8 && micros % 1000 == 0)?;
    Some(parse_date(day)? * MS_PER_DAY + micros / 1000 - offset_ms)
}
