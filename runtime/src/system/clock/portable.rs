//! Converts between times, calendar dates and their text with `jiff`, for the years from -9999 to 9999 and in English.
//! See `c_library.rs` for what each function does.

use std::ffi::{CStr, OsStr, OsString};
use std::io::Write;
use std::sync::{Mutex, PoisonError};

use jiff::civil::{DateTime, date};
use jiff::fmt::strtime::{BrokenDownTime, Config, PosixCustom};
use jiff::tz::{Offset, TimeZone};
use jiff::{SignedDuration, Timestamp, Zoned};

use crate::system::Locale;

/// The value of `TZ` that was used last, and its time zone.
static ZONE: Mutex<Option<(Option<OsString>, TimeZone)>> = Mutex::new(None);

fn zone_named(name: Option<&OsStr>) -> TimeZone {
    let Some(name) = name.map(OsStr::to_string_lossy) else { return TimeZone::system() };
    let name = name.trim_start_matches(':');
    TimeZone::get(name).or_else(|_| TimeZone::posix(name)).unwrap_or(TimeZone::UTC)
}

fn local_zone() -> TimeZone {
    let of_environment = || {
        let name = std::env::var_os("TZ");
        (name.clone(), zone_named(name.as_deref()))
    };
    ZONE.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert_with(of_environment).1.clone()
}

pub fn set_zone(name: Option<&OsStr>) {
    let mut zone = ZONE.lock().unwrap_or_else(PoisonError::into_inner);
    if zone.as_ref().is_none_or(|(known, _)| known.as_deref() != name) {
        *zone = Some((name.map(OsString::from), zone_named(name)));
    }
}

#[derive(Clone)]
pub enum Date {
    Moment(Zoned),
    /// A reading of the clock, unless it is out of range, and C's `tm_isdst`.
    Civil(Option<DateTime>, i32),
}

impl Date {
    pub fn at(seconds: i64, is_utc: bool) -> Option<Date> {
        let zone = if is_utc { TimeZone::posix("GMT0").ok()? } else { local_zone() };
        Some(Date::Moment(Timestamp::from_second(seconds).ok()?.to_zoned(zone)))
    }

    pub fn of(parts: [i32; 6], summer: i32) -> Date {
        let [year, month, day, hour, minute, second] = parts.map(i64::from);
        let months = 12 * year + month - 1;
        let year = i16::try_from(months.div_euclid(12)).ok().filter(|year| year.abs() <= 9999);
        let first = year.map(|year| date(year, months.rem_euclid(12) as i8 + 1, 1).at(0, 0, 0, 0));
        let rest = SignedDuration::from_secs((((day - 1) * 24 + hour) * 60 + minute) * 60 + second);
        Date::Civil(first.and_then(|first| first.checked_add(rest).ok()), summer)
    }

    pub fn parse(text: &[u8], format: &[u8], _: &Locale) -> Option<Date> {
        let (parts, _) = BrokenDownTime::parse_prefix(format, text).ok()?;
        if let Some(time) = parts.timestamp() {
            return Date::at(time.as_second(), false);
        }
        let day = parts.to_date().map_or((parts.year(), parts.month(), parts.day()), |it| {
            (Some(it.year()), Some(it.month()), Some(it.day()))
        });
        let [month, day_of_month, hour, minute, second] =
            [day.1.or(Some(1)), day.2, parts.hour(), parts.minute(), parts.second()].map(|it| it.map_or(0, i32::from));
        Some(Date::of([day.0.map_or(1900, i32::from), month, day_of_month, hour, minute, second], -1))
    }

    pub fn seconds(self, is_utc: bool) -> f64 {
        let time = match self {
            Date::Moment(moment) => Some(moment.timestamp()),
            Date::Civil(civil, _) if is_utc => civil.and_then(|civil| Offset::UTC.to_timestamp(civil).ok()),
            Date::Civil(civil, summer) => civil.and_then(|civil| local_timestamp(civil, summer)),
        };
        time.map_or(-1.0, |time| time.as_second() as f64)
    }

    pub fn local_seconds(self, _: &mut f64) -> f64 {
        self.seconds(false)
    }

    pub fn format(&self, room: &mut [u8], format: &CStr, _: &Locale) -> usize {
        let (Date::Moment(moment), mut text) = (self, Vec::new()) else { return 0 };
        let config = Config::new().custom(PosixCustom::new()).lenient(true);
        let written = BrokenDownTime::from(moment).format_with_config(&config, format.to_bytes(), &mut text);
        if written.is_ok() && (&mut *room).write_all(&text).is_ok() { text.len() } else { 0 }
    }
}

/// The time at which the local clock reads `civil`. Unless `summer` is negative, the offset is that of the nearest
/// month that has summer time, or that has not.
fn local_timestamp(civil: DateTime, summer: i32) -> Option<Timestamp> {
    let zone = local_zone();
    let usual = zone.to_timestamp(civil).ok()?;
    let nearby = [0, -1, 1, -3, 3, -6, 6].map(|months| usual.checked_add(SignedDuration::from_hours(730 * months)));
    let mut offsets = nearby.into_iter().flatten().map(|time| zone.to_offset_info(time));
    match offsets.find(|info| summer >= 0 && info.dst().is_dst() == (summer > 0)) {
        Some(info) => info.offset().to_timestamp(civil).ok(),
        None => Some(usual),
    }
}
