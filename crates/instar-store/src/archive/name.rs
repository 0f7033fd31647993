//! The names of segments, which say all that is needed to plan a restore, a merge or an expiry.

use std::fmt;

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;

/// A moment, in milliseconds since 1970. No two moments of a folder have the same.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time(pub i64);

/// Has no colon, which Windows forbids, and sorts as time does.
const PATTERN: &str = "%Y%m%dT%H%M%S%.3fZ";

impl Time {
    pub fn now() -> Self {
        Self(Timestamp::now().as_millisecond())
    }

    fn timestamp(self) -> Timestamp {
        Timestamp::from_millisecond(self.0).unwrap_or(if self.0 < 0 { Timestamp::MIN } else { Timestamp::MAX })
    }

    fn parse(text: &str) -> Option<Self> {
        Some(Self(Offset::UTC.to_timestamp(DateTime::strptime(PATTERN, text).ok()?).ok()?.as_millisecond()))
    }
}

impl fmt::Display for Time {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{:.3}", self.timestamp())
    }
}

/// Of two for one moment, the one that reaches further back sorts first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Name {
    pub time: Time,
    /// The moment that the segment builds on. A full segment has none.
    pub since: Option<Time>,
}

impl Name {
    /// `None` for a file that is not a segment.
    pub fn parse(file: &str) -> Option<Self> {
        let (time, rest) = file.strip_suffix(".segment")?.split_once('-')?;
        let since = if rest == "full" { None } else { Some(Time::parse(rest.strip_prefix("since-")?)?) };
        Some(Self { time: Time::parse(time)?, since })
            .filter(|name| name.since < Some(name.time) && name.file() == file)
    }

    pub fn file(&self) -> String {
        let spell = |time: Time| time.timestamp().strftime(PATTERN);
        match self.since {
            Some(since) => format!("{}-since-{}.segment", spell(self.time), spell(since)),
            None => format!("{}-full.segment", spell(self.time)),
        }
    }
}
