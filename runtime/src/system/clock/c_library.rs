//! Converts between times, calendar dates and their text, through the C library.

use std::ffi::{CStr, OsStr};

use crate::system::locale::Category;
use crate::system::{Locale, c_text};

unsafe extern "C" {
    fn tzset();
}

/// A moment, as the parts of a date.
#[derive(Clone, Copy)]
pub struct Date(libc::tm);

impl Date {
    fn blank() -> Date {
        // SAFETY: the structure holds integers and one pointer, for all of which zero is valid.
        Date(unsafe { std::mem::zeroed() })
    }

    /// The date at `seconds` since 1970, in UTC or in local time. Returns `None` if the year would not fit.
    pub fn at(seconds: i64, is_utc: bool) -> Option<Date> {
        let (seconds, mut date) = (seconds as libc::time_t, Date::blank());
        let convert = if is_utc { libc::gmtime_r } else { libc::localtime_r };
        // SAFETY: both pointers are to live values of the right types.
        let filled = unsafe { convert(&raw const seconds, &raw mut date.0) };
        (!filled.is_null()).then_some(date)
    }

    /// A date from its parts, which may be out of their ranges. `summer` is C's `tm_isdst`: positive for summer time, 0
    /// for standard time, or negative to let the C library decide.
    pub fn of([year, month, day, hour, minute, second]: [i32; 6], summer: i32) -> Date {
        Date(libc::tm {
            tm_year: year.saturating_sub(1900),
            tm_mon: month.saturating_sub(1),
            tm_mday: day,
            tm_hour: hour,
            tm_min: minute,
            tm_sec: second,
            tm_isdst: summer,
            ..Date::blank().0
        })
    }

    /// C's `strptime`.
    pub fn parse(text: &[u8], format: &[u8], locale: &Locale) -> Option<Date> {
        let (text, format) = (c_text(text), c_text(format));
        let mut parts = libc::tm { tm_isdst: -1, ..Date::blank().0 };
        // SAFETY: both texts are C strings, and `parts` is a live structure.
        let rest =
            locale.using(Category::Time, || unsafe { libc::strptime(text.as_ptr(), format.as_ptr(), &raw mut parts) });
        (!rest.is_null()).then_some(Date(parts))
    }

    /// The seconds since 1970, or -1 if the date cannot be converted.
    pub fn seconds(mut self, is_utc: bool) -> f64 {
        let convert = if is_utc { libc::timegm } else { libc::mktime };
        // SAFETY: the pointer is to a live structure.
        unsafe { convert(&raw mut self.0) as f64 }
    }

    fn parts(&self) -> [i32; 6] {
        let date = &self.0;
        [date.tm_year, date.tm_mon, date.tm_mday, date.tm_hour, date.tm_min, date.tm_sec]
    }

    /// A faster [`Date::seconds`] for a local time. It guesses that the date is as far ahead of UTC as the last one
    /// was, and checks the guess by converting back. `offset` holds that distance in seconds, and is updated after a
    /// wrong guess.
    ///
    /// C's `mktime` makes the same guess, but also a system call each time, to see whether the zone has changed.
    pub fn local_seconds(self, offset: &mut f64) -> f64 {
        let as_utc = self.seconds(true);
        let guess = as_utc - *offset;
        if self.0.tm_isdst < 0 && Date::at(guess as i64, false).is_some_and(|date| date.parts() == self.parts()) {
            return guess;
        }
        let seconds = self.seconds(false);
        *offset = as_utc - seconds;
        seconds
    }

    /// C's `strftime`. Returns how many bytes of `room` it has filled, or 0 if `room` is too small.
    pub fn format(&self, room: &mut [u8], format: &CStr, locale: &Locale) -> usize {
        // SAFETY: the length is the room's, the format is a C string, and the date is a live structure.
        let write =
            || unsafe { libc::strftime(room.as_mut_ptr().cast(), room.len(), format.as_ptr(), &raw const self.0) };
        locale.using(Category::Time, write)
    }
}

/// Changes the time zone of the whole process. Only a run that owns its process may do this.
pub fn set_zone(zone: Option<&OsStr>) {
    if zone == std::env::var_os("TZ").as_deref() {
        return;
    }
    // SAFETY: the process has only the run's threads. Of those, only the main one runs builtins that reach outside
    // the program, and no other reads the environment meanwhile.
    unsafe {
        match zone {
            Some(zone) => std::env::set_var("TZ", zone),
            None => std::env::remove_var("TZ"),
        }
        tzset();
    }
}
