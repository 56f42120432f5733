//! `$n`, `NF` and `FIELDS`, which are the top-level members of the record.
//!
//! A string, a boolean or `null` is its own only member. Any other record that is no container is split by `FS`.

use std::ops::Range;

use super::values::decode;
use crate::instance::builtins::records;
use crate::text::json::{Member, Splice};
use crate::value::array::{Arr, Key};
use crate::value::{Buffer, Scratch, Val, Value};
use crate::{Result, Runtime, fatal};

/// What a record has for fields.
enum Shape<'a> {
    Container(Range<usize>, &'a [Member]),
    Scalar(Range<usize>),
    Text,
}

impl Runtime {
    fn shape(&mut self) -> Shape<'_> {
        let Some(root) = self.json_root() else { return Shape::Text };
        let text = self.record.line();
        match text[root.start] {
            b'{' | b'[' => Shape::Container(root.clone(), self.json.index.members(&text, root.start)),
            b'-' | b'0'..=b'9' => Shape::Text,
            _ => Shape::Scalar(root),
        }
    }

    /// `NF`, unless the record is split by `FS`.
    pub(crate) fn count_of_members(&mut self) -> Option<usize> {
        match self.shape() {
            Shape::Container(_, members) => Some(members.len()),
            Shape::Scalar(_) => Some(1),
            Shape::Text => None,
        }
    }

    /// The keys of the record, if it is an object and they are not the `known` ones.
    pub(crate) fn keys_unless(&mut self, known: Option<&[Vec<u8>]>) -> Option<Vec<Vec<u8>>> {
        let (root, text) = (self.json_root()?, self.record.line());
        let members = self.json.index.members(&text, Some(root.start).filter(|&start| text[start] == b'{')?);
        let are_same = |known: &[Vec<u8>]| {
            known.len() == members.len() && members.iter().zip(known).all(|(member, key)| member.has_key(&text, key))
        };
        let key = |member: &Member| {
            let mut name = Buffer::default();
            member.push_name(&mut name, &text);
            name.to_vec()
        };
        (!known.is_some_and(are_same)).then(|| members.iter().map(key).collect())
    }

    /// Gives an array `count` members, of which the last is `value` and the other new ones are `null`.
    fn extend_record(&mut self, root: Range<usize>, count: usize, value: &[u8]) -> Result<()> {
        let (text, path) = (self.record.line(), format!("[{}]", count - 1));
        if text[root.start] != b'[' {
            return Err(fatal!(
                "the record has no member {count}; to add one, assign to its name, as in @\"name\" = 1"
            ));
        }
        let splice = self.json.index.set(&text, root, path.as_bytes(), value).map_err(|cause| fatal!("{cause}"))?;
        self.splice_record(splice);
        Ok(())
    }
}

/// `$number`.
pub fn get<'a>(rt: &'a mut Runtime, scratch: &'a mut Scratch, number: f64) -> Result<Val<'a>> {
    let Some(index) = records::field_number(number)?.checked_sub(1) else { return Ok(rt.whole_record()) };
    let place = match rt.shape() {
        Shape::Container(_, members) => members.get(index).map(|member| member.value.clone()),
        Shape::Scalar(root) => (index == 0).then_some(root),
        Shape::Text => return records::field(rt, scratch, number),
    };
    let text = rt.record.line();
    Ok(place.map_or(Val::UNSET, |place| decode(text.padded().slice(place), text.known_ascii(), scratch)))
}

/// `$number = value`.
pub fn set(rt: &mut Runtime, number: f64, value: Val) -> Result<()> {
    let Some(index) = records::field_number(number)?.checked_sub(1) else {
        return records::set_field(rt, number, value);
    };
    // Finding the shape may rebuild the record that the value is a view of.
    let value = Value::new(value);
    let new = rt.encode(value.get());
    let old = match rt.shape() {
        Shape::Container(_, members) if let Some(member) = members.get(index) => member.value.clone(),
        Shape::Scalar(root) if index == 0 => root,
        Shape::Container(root, _) | Shape::Scalar(root) => return rt.extend_record(root, index + 1, &new),
        Shape::Text => return records::set_field(rt, number, value.get()),
    };
    rt.splice_record(Splice { old, new });
    Ok(())
}

/// `NF`.
pub fn count(rt: &mut Runtime) -> Result<f64> {
    rt.count_of_members().map_or_else(|| records::field_count(rt), |count| Ok(count as f64))
}

/// `NF = value`, which drops members, or adds them to an array.
pub fn set_count(rt: &mut Runtime, value: Val) -> Result<()> {
    let number = rt.number(value);
    let count = number as usize;
    let old = match rt.shape() {
        Shape::Container(root, members) if count > members.len() => return rt.extend_record(root, count, b"null"),
        Shape::Container(root, members) if number > -1.0 => {
            let end_of = |members: &[Member]| members.last().map_or(root.start + 1, |last| last.value.end);
            end_of(&members[..count])..end_of(members)
        }
        _ => return records::set_field_count(rt, number.trunc().into()),
    };
    rt.splice_record(Splice { old, new: Buffer::default() });
    Ok(())
}

/// Comes before each use of `FIELDS`, and gives it the path of each member.
pub fn name(rt: &mut Runtime, names: Arr) -> Result<()> {
    let root = rt.json_root();
    if std::mem::replace(&mut rt.json.has_names, true) {
        return Ok(());
    }
    rt.emptied(names)?;
    let (text, names, mut name) = (rt.record.line(), names.edit(&mut rt.arrays), Buffer::default());
    for (member, number) in root.map_or(&[][..], |root| rt.json.index.members(&text, root.start)).iter().zip(1..) {
        name.clear();
        member.push_name(&mut name, &text);
        names.set(&Key::index(number), Value::string(&*name));
    }
    Ok(())
}
