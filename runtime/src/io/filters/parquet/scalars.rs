//! Writes the scalars of Parquet as JSON. Dates and times become strings in ISO 8601, and decimals keep their digits.

use dashu_int::IBig;
use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::data_type::Int96;
use parquet::schema::types::ColumnDescriptor;

use super::times::{DAY, MICROSECOND, MILLISECOND, push_date, push_time, push_timestamp};
use crate::text::json::{push_quoted, push_strictly, whole_value};
use crate::value::Buffer;

/// The Julian day of 1970-01-01.
const UNIX_DAY: i64 = 2_440_588;
/// The most decimal places that are written out, and not as an exponent.
const MOST_PLACES: usize = 100;

/// What the integers or the bytes of a column stand for.
#[derive(Clone, Copy, PartialEq)]
pub enum Meaning {
    Plain,
    Unsigned,
    Decimal {
        places: usize,
    },
    Date,
    /// A `unit` is a number of nanoseconds.
    Time {
        unit: i64,
    },
    Timestamp {
        unit: i64,
        is_utc: bool,
    },
    Interval,
    Uuid,
    HalfFloat,
    Json,
}

/// Appends what `write` pushes, which must need no escapes, as a string.
fn in_quotes(out: &mut Buffer, write: impl FnOnce(&mut Buffer)) {
    out.push(b'"');
    write(out);
    out.push(b'"');
}

/// Appends the integer `digits` divided by 10 to the power `places`.
fn push_decimal(out: &mut Buffer, digits: &str, places: usize) {
    if places == 0 || places > MOST_PLACES {
        return out.extend(if places == 0 { digits.to_owned() } else { format!("{digits}e-{places}") }.as_bytes());
    }
    let (sign, digits) = digits.as_bytes().split_at(usize::from(digits.starts_with('-')));
    let (whole, fraction) = digits.split_at(digits.len().saturating_sub(places));
    out.extend(sign);
    out.extend(if whole.is_empty() { b"0" } else { whole });
    out.push(b'.');
    out.repeat(b'0', places - fraction.len());
    out.extend(fraction);
}

/// Appends the fewest digits that give `number` back.
#[inline]
pub fn push_float(out: &mut Buffer, number: impl ryu::Float) {
    let mut digits = ryu::Buffer::new();
    out.extend(match digits.format(number) {
        "inf" => b"Infinity",
        "-inf" => b"-Infinity",
        text => text.as_bytes(),
    });
}

/// Appends a timestamp in the older form, which is the nanoseconds of the day and then the Julian day.
pub fn push_julian_time(out: &mut Buffer, time: &Int96) {
    let [low, high, day] = [0, 1, 2].map(|word| i64::from(time.data()[word]));
    in_quotes(out, |out| push_timestamp(out, day - UNIX_DAY, high << 32 | low, 1));
}

fn half_float(bits: u16) -> f32 {
    let (exponent, fraction) = (i32::from(bits >> 10 & 0x1F), f32::from(bits & 0x3FF));
    let size = match exponent {
        0 => fraction * 2f32.powi(-24),
        0x1F if fraction == 0.0 => f32::INFINITY,
        0x1F => f32::NAN,
        _ => (1024.0 + fraction) * 2f32.powi(exponent - 25),
    };
    if bits >> 15 == 1 { -size } else { size }
}

impl Meaning {
    /// The meaning by a column's logical type, or else by the converted type that older writers give.
    pub fn of(column: &ColumnDescriptor) -> Meaning {
        let unit = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => MILLISECOND,
            TimeUnit::MICROS => MICROSECOND,
            TimeUnit::NANOS => 1,
        };
        match (column.logical_type_ref(), column.converted_type()) {
            (Some(LogicalType::Time(time)), _) => Meaning::Time { unit: unit(&time.unit) },
            (Some(LogicalType::Timestamp(time)), _) => {
                Meaning::Timestamp { unit: unit(&time.unit), is_utc: time.is_adjusted_to_u_t_c }
            }
            (Some(LogicalType::Uuid), _) => Meaning::Uuid,
            (Some(LogicalType::Float16), _) => Meaning::HalfFloat,
            (_, ConvertedType::DECIMAL) => Meaning::Decimal { places: column.type_scale().max(0) as usize },
            (_, ConvertedType::DATE) => Meaning::Date,
            (_, ConvertedType::TIME_MILLIS) => Meaning::Time { unit: MILLISECOND },
            (_, ConvertedType::TIME_MICROS) => Meaning::Time { unit: MICROSECOND },
            (_, ConvertedType::TIMESTAMP_MILLIS) => Meaning::Timestamp { unit: MILLISECOND, is_utc: true },
            (_, ConvertedType::TIMESTAMP_MICROS) => Meaning::Timestamp { unit: MICROSECOND, is_utc: true },
            (_, ConvertedType::UINT_32 | ConvertedType::UINT_64) => Meaning::Unsigned,
            (_, ConvertedType::INTERVAL) => Meaning::Interval,
            (_, ConvertedType::JSON) => Meaning::Json,
            _ => Meaning::Plain,
        }
    }

    #[inline]
    pub fn push_integer(self, out: &mut Buffer, number: i64) {
        let mut digits = itoa::Buffer::new();
        let infinity: &[u8] = if number < 0 { b"-infinity" } else { b"infinity" };
        match self {
            Meaning::Unsigned => out.extend(digits.format(number as u64).as_bytes()),
            Meaning::Decimal { places } => push_decimal(out, digits.format(number), places),
            // DuckDB and PostgreSQL store the infinities as the extreme integers.
            Meaning::Date if number.unsigned_abs() >= i32::MAX as u64 => push_quoted(out, infinity),
            Meaning::Timestamp { .. } if number.unsigned_abs() >= i64::MAX as u64 => push_quoted(out, infinity),
            Meaning::Date => in_quotes(out, |out| push_date(out, number)),
            Meaning::Time { unit } if number == DAY / unit => push_quoted(out, b"24:00:00"),
            Meaning::Time { unit } => in_quotes(out, |out| push_time(out, number.rem_euclid(DAY / unit) * unit)),
            Meaning::Timestamp { unit, is_utc } => in_quotes(out, |out| {
                push_timestamp(out, 0, number, unit);
                out.repeat(b'Z', usize::from(is_utc));
            }),
            _ => out.extend(digits.format(number).as_bytes()),
        }
    }

    /// Appends a value that is stored as bytes. In a string, a byte that is not UTF-8 is written as the text `\xFF`.
    #[inline]
    pub fn push_bytes(self, out: &mut Buffer, bytes: &[u8]) {
        match (self, bytes) {
            (Meaning::Plain, _) if bytes.is_ascii() => push_quoted(out, bytes),
            (Meaning::Decimal { places }, _) => push_decimal(out, &IBig::from_be_bytes(bytes).to_string(), places),
            (Meaning::HalfFloat, &[low, high]) => push_float(out, half_float(u16::from_le_bytes([low, high]))),
            (Meaning::Uuid, _) if let Ok(bytes) = bytes.try_into() => {
                let mut digits = format!("{:032x}", u128::from_be_bytes(bytes));
                [20, 16, 12, 8].into_iter().for_each(|at| digits.insert(at, '-'));
                push_quoted(out, digits.as_bytes())
            }
            (Meaning::Interval, _) if let &[months, days, milliseconds] = bytes.as_chunks().0 => {
                let [months, days, milliseconds] = [months, days, milliseconds].map(u32::from_le_bytes);
                push_quoted(out, format!("P{months}M{days}DT{}S", f64::from(milliseconds) / 1e3).as_bytes())
            }
            (Meaning::Json, _) if let Ok(value) = whole_value(bytes, |scanner, at| scanner.value(at, 1)) => {
                push_strictly(out, &bytes[value])
            }
            _ => {
                let mut text = String::new();
                for chunk in bytes.utf8_chunks() {
                    text += chunk.valid();
                    text.extend(chunk.invalid().iter().map(|byte| format!("\\x{byte:02X}")));
                }
                push_quoted(out, text.as_bytes())
            }
        }
    }
}
