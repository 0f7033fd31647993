//! What the first pass learns of a column: how many of its values each reading accepts, and where it first fails.

use std::fmt;

use instar_engine::limits::MAX_DECIMAL_DIGITS;
use instar_engine::{ColumnType, Value, convert, quote};

use super::record::Kind;
use crate::options::{DateOrder, DecimalMark};
use crate::spelling::{Conventions, DateFormat, Moment, Number, is_boolean_word, scan_time, without_currency};

/// The days from 1927 to 2064, as spreadsheets count them.
const LIKELY_SERIALS: std::ops::Range<i64> = 10_000..60_000;

/// A value to show in a message.
#[derive(Clone)]
pub(super) struct Example {
    line: u64,
    shown: String,
}

impl fmt::Display for Example {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} on line {}", self.shown, self.line)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Sighting<'a> {
    pub line: u64,
    pub kind: Kind,
    pub text: &'a str,
}

impl Sighting<'_> {
    #[inline]
    fn keep_if(self, condition: bool, first: &mut Option<Example>) {
        if condition && first.is_none() {
            *first = Some(Example { line: self.line, shown: quote(self.text) });
        }
    }
}

#[derive(Clone, Default)]
pub(super) struct Tally {
    pub accepted: u64,
    pub first_refused: Option<Example>,
}

impl Tally {
    #[inline]
    fn count(&mut self, accepts: bool, value: Sighting<'_>) {
        self.accepted += u64::from(accepts);
        value.keep_if(!accepts, &mut self.first_refused);
    }

    pub fn takes_all(&self) -> bool {
        self.accepted > 0 && self.first_refused.is_none()
    }
}

#[derive(Clone, Default)]
pub(super) struct Numbers {
    pub tally: Tally,
    /// A number that is more likely a code, or that no column could hold.
    pub first_doubtful: Option<Example>,
    pub has_fraction: bool,
    /// An exponent or a negative zero, which only a double would write.
    pub has_float: bool,
    pub exceeds_int: bool,
    pub exceeds_long: bool,
    pub exceeds_double: bool,
    pub exceeds_serials: bool,
}

#[derive(Clone, Default)]
pub(super) struct Dates {
    pub tally: Tally,
    pub has_time: bool,
    pub first_zoneless: Option<Example>,
    pub first_too_fine: Option<Example>,
}

#[derive(Clone, Default)]
pub(super) struct Profile {
    pub values: u64,
    pub nulls: u64,
    pub quoted: u64,
    pub nested: u64,
    /// Numbers with a currency sign.
    pub amounts: u64,
    pub first: Option<Example>,
    pub booleans: Tally,
    pub times: Tally,
    pub uuids: Tally,
    /// By `DecimalMark`.
    pub numbers: [Numbers; 2],
    /// By `DateOrder`.
    pub dates: [Dates; 2],
    /// Both marks read it, as different numbers.
    pub first_two_way_number: Option<Example>,
    pub first_two_way_date: Option<Example>,
    pub has_patterned_date: bool,
    /// JSON with a number that JavaScript would round.
    pub first_inexact_json: Option<Example>,
    pub is_unordered: bool,
    last_whole: Option<i64>,
}

impl Profile {
    pub fn after_nulls(nulls: u64) -> Self {
        Self { nulls, ..Self::default() }
    }

    pub fn observe(&mut self, value: Sighting<'_>, conventions: &Conventions) {
        let Sighting { kind, text, .. } = value;
        self.values += 1;
        self.quoted += u64::from(kind == Kind::Quoted);
        self.nested += u64::from(kind == Kind::Nested);
        value.keep_if(true, &mut self.first);

        self.booleans.count(is_boolean_word(text), value);
        self.times.count(text.len() >= 8 && text.len() <= 15 && scan_time(text).is_some(), value);
        let is_uuid =
            text.len() == 36 && Value::from_text(ColumnType::Uuid, text).is_some_and(|id| id.to_text() == text);
        self.uuids.count(is_uuid, value);
        let amount = without_currency(text);
        self.amounts += u64::from(amount.is_some());
        self.observe_number(amount.as_deref().unwrap_or(text).trim(), value);
        self.observe_date(value, conventions);
        if kind == Kind::Nested || (kind == Kind::Number && text.len() > 15) {
            let is_exact = convert(&Value::String(text.to_owned()), ColumnType::Json).is_some();
            value.keep_if(!is_exact, &mut self.first_inexact_json);
        }
    }

    fn observe_number(&mut self, text: &str, value: Sighting<'_>) {
        let with_point = Number::scan(text, DecimalMark::Point);
        let has_mark = value.kind != Kind::Number && text.contains(['.', ',', '．', '，']);
        let with_comma = if has_mark { Number::scan(text, DecimalMark::Comma) } else { None };
        value.keep_if(with_point.is_some() && with_comma.is_some(), &mut self.first_two_way_number);

        let whole = with_point.as_ref().and_then(|number| number.plain.parse::<i64>().ok());
        self.is_unordered |= whole.is_none() || whole <= self.last_whole;
        self.last_whole = whole;
        self.numbers[DecimalMark::Point as usize].observe(with_point.as_ref(), value);
        self.numbers[DecimalMark::Comma as usize]
            .observe(if has_mark { &with_comma } else { &with_point }.as_ref(), value);
    }

    fn observe_date(&mut self, value: Sighting<'_>, conventions: &Conventions) {
        let text = value.text.trim();
        // Any number is a date by a count of units, so those apply only to a column that is known to hold dates.
        let patterned = conventions
            .date_format
            .as_ref()
            .filter(|format| matches!(format, DateFormat::Pattern(_)))
            .and_then(|f| f.read(text));
        self.has_patterned_date |= patterned.is_some();
        let is_iso = text.len() >= 10 && text.as_bytes()[4] == b'-' && text.as_bytes()[7] == b'-';
        let day_first = patterned.or_else(|| conventions.scan_moment(text, DateOrder::Dmy));
        let month_first =
            if is_iso { day_first } else { patterned.or_else(|| conventions.scan_moment(text, DateOrder::Mdy)) };
        value
            .keep_if(day_first.zip(month_first).is_some_and(|(one, other)| one != other), &mut self.first_two_way_date);
        for (dates, moment) in self.dates.iter_mut().zip([day_first, month_first]) {
            dates.observe(moment, value);
        }
    }
}

impl Numbers {
    fn observe(&mut self, number: Option<&Number<'_>>, value: Sighting<'_>) {
        self.tally.count(number.is_some(), value);
        let Some(number) = number else { return };
        let is_double = number.to_double().is_some();
        let is_too_long = match number.has_exponent {
            true => !is_double,
            false => number.plain.len() > MAX_DECIMAL_DIGITS as usize,
        };
        let is_code = value.kind != Kind::Number && (number.has_leading_zero || number.is_doubtful);
        value.keep_if(is_code || is_too_long, &mut self.first_doubtful);
        self.has_fraction |= number.has_fraction;
        self.has_float |= number.has_exponent || number.plain == "-0";
        self.exceeds_double |= !is_double;
        let whole = number.plain.parse::<i64>();
        self.exceeds_serials |= !whole.as_ref().is_ok_and(|whole| LIKELY_SERIALS.contains(whole));
        self.exceeds_long |= whole.is_err();
        self.exceeds_int |= !whole.is_ok_and(|whole| i32::try_from(whole).is_ok());
    }
}

impl Dates {
    fn observe(&mut self, moment: Option<Moment>, value: Sighting<'_>) {
        self.tally.count(moment.is_some(), value);
        let Some(moment) = moment else { return };
        self.has_time |= moment.time.is_some();
        value.keep_if(moment.offset.is_none(), &mut self.first_zoneless);
        value.keep_if(moment.is_finer_than_ms(), &mut self.first_too_fine);
    }
}
