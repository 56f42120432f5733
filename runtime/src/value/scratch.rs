//! Storage for the result of one instruction, reused each time that instruction runs.
//!
//! This is why a temporary needs no allocation and no reference count.

use std::any::Any;

use super::{Buffer, Padded, Str, Text, TextKind, Value};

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
    pub fn finish(&mut self, ascii: bool) -> Str {
        self.header.view(self.buffer.padded(), ascii, TextKind::String)
    }

    pub fn copy(&mut self, bytes: impl AsRef<[u8]>) -> Str {
        self.start().extend(bytes.as_ref());
        self.finish(false)
    }

    #[inline]
    pub fn view(&mut self, bytes: Padded<'_>, ascii: bool, kind: TextKind) -> Str {
        self.header.view(bytes, ascii, kind)
    }

    /// The compiled form of `source`, made by `compile` unless it is the same text as last time.
    #[inline]
    pub(crate) fn compile<T: 'static, E>(
        &mut self,
        source: Str,
        compile: impl FnOnce() -> Result<T, E>,
    ) -> Result<&T, E> {
        let known = self.compiled.as_ref().and_then(|entry| entry.downcast_ref::<(Value, T)>()?.0.get().as_text());
        if !known.is_some_and(|known| known.padded().same(source.padded())) {
            self.cached = 0;
            self.compiled = Some(Box::new((Value::new(source), compile()?)));
        }
        let entry = self.compiled.as_ref().and_then(|entry| entry.downcast_ref::<(Value, T)>());
        Ok(&entry.expect("it has just been found or made").1)
    }
}
