//! Gives the special variables their first values.

use std::os::unix::ffi::OsStrExt;

use super::{DEFAULT_AWKPATH, First, Special};
use crate::instance::big_numbers;
use crate::io::Separator;
use crate::value::Value;
use crate::value::array::Key;
use crate::{Result, Runtime};

fn numbered<'a>(items: impl IntoIterator<Item = &'a [u8]>) -> Value {
    let list = Value::new_array();
    if let Some(mut array) = list.get().as_array() {
        items.into_iter().enumerate().for_each(|(index, item)| array.set(&Key::index(index), Value::strnum(item)));
    }
    list
}

impl Runtime {
    /// Gives the special variables their first values. `ARGV[0]` is `name`.
    pub fn start_variables(&mut self, name: &[u8]) -> Result<()> {
        for &special in Special::ALL {
            match special.first() {
                First::Number(number) => self.set_special(special, number),
                First::Text(text) => *self.global(special as usize) = Value::string(text),
                First::Array => {}
            }
        }
        let operands = self.options.operands.iter().map(Vec::as_slice);
        *self.global(Special::Argv as usize) = numbered([name].into_iter().chain(operands));
        self.set_special(Special::Argc, self.options.operands.len() + 1);
        if self.options.csv {
            self.settings.separator = Separator::Csv;
            *self.global(Special::Fs as usize) = Value::string([self.csv_separator()]);
        }
        self.watch_numbers();
        if self.options.reading.csv_output {
            self.start_csv_output()?;
        }
        if let Some(index) = self.symbols.global(b"FIELDS").filter(|_| self.options.reading.header.is_some()) {
            *self.global(index) = Value::new_array();
        }
        self.update_splitter()
    }

    pub fn start_environ(&mut self) {
        let environ = Value::new_array();
        if let Some(mut array) = environ.get().as_array() {
            array.set_named("AWKPATH", Value::string(DEFAULT_AWKPATH));
            for (name, value) in self.options.surroundings.environment.all() {
                array.set_named(name.as_bytes(), Value::strnum(value.as_bytes()));
            }
        }
        *self.global(Special::Environ as usize) = environ;
    }

    /// `identifiers` gives each name in the program with what it is.
    pub fn start_procinfo<'a>(&mut self, arguments: &[Vec<u8>], identifiers: impl Iterator<Item = (&'a str, &'a str)>) {
        *self.global(Special::Procinfo as usize) = Value::new_array();
        crate::system::process::ids()
            .into_iter()
            .for_each(|(key, id)| self.set_procinfo(&key, Value::new(f64::from(id))));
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
        self.set_procinfo("errno", Value::new(0.0));
        self.set_procinfo("argv", numbered(arguments.iter().map(Vec::as_slice)));
        let table = Value::new_array();
        if let Some(mut table) = table.get().as_array() {
            identifiers.for_each(|(name, what)| table.set_named(name, Value::string(what)));
        }
        self.set_procinfo("identifiers", table);
    }

    /// `SYMTAB` maps each name to its position, which [`crate::instance::builtins`] follows to the variable.
    pub fn start_symbol_tables<'a>(&mut self, functions: impl Iterator<Item = &'a str>) {
        let (symtab, functab) = (Value::new_array(), Value::new_array());
        if let Some((mut symtab, mut functab)) = symtab.get().as_array().zip(functab.get().as_array()) {
            let listed = |(_, name): &(usize, &String)| !matches!(name.as_str(), "" | "SYMTAB" | "FUNCTAB");
            self.symbols
                .globals
                .iter()
                .enumerate()
                .filter(listed)
                .for_each(|(index, name)| symtab.set_named(name, Value::new(index)));
            functions.for_each(|name| functab.set_named(name, Value::string(name)));
        }
        *self.global(Special::Symtab as usize) = symtab;
        *self.global(Special::Functab as usize) = functab;
    }
}
