//! Finds the globals that are reached by name: from the command line, through `SYMTAB`, or by a C extension.

use jitawk_vocabulary::Special;

use super::Variables;
use crate::value::array::{Arr, Array};
use crate::value::{Val, Value};
use crate::{Result, Stop, fatal};

impl Variables {
    /// The position of the global `name`, or `None` if the program never mentions it. Fails for a function or an array.
    pub fn assignable(&self, name: &str) -> Result<Option<usize>> {
        if self.symbols.function(name.as_bytes()).is_some() {
            return Err(fatal!("cannot assign to `{name}`, which is a function"));
        }
        match self.symbols.global(name.as_bytes()) {
            Some(index) if self.globals[index].get().as_array().is_some() => {
                Err(fatal!("cannot assign to `{name}`, which is an array"))
            }
            found => Ok(found),
        }
    }

    /// The global at a position, which may be one that the program does not mention and only C extensions use.
    pub fn variable(&mut self, position: usize) -> Option<&mut Value> {
        match position.checked_sub(self.symbols.globals.len()) {
            Some(further) => self.foreign.values.get_mut(further),
            None => Some(&mut self.globals[position]),
        }
    }

    /// [`Variables::variable`], for reading.
    pub fn value_of_variable(&self, position: usize) -> Option<Val<'_>> {
        match position.checked_sub(self.symbols.globals.len()) {
            Some(further) => self.foreign.values.get(further).map(Value::get),
            None => Some(self.globals[position].get()),
        }
    }

    pub fn position_of(&self, name: &[u8]) -> Option<usize> {
        self.symbols.global(name).or_else(|| self.foreign.positions.get(name).copied())
    }

    /// The position of a global, which is made if it is new.
    pub fn declare(&mut self, name: &[u8]) -> usize {
        self.position_of(name).unwrap_or_else(|| {
            let position = self.symbols.globals.len() + self.foreign.values.len();
            self.foreign.values.push(Value::new(Val::UNTYPED));
            if let Some(table) = self.global_elements_mut(Special::Symtab) {
                table.set_named(name, Value::new(position));
            }
            *self.foreign.positions.entry(name.to_vec()).or_insert(position)
        })
    }

    /// Keeps a value that the command line assigns to a variable which the program does not mention, in case a C
    /// extension asks for it.
    pub fn assign_for_libraries(&mut self, name: &str, value: Value) {
        let position = self.declare(name.trim_start_matches("awk::").as_bytes());
        if let Some(variable) = self.variable(position).filter(|variable| variable.get().as_array().is_none()) {
            *variable = value;
        }
    }

    /// Fills `SYMTAB` and `FUNCTAB`. An element of `SYMTAB` holds the position of its variable, not the value, and the
    /// builtins for elements follow the position to the variable.
    pub fn start_symbol_tables<'a>(&mut self, functions: impl Iterator<Item = &'a str>) {
        let variables = self.symbols.globals.iter().enumerate();
        let listed = variables.filter(|(_, name)| !matches!(name.as_str(), "" | "SYMTAB" | "FUNCTAB"));
        self.globals[Special::Symtab] = Array::named(listed.map(|(index, name)| (name, Value::new(index)))).into();
        self.globals[Special::Functab] = Array::named(functions.map(|name| (name, Value::string(name)))).into();
    }

    /// Whether `array` is the special array `table`, such as `SYMTAB`.
    #[inline]
    pub fn is_table(&self, array: Arr, table: Special) -> bool {
        self.special(table) == array.into()
    }

    /// Fails if `array` is `SYMTAB` or `FUNCTAB`.
    #[inline(always)]
    pub fn check_writable(&self, array: Arr) -> Result<()> {
        #[cold]
        fn refusal(table: Special) -> Stop {
            fatal!("elements of {} cannot be removed or replaced", table.name())
        }
        [Special::Symtab, Special::Functab]
            .into_iter()
            .find(|&table| self.is_table(array, table))
            .map_or(Ok(()), |table| Err(refusal(table)))
    }

    /// Removes all the elements of `array`, so that it can be filled anew.
    #[inline]
    pub fn emptied<'a>(&'a mut self, array: Arr<'a>) -> Result<&'a mut Array> {
        self.check_writable(array)?;
        let elements = array.edit(&mut self.arrays);
        elements.clear();
        Ok(elements)
    }

    /// Whether the `revoutput` extension is loaded and switched on by `REVOUT`.
    pub fn reverses_output(&self) -> bool {
        self.options.loads("revoutput")
            && self.symbols.global(b"REVOUT").is_some_and(|index| self.globals[index].get().is_true(&self.notation))
    }
}
