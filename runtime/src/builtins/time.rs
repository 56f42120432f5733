//! Clocks and calendars, by way of the C library and its time zones.

use std::time::{Duration, SystemTime};

use crate::os::{c_text, os_text};
use crate::value::{Scratch, Str, Val};
use crate::variables::Special;
use crate::{Result, Runtime, locale};

pub const DEFAULT_FORMAT: &str = "%a %b %e %H:%M:%S %Z %Y";

unsafe extern "C" {
    fn tzset();
}

fn blank_time() -> libc::tm {
    // SAFETY: the structure holds integers and one pointer, for all of which zero is valid.
    unsafe { std::mem::zeroed() }
}

/// Loads the locale's names, and makes the time zone follow `ENVIRON["TZ"]`.
fn prepare(rt: &Runtime) {
    locale::load(libc::LC_TIME);
    let Some(environment) = rt.special(Special::Environ).as_array() else { return };
    let wanted = environment.get_named("TZ").map(|zone| os_text(&rt.to_text(zone, &mut Scratch::default())).to_owned());
    if wanted != std::env::var_os("TZ") {
        // SAFETY: only the main thread runs builtins that reach outside the program, and no other
        // thread reads the environment.
        unsafe {
            match wanted {
                Some(zone) => std::env::set_var("TZ", zone),
                None => std::env::remove_var("TZ"),
            }
            tzset();
        }
    }
}

pub fn gettimeofday(_: &mut Runtime) -> f64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0.0, |elapsed| elapsed.as_secs_f64())
}

pub(super) fn whole_seconds(rt: &mut Runtime) -> f64 {
    gettimeofday(rt).floor()
}

/// A program that watches the clock may be giving a command time to act.
pub fn systime(rt: &mut Runtime) -> Result<f64> {
    let now = whole_seconds(rt);
    if std::mem::replace(&mut rt.last_second, now) != now {
        rt.flush_commands()?;
    }
    Ok(now)
}

pub fn strftime(
    rt: &mut Runtime,
    scratch: &mut Scratch,
    format: Option<Str>,
    time: Option<f64>,
    utc: Option<Val>,
) -> Str {
    prepare(rt);
    let format = match format.map(Val::from).or_else(|| rt.procinfo("strftime")) {
        Some(format) => c_text(&rt.to_text(format, scratch)),
        None => c_text(DEFAULT_FORMAT.as_bytes()),
    };
    let time = time.unwrap_or_else(|| whole_seconds(rt));
    let (seconds, mut parts) = (time as libc::time_t, blank_time());
    let convert = if utc.is_some_and(Val::is_true) { libc::gmtime_r } else { libc::localtime_r };
    // SAFETY: both pointers are to live values of the right types.
    if time.is_nan() || unsafe { convert(&raw const seconds, &raw mut parts) }.is_null() {
        return Str::empty();
    }
    // A result of 0 means either no room or no text, so the room grows only so far.
    for growth in [8, 1024] {
        let written = scratch.start().fill::<()>(64 + growth * format.count_bytes(), |room| {
            // SAFETY: the length is the room's, the format is a C string, and `parts` is filled.
            Ok(unsafe { libc::strftime(room.as_mut_ptr().cast(), room.len(), format.as_ptr(), &raw const parts) })
        });
        if written != Ok(0) {
            break;
        }
    }
    scratch.finish(false)
}

pub fn mktime(rt: &mut Runtime, text: Str, utc: Option<Val>) -> f64 {
    prepare(rt);
    let mut rest = &*text;
    let mut integers = std::iter::from_fn(|| {
        rest = rest.trim_ascii_start();
        let sign = usize::from(matches!(rest.first(), Some(b'+' | b'-')));
        let len = sign + rest[sign..].iter().take_while(|byte| byte.is_ascii_digit()).count();
        str::from_utf8(rest.split_off(..len)?).ok()?.parse::<i32>().ok()
    });
    let [Some(year), Some(month), Some(day), Some(hour), Some(minute), Some(second)] =
        [(); 6].map(|()| integers.next())
    else {
        return -1.0;
    };
    let mut parts = libc::tm {
        tm_year: year.saturating_sub(1900),
        tm_mon: month.saturating_sub(1),
        tm_mday: day,
        tm_hour: hour,
        tm_min: minute,
        tm_sec: second,
        tm_isdst: integers.next().unwrap_or(-1),
        ..blank_time()
    };
    let convert = if utc.is_some_and(Val::is_true) { libc::timegm } else { libc::mktime };
    // SAFETY: the pointer is to a live structure.
    unsafe { convert(&raw mut parts) as f64 }
}

pub fn strptime(rt: &mut Runtime, text: Str, format: Str) -> f64 {
    prepare(rt);
    let mut parts = libc::tm { tm_isdst: -1, ..blank_time() };
    // SAFETY: both texts are C strings that outlive the calls, and `parts` is a live structure.
    unsafe {
        let parsed = libc::strptime(c_text(&text).as_ptr(), c_text(&format).as_ptr(), &raw mut parts);
        if parsed.is_null() || text.is_empty() || format.is_empty() {
            -1.0
        } else {
            libc::mktime(&raw mut parts) as f64
        }
    }
}

pub fn sleep(rt: &mut Runtime, seconds: f64) -> Result<f64> {
    let Ok(duration) = Duration::try_from_secs_f64(seconds) else {
        rt.set_errno(&std::io::Error::other("sleep: argument is negative"));
        return Ok(-1.0);
    };
    rt.flush_all()?;
    std::thread::sleep(duration);
    Ok(0.0)
}
