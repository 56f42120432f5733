//! Storage for the result of one instruction, reused each time that instruction runs.
//!
//! This is why a temporary needs no allocation and no reference count.

use std::any::Any;
use std::rc::Rc;

use super::{Buffer, Padded, Str, Text, TextKind, Val, Value};

/// The space of one instruction: the text of its last result, and what it last compiled.
#[derive(Default)]
pub struct Scratch {
    pub(crate) header: Text,
    pub(crate) buffer: Buffer,
    /// What the instruction last compiled: a regex or a format.
    compiled: Option<Rc<dyn Any>>,
    /// The text that it was made from, unless that was a view. Holding it keeps it from changing, so the same word
    /// means the same text.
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

    /// What the instruction last compiled.
    #[inline]
    pub(crate) fn compiled<T: 'static>(&self) -> Option<&T> {
        self.compiled.as_ref()?.downcast_ref()
    }

    /// Keeps what has been made of `source` alive. Its form lies at `address`.
    #[inline(always)]
    pub(crate) fn hold<T: 'static>(&mut self, source: Str, compiled: Rc<T>, address: usize) -> Option<&T> {
        self.cached = address as u64;
        self.source = if source.is_view() { Value::UNSET } else { Value::new(source) };
        self.compiled.insert(compiled).downcast_ref()
    }
}
