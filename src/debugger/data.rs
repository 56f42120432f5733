//! Parses and reads the variables, elements and fields that a debugger command names, and implements the commands that
//! show and set them: `print`, `printf`, `set`, `display` and `undisplay`.

use std::collections::BTreeMap;
use std::fmt;

use jitawk_runtime::builtins::tables;
use jitawk_runtime::error::lossy;
use jitawk_runtime::operations::field_count;
use jitawk_runtime::value::array::key::DEFAULT_SUBSEP;
use jitawk_runtime::value::{Buffer, Scratch, Unpacked, Val, Value};
use jitawk_runtime::{Runtime, Stop};
use jitawk_vocabulary::Special;

use super::words::{Words, chosen};
use super::{Answer, Debugger, Live, say};
use crate::console::answer;
use crate::tools;
use crate::tools::quoted;

/// What an [`Item`] refers to, before any subscripts are applied.
#[derive(Clone, PartialEq)]
enum Root {
    Global,
    /// A parameter: the position of its call in the stack of frames, and its index among that call's parameters.
    Parameter(usize, usize),
    Field(usize),
    /// A column by its name, `@"name"`.
    Column(Vec<u8>),
}

/// A variable or a field, with any subscripts, such as `total["a"]` or `$2`. It is displayed in AWK's syntax.
#[derive(Clone)]
pub struct Item {
    name: String,
    root: Root,
    /// For each pair of brackets, the parts between its commas.
    subscripts: Vec<Vec<Vec<u8>>>,
}

impl fmt::Display for Item {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.name)?;
        let shown = |parts: &[Vec<u8>]| quoted(&parts.join(&DEFAULT_SUBSEP), true);
        self.subscripts.iter().try_for_each(|parts| write!(out, "[{}]", lossy(&shown(parts))))
    }
}

impl Item {
    fn column(name: &[u8]) -> Item {
        Item {
            name: format!("@{}", lossy(&quoted(name, true))),
            root: Root::Column(name.to_vec()),
            subscripts: Vec::new(),
        }
    }

    pub fn is_parameter_of(&self, position: usize) -> bool {
        matches!(self.root, Root::Parameter(call, _) if call == position)
    }
}

/// The items that `display` has registered, which are shown each time the program stops.
#[derive(Default)]
pub struct Displays {
    by_number: BTreeMap<usize, Item>,
    last_number: usize,
}

impl Displays {
    /// Removes the displays of the parameters of the call at `position`, which has returned.
    pub fn forget_parameters(&mut self, position: usize) {
        self.by_number.retain(|_, item| !item.is_parameter_of(position));
    }

    /// `info display`.
    pub fn list(&self) {
        say(if self.by_number.is_empty() { "No automatic displays." } else { "Auto-display variables:\n" });
        for (number, item) in &self.by_number {
            say(format_args!("{number}:\t{item}"));
        }
    }
}

/// A value as `print` shows it.
pub fn describe_value(rt: &Runtime, value: Val) -> String {
    lossy(&tools::describe_value(rt, value)).into_owned()
}

fn no_symbol(name: &str) -> String {
    format!("no symbol `{name}' in current context")
}

/// Prints each element of `array` and of its subarrays, sorted by subscript as text.
fn print_elements(rt: &Runtime, label: String, array: Val) {
    let mut unvisited = vec![(label, array)];
    while let Some((label, value)) = unvisited.pop() {
        match rt.vars.elements(value) {
            None => say(format_args!("{label} = {}", describe_value(rt, value))),
            Some(array) if array.is_empty() => say(format_args!("array `{label}' is empty")),
            Some(array) => {
                let mut elements = BTreeMap::new();
                for (key, element) in array.iter() {
                    let mut subscript = Buffer::default();
                    key.write(&mut subscript);
                    elements.insert(subscript.to_vec(), element);
                }
                let labelled =
                    |(key, element): (Vec<u8>, _)| (format!("{label}[{}]", lossy(&quoted(&key, true))), element);
                unvisited.extend(elements.into_iter().rev().map(labelled));
            }
        }
    }
}

impl Debugger {
    fn global(&self, name: &str) -> Option<usize> {
        self.evaluator.tree.globals.iter().position(|global| global.name == name)
    }

    /// Resolves `name` to a parameter of the selected frame, or else to a global.
    pub(super) fn variable(&self, name: &str) -> Answer<Item> {
        let parameter = self.parameter_names().iter().position(|parameter| parameter == name);
        let name = name.strip_prefix("awk::").unwrap_or(name);
        let root = match self.calls.position().zip(parameter) {
            Some((call, index)) => Root::Parameter(call, index),
            None => self.global(name).map(|_| Root::Global).ok_or_else(|| no_symbol(name))?,
        };
        Ok(Item { name: name.to_owned(), root, subscripts: Vec::new() })
    }

    /// Parses an item. Its subscripts must be constants.
    pub(super) fn item(&self, words: &mut Words<'_>) -> Answer<Item> {
        if words.eat("$") {
            let number = words.count()?.ok_or("a field needs its number")?;
            return Ok(Item { name: format!("${number}"), root: Root::Field(number), subscripts: Vec::new() });
        }
        if words.peek().starts_with("@\"") && words.eat("@") {
            return Ok(Item::column(&words.string()?.unwrap_or_default()));
        }
        let mut item = self.variable(words.name().ok_or("a variable or a field is missing")?)?;
        while words.eat("[") {
            let mut parts = Vec::new();
            while parts.is_empty() || words.eat(",") {
                let part = words.string()?.or_else(|| Some(words.number()?.to_string().into()));
                parts.push(part.ok_or("a subscript must be a number or a string")?);
            }
            if !words.eat("]") {
                return Err("`]' is missing".to_owned());
            }
            item.subscripts.push(parts);
        }
        Ok(item)
    }

    /// The value of `item`, or a message that says why it has none. Unlike AWK, this never creates a missing element.
    fn read(&self, live: &mut Live<'_>, item: &Item) -> Answer<Value> {
        let mut value = match item.root {
            Root::Field(number) => {
                return tables::copy_of_field(live.rt, number).ok_or_else(|| format!("{item} = uninitialized field"));
            }
            Root::Column(ref name) => {
                jitawk_runtime::builtins::tables::copy_of_named(live.rt, name).map_err(|stop| match stop {
                    Stop::Fatal(message) => message,
                    _ => format!("{item} cannot be read"),
                })?
            }
            Root::Parameter(call, index) => {
                let copy = self.calls.with_parameter(live, call, index, |slot| Value::new(slot.get()));
                copy.ok_or_else(|| no_symbol(&item.name))?
            }
            Root::Global => {
                let index = self.global(&item.name).ok_or_else(|| no_symbol(&item.name))?;
                if index == Special::Nf as usize {
                    field_count::update_field_count(&mut live.rt.vars, &mut live.rt.input, &mut live.rt.output);
                }
                Value::new(live.rt.vars.globals[index].get())
            }
        };
        for (depth, parts) in item.subscripts.iter().enumerate() {
            let subscript = &parts.join(&*live.rt.vars.settings.subsep);
            let outer = || Item { subscripts: item.subscripts[..depth].to_vec(), ..item.clone() };
            let array = live.rt.vars.elements(value.get()).ok_or_else(|| format!("`{}' is not an array", outer()))?;
            let missing = || format!("subscript \"{}\" is not in array `{}'", lossy(subscript), outer());
            value = Value::new(array.get_named(subscript).ok_or_else(missing)?);
        }
        Ok(value)
    }

    /// The line that `print` shows.
    pub(super) fn describe_item(&self, live: &mut Live<'_>, item: &Item) -> String {
        match self.read(live, item) {
            Ok(value) => format!("{item} = {}", describe_value(live.rt, value.get())),
            Err(problem) => problem,
        }
    }

    /// The value of a watched item as text. A watchpoint detects a change by comparing these texts.
    pub(super) fn watched_value(&self, live: &mut Live<'_>, item: &Item) -> String {
        match self.read(live, item) {
            Ok(value) if matches!(value.get().unpack(), Unpacked::Unset) => describe_value(live.rt, Val::UNTYPED),
            Ok(value) => describe_value(live.rt, value.get()),
            Err(_) if item.subscripts.is_empty() => "uninitialized field".to_owned(),
            Err(_) => "element not in array".to_owned(),
        }
    }

    pub(super) fn is_subarray(&self, live: &mut Live<'_>, item: &Item) -> bool {
        !item.subscripts.is_empty() && self.read(live, item).is_ok_and(|value| value.get().as_array().is_some())
    }

    pub(super) fn print(&mut self, live: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        loop {
            let wants_elements = !words.peek().starts_with("@\"") && words.eat("@");
            match self.item(words) {
                Err(problem) => say(problem),
                Ok(item) if !wants_elements => say(self.describe_item(live, &item)),
                Ok(item) => match self.read(live, &item) {
                    Ok(value) if value.get().as_array().is_some() => {
                        print_elements(live.rt, item.to_string(), value.get())
                    }
                    Ok(_) => say(format_args!("`{item}' is not an array")),
                    Err(problem) => say(problem),
                },
            }
            if !words.eat(",") {
                return words.end();
            }
        }
    }

    pub(super) fn printf(&mut self, live: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        let text = self.evaluate(live, &[], format!("return sprintf({})", words.rest()).as_bytes())?;
        answer(&*live.rt.vars.to_text(text.get(), &mut Scratch::default()));
        Ok(())
    }

    pub(super) fn set(&mut self, live: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        let item = self.item(words)?;
        if !words.eat("=") {
            return Err("`=' is missing".to_owned());
        }
        self.evaluate(live, &[], format!("{item} = {}", words.rest()).as_bytes())?;
        say(self.describe_item(live, &item));
        Ok(())
    }

    pub(super) fn show_displays(&self, live: &mut Live<'_>) {
        for (number, item) in &self.displays.by_number {
            say(format_args!("{number}: {}", self.describe_item(live, item)));
        }
    }

    pub(super) fn display(&mut self, live: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        if words.is_empty() {
            self.show_displays(live);
            return Ok(());
        }
        let item = self.item(words)?;
        words.end()?;
        self.displays.last_number += 1;
        say(format_args!("{}: {}", self.displays.last_number, self.describe_item(live, &item)));
        self.displays.by_number.insert(self.displays.last_number, item);
        Ok(())
    }

    pub(super) fn undisplay(&mut self, _: &mut Live<'_>, words: &mut Words<'_>) -> Answer {
        let numbers = chosen(self.displays.by_number.keys().copied(), words, "display")?;
        self.displays.by_number.retain(|number, _| !numbers.contains(number));
        Ok(())
    }
}
