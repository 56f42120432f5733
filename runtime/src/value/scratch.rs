//! Storage for the result of one instruction, reused each time that instruction runs.
//!
//! This is why a temporary needs no allocation and no reference count.

use std::rc::Rc;

use super::{Buffer, Padded, Str, Text, TextKind, Value};
use crate::format::Format;
use crate::regex::Regex;

#[derive(Default)]
pub struct Scratch {
    pub(crate) header: Text,
    pub(crate) buffer: Buffer,
    /// What the instruction last compiled, and from which text.
    pub(crate) compiled: Option<Box<(Value, Compiled)>>,
    /// The address of the compiled form, or a column's number, or 0. Machine code reads it when the text
    /// is a constant.
    pub(crate) cached: u64,
}

pub(crate) enum Compiled {
    Regex(Rc<Regex>),
    Format(Format),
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
    pub(crate) fn compile(
        &mut self,
        source: Str,
        compile: impl FnOnce() -> crate::Result<Compiled>,
    ) -> crate::Result<&Compiled> {
        let same = |known: &Value| known.get().as_text().is_some_and(|known| known.padded().same(source.padded()));
        let entry = match self.compiled.take() {
            Some(entry) if same(&entry.0) => entry,
            _ => {
                self.cached = 0;
                Box::new((Value::new(source), compile()?))
            }
        };
        Ok(&self.compiled.insert(entry).1)
    }
}
