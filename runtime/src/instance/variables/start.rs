//! Gives the special variables their first values.

use std::os::unix::ffi::OsStrExt;

use super::{DEFAULT_AWKPATH, First, Special};
use crate::instance::big_numbers;
use crate::io::Separator;
use crate::value::Value;
use crate::value::array::{Array, Key};
use crate::{Result, Runtime};

fn numbered<'a>(items: impl IntoIterator<Item = &'a [u8]>) -> Value {
    let mut list = Array::default();
    for (index, item) in items.into_iter().enumerate() {
        list.set(&Key::index(index), Value::strnum(item));
    }
    list.into()
}

impl Runtime {
    /// Gives the special variables their first values. `ARGV[0]` is `name`.
    pub fn start_variables(&mut self, name: &[u8]) -> Result<()> {
        for &special in Special::ALL {
            match special.first() {
                First::Number(number) => self.set_special(special, number),
                First::Text(text) => self.globals[special] = Value::string(text),
                First::Array => {}
            }
        }
        let operands = self.options.operands.iter().map(Vec::as_slice);
        self.globals[Special::Argv] = numbered([name].into_iter().chain(operands));
        self.set_special(Special::Argc, self.options.operands.len() + 1);
        if self.options.csv {
            self.settings.separator = Separator::Csv;
            self.globals[Special::Fs] = Value::string(&*self.csv_separator());
        }
        if self.options.reading.json {
            self.start_json();
        }
        self.watch_numbers();
        if self.options.reading.csv_output {
            self.start_csv_output()?;
        }
        if let Some(index) = self.symbols.global(b"FIELDS").filter(|_| self.options.reading.has_names()) {
            self.globals[index] = Value::new_array();
        }
        self.update_splitter()
    }

    /// Fills `ENVIRON` from the run's environment, with a default for `AWKPATH`.
    pub fn start_environ(&mut self) {
        let mut environ = Array::default();
        environ.set_named("AWKPATH", Value::string(DEFAULT_AWKPATH));
        for (name, value) in self.options.surroundings.environment.all() {
            environ.set_named(name.as_bytes(), Value::strnum(value.as_bytes()));
        }
        self.globals[Special::Environ] = environ.into();
    }

    /// `identifiers` gives each name in the program with what it is.
    pub fn start_procinfo<'a>(&mut self, arguments: &[Vec<u8>], identifiers: impl Iterator<Item = (&'a str, &'a str)>) {
        self.globals[Special::Procinfo] = Value::new_array();
        self.note_process_ids();
        let time_format = crate::instance::builtins::time::DEFAULT_FORMAT;
        for (key, text) in [
            ("version", "5.4.1"),
            ("jitawk", env!("CARGO_PKG_VERSION")),
            ("platform", "posix"),
            ("FS", "FS"),
            ("strftime", time_format),
        ] {
            self.set_procinfo(key, Value::string(text));
        }
        if self.options.csv {
            self.set_procinfo("CSV", Value::new(1.0));
        }
        if self.notation.is_big() {
            self.set_procinfo("prec_min", Value::new(*big_numbers::PRECISIONS.start()));
            self.set_procinfo("prec_max", Value::new(*big_numbers::PRECISIONS.end()));
        }
        for (key, number) in ["api_major", "api_minor"].into_iter().zip(crate::instance::foreign::API_VERSION) {
            self.set_procinfo(key, Value::new(f64::from(number)));
        }
        self.set_procinfo("errno", Value::new(0.0));
        self.set_procinfo("argv", numbered(arguments.iter().map(Vec::as_slice)));
        let identifiers = Array::named(identifiers.map(|(name, what)| (name, Value::string(what))));
        self.set_procinfo("identifiers", identifiers.into());
    }

    /// Puts the ids of the process in `PROCINFO`.
    pub(crate) fn note_process_ids(&mut self) {
        for (key, id) in crate::system::process::ids() {
            self.set_procinfo(&key, Value::new(f64::from(id)));
        }
    }

    /// `SYMTAB` maps each name to its position, which [`crate::instance::builtins`] follows to the variable.
    pub fn start_symbol_tables<'a>(&mut self, functions: impl Iterator<Item = &'a str>) {
        let variables = self.symbols.globals.iter().enumerate();
        let listed = variables.filter(|(_, name)| !matches!(name.as_str(), "" | "SYMTAB" | "FUNCTAB"));
        self.globals[Special::Symtab] = Array::named(listed.map(|(index, name)| (name, Value::new(index)))).into();
        self.globals[Special::Functab] = Array::named(functions.map(|name| (name, Value::string(name)))).into();
    }
}
