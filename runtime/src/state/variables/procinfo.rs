//! Fills `PROCINFO`, reads the settings that a program makes in it, and sets `ERRNO`.

use std::ffi::c_int;
use std::io;
use std::time::Duration;

use jitawk_vocabulary::Special;

use super::precision::PRECISIONS;
use super::{Variables, compare};
use crate::system::{describe, process};
use crate::value::array::{Array, Key};
use crate::value::{Scratch, Str, Val, Value};

/// An array of `items`, indexed from 0, as `ARGV` is.
pub fn numbered<'a>(items: impl IntoIterator<Item = &'a [u8]>) -> Value {
    let mut list = Array::default();
    for (index, item) in items.into_iter().enumerate() {
        list.set(&Key::index(index), Value::strnum(item));
    }
    list.into()
}

/// The format of `strftime` when neither an argument nor `PROCINFO["strftime"]` gives one.
pub const DEFAULT_FORMAT: &str = "%a %b %e %H:%M:%S %Z %Y";

/// The major and minor version of gawk's extension API that jitawk implements.
pub const API_VERSION: [c_int; 2] = [4, 1];

impl Variables {
    pub fn procinfo(&self, key: impl AsRef<[u8]>) -> Option<Val<'_>> {
        self.elements(self.special(Special::Procinfo))?.get_named(key)
    }

    pub fn set_procinfo(&mut self, key: &str, value: Value) {
        if let Some(procinfo) = self.global_elements_mut(Special::Procinfo) {
            procinfo.set_named(key, value);
        }
    }

    /// `PROCINFO[name, setting]`.
    pub fn stream_setting(&self, name: &[u8], setting: &str) -> Option<Val<'_>> {
        self.procinfo([name, &self.settings.subsep, setting.as_bytes()].concat())
    }

    pub fn set_errno(&mut self, error: &io::Error) {
        self.globals[Special::Errno] = Value::string(describe(error));
        self.set_procinfo("errno", Value::new(f64::from(error.raw_os_error().unwrap_or(0))));
    }

    pub fn clear_errno(&mut self) {
        self.set_special(Special::Errno, Str::empty());
        self.set_procinfo("errno", Value::new(0.0));
    }

    /// The usual result of an extension function: 0, or -1 with `ERRNO` set.
    pub fn status_of(&mut self, result: io::Result<()>) -> f64 {
        result.inspect_err(|error| self.set_errno(error)).map_or(-1.0, |()| 0.0)
    }

    /// Whether `PROCINFO` asks for errors on the stream `name` to set `ERRNO`, rather than end the run.
    pub fn is_nonfatal(&self, name: &[u8]) -> bool {
        self.stream_setting(name, "NONFATAL").is_some() || self.procinfo("NONFATAL").is_some()
    }

    pub fn read_timeout(&self, name: &[u8]) -> Option<Duration> {
        let setting = self.stream_setting(name, "READ_TIMEOUT").map(|setting| setting.to_number(&self.notation));
        let milliseconds = setting.or_else(|| self.options.surroundings.environment.parsed("GAWK_READ_TIMEOUT"));
        milliseconds.filter(|&given| given >= 1.0).map(|given| Duration::from_millis(given as u64))
    }

    /// Puts the ids of the process in `PROCINFO`.
    pub fn note_process_ids(&mut self) {
        for (key, id) in process::ids() {
            self.set_procinfo(&key, Value::new(f64::from(id)));
        }
    }

    /// Creates `PROCINFO`. `identifiers` pairs each name in the program with its entry in `PROCINFO["identifiers"]`.
    pub fn start_procinfo<'a>(&mut self, arguments: &[Vec<u8>], identifiers: impl Iterator<Item = (&'a str, &'a str)>) {
        self.globals[Special::Procinfo] = Value::new_array();
        self.note_process_ids();
        let time_format = DEFAULT_FORMAT;
        for (key, text) in [
            ("version", "5.4.1"),
            ("jitawk", env!("CARGO_PKG_VERSION")),
            ("platform", process::PLATFORM),
            ("FS", "FS"),
            ("strftime", time_format),
        ] {
            self.set_procinfo(key, Value::string(text));
        }
        if self.options.csv {
            self.set_procinfo("CSV", Value::new(1.0));
        }
        if self.notation.is_big() {
            self.set_procinfo("prec_min", Value::new(*PRECISIONS.start()));
            self.set_procinfo("prec_max", Value::new(*PRECISIONS.end()));
        }
        for (key, number) in ["api_major", "api_minor"].into_iter().zip(API_VERSION) {
            self.set_procinfo(key, Value::new(f64::from(number)));
        }
        self.set_procinfo("errno", Value::new(0.0));
        self.set_procinfo("argv", numbered(arguments.iter().map(Vec::as_slice)));
        let identifiers = Array::named(identifiers.map(|(name, what)| (name, Value::string(what))));
        self.set_procinfo("identifiers", identifiers.into());
    }

    /// Whether `for (k in a)` is sorted.
    pub fn sorts_walks(&self) -> bool {
        self.procinfo("sorted_in").is_some()
    }

    /// Whether `PROCINFO` may make a failed write set `ERRNO`, rather than end the run.
    pub fn survives_failed_output(&self) -> bool {
        let is_nonfatal = |key: &Key| compare::key_text(key, &mut Scratch::default()).ends_with(b"NONFATAL");
        self.elements(self.special(Special::Procinfo)).is_some_and(|all| all.iter().any(|(key, _)| is_nonfatal(&key)))
    }

    /// Whether the `readfile` extension is to give a file that is opened now as one record.
    pub fn reads_whole_files(&self) -> bool {
        self.options.loads("readfile") && self.procinfo("readfile").is_some()
    }
}
