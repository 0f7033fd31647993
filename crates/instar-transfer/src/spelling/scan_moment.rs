//! The spellings of dates and times that need no pattern. A year always has four digits.
//!
//! `2025-01-31T09:30:00.5+01:00`, `2025/1/31`, `31.01.2025 9:30`, `1/31/2025 9:30 PM`, `Fri, 31 Jan 2025`, `Jan 31, 2025`

use jiff::civil::{Date, Time};
use jiff::tz::Offset;

use super::Moment;
use crate::options::DateOrder;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
const LENGTHS: std::ops::RangeInclusive<usize> = 8..=64;

/// `order` matters only where day and month are both numbers, come before the year, and are not parted by points.
pub(crate) fn scan_moment(text: &str, order: DateOrder) -> Option<Moment> {
    scan_moment_with_points(text, order, DateOrder::Dmy)
}

/// `points_order` is for a date such as 03.04.2025.
pub(super) fn scan_moment_with_points(text: &str, order: DateOrder, points_order: DateOrder) -> Option<Moment> {
    if !LENGTHS.contains(&text.len()) {
        return None;
    }
    let mut scanner = Scanner(text);
    let date = scanner.date(order, points_order)?;
    if scanner.0.is_empty() {
        return Some(Moment { date, time: None, offset: None });
    }
    scanner.one_of(&['T', 't', ' ', ','])?;
    scanner.skip_spaces();
    let time = Some(scanner.time()?);
    let offset = if scanner.0.is_empty() { None } else { Some(scan_offset(scanner.0.trim_start())?) };
    Some(Moment { date, time, offset })
}

pub(crate) fn scan_time(text: &str) -> Option<Time> {
    let mut scanner = Scanner(text);
    scanner.time().filter(|_| scanner.0.is_empty())
}

pub(super) fn scan_offset(text: &str) -> Option<Offset> {
    let rest = ["Z", "z", "UTC", "GMT"].iter().find_map(|name| text.strip_prefix(name));
    if rest == Some("") {
        return Some(Offset::UTC);
    }
    let mut scanner = Scanner(rest.unwrap_or(text));
    let sign = if scanner.one_of(&['+', '-'])? == '-' { -1 } else { 1 };
    let (hours, minutes) = match scanner.digits(1, 4)? {
        (both, 4) => (both / 100, both % 100),
        (hours, _) if scanner.one_of(&[':']).is_some() => (hours, scanner.digits(2, 2)?.0),
        (hours, _) => (hours, 0),
    };
    let is_whole = scanner.0.is_empty() && hours < 24 && minutes < 60;
    is_whole.then(|| Offset::from_seconds(sign * (hours * 60 + minutes) * 60).ok())?
}

struct Scanner<'a>(&'a str);

impl Scanner<'_> {
    fn date(&mut self, order: DateOrder, points_order: DateOrder) -> Option<Date> {
        if self.name_among(&WEEKDAYS).is_some() {
            self.one_of(&[',']);
            self.skip_spaces();
        }
        let (year, month, day) = if let Some(month) = self.name_among(&MONTHS) {
            self.one_of(&[' ', '-'])?;
            let day = self.digits(1, 2)?.0;
            self.one_of(&[',', ' ', '-'])?;
            self.skip_spaces();
            (self.digits(4, 4)?.0, month, day)
        } else {
            let (first, width) = self.digits(1, 4)?;
            let separator = self.one_of(&['-', '/', '.', ' '])?;
            let named = self.name_among(&MONTHS);
            let second = named.or_else(|| Some(self.digits(1, 2).filter(|_| separator != ' ')?.0))?;
            self.one_of(&[separator])?;
            let order = if separator == '.' { points_order } else { order };
            match width {
                4 => (first, second, self.digits(1, 2)?.0),
                3 => return None,
                _ if named.is_some() || order == DateOrder::Dmy => (self.digits(4, 4)?.0, second, first),
                _ => (self.digits(4, 4)?.0, first, second),
            }
        };
        Date::new(year as i16, month as i8, day as i8).ok().filter(|_| year > 0)
    }

    fn time(&mut self) -> Option<Time> {
        let mut hour = self.digits(1, 2)?.0;
        self.one_of(&[':'])?;
        let minute = self.digits(2, 2)?.0;
        let (mut second, mut nanosecond) = (0, 0);
        if self.one_of(&[':']).is_some() {
            second = self.digits(2, 2)?.0;
            if self.one_of(&['.', ',']).is_some() {
                let (fraction, width) = self.digits(1, 9)?;
                nanosecond = fraction * 10_i32.pow(9 - width as u32);
            }
        }
        if let Some((half, rest)) = self.0.trim_start().split_at_checked(2)
            && let Some(halves) = ["am", "pm"].iter().position(|name| half.eq_ignore_ascii_case(name))
        {
            hour = (1..=12).contains(&hour).then_some(hour % 12 + 12 * halves as i32)?;
            self.0 = rest;
        }
        Time::new(hour as i8, minute as i8, second as i8, nanosecond).ok()
    }

    /// A whole run of digits, and its width.
    fn digits(&mut self, fewest: usize, most: usize) -> Option<(i32, usize)> {
        let width = self.0.bytes().take_while(u8::is_ascii_digit).count();
        let (digits, rest) = (fewest..=most).contains(&width).then(|| self.0.split_at(width))?;
        self.0 = rest;
        Some((digits.bytes().fold(0, |number, digit| number * 10 + i32::from(digit - b'0')), width))
    }

    /// The place, from 1, of the name that the next word spells in three letters or more.
    fn name_among(&mut self, names: &[&str]) -> Option<i32> {
        let width = self.0.bytes().take_while(u8::is_ascii_alphabetic).count();
        let (word, rest) = (width >= 3).then(|| self.0.split_at(width))?;
        let place = names.iter().position(|name| name.get(..width).is_some_and(|s| s.eq_ignore_ascii_case(word)))?;
        self.0 = rest;
        Some(place as i32 + 1)
    }

    fn one_of(&mut self, characters: &[char]) -> Option<char> {
        let first = self.0.chars().next().filter(|first| characters.contains(first))?;
        self.0 = &self.0[first.len_utf8()..];
        Some(first)
    }

    fn skip_spaces(&mut self) {
        self.0 = self.0.trim_start();
    }
}
