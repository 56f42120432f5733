//! Changes, adds or removes one member of a valid JSON text, and leaves all other bytes as they are.
//!
//! Containers that the path needs are created, and an array is filled with `null`s up to a new position:
//!
//! ```text
//! {"a": 1}    set a    to 2    =>    {"a": 2}
//! {"a": 1}    set b[1] to 2    =>    {"a": 1,"b":[null,2]}
//! ```

use std::ops::Range;

use super::path::{Segment, first_steps, readings, shortest_step};
use super::{DEEPEST, Index, Member, Name, push_quoted};
use crate::value::Buffer;

/// The most `null`s that may be added to an array to reach a position.
const WIDEST_GAP: usize = 1 << 24;

/// A change to a text: `new` takes the place of the bytes at `old`.
pub struct Splice {
    pub old: Range<usize>,
    pub new: Buffer,
}

fn push_nulls(out: &mut Buffer, present: usize, position: isize) -> Result<(), String> {
    let gap = usize::try_from(position).ok().and_then(|position| position.checked_sub(present));
    let gap = gap.filter(|&gap| gap <= WIDEST_GAP).ok_or(format!("position {position} is too far from its array"))?;
    (0..gap).for_each(|_| out.extend(b"null,"));
    Ok(())
}

/// Appends `value`, wrapped in the new containers that put it at `path`. For example, `a[0]` gives `{"a":[value]}`.
fn push_nested(out: &mut Buffer, mut path: Option<&[u8]>, value: &[u8]) -> Result<(), String> {
    let mut closers = Vec::new();
    while let Some((step, rest)) = path.map(shortest_step) {
        match step {
            _ if closers.len() == DEEPEST => return Err(format!("it would nest more than {DEEPEST} levels deep")),
            Segment::Key(key) => {
                out.push(b'{');
                push_quoted(out, &key);
                out.push(b':');
                closers.push(b'}');
            }
            Segment::Position(position) => {
                out.push(b'[');
                push_nulls(out, 0, position)?;
                closers.push(b']');
            }
        }
        path = rest;
    }
    out.extend(value);
    closers.reverse();
    out.extend(&closers);
    Ok(())
}

fn describe(first: u8) -> &'static str {
    match first {
        b'{' => "an object",
        b'[' => "an array",
        b'"' => "a string",
        b't' | b'f' => "a boolean",
        _ => "a number",
    }
}

impl Index {
    /// The bytes to remove in order to drop the member at `path`, with one of its commas, and whether it has a key.
    pub fn extent(&mut self, text: &[u8], mut at: usize, path: &[u8]) -> Option<(Range<usize>, bool)> {
        let value = self.find(text, at, path)?;
        let start =
            |member: &Member| if let Name::Key(key, _) = &member.name { key.start - 1 } else { member.value.start };
        loop {
            let members = self.members(text, at);
            let position = members.partition_point(|member| member.value.end < value.end);
            let member = &members[position];
            if member.value == value {
                let extent = match (members[..position].last(), members.get(position + 1)) {
                    (_, Some(next)) => start(member)..start(next),
                    (Some(previous), None) => previous.value.end..value.end,
                    (None, None) => start(member)..value.end,
                };
                return Some((extent, matches!(member.name, Name::Key(..))));
            }
            at = member.value.start;
        }
    }

    /// Works out the splice that stores `value` at `path`, relative to the JSON value at `text[place]`. If that JSON
    /// value is `null` or its range is empty, a new container replaces it.
    pub fn set(&mut self, text: &[u8], place: Range<usize>, path: &[u8], value: &[u8]) -> Result<Splice, String> {
        if let Some(old) = self.find(text, place.start, path) {
            return Ok(Splice { old, new: value.into() });
        }
        let path = readings(path).last().unwrap_or(path);
        let (mut place, mut left) = (place, path);
        while let Some((child, rest)) =
            first_steps(left).find_map(|(step, rest)| self.child(text, place.start, step).zip(rest))
        {
            place = child;
            left = rest;
        }
        let mut new = Buffer::default();
        let first = text[place.clone()].first().copied().unwrap_or(b'n');
        if first == b'n' {
            return push_nested(&mut new, Some(left), value).map(|()| Splice { old: place, new });
        }
        let members = self.members(text, place.start);
        let end = members.last().map_or(place.start + 1, |last| last.value.end);
        new.repeat(b',', usize::from(!members.is_empty()));
        let (step, rest) = shortest_step(left);
        match (step, first) {
            (Segment::Key(key), b'{') => {
                push_quoted(&mut new, &key);
                new.push(b':');
            }
            (Segment::Position(position), b'[') => push_nulls(&mut new, members.len(), position)?,
            _ => {
                let above = String::from_utf8_lossy(&path[..path.len() - left.len()]);
                let holder = match above.trim_end_matches('.') {
                    "" => "the record".to_owned(),
                    above => format!("`{above}`"),
                };
                return Err(format!("{holder} is {}", describe(first)));
            }
        }
        push_nested(&mut new, rest, value).map(|()| Splice { old: end..end, new })
    }
}
