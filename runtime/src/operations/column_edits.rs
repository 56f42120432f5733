//! Finds, adds and drops the columns of a row by name, in a program that may change them.
//!
//! After `delete @"b"`, the later fields of the record move down and their names go with them. So a name is looked up
//! in the record's own [shape](crate::state::input::shapes), and not in the header.

use super::column_lookup;
use crate::error::show;
use crate::state::columns::Columns;
use crate::state::input::Input;
use crate::state::variables::Variables;
use crate::value::{Val, Value};
use crate::{Result, Stop, fatal};

/// The number of the record's column `name`, if it has exactly one.
#[inline]
pub fn find(input: &mut Input, name: &[u8]) -> Option<usize> {
    let id = input.shape();
    let shape = &mut input.columns.shapes[id];
    shape.numbers.get(name).copied().unwrap_or_else(|| {
        let number = Columns { file: String::new(), names: shape.names.to_vec() }.number_of(name).ok();
        *shape.numbers.entry_ref(name).or_insert(number)
    })
}

/// The error for a `name` that the record lacks, unless that is because the program has dropped the column.
pub fn absence(vars: &Variables, input: &Input, name: &[u8]) -> Option<Stop> {
    if input.open && vars.options.reading.header.is_none() {
        let file = vars.file_name();
        return Some(fatal!("`{}` is unknown, since the name `{file}` does not show a format with names", show(name)));
    }
    match &input.columns.foreign {
        Some(foreign) => column_lookup::find_foreign_column(input, foreign, name).err(),
        None => column_lookup::find_column(input, name).err(),
    }
}

/// Assigns to the column `name`. Under `--output`, a column that the record lacks is added after its last.
pub fn set(vars: &Variables, input: &mut Input, name: &[u8], value: Val) -> Result<()> {
    let number = match find(input, name) {
        Some(number) => number,
        None if vars.options.reading.output.is_none() || name.is_empty() => {
            return Err(absence(vars, input, name).unwrap_or_else(|| fatal!("the column `{}` was deleted", show(name))));
        }
        None => {
            let shape = input.shape();
            let number = input.record.complete()?.max(input.columns.shapes[shape].names.len()) + 1;
            input.columns.shapes.change(shape, number, Some(name));
            number
        }
    };
    match value.as_text().filter(|text| text.kind() == crate::value::TextKind::Regex) {
        Some(pattern) => input.record.set_field(number, Value::string(&*pattern).get()),
        None => input.record.set_field(number, value),
    }
}

/// Drops the column `name` from the record.
pub fn delete(vars: &Variables, input: &mut Input, name: &[u8]) -> Result<()> {
    let Some(number) = find(input, name) else { return absence(vars, input, name).map_or(Ok(()), Err) };
    let shape = input.shape();
    input.columns.shapes.change(shape, number, None);
    input.record.remove_field(number)
}

/// After `$0` has been assigned in a record whose columns were changed: keeps their names, as after a `sub`, unless
/// only the header has the width of the new text.
#[cold]
pub fn fit_new_text(input: &mut Input) -> Result<()> {
    let (count, edited) = (input.record.complete()?, input.columns.shapes.edited.take());
    let (header, shapes) = (input.shape(), &mut input.columns.shapes);
    shapes.edited = edited.filter(|&edited| shapes[edited].names.len() == count || shapes[header].names.len() != count);
    Ok(())
}
