//! The builtins for `$n`, `NF` and `FIELDS` on JSON input, where the fields are the top-level members of the record.
//!
//! In `{"id": 7, "tags": [1, 2]}`, `NF` is 2 and `$1` is 7. A string, a boolean or `null` is its own only member. Any
//! other record that is not an object or an array is split by `FS`.

use super::records;
use crate::operations::json_record::RecordForm;
use crate::operations::{field_count, json_record, json_values};
use crate::text::json::Splice;
use crate::value::array::{Arr, Key};
use crate::value::{Buffer, Scratch, Val, Value};
use crate::{Result, Runtime};

/// `$number`.
pub fn get<'a>(rt: &'a mut Runtime, scratch: &'a mut Scratch, number: f64) -> Result<Val<'a>> {
    let Some(index) = records::field_number(number)?.checked_sub(1) else { return Ok(rt.whole_record()) };
    let place = match json_record::shape_before_splices(&rt.vars, &mut rt.input, &mut rt.output) {
        RecordForm::Container(_, members) => members.get(index).map(|member| member.value.clone()),
        RecordForm::Scalar(root) => (index == 0).then_some(root),
        RecordForm::Text => return records::field(rt, scratch, number),
    };
    if place.as_ref().is_some_and(|place| json_record::is_stale(&rt.input, place)) {
        rt.whole_record();
        return get(rt, scratch, number);
    }
    Ok(place.map_or(Val::UNSET, |place| json_record::value_at(&rt.input, place, scratch)))
}

/// `$number = value`.
pub fn set(rt: &mut Runtime, number: f64, value: Val) -> Result<()> {
    let Some(index) = records::field_number(number)?.checked_sub(1) else {
        return records::set_field(rt, number, value);
    };
    // Finding the shape may rebuild the record that the value is a view of.
    let value = Value::new(value);
    let new = json_values::encode(&rt.vars, value.get());
    if let RecordForm::Container(_, members) =
        json_record::shape_before_splices(&rt.vars, &mut rt.input, &mut rt.output)
        && let Some(old) = members.get(index).map(|member| member.value.clone())
        && json_record::can_wait(&rt.input, &old, &new)
    {
        json_record::put_off(&mut rt.input, &mut rt.output, Splice { old, new });
        return Ok(());
    }
    let old = match json_record::shape(&rt.vars, &mut rt.input, &mut rt.output) {
        RecordForm::Container(_, members) if let Some(member) = members.get(index) => member.value.clone(),
        RecordForm::Scalar(root) if index == 0 => root,
        RecordForm::Container(root, _) | RecordForm::Scalar(root) => {
            return json_record::extend_record(&mut rt.input, &mut rt.output, root, index + 1, &new);
        }
        RecordForm::Text => return records::set_field(rt, number, value.get()),
    };
    json_record::splice_record(&mut rt.input, &mut rt.output, Splice { old, new });
    Ok(())
}

/// `NF`.
pub fn count(rt: &mut Runtime) -> Result<f64> {
    json_record::count_of_members(&rt.vars, &mut rt.input, &mut rt.output)
        .map_or_else(|| records::field_count(rt), |count| Ok(count as f64))
}

/// `NF = value`, which drops members, or adds them to an array.
pub fn set_count(rt: &mut Runtime, value: Val) -> Result<()> {
    field_count::set_member_count(&rt.vars, &mut rt.input, &mut rt.output, value)
}

/// Fills `FIELDS` with the path of each member, once for each record. It is called before each use of `FIELDS`.
pub fn name(rt: &mut Runtime, names: Arr) -> Result<()> {
    let root = json_record::root_before_splices(&rt.vars, &mut rt.input, &mut rt.output);
    if !rt.options.reading.json || std::mem::replace(&mut rt.input.json.has_names, true) {
        return Ok(());
    }
    rt.vars.emptied(names)?;
    let (text, names, mut name) = (rt.input.record.line(), names.edit(&mut rt.vars.arrays), Buffer::default());
    for (member, number) in root.map_or(&[][..], |root| rt.input.json.index.members(&text, root.start)).iter().zip(1..)
    {
        name.clear();
        member.push_name(&mut name, &text);
        names.set(&Key::index(number), Value::string(&*name));
    }
    Ok(())
}
