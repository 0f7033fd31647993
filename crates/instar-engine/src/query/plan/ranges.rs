//! The bytes at which a search starts and ends, once its probes have values.

use super::hint::{Choices, Conversion, Probe, Test};
use super::search::{Arm, KeyPart, KeyShape, Search};
use crate::query::eval::{Evaluator, Row, Subqueries, cast, like};
use crate::{MS_PER_DAY, Result, Value, key};

/// From `lower`, up to but not including `upper`.
#[derive(Clone, Default)]
pub(in crate::query) struct KeyRange {
    pub lower: Vec<u8>,
    pub upper: Vec<u8>,
}

/// What became of a probe.
#[derive(PartialEq)]
enum Encoded {
    Value,
    Null,
    /// It is beyond all values of the key's type.
    OutOfRange,
}

impl Search {
    /// In order, with no overlap.
    pub fn ranges<S: Subqueries>(&self, evaluator: &Evaluator<S>, outer: &Row) -> Result<Vec<KeyRange>> {
        let mut ranges = Vec::new();
        self.arms.iter().try_for_each(|arm| arm.push_ranges(&self.shape, evaluator, outer, &mut ranges))?;
        if ranges.len() > 1 {
            ranges.sort_unstable_by(|left, right| left.lower.cmp(&right.lower));
            ranges.dedup_by(|next, kept| {
                let overlaps = next.lower <= kept.upper;
                if overlaps && next.upper > kept.upper {
                    std::mem::swap(&mut kept.upper, &mut next.upper);
                }
                overlaps
            });
        }
        Ok(ranges)
    }
}

impl Arm {
    fn push_ranges<S: Subqueries>(
        &self,
        shape: &KeyShape,
        evaluator: &Evaluator<S>,
        outer: &Row,
        ranges: &mut Vec<KeyRange>,
    ) -> Result<()> {
        let Some(ends) = self.ends(shape, evaluator, outer)? else { return Ok(()) };
        // `listed` appends the value at a position of the current tuple.
        let mut push = |listed: &dyn Fn(usize, &mut Vec<u8>) -> Result<()>| {
            evaluator.proceed()?;
            let mut lower = Vec::with_capacity(48);
            for (test, part) in self.exact.iter().zip(&shape.parts) {
                let start = lower.len();
                let can_match = match test {
                    Test::Equal(probe) => probe.encode(evaluator, outer, &mut lower)? == Encoded::Value,
                    Test::In(_, position) => listed(*position, &mut lower).map(|()| lower[start] != key::NULL)?,
                    _ => {
                        lower.push(key::NULL);
                        true
                    }
                };
                if !can_match {
                    return Ok(());
                }
                part.orient(&mut lower[start..]);
            }
            let upper = [&lower[..], if self.bounds.is_empty() { &[key::AFTER_ALL] } else { &ends.upper }].concat();
            lower.extend_from_slice(&ends.lower);
            ranges.push(KeyRange { lower, upper });
            Ok(())
        };
        match self.choices() {
            None => push(&|_, _| Ok(())),
            Some(Choices::Tuples(list)) => evaluator.arguments.list(list)?.tuples.iter().try_for_each(|tuple| {
                push(&|position, out| {
                    key::push_value(&tuple[position], out);
                    Ok(())
                })
            }),
            Some(Choices::Values(values)) => {
                values.iter().try_for_each(|value| push(&|_, out| evaluator.push_key(value, outer, out).map(drop)))
            }
            Some(Choices::Select(select)) => S::members(evaluator, select, outer)?.keys.iter().try_for_each(|member| {
                push(&|_, out| {
                    out.extend_from_slice(member);
                    Ok(())
                })
            }),
        }
    }

    /// What follows the exact parts in each range's ends: the tightest of all the bounds. `None` if nothing is within them.
    fn ends<S: Subqueries>(&self, shape: &KeyShape, evaluator: &Evaluator<S>, outer: &Row) -> Result<Option<KeyRange>> {
        if self.bounds.is_empty() {
            return Ok(Some(KeyRange::default()));
        }
        let part = &shape.parts[self.exact.len()];
        // No bound holds for null.
        let mut ends = match part.descending {
            false => KeyRange { lower: Vec::new(), upper: vec![key::NULL] },
            true => KeyRange { lower: vec![!key::NULL + 1], upper: vec![key::AFTER_ALL] },
        };
        for bound in &self.bounds {
            let mut bytes = Vec::new();
            match bound {
                Test::Above(probe, inclusive) | Test::Below(probe, inclusive) => {
                    match probe.encode(evaluator, outer, &mut bytes)? {
                        Encoded::Value => part.orient(&mut bytes),
                        Encoded::Null => return Ok(None),
                        Encoded::OutOfRange => continue,
                    }
                    let is_lower = matches!(bound, Test::Above(..)) != part.descending;
                    bytes.extend((is_lower != *inclusive).then_some(key::AFTER_ALL));
                    if is_lower { ends.lower = ends.lower.max(bytes) } else { ends.upper = ends.upper.min(bytes) }
                }
                Test::StartsWith(text, escape) => {
                    let escape = escape.as_ref().map(|escape| evaluator.value(escape, outer)).transpose()?;
                    let prefix = match (evaluator.value(text, outer)?, escape) {
                        (Value::String(prefix), None) => prefix,
                        (Value::String(pattern), Some(Value::String(escape))) => like::fixed_prefix(&pattern, &escape),
                        _ => return Ok(None),
                    };
                    key::push_value(&Value::String(prefix), &mut bytes);
                    // Without its terminator, the encoding of a text starts that of every longer one.
                    bytes.pop();
                    part.orient(&mut bytes);
                    ends.upper = ends.upper.min([&bytes[..], &[key::AFTER_ALL; 2]].concat());
                    ends.lower = ends.lower.max(bytes);
                }
                _ => {}
            }
        }
        Ok((ends.lower < ends.upper).then_some(ends))
    }
}

impl KeyPart {
    #[inline]
    pub(super) fn orient(&self, encoded: &mut [u8]) {
        if self.descending {
            encoded.iter_mut().for_each(|byte| *byte = !*byte);
        }
    }
}

impl Probe {
    #[inline]
    fn encode<S: Subqueries>(&self, evaluator: &Evaluator<S>, outer: &Row, out: &mut Vec<u8>) -> Result<Encoded> {
        let Some(conversion) = self.conversion else {
            return Ok(if evaluator.push_key(&self.expr, outer, out)? { Encoded::Null } else { Encoded::Value });
        };
        let converted = match (evaluator.value(&self.expr, outer)?, conversion) {
            (Value::Null, _) => return Ok(Encoded::Null),
            (value, Conversion::Cast(to)) => cast(value, to).ok(),
            (Value::Date(days), Conversion::EndOfDay) => {
                Some(Value::DateTime((days + 1).saturating_mul(MS_PER_DAY) - 1))
            }
            (_, Conversion::EndOfDay) => None,
        };
        converted.iter().for_each(|value| key::push_value(value, out));
        Ok(if converted.is_some() { Encoded::Value } else { Encoded::OutOfRange })
    }
}
