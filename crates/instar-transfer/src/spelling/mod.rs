//! Values as people and programs spell them, read without changing what they say.

mod moment;
mod number;
mod scan_moment;
mod type_name;

use instar_engine::{ColumnType, Result, Value, convert};
use jiff::tz::TimeZone;

pub(crate) use moment::{DateFormat, Moment};
pub(crate) use number::Number;
pub(crate) use scan_moment::{scan_moment, scan_time};
pub(crate) use type_name::{TypeChoices, describe_type, with_sizes};

use crate::ImportOptions;
use crate::failure::bad_request;
use crate::options::{DateOrder, DecimalMark};

/// Why a text is not a value of some type, as a clause: "it is not a number".
pub(crate) type Reason = String;

/// How one column's text is to be read.
#[derive(Clone)]
pub(crate) struct Conventions {
    pub decimal: DecimalMark,
    /// With none, a date such as 03/04/2025 is refused.
    pub date_order: Option<DateOrder>,
    /// A date with points has its day first, unless the user says otherwise.
    pub points_order: DateOrder,
    pub date_format: Option<DateFormat>,
    /// For times that name no offset.
    pub zone: TimeZone,
    /// Whether the user has named the type, and so has said that '007' or '$5' is a number.
    pub is_type_chosen: bool,
}

impl Conventions {
    pub fn new(options: &ImportOptions) -> Result<Self> {
        let zone = match options.time_zone.as_deref() {
            None => TimeZone::UTC,
            Some(name) => match scan_moment::scan_offset(name) {
                Some(offset) => TimeZone::fixed(offset),
                None => TimeZone::get(name).map_err(|_| {
                    bad_request(format!("--time-zone {name} is not known. Write it as Europe/Paris, UTC or +01:00."))
                })?,
            },
        };
        Ok(Self {
            decimal: options.decimal.unwrap_or(DecimalMark::Point),
            date_order: options.date_order,
            points_order: options.date_order.unwrap_or(DateOrder::Dmy),
            date_format: options.date_format.as_deref().map(DateFormat::named).transpose()?,
            zone,
            is_type_chosen: false,
        })
    }

    pub fn read(&self, text: &str, column_type: ColumnType) -> Result<Value, Reason> {
        use ColumnType as T;
        let trimmed = text.trim();
        match column_type {
            T::String => Ok(Value::String(text.to_owned())),
            T::Single | T::Double if matches!(trimmed, "NaN" | "Infinity" | "-Infinity") => {
                Value::from_text(T::Double, trimmed).ok_or_else(Reason::new)
            }
            T::Byte | T::Short | T::Int | T::Long | T::Version | T::Single | T::Double | T::Decimal => {
                let amount = without_currency(trimmed);
                if amount.is_some() && !self.is_type_chosen {
                    return Err("its currency sign would be lost, unless --type says that it is a number".to_owned());
                }
                let number =
                    Number::scan(amount.as_deref().unwrap_or(trimmed), self.decimal).ok_or("it is not a number")?;
                if number.has_leading_zero && !self.is_type_chosen {
                    return Err("its leading zeros would be lost, unless --type says that it is a number".to_owned());
                }
                number.to_value(column_type)
            }
            T::Boolean => read_truth(trimmed).map(Value::Boolean).ok_or_else(|| "it is not true or false".to_owned()),
            T::DateTime => self.moment(trimmed)?.to_instant(&self.zone),
            T::Date => self.moment(trimmed)?.to_date(),
            T::Time => moment::time_value(scan_time(trimmed).ok_or("it is not a time of day")?),
            T::Uuid => {
                let digits = trimmed.trim_matches(['{', '}']);
                let bytes = || match Value::from_text(T::Binary, digits)? {
                    Value::Binary(bytes) => Some(Value::Uuid(bytes.try_into().ok()?)),
                    _ => None,
                };
                Value::from_text(T::Uuid, digits).or_else(bytes).ok_or_else(|| "it is not a UUID".to_owned())
            }
            T::Binary => {
                let digits = ["\\x", "0x"].iter().find_map(|prefix| trimmed.strip_prefix(prefix)).unwrap_or(trimmed);
                Value::from_text(T::Binary, digits).ok_or_else(|| "it is not bytes in hexadecimal".to_owned())
            }
            T::Json => convert(&Value::String(text.to_owned()), T::Json).map_or_else(
                || match Value::from_text(T::Json, text) {
                    Some(json) if self.is_type_chosen => Ok(json),
                    Some(_) => {
                        Err("JavaScript would not read it exactly, so --type must say that it is json".to_owned())
                    }
                    None => Err("it is not JSON".to_owned()),
                },
                Ok,
            ),
        }
    }

    pub fn scan_moment(&self, text: &str, order: DateOrder) -> Option<Moment> {
        scan_moment::scan_moment_with_points(text, order, self.points_order)
    }

    fn moment(&self, text: &str) -> Result<Moment, Reason> {
        if let Some(moment) = self.date_format.as_ref().and_then(|format| format.read(text)) {
            return Ok(moment);
        }
        let (day_first, month_first) = (self.scan_moment(text, DateOrder::Dmy), self.scan_moment(text, DateOrder::Mdy));
        match (self.date_order, day_first, month_first) {
            (Some(DateOrder::Dmy), Some(moment), _) | (Some(DateOrder::Mdy), _, Some(moment)) => Ok(moment),
            (None, Some(one), Some(other)) if one == other => Ok(one),
            (_, None, None) if text.parse::<f64>().is_ok() => {
                Err("it is a number; --date-format excel, unix, unix-ms, julian or %Y%m%d says what it counts".into())
            }
            (_, None, None) => Err("it is not a date; --date-format takes a pattern such as %d/%m/%y".to_owned()),
            (None, ..) => Err("--date-order dmy or mdy must say whether its day or its month is first".to_owned()),
            (Some(_), ..) => Err("its day and month are not in the order of the column's other dates".to_owned()),
        }
    }
}

/// The number in an amount such as '-$5' or '1,50 €'.
pub(crate) fn without_currency(text: &str) -> Option<String> {
    let (before, after) = text.split_once(['$', '€', '£', '¥', '₹'])?;
    let (before, after) = (before.trim(), after.trim());
    let is_at_an_end = ["", "-", "("].contains(&before) || ["", ")"].contains(&after);
    let number = [before, after].concat();
    let is_number =
        [DecimalMark::Point, DecimalMark::Comma].into_iter().any(|mark| Number::scan(&number, mark).is_some());
    (is_at_an_end && is_number).then_some(number)
}

fn read_truth(text: &str) -> Option<bool> {
    let is_among = |words: [&str; 5]| words.iter().any(|word| text.eq_ignore_ascii_case(word));
    let is_true = is_among(["true", "1", "yes", "t", "y"]);
    (is_true || is_among(["false", "0", "no", "f", "n"])).then_some(is_true)
}

/// Whether a text says true or false in so many words.
pub(crate) fn is_boolean_word(text: &str) -> bool {
    text.eq_ignore_ascii_case("true") || text.eq_ignore_ascii_case("false")
}

/// Whether a text reads as a number or a date under some convention.
pub(crate) fn is_number_or_date(text: &str) -> bool {
    [DecimalMark::Point, DecimalMark::Comma].into_iter().any(|mark| Number::scan(text, mark).is_some())
        || [DateOrder::Dmy, DateOrder::Mdy].into_iter().any(|order| scan_moment(text, order).is_some())
}
