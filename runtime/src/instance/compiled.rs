//! The regexes and formats that a run has compiled from text.

use std::rc::Rc;

use crate::error::show;
use crate::text::format::Format;
use crate::text::regex::{Regex, Searcher, excerpt};
use crate::value::{Buffer, Padded, Scratch, Str, Value};
use crate::{Result, Runtime, fatal};

/// A regex or a format, with the text that it was made from.
pub(crate) struct Compiled<T> {
    pub source: Buffer,
    pub form: Rc<T>,
}

/// What has been compiled, in two generations: what was not used since the newer one began is dropped when that fills
/// up.
pub(crate) struct Cache<T> {
    /// The last that was used at each place that [`recent_place`] gives.
    recent: Vec<Option<Rc<Compiled<T>>>>,
    newer: hashbrown::HashMap<Box<[u8]>, Rc<Compiled<T>>>,
    older: hashbrown::HashMap<Box<[u8]>, Rc<Compiled<T>>>,
    /// By the number that an instruction's scratch is given when it first needs one.
    sites: Vec<AtSite<T>>,
}

const GENERATION: usize = 2048;
const RECENT_BITS: u32 = 10;

/// How many places a site has for what it has compiled, once that is more than one thing.
const SITE_BITS: u32 = u8::BITS;
const LONGEST_AT_SITE: usize = 256;

#[inline(always)]
fn recent_place(source: Padded<'_>) -> usize {
    (source.hash_of_ends() >> (64 - RECENT_BITS)) as usize
}

/// A form that an instruction has used, with enough of its source to tell a short one at once.
struct Used<T> {
    head: u128,
    len: usize,
    form: Rc<T>,
    compiled: Rc<Compiled<T>>,
}

/// What one instruction has used lately. Holding it here spares each use the counting of references.
struct AtSite<T>(Vec<Option<Used<T>>>);

impl<T> AtSite<T> {
    #[inline(always)]
    fn place_for(&self, source: Padded<'_>) -> usize {
        let mask = if source.len() <= LONGEST_AT_SITE { self.0.len().saturating_sub(1) } else { 0 };
        (source.hash_of_ends() >> (64 - SITE_BITS)) as usize & mask
    }

    /// The place of the form that has been made of `source`: its own, or the one beside that.
    #[inline(always)]
    fn find(&self, source: Padded<'_>) -> Option<usize> {
        let place = self.place_for(source);
        if self.has_at(place, source) { Some(place) } else { self.has_at(place ^ 1, source).then_some(place ^ 1) }
    }

    #[inline(always)]
    fn has_at(&self, place: usize, source: Padded<'_>) -> bool {
        let Some(Some(used)) = self.0.get(place) else { return false };
        used.head == source.masked_head()
            && used.len == source.len()
            && (used.len <= 16 || used.compiled.source.padded().skip(16).same(source.skip(16)))
    }

    /// Returns the place that it has been given.
    fn add(&mut self, compiled: Rc<Compiled<T>>) -> usize {
        self.0.resize_with(if self.0.is_empty() { 1 } else { 1 << SITE_BITS }, || None);
        let source = compiled.source.padded();
        let (own, head, len) = (self.place_for(source), source.masked_head(), source.len());
        let place = if self.0[own].is_some() && matches!(self.0.get(own ^ 1), Some(None)) { own ^ 1 } else { own };
        self.0[place] = Some(Used { head, len, form: Rc::clone(&compiled.form), compiled });
        place
    }
}

/// Where a form is held: the number of a site, and a place there.
#[derive(Clone, Copy)]
pub(crate) struct Holding(usize, usize);

/// The site that all scratches share which belong to no instruction. Each of those is used once.
const SHARED_SITE: u32 = 0;

impl<T> Default for Cache<T> {
    fn default() -> Self {
        Cache { recent: Vec::new(), newer: Default::default(), older: Default::default(), sites: Vec::new() }
    }
}

impl<T> Cache<T> {
    /// The form that [`Runtime::compile_at_site`] has just given the place of.
    #[inline(always)]
    pub fn form(&self, Holding(site, place): Holding) -> &Rc<T> {
        &self.sites[site].0[place].as_ref().expect("the place has been filled").form
    }

    /// Gives out the number of a new site, or of the shared one.
    fn site_number(&mut self, is_shared: bool) -> u32 {
        let number = if is_shared { SHARED_SITE } else { (self.sites.len() as u32).max(SHARED_SITE + 1) };
        self.sites.resize_with(self.sites.len().max(number as usize + 1), || AtSite(Vec::new()));
        number
    }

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
    /// The compiled form of `source`. It lives until the instruction that `scratch` belongs to asks for another.
    #[inline(always)]
    pub(crate) fn compiled<T: Compile>(&mut self, scratch: &mut Scratch, source: Str) -> Result<&Rc<T>> {
        let holding = self.compile_at_site::<T>(scratch, source)?;
        Ok(T::cache(self).form(holding))
    }

    /// [`Runtime::compiled`] for a caller that needs the runtime before it takes the form.
    #[inline(always)]
    pub(crate) fn compile_at_site<T: Compile>(&mut self, scratch: &mut Scratch, source: Str) -> Result<Holding> {
        let Some((site, last)) = scratch.site.map(|(site, last)| (site as usize, usize::from(last))) else {
            return self.note_in_scratch::<T>(scratch, source, None);
        };
        if scratch.source.get() == source.into() {
            return Ok(Holding(site, last));
        }
        match T::cache(self).sites[site].find(source.padded()).map(|place| Holding(site, place)) {
            Some(holding) if source.is_view() => Ok(holding),
            // The scratch is to name counted text, so that the next use of that needs no call.
            known => self.note_in_scratch::<T>(scratch, source, known),
        }
    }

    #[inline(never)]
    fn note_in_scratch<T: Compile>(
        &mut self,
        scratch: &mut Scratch,
        source: Str,
        known: Option<Holding>,
    ) -> Result<Holding> {
        let holding = known.map_or_else(|| self.add_to_site::<T>(scratch, source), Ok)?;
        scratch.site = Some((holding.0 as u32, holding.1 as u8));
        scratch.cached = Rc::as_ptr(T::cache(self).form(holding)).expose_provenance() as u64;
        scratch.source = if source.is_view() { Value::UNSET } else { Value::new(source) };
        Ok(holding)
    }

    fn add_to_site<T: Compile>(&mut self, scratch: &Scratch, source: Str) -> Result<Holding> {
        let recent = T::cache(self).recent(source.padded()).cloned();
        let compiled = recent.map_or_else(|| self.find_or_compile(&source), Ok)?;
        let (is_shared, cache) = (self.sites.position_of(scratch).is_none(), T::cache(self));
        let site = scratch.site.map_or_else(|| cache.site_number(is_shared), |(site, _)| site) as usize;
        Ok(Holding(site, cache.sites[site].add(compiled)))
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
