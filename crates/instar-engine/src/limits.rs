//! Every bound that the engine enforces. docs/limits.md lists them for users.

pub const MAX_COLUMNS: usize = 1000;
pub const MAX_KEY_COLUMNS: usize = 32;
pub const MAX_NAME_BYTES: usize = 255;
pub const MAX_VALUE_BYTES: usize = 64 << 20;
pub const MAX_ROW_BYTES: usize = instar_store::MAX_VALUE_BYTES;
pub const MAX_ENUM_VALUES: usize = 1000;
/// An encoded primary key, or a unique index's columns together with the primary key.
pub const MAX_KEY_BYTES: usize = instar_store::MAX_KEY_BYTES;
pub const MAX_DECIMAL_DIGITS: u32 = 200;
/// The years 1 to 9999.
pub const INSTANT_RANGE_MS: std::ops::RangeInclusive<i64> = -62_135_596_800_000..=253_402_300_799_999;
