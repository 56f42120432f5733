//! Storage for the result of one instruction, reused each time that instruction runs.
//!
//! This is why a temporary needs no allocation and no reference count.

use std::any::Any;

use super::{Buffer, Padded, Str, Text, TextKind, Val, Value};

/// The space of one instruction: the text of its last result, and what it last compiled.
#[derive(Default)]
pub struct Scratch {
    pub(crate) header: Text,
    pub(crate) buffer: Buffer,
    /// The text that the instruction last compiled, and what it made: a regex or a format.
    pub(crate) compiled: Option<Box<dyn Any>>,
    /// The address of the compiled form, or a column's number, or 0. Machine code reads it when the text
    /// is a constant.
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

    /// The compiled form of `source`, made by `compile` unless it is the same text as last time. Machine code
    /// is left its `address`.
    #[inline]
    pub(crate) fn compile<T: 'static, E>(
        &mut self,
        source: Str,
        compile: impl FnOnce() -> Result<T, E>,
        address: impl FnOnce(&T) -> usize,
    ) -> Result<&T, E> {
        let known = self.compiled.as_ref().and_then(|entry| entry.downcast_ref::<(Value, T)>()?.0.get().as_text());
        if !known.is_some_and(|known| known.padded().same(source.padded())) {
            self.cached = 0;
            self.compiled = Some(Box::new((Value::new(source), compile()?)));
        }
        let entry = self.compiled.as_ref().and_then(|entry| entry.downcast_ref::<(Value, T)>());
        let (_, compiled) = entry.expect("it has just been found or made");
        self.cached = address(compiled) as u64;
        Ok(compiled)
    }
}
