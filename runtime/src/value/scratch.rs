//! Storage for the result of one instruction, reused each time that instruction runs.
//!
//! This is why a temporary needs no allocation and no reference count.

use super::{Buffer, Padded, Str, Text, TextKind, Val, Value};

/// The space of one instruction: the text of its last result, and what it has compiled.
#[derive(Default)]
pub struct Scratch {
    pub(crate) header: Text,
    pub(crate) buffer: Buffer,
    /// Where the runtime keeps the regexes or formats that the instruction has used, and the place of `source`'s there.
    pub(crate) site: Option<(u32, u8)>,
    /// The text that one of those was made from, unless that was a view. Holding it keeps it from changing, so the same
    /// word means the same text.
    pub(crate) source: Value,
    /// The address of the compiled form, or a column's number, or 0. Both tiers read it, if `source` is the text.
    pub(crate) cached: u64,
}

impl Scratch {
    /// Empties the buffer, to build a result in it.
    #[inline]
    pub fn start(&mut self) -> &mut Buffer {
        self.buffer.clear();
        &mut self.buffer
    }

    /// The buffer as a string.
    #[inline]
    pub fn finish(&mut self, ascii: bool) -> Str<'_> {
        self.header.view(self.buffer.padded(), ascii, TextKind::String)
    }

    /// Makes a copy of the bytes the result, in place of the last one.
    pub fn copy(&mut self, bytes: impl AsRef<[u8]>) -> Str<'_> {
        self.start().extend(bytes.as_ref());
        self.finish(false)
    }

    /// A copy of a scalar that borrows only from this scratch.
    pub fn keep(&mut self, value: Val) -> Val<'_> {
        match (value.as_text(), value.as_big()) {
            (Some(text), _) => self.copy(&*text).with_kind(text.kind()).into(),
            (_, Some(encoding)) => Val::big(self.copy(&*encoding)),
            _ => value.detached().unwrap_or(Val::UNSET),
        }
    }

    /// A view of `bytes`. `ascii` may be false for want of knowledge.
    #[inline]
    pub fn view<'a>(&'a mut self, bytes: Padded<'a>, ascii: bool, kind: TextKind) -> Str<'a> {
        self.header.view(bytes, ascii, kind)
    }
}
