use bigdecimal::{RoundingMode, ToPrimitive};
use instar_engine::{ColumnType, MS_PER_DAY, Result, Value};
use jiff::SignedDuration;
use jiff::civil::{Date, DateTime, Time, date};
use jiff::fmt::strtime;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};

use super::Reason;
use crate::failure::bad_request;

const EPOCH: DateTime = date(1970, 1, 1).at(0, 0, 0, 0);

/// A day, with as much of a time and an offset as was written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Moment {
    pub date: Date,
    pub time: Option<Time>,
    pub offset: Option<Offset>,
}

impl Moment {
    pub fn is_finer_than_ms(&self) -> bool {
        self.time.is_some_and(|time| time.subsec_nanosecond() % 1_000_000 != 0)
    }

    pub fn to_instant(self, zone: &TimeZone) -> Result<Value, Reason> {
        if self.is_finer_than_ms() {
            return Err("it is finer than a millisecond".to_owned());
        }
        let local = self.date.to_datetime(self.time.unwrap_or_default());
        let offset = match self.offset.ok_or_else(|| zone.to_ambiguous_timestamp(local).offset()) {
            Ok(offset) | Err(AmbiguousOffset::Unambiguous { offset }) => offset,
            Err(_) => return Err("the clocks changed then in that --time-zone, so it needs an offset".to_owned()),
        };
        Ok(Value::DateTime(local.duration_since(EPOCH).as_millis() as i64 - i64::from(offset.seconds()) * 1000))
    }

    pub fn to_date(self) -> Result<Value, Reason> {
        if self.time.is_some_and(|time| time != Time::midnight()) {
            return Err("its time of day would be lost".to_owned());
        }
        Ok(Value::Date(self.date.duration_since(EPOCH.date()).as_hours() / 24))
    }
}

pub(super) fn time_value(time: Time) -> Result<Value, Reason> {
    if time.subsec_nanosecond() % 1000 != 0 {
        return Err("it is finer than a microsecond".to_owned());
    }
    Ok(Value::Time(time.duration_since(Time::midnight()).as_micros() as i64))
}

/// A spelling of dates that only the user can vouch for.
#[derive(Clone)]
pub(crate) enum DateFormat {
    /// A count of units, of which `zero_ms` is the start.
    Count {
        unit_ms: i64,
        zero_ms: i64,
        offset: Option<Offset>,
    },
    Pattern(String),
}

impl DateFormat {
    pub fn named(name: &str) -> Result<Self> {
        let utc = Some(Offset::UTC);
        Ok(match name {
            "unix" => Self::Count { unit_ms: 1000, zero_ms: 0, offset: utc },
            "unix-ms" => Self::Count { unit_ms: 1, zero_ms: 0, offset: utc },
            "julian" => Self::Count { unit_ms: MS_PER_DAY, zero_ms: -210_866_760_000_000, offset: utc },
            "excel" => Self::Count { unit_ms: MS_PER_DAY, zero_ms: -25_569 * MS_PER_DAY, offset: None },
            _ if name.contains("%Q") || name.contains("%:Q") => {
                return Err(bad_request("--date-format cannot read the name of a zone. Pass it as --time-zone."));
            }
            _ if name.contains('%') => Self::Pattern(name.to_owned()),
            _ => {
                let message = "--date-format takes excel, unix, unix-ms, julian, or a pattern such as %d/%m/%y.";
                return Err(bad_request(message));
            }
        })
    }

    pub fn read(&self, text: &str) -> Option<Moment> {
        match *self {
            Self::Pattern(ref pattern) => {
                let parts = strtime::parse(pattern, text).ok()?;
                let time =
                    parts.hour().or(parts.minute()).or(parts.second()).map(|_| parts.to_time()).transpose().ok()?;
                // %Y would take the 25 of 31/01/25 for a year in the first century.
                let date = parts
                    .to_date()
                    .ok()
                    .filter(|date| date.year() >= 1000 || text.contains(&format!("{:04}", date.year())))?;
                Some(Moment { date, time, offset: parts.offset() })
            }
            Self::Count { unit_ms, zero_ms, offset } => {
                let Value::Decimal(count) = Value::from_text(ColumnType::Decimal, text)? else { return None };
                // Few times of day are an exact fraction of a day, so those mean the nearest millisecond.
                let places = if unit_ms == MS_PER_DAY { 0 } else { 6 };
                let ms = (*count * unit_ms + zero_ms).with_scale_round(places, RoundingMode::HalfEven);
                let elapsed = SignedDuration::try_from_nanos_i128((ms * 1_000_000_i64).to_i128()?)?;
                let local = EPOCH.checked_add(elapsed).ok()?;
                // Excel counts a 29 February 1900, so its serials before March of that year are a day out.
                let is_sound = offset.is_some() || local.date() >= date(1900, 3, 1);
                is_sound.then_some(Moment { date: local.date(), time: Some(local.time()), offset })
            }
        }
    }
}
