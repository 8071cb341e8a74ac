//! The one reader of whole numbers in request bodies.

use serde::de;
use serde::{Deserialize, Deserializer};
use serde_json::Value;
use utoipa::openapi::schema::{AnyOfBuilder, ObjectBuilder, Type};
use utoipa::openapi::{RefOr, Schema};

use crate::aperture::Decimal;

/// Reads a number from `least` to `most`, which may come as a string. It is read exactly, since a float would round a
/// large count. A fraction is dropped if `rounds_down`, and refused if not.
fn read<'de, D: Deserializer<'de>>(
    from: D,
    (least, most): (u64, u64),
    rounds_down: bool,
) -> Result<u64, D::Error> {
    let value = Value::deserialize(from)?;
    let text = match &value {
        Value::Number(number) => Some(number.as_str()),
        Value::String(digits) => Some(digits.trim()).filter(|digits| !digits.contains(['e', 'E'])),
        _ => None,
    };
    let number = text.and_then(Decimal::parse).and_then(|exact| {
        let floor = exact.saturating_floor();
        let order = exact.cmp(&Decimal::parse(&floor.to_string())?);
        (order.is_eq() || (order.is_gt() && rounds_down)).then_some(floor)
    });
    number
        .filter(|number| (least..=most).contains(number))
        .ok_or_else(|| de::Error::custom(format!("it must be a whole number from {least} to {most}")))
}

/// A whole number from `MIN` to `MAX`.
#[derive(Clone, Copy, Debug)]
pub struct Whole<const MIN: u32, const MAX: u32>(pub u32);

impl<'de, const MIN: u32, const MAX: u32> Deserialize<'de> for Whole<MIN, MAX> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        read(from, (MIN.into(), MAX.into()), false).map(|number| Self(number as u32))
    }
}

/// Like [`Whole`], but a fraction is accepted and dropped.
pub struct RoundedDown<const MIN: u32, const MAX: u32>(pub u32);

impl<'de, const MIN: u32, const MAX: u32> Deserialize<'de> for RoundedDown<MIN, MAX> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        read(from, (MIN.into(), MAX.into()), true).map(|number| Self(number as u32))
    }
}

/// A number of calls or bytes, from 0 to 2^53.
#[derive(Clone, Copy, Default)]
pub struct Count(pub u64);

const MAX_COUNT: u64 = 1 << 53;

impl<'de> Deserialize<'de> for Count {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        read(from, (0, MAX_COUNT), false).map(Self)
    }
}

/// How many rows a page may have: 10,000 by default, and at most.
pub type PageLimit = Whole<1, 10_000>;

impl Default for PageLimit {
    fn default() -> Self {
        Self(10_000)
    }
}

/// The schema of a [`Whole`], for `#[schema(schema_with = …)]`.
pub fn whole<const MIN: u32, const MAX: u32>() -> RefOr<Schema> {
    schema(MIN.into(), MAX.into())
}

fn schema(least: u64, most: u64) -> RefOr<Schema> {
    let number = ObjectBuilder::new().schema_type(Type::Integer).minimum(Some(least)).maximum(Some(most));
    let digits = ObjectBuilder::new().schema_type(Type::String).pattern(Some("^[0-9]+$"));
    Schema::AnyOf(AnyOfBuilder::new().item(number).item(digits).build()).into()
}

/// The schema of a [`Count`].
pub fn count() -> RefOr<Schema> {
    schema(0, MAX_COUNT)
}
