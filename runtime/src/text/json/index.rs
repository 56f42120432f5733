//! Looks up any path in a valid JSON text.
//!
//! Scanning an array from its start for each of `a[0]`, `a[1]`, ... would be quadratic. So the members of a container
//! are listed on the first look-up in it, and the list is cached, which makes such a loop linear. The keys of a wide
//! object are hashed too, once it has been searched many times.
//!
//! This code defines what a path means, and [`Wanted`](super::Wanted) must agree with it. If an object has duplicate
//! keys, the last one counts.

use std::ops::Range;

use hashbrown::HashMap;

use super::path::{Segment, first_steps, is_boundary, is_root, readings};
use super::{Name, Scanner, push_quoted, push_unescaped};
use crate::value::Buffer;

/// An object's keys are hashed if it has more members than this, and has been searched more often than this.
const MANY: usize = 32;

/// One value in an object or an array.
#[derive(Clone)]
pub struct Member {
    pub name: Name,
    pub value: Range<usize>,
}

impl Member {
    /// Appends the path of this member from its container: its key, or its position in brackets.
    pub fn push_name(&self, out: &mut Buffer, text: &[u8]) {
        match &self.name {
            Name::Key(key, _) => push_unescaped(out, &text[key.clone()]),
            Name::Position(position) => out.extend(format!("[{position}]").as_bytes()),
        }
    }

    /// Appends the step from the container to this member as `[0]` or `["key"]`.
    fn push_bracketed(&self, out: &mut Buffer, text: &[u8]) {
        let Name::Key(key, _) = &self.name else { return self.push_name(out, text) };
        let mut plain = Buffer::default();
        push_unescaped(&mut plain, &text[key.clone()]);
        out.push(b'[');
        push_quoted(out, &plain);
        out.push(b']');
    }

    /// Whether the member's key, once its escapes are decoded, equals `wanted`.
    pub fn has_key(&self, text: &[u8], wanted: &[u8]) -> bool {
        match &self.name {
            Name::Key(key, false) => text[key.clone()] == *wanted,
            Name::Key(..) => {
                let mut key = Buffer::default();
                self.push_name(&mut key, text);
                *key == *wanted
            }
            Name::Position(_) => false,
        }
    }
}

/// A cache of the members of each container that has been searched in one text. It must be cleared when the text
/// changes.
#[derive(Default)]
pub struct Index {
    members: Vec<Member>,
    /// Maps the offset of a container in the text to its range in `members`.
    containers: HashMap<usize, Range<usize>>,
    /// Maps the offset of a wide object to its keys.
    wide: HashMap<usize, Keys>,
}

#[derive(Default)]
struct Keys {
    searches: usize,
    /// The range of each key's value. It is empty until there have been [`MANY`] searches.
    values: HashMap<Box<[u8]>, Range<usize>>,
}

impl Index {
    #[inline]
    pub fn clear(&mut self) {
        if !self.containers.is_empty() {
            self.members.clear();
            self.containers.clear();
            self.wide.clear();
        }
    }

    /// The members of the value at `at`. A scalar has none.
    pub fn members(&mut self, text: &[u8], at: usize) -> &[Member] {
        if !matches!(text.get(at), Some(b'{' | b'[')) {
            return &[];
        }
        let listed = self.containers.entry(at).or_insert_with(|| {
            let first = self.members.len();
            Scanner::new(text).container(at, 0, |scanner, name, start| {
                let end = scanner.value(start, 1)?;
                self.members.push(Member { name, value: start..end });
                Some(end)
            });
            first..self.members.len()
        });
        &self.members[listed.clone()]
    }

    /// The value that the object at `at` has under `key`.
    fn value_of(&mut self, text: &[u8], at: usize, key: &[u8]) -> Option<Range<usize>> {
        let search = |members: &[Member]| Some(members.iter().rfind(|member| member.has_key(text, key))?.value.clone());
        let members = self.members(text, at);
        if members.len() <= MANY {
            return search(members);
        }
        let (members, keys) = (&self.members[self.containers[&at].clone()], self.wide.entry(at).or_default());
        keys.searches += 1;
        if keys.searches == MANY {
            let mut name = Buffer::default();
            for member in members {
                name.clear();
                member.push_name(&mut name, text);
                keys.values.insert(name[..].into(), member.value.clone());
            }
        }
        if keys.searches < MANY { search(members) } else { keys.values.get(key).cloned() }
    }

    /// The member of the value at `at` that `step` names.
    pub(super) fn child(&mut self, text: &[u8], at: usize, step: Segment<'_>) -> Option<Range<usize>> {
        match (step, text.get(at)?) {
            (Segment::Key(key), b'{') => self.value_of(text, at, &key),
            (Segment::Position(position), b'[') => {
                let members = self.members(text, at);
                let position = if position < 0 { members.len() } else { 0 }.checked_add_signed(position)?;
                Some(members.get(position)?.value.clone())
            }
            _ => None,
        }
    }

    /// The byte range of the value that `path` names, relative to the value at offset `at`.
    pub fn find(&mut self, text: &[u8], at: usize, path: &[u8]) -> Option<Range<usize>> {
        readings(path).find_map(|path| self.follow(text, at, path))
    }

    /// Appends a line for each member of the container at `path`, with a path that [`Index::find`] takes to that
    /// member. The first of `a.b`, `a["b"]` and `["a"]["b"]` that cannot be misread is chosen. A member that a repeated
    /// key hides is left out.
    pub fn push_member_paths(&mut self, out: &mut Buffer, text: &[u8], root: usize, path: &[u8]) {
        let path = if is_root(path) { &[] } else { path };
        let at = if path.is_empty() { Some(root) } else { self.find(text, root, path).map(|place| place.start) };
        let (Some(at), mut key) = (at.filter(|_| !path.contains(&b'\n')), Buffer::default()) else { return };
        let mut bracketed_path = None;
        for position in 0..self.members(text, at).len() {
            let (member, start) = (self.members(text, at)[position].clone(), out.len());
            let end_if_right = |index: &mut Index, out: &mut Buffer| {
                let is_right = index.find(text, root, &out[start..]) == Some(member.value.clone());
                if is_right {
                    out.push(b'\n')
                } else {
                    out.truncate(start)
                }
                is_right
            };
            key.clear();
            member.push_name(&mut key, text);
            if !key.is_empty() && !key.iter().any(|&byte| is_boundary(byte) || byte < b' ') {
                out.extend(path);
                out.repeat(b'.', usize::from(!path.is_empty()));
                out.extend(&key);
                if end_if_right(self, out) {
                    continue;
                }
            }
            out.extend(path);
            member.push_bracketed(out, text);
            if !end_if_right(self, out) {
                out.extend(bracketed_path.get_or_insert_with(|| self.bracketed_path(text, root, at)));
                member.push_bracketed(out, text);
                end_if_right(self, out);
            }
        }
    }

    /// The path from the value at `at` to the value at `target` within it, with every step in brackets.
    fn bracketed_path(&mut self, text: &[u8], mut at: usize, target: usize) -> Buffer {
        let mut path = Buffer::default();
        while let Some(member) = self.members(text, at).iter().find(|member| member.value.contains(&target)) {
            member.push_bracketed(&mut path, text);
            at = member.value.start;
        }
        path
    }

    fn follow(&mut self, text: &[u8], at: usize, path: &[u8]) -> Option<Range<usize>> {
        first_steps(path).find_map(|(step, rest)| {
            let child = self.child(text, at, step)?;
            rest.map_or(Some(child.clone()), |rest| self.follow(text, child.start, rest))
        })
    }
}
