//! Settles a column's type and conventions from its profile, or says what is ambiguous.

use instar_engine::{ColumnType, Error, Result};

use super::profile::{Example, Numbers, Profile, Tally};
use crate::failure::{bad_input, count_of, shell_word};
use crate::options::{DateOrder, DecimalMark};
use crate::spelling::Conventions;
use crate::{ImportOptions, Report};

const MARKS: [DecimalMark; 2] = [DecimalMark::Point, DecimalMark::Comma];
const ORDERS: [DateOrder; 2] = [DateOrder::Dmy, DateOrder::Mdy];

/// What the file as a whole says about its conventions.
pub(super) struct Evidence<'a> {
    options: &'a ImportOptions,
    table: &'a str,
    /// `None` for JSON.
    delimiter: Option<u8>,
    /// Each is the one convention that some columns prove and none contradicts.
    decimal: Option<DecimalMark>,
    date_order: Option<DateOrder>,
}

impl<'a> Evidence<'a> {
    pub fn new(options: &'a ImportOptions, table: &'a str, delimiter: Option<u8>, profiles: &[Profile]) -> Self {
        // A list such as "1,2" or an address such as 10.100.100.100 proves nothing about the file's numbers.
        let proves_mark = |profile: &Profile, mark: DecimalMark| {
            let numbers = &profile.numbers[mark as usize];
            proven_mark(profile) == Some(mark) && numbers.has_fraction && profile.quoted < profile.values
        };
        let decimal = only(MARKS, |mark| profiles.iter().any(|profile| proves_mark(profile, mark)));
        let date_order = only(ORDERS, |order| profiles.iter().any(|profile| proven_order(profile) == Some(order)));
        Self { options, table, delimiter, decimal, date_order }
    }

    /// The type of a new column. Whatever no other type holds exactly is text.
    pub fn column_type(&self, name: &str, profile: &Profile, report: &mut Report) -> ColumnType {
        let mut stay_text = |why: String| {
            report.note("type", format!("{name} is text, since {why}"));
            ColumnType::String
        };
        let type_flag = |spelled: &str| format!("--type {}", shell_word(&format!("{name}={spelled}")));
        let is_json = self.delimiter.is_none();
        let is_all_quoted = profile.quoted == profile.values;
        let Some(first) = &profile.first else { return stay_text("it has no values.".to_owned()) };

        if profile.nested > 0 {
            return match &profile.first_inexact_json {
                Some(example) => stay_text(format!("JavaScript would round a number in {example}.")),
                None => ColumnType::Json,
            };
        }
        let dates = &profile.dates[self.order_of(profile).unwrap_or(DateOrder::Dmy) as usize];
        if dates.tally.takes_all() {
            let column_type = if dates.has_time { ColumnType::DateTime } else { ColumnType::Date };
            // JSON has no other way to write a date, but in CSV an export quotes the dates that are text.
            let is_marked_text = is_all_quoted && !is_json && self.options.date_order.is_none();
            return match &dates.first_too_fine {
                Some(example) => stay_text(format!("{example} is finer than a dateTime's millisecond.")),
                None if is_marked_text => {
                    stay_text(format!("it is quoted, as {first} is. {} reads dates.", type_flag(&column_type.name())))
                }
                None => column_type,
            };
        }
        if let Some(numbers) = self.number_reading(profile) {
            let column_type = number_type(numbers, is_json);
            let needs_comma = !profile.numbers[DecimalMark::Point as usize].tally.takes_all();
            let may_be_lists = needs_comma && self.delimiter == Some(b',') && self.options.decimal.is_none();
            return match &numbers.first_doubtful {
                Some(example) => stay_text(format!("a number would not keep {example} as it is.")),
                None if may_be_lists => {
                    stay_text("its commas may part lists, as they do the file. --decimal comma reads numbers.".into())
                }
                None if profile.amounts > 0 => {
                    stay_text(format!("it has currency signs. {} leaves them out.", type_flag(&column_type.name())))
                }
                None if is_all_quoted && self.options.decimal.is_none() => {
                    stay_text(format!("it is quoted, as {first} is. {} reads numbers.", type_flag(&column_type.name())))
                }
                None if !numbers.exceeds_serials && names_a_date(name) => {
                    let flags = format!("{} --date-format excel", type_flag("date"));
                    report
                        .note("type", format!("{name} is a number. If {first} is a spreadsheet's date, pass {flags}."));
                    column_type
                }
                None => column_type,
            };
        }

        let typed = [
            (&profile.booleans, ColumnType::Boolean, !is_all_quoted),
            (&profile.times, ColumnType::Time, is_json || !is_all_quoted),
            (&profile.uuids, ColumnType::Uuid, is_json || !is_all_quoted),
        ];
        if let Some((_, column_type, _)) = typed.iter().find(|(tally, _, applies)| *applies && tally.takes_all()) {
            return *column_type;
        }
        match near_miss(profile, is_json) {
            Some((example, what)) => stay_text(format!(
                "{example} is not {what} as other values are. Mend it, or pass --null if it stands for no value."
            )),
            None => ColumnType::String,
        }
    }

    /// JSON tells text from numbers and booleans, so a new column that makes one kind of them says so.
    pub fn note_mixed_kinds(&self, name: &str, profile: &Profile, column_type: ColumnType, report: &mut Report) {
        if self.delimiter.is_none()
            && (column_type.is_number() || column_type == ColumnType::Boolean)
            && (1..profile.values).contains(&profile.quoted)
        {
            let (strings, flag) = (count_of(profile.quoted, "string"), shell_word(&format!("{name}=string")));
            report.note(
                "type",
                format!("{name} is {}, though it has {strings}. --type {flag} keeps text.", column_type.name()),
            );
        }
    }

    /// How to read a column's values as its type.
    pub fn conventions(
        &self,
        name: &str,
        profile: &Profile,
        column_type: ColumnType,
        report: &mut Report,
    ) -> Result<Conventions> {
        let mut conventions = Conventions::new(self.options)?;
        if column_type.is_number() {
            conventions.decimal = self.mark_of(profile).map_err(|example| {
                let advice = "Pass --decimal point if numbers here are written 1,234.5, or --decimal comma for 1.234,5";
                self.ambiguous(
                    name,
                    example,
                    "a different number with a decimal point than with a decimal comma",
                    advice,
                )
            })?;
            if conventions.decimal == DecimalMark::Comma && self.options.decimal.is_none() {
                report.note("decimal", format!("{name} was read with a decimal comma."));
            }
        } else if matches!(column_type, ColumnType::Date | ColumnType::DateTime) {
            // An order that was inferred could be the opposite of the pattern's, and the column would then mix the two.
            conventions.date_order =
                if profile.has_patterned_date { self.options.date_order } else { self.order_of(profile) };
            match (conventions.date_order, &profile.first_two_way_date) {
                (None, Some(example)) => {
                    let advice = "Pass --date-order dmy or --date-order mdy, or keep a new column as text with --type";
                    return Err(self.ambiguous(name, example, "a date with the day first or the month first", advice));
                }
                (Some(order), Some(example)) if self.options.date_order.is_none() => {
                    let part = if order == DateOrder::Dmy { "day" } else { "month" };
                    let message = format!("{name}: {example} was read with the {part} first, as other dates must be.");
                    report.note("date", message);
                }
                _ => {}
            }
            let zoneless = profile.dates.iter().find_map(|dates| dates.first_zoneless.as_ref());
            if let (ColumnType::DateTime, None, Some(example)) = (column_type, &self.options.time_zone, zoneless) {
                report.note("zone", format!("{name}: {example} has no offset, and was read as UTC. See --time-zone."));
            }
        }
        Ok(conventions)
    }

    fn ambiguous(&self, name: &str, example: &Example, readings: &str, advice: &str) -> Error {
        let message = format!("{name} is ambiguous: {example} can be {readings}, and no other value tells. {advice}.");
        bad_input(message).in_column(self.table, name)
    }

    fn order_of(&self, profile: &Profile) -> Option<DateOrder> {
        let by_majority = || {
            let [day_first, month_first] = profile.dates.each_ref().map(|dates| dates.tally.accepted);
            (day_first != month_first).then_some(if day_first > month_first { DateOrder::Dmy } else { DateOrder::Mdy })
        };
        self.options.date_order.or_else(by_majority).or(self.date_order)
    }

    /// The mark, or the value that leaves it open.
    fn mark_of<'p>(&self, profile: &'p Profile) -> Result<DecimalMark, &'p Example> {
        let [point, comma] = &profile.numbers;
        if let Some(mark) = self.options.decimal {
            return Ok(mark);
        }
        if point.tally.accepted != comma.tally.accepted {
            return Ok(if point.tally.accepted > comma.tally.accepted {
                DecimalMark::Point
            } else {
                DecimalMark::Comma
            });
        }
        match (&profile.first_two_way_number, self.decimal) {
            (None, _) => Ok(DecimalMark::Point),
            (Some(_), Some(mark)) => Ok(mark),
            // Programs that write a decimal comma part their values with semicolons.
            (Some(_), None) if point.has_fraction && self.delimiter != Some(b';') => Ok(DecimalMark::Point),
            (Some(example), None) => Err(example),
        }
    }

    fn number_reading<'p>(&self, profile: &'p Profile) -> Option<&'p Numbers> {
        let numbers = &profile.numbers[self.mark_of(profile).unwrap_or(DecimalMark::Point) as usize];
        numbers.tally.takes_all().then_some(numbers)
    }
}

fn names_a_date(column: &str) -> bool {
    let name = column.to_lowercase();
    ["date", "datum", "day", "born", "birth", "created", "due"].iter().any(|word| name.contains(word))
}

fn only<T: Copy>([one, other]: [T; 2], holds: impl Fn(T) -> bool) -> Option<T> {
    (holds(one) != holds(other)).then(|| if holds(one) { one } else { other })
}

fn proven_mark(profile: &Profile) -> Option<DecimalMark> {
    only(MARKS, |mark| profile.numbers[mark as usize].tally.takes_all())
}

fn proven_order(profile: &Profile) -> Option<DateOrder> {
    only(ORDERS, |order| profile.dates[order as usize].tally.takes_all())
}

/// A fraction in CSV is as likely money as a measurement, and a decimal keeps both. In JSON it was a double all along.
fn number_type(numbers: &Numbers, is_json: bool) -> ColumnType {
    let suits_double = numbers.has_float || (is_json && numbers.has_fraction);
    match numbers {
        Numbers { exceeds_double: false, .. } if suits_double => ColumnType::Double,
        Numbers { exceeds_int: false, .. } => ColumnType::Int,
        Numbers { exceeds_long: false, .. } => ColumnType::Long,
        _ => ColumnType::Decimal,
    }
}

/// The value that keeps a column from a type that half of its values have, or that JSON gave some of them.
fn near_miss(profile: &Profile, is_json: bool) -> Option<(&Example, &'static str)> {
    let numbers = profile.numbers.iter().map(|numbers| (&numbers.tally, "a number"));
    let dates = profile.dates.iter().map(|dates| (&dates.tally, "a date"));
    let accepted = |(tally, _): &(&Tally, &str)| tally.accepted;
    let (tally, what) =
        numbers.chain(dates).chain([(&profile.booleans, "true or false")]).rev().max_by_key(accepted)?;
    let is_near = if profile.quoted == profile.values {
        is_json && what == "a date" && tally.accepted * 2 >= profile.values
    } else {
        is_json || tally.accepted * 2 >= profile.values
    };
    Some((tally.first_refused.as_ref().filter(|_| is_near)?, what))
}
