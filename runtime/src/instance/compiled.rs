//! The regexes and formats that a run has compiled from text.

use std::rc::Rc;

use crate::error::show;
use crate::text::format::Format;
use crate::text::regex::{Regex, Searcher, excerpt};
use crate::value::{Buffer, Padded, Str};
use crate::{Result, Runtime, fatal};

/// A regex or a format, with the text that it was made from.
pub(crate) struct Compiled<T> {
    pub source: Buffer,
    pub form: Rc<T>,
}

/// What has been compiled, in two generations: what was not used since the newer one began is dropped when that fills
/// up.
pub(crate) struct Cache<T> {
    /// The last that was used at each place that [`recent_place`] gives. Most look-ups end here.
    recent: Vec<Option<Rc<Compiled<T>>>>,
    newer: hashbrown::HashMap<Box<[u8]>, Rc<Compiled<T>>>,
    older: hashbrown::HashMap<Box<[u8]>, Rc<Compiled<T>>>,
}

const GENERATION: usize = 2048;
const RECENT_BITS: u32 = 10;

/// A hash of the length and of both ends, which is where the patterns that a program builds differ.
#[inline(always)]
fn recent_place(source: Padded<'_>) -> usize {
    let ends = match source.first_chunk().zip(source.last_chunk()) {
        Some((&first, &last)) => {
            u64::from_le_bytes(first).rotate_left(29) ^ u64::from_le_bytes(last) ^ source.len() as u64
        }
        None => u64::from_be_bytes(source.head()).unbounded_shr(64 - 8 * source.len() as u32),
    };
    ((ends ^ ends >> 31).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (64 - RECENT_BITS)) as usize
}

impl<T> Default for Cache<T> {
    fn default() -> Self {
        Cache { recent: Vec::new(), newer: Default::default(), older: Default::default() }
    }
}

impl<T> Cache<T> {
    #[inline(always)]
    fn recent(&self, source: Padded<'_>) -> Option<&Rc<Compiled<T>>> {
        self.recent.get(recent_place(source))?.as_ref().filter(|known| known.source.padded().same(source))
    }

    fn note_use(&mut self, compiled: &Rc<Compiled<T>>) {
        self.recent.resize(1 << RECENT_BITS, None);
        self.recent[recent_place(compiled.source.padded())] = Some(Rc::clone(compiled));
    }

    fn add(&mut self, compiled: &Rc<Compiled<T>>) {
        if self.newer.len() == GENERATION {
            self.older = std::mem::take(&mut self.newer);
        }
        self.newer.insert((*compiled.source).into(), Rc::clone(compiled));
    }
}

/// What can be compiled from text.
pub(crate) trait Compile: Sized + 'static {
    /// The form of a longer text is not kept.
    const LONGEST_KEPT: usize;

    fn cache(rt: &mut Runtime) -> &mut Cache<Self>;
    fn compile(rt: &mut Runtime, source: &[u8]) -> Result<Self>;
}

impl Compile for Regex {
    const LONGEST_KEPT: usize = usize::MAX;

    #[inline]
    fn cache(rt: &mut Runtime) -> &mut Cache<Regex> {
        &mut rt.regexes
    }

    fn compile(rt: &mut Runtime, source: &[u8]) -> Result<Regex> {
        let regex = Regex::new(source, rt.options.dialect);
        let regex = regex.map_err(|problem| fatal!("invalid regex /{}/: {problem}", excerpt(source)))?;
        for warning in regex.warnings() {
            rt.warn_once(warning);
        }
        Ok(regex)
    }
}

impl Compile for Format {
    /// Data is often used as a format, and must not pile up.
    const LONGEST_KEPT: usize = 1024;

    #[inline]
    fn cache(rt: &mut Runtime) -> &mut Cache<Format> {
        &mut rt.formats
    }

    fn compile(_: &mut Runtime, source: &[u8]) -> Result<Format> {
        Format::parse(source).map_err(|problem| fatal!("invalid format `{}`: {problem}", show(source)))
    }
}

impl Runtime {
    /// The compiled form of `source`.
    #[inline(always)]
    pub(crate) fn compiled<T: Compile>(&mut self, source: Padded<'_>) -> Result<Rc<Compiled<T>>> {
        match T::cache(self).recent(source) {
            Some(known) => Ok(Rc::clone(known)),
            None => self.find_or_compile(&source),
        }
    }

    #[inline(never)]
    fn find_or_compile<T: Compile>(&mut self, source: &[u8]) -> Result<Rc<Compiled<T>>> {
        if let Some(known) = T::cache(self).newer.get(source).cloned() {
            T::cache(self).note_use(&known);
            return Ok(known);
        }
        let compiled = match T::cache(self).older.remove(source) {
            Some(known) => known,
            None => Rc::new(Compiled { source: source.into(), form: Rc::new(T::compile(self, source)?) }),
        };
        if source.len() <= T::LONGEST_KEPT {
            T::cache(self).add(&compiled);
        }
        Ok(compiled)
    }

    pub(crate) fn regex(&mut self, source: &[u8]) -> Result<Rc<Regex>> {
        Ok(Rc::clone(&self.find_or_compile(source)?.form))
    }
}

impl Regex {
    /// The engine for `text`, under the present `IGNORECASE`.
    #[inline(always)]
    pub fn engine_for(&self, rt: &Runtime, text: Str) -> Result<&Searcher> {
        self.engine(rt.settings.ignore_case, || text.is_ascii())
    }
}
