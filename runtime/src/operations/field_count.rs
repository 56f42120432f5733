//! Reads and assigns `NF`, which counts either fields or the members of a JSON record.

use jitawk_vocabulary::Special;

use super::json_record::RecordForm;
use super::{json_record, numbers};
use crate::state::input::Input;
use crate::state::output::Output;
use crate::state::variables::Variables;
use crate::text::json::{Member, Splice};
use crate::value::{Buffer, Val};
use crate::{Result, fatal};

/// Brings the global `NF` up to date, for access by name. Ordinary code reads the count from the record instead.
pub fn update_field_count(vars: &mut Variables, input: &mut Input, output: &mut Output) {
    let members = vars.options.reading.json.then(|| json_record::count_of_members(vars, input, output)).flatten();
    let count = members.unwrap_or_else(|| input.record.complete().unwrap_or(0));
    vars.set_special(Special::Nf, count);
}

/// `NF = value`, which drops or adds fields. A count of -1 or less is fatal.
pub fn set_field_count(vars: &Variables, input: &mut Input, output: &mut Output, value: Val) -> Result<()> {
    match numbers::number(vars, input, output, value) {
        count if count > -1.0 => input.record.set_count(count as usize, value),
        count => Err(fatal!("NF cannot be set to {count}")),
    }
}

/// `NF = value` under `--json`, which drops members, or adds `null` members to an array.
pub fn set_member_count(vars: &Variables, input: &mut Input, output: &mut Output, value: Val) -> Result<()> {
    let number = numbers::number(vars, input, output, value);
    let count = number as usize;
    let old = match json_record::shape(vars, input, output) {
        RecordForm::Container(root, members) if count > members.len() => {
            return json_record::extend_record(input, output, root, count, b"null");
        }
        RecordForm::Container(root, members) if number > -1.0 => {
            let end_of = |members: &[Member]| members.last().map_or(root.start + 1, |last| last.value.end);
            end_of(&members[..count])..end_of(members)
        }
        _ => return set_field_count(vars, input, output, number.trunc().into()),
    };
    json_record::splice_record(input, output, Splice { old, new: Buffer::default() });
    Ok(())
}
