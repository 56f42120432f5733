//! The builtins for clocks and calendars.

use std::time::{Duration, SystemTime};

use jitawk_vocabulary::Special;

use crate::error::show;
use crate::state::output::warnings::Topic;
use crate::state::variables::Variables;
use crate::state::variables::procinfo::DEFAULT_FORMAT;
use crate::streams::flushing;
use crate::system::clock::Date;
use crate::system::{c_text, clock, os_text};
use crate::text::timestamp;
use crate::text::timestamp::Moment;
use crate::value::{Scratch, Str, Val};
use crate::{Result, Runtime};

/// Makes the time zone follow `ENVIRON["TZ"]`. The C library has one for the whole process.
fn follow_zone(vars: &Variables) {
    if let Some(environment) =
        vars.elements(vars.special(Special::Environ)).filter(|_| vars.options.surroundings.owns_process)
    {
        let mut scratch = Scratch::default();
        let zone = environment.get_named("TZ").map(|zone| vars.to_text(zone, &mut scratch));
        clock::set_zone(zone.as_deref().map(os_text));
    }
}

/// `gettimeofday()`: the seconds since 1970, with their fraction.
pub fn gettimeofday(_: &mut Runtime) -> f64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0.0, |elapsed| elapsed.as_secs_f64())
}

pub fn whole_seconds(rt: &mut Runtime) -> f64 {
    gettimeofday(rt).floor()
}

/// `systime()`: the whole seconds since 1970. A program that watches the clock may be giving a command time to act, so
/// output to commands is flushed whenever the second has changed.
pub fn systime(rt: &mut Runtime) -> Result<f64> {
    let now = whole_seconds(rt);
    if std::mem::replace(&mut rt.caches.last_second, now) != now {
        flushing::flush_commands(rt)?;
    }
    Ok(now)
}

/// `strftime(format, time, utc)`, by default for now. A time that has no date gives the empty text.
pub fn strftime<'a>(
    rt: &mut Runtime,
    scratch: &'a mut Scratch,
    format: Option<Str>,
    time: Option<f64>,
    utc: Option<Val>,
) -> Str<'a> {
    follow_zone(&rt.vars);
    let format = match format.map(Val::from).or_else(|| rt.vars.procinfo("strftime")) {
        Some(format) => c_text(&rt.vars.to_text(format, scratch)),
        None => c_text(DEFAULT_FORMAT.as_bytes()),
    };
    let time = time.unwrap_or_else(|| whole_seconds(rt));
    let is_utc = utc.is_some_and(|utc| rt.vars.is_true(utc));
    let Some(date) = Date::at(time as i64, is_utc).filter(|_| !time.is_nan()) else { return Str::empty() };
    // A length of 0 means either that the buffer is too small or that the result is empty, so only two sizes are tried.
    for growth in [8, 1024] {
        let room = 64 + growth * format.count_bytes();
        let written = scratch.start().fill::<()>(room, |room| Ok(date.format(room, &format, rt.vars.locale())));
        if written != Ok(0) {
            break;
        }
    }
    scratch.finish(false)
}

/// `mktime("YYYY MM DD HH MM SS [DST]", utc)`: the seconds since 1970, or -1 if a number is missing.
pub fn mktime(rt: &mut Runtime, text: Str, utc: Option<Val>) -> f64 {
    follow_zone(&rt.vars);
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
    let date = Date::of([year, month, day, hour, minute, second], integers.next().unwrap_or(-1));
    if utc.is_some_and(|utc| rt.vars.is_true(utc)) {
        date.seconds(true)
    } else {
        date.local_seconds(&mut rt.caches.utc_offset)
    }
}

/// `parsetime(text, format)`: the seconds since 1970, with their fraction. A text that is not a time gives the unset
/// value, and the first such text gets a warning. An empty text is only a missing time, and gets none.
pub fn parsetime(rt: &mut Runtime, text: Str, format: Option<Str>) -> Val<'static> {
    match format.map_or_else(|| timestamp::parse(&text), |format| timestamp::parse_as(&text, &format)) {
        Some(Moment::Absolute(seconds)) => Val::number(seconds),
        Some(Moment::Local(parts, fraction)) => {
            follow_zone(&rt.vars);
            Val::number(Date::of(parts, -1).local_seconds(&mut rt.caches.utc_offset) + fraction)
        }
        None => {
            if !text.is_empty() && rt.output.may_warn_of(Topic::Times) {
                let shown: String = show(&text).chars().take(60).collect();
                let place = rt.output.place_in_input(&rt.vars).map(|place| format!(" {place}")).unwrap_or_default();
                let why =
                    format.map_or("give its format".to_owned(), |format| format!("it is not `{}`", show(&format)));
                let message = format_args!("`parsetime` cannot read `{shown}`{place}, so the result is unset; {why}");
                rt.output.warn_of_data(Topic::Times, message);
            }
            Val::UNSET
        }
    }
}

/// `strptime(text, format)`: the seconds since 1970 of a local time, or -1 if the text does not fit.
pub fn strptime(rt: &mut Runtime, text: Str, format: Str) -> f64 {
    follow_zone(&rt.vars);
    let date = Date::parse(&text, &format, rt.vars.locale()).filter(|_| !text.is_empty() && !format.is_empty());
    date.map_or(-1.0, |date| date.local_seconds(&mut rt.caches.utc_offset))
}

/// `sleep(seconds)`, after all output is flushed. Returns 0, or -1 if `seconds` is negative or out of range.
pub fn sleep(rt: &mut Runtime, seconds: f64) -> Result<f64> {
    let Ok(duration) = Duration::try_from_secs_f64(seconds) else {
        rt.vars.set_errno(&std::io::Error::other("sleep: argument is negative"));
        return Ok(-1.0);
    };
    flushing::flush_all(rt)?;
    std::thread::sleep(duration);
    Ok(0.0)
}
