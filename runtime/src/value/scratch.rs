//! Provides storage for the result of one instruction, which is reused each time the instruction runs.
//!
//! In `print toupper($1)`, the upper-case text is needed only until it is printed. So `toupper` builds the text in its
//! instruction's scratch and returns a view, which the next record's result overwrites. A temporary thus needs no
//! allocation and no reference count.

use super::{Buffer, Padded, Str, Text, TextKind, Val, Value};

/// The storage of one instruction: the text of its last result, and an inline cache for what it has compiled or looked
/// up.
#[derive(Default)]
pub struct Scratch {
    pub(crate) header: Text,
    pub(crate) buffer: Buffer,
    /// The number of the instruction's table of compiled regexes or formats, and the index there of the entry used
    /// last.
    pub(crate) site: Option<(u32, u8)>,
    /// The key of the inline cache: the text that `cached` was made from, or unset if that text was a view. Holding a
    /// reference keeps the text from changing, so the same word means the same text. An instruction that has no inline
    /// cache may keep its result alive here.
    pub(crate) source: Value,
    /// The value of the inline cache: the address of a compiled form, the number of a column or of a JSON path, or 0.
    /// Both tiers read it directly. A compiled form or a path's number applies only if `source` is the text at hand.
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

    /// The string of `head` followed by the buffer, for a `head` that [is worth sharing](Str::is_worth_sharing).
    pub fn finish_after(&mut self, head: Str, ascii: bool) -> Str<'_> {
        self.source = Value::holding(head.followed_by(self.buffer.padded(), ascii));
        self.source.as_str()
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

    /// A view of `bytes`. `ascii` says that they are known to be ASCII; false is always safe.
    #[inline]
    pub fn view<'a>(&'a mut self, bytes: Padded<'a>, ascii: bool, kind: TextKind) -> Str<'a> {
        self.header.view(bytes, ascii, kind)
    }
}
