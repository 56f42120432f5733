//! Caches the regexes and formats that a run compiles from text.
//!
//! In `$0 ~ pattern`, the text of the pattern may differ each time, and compiling it takes microseconds. So the
//! compiled *form* of a text is looked for in three places, the cheapest first:
//!
//! 1. The inline cache in the instruction's scratch space, which machine code tests itself. It serves a pattern that
//!    stays in a variable.
//! 2. A small table that belongs to the instruction (the *site*), and needs neither a full hash nor a change of
//!    reference count. It serves a loop over a list of patterns, as in `for (i in patterns) if ($0 ~ patterns[i])`.
//! 3. One map for the whole run, which is emptied when it is full. From then on it admits only a text that has been
//!    compiled before, since a program that makes a new pattern for each record would just churn it.

use std::collections::HashMap;
use std::hash::BuildHasher;
use std::rc::Rc;

use crate::Result;
use crate::state::sections::Sites;
use crate::text::format::Format;
use crate::text::regex::Regex;
use crate::value::{Buffer, Padded, Scratch, Str, Value};

/// How many forms the run's map may hold.
const MOST_FORMS: usize = 4096;

/// After this many forms, a run counts as having many.
const MANY: usize = 12;

/// An instruction's table has one slot at first, and `1 << SITE_BITS` slots once it has seen a second text.
const SITE_BITS: u32 = u8::BITS;

/// Sources longer than this all hash to slot 0 of an instruction's table, so that few of them are kept.
const LONGEST_AT_SITE: usize = 256;

/// The index of the table that is shared by scratches which belong to no instruction. Such a scratch is used only once.
const SHARED_SITE: u32 = 0;

/// What can be compiled from text.
pub trait Compile {
    /// The length of the longest source that the run's map keeps.
    const LONGEST_KEPT: usize;

    /// Is called on a new form if the run has compiled many others.
    fn note_many(&mut self) {}
}

impl Compile for Regex {
    const LONGEST_KEPT: usize = usize::MAX;

    fn note_many(&mut self) {
        self.treat_as_one_of_many();
    }
}

impl Compile for Format {
    /// Data is often used as a format, and must not pile up.
    const LONGEST_KEPT: usize = 1024;
}

/// A regex or a format, with the text that it was made from.
pub struct Compiled<T> {
    /// The first 16 bytes of the source. With `len`, they identify a short source without following a pointer.
    head: u128,
    len: usize,
    source: Rc<Buffer>,
    pub form: Rc<T>,
}

impl<T> Clone for Compiled<T> {
    fn clone(&self) -> Self {
        Compiled { source: Rc::clone(&self.source), form: Rc::clone(&self.form), ..*self }
    }
}

/// The forms that one instruction has used lately.
struct SiteTable<T>(Vec<Option<Compiled<T>>>);

impl<T> SiteTable<T> {
    #[inline(always)]
    fn place_for(&self, source: Padded<'_>) -> usize {
        let mask = if source.len() <= LONGEST_AT_SITE { self.0.len().saturating_sub(1) } else { 0 };
        (source.hash_of_ends() >> (64 - SITE_BITS)) as usize & mask
    }

    /// The slot that holds the form of `source`: either the slot that its hash gives, or the other slot of that pair.
    #[inline(always)]
    fn find(&self, source: Padded<'_>) -> Option<usize> {
        let place = self.place_for(source);
        if self.has_at(place, source) { Some(place) } else { self.has_at(place ^ 1, source).then_some(place ^ 1) }
    }

    #[inline(always)]
    fn has_at(&self, place: usize, source: Padded<'_>) -> bool {
        let Some(Some(known)) = self.0.get(place) else { return false };
        known.head == source.masked_head()
            && known.len == source.len()
            && (known.len <= 16 || known.source.padded().skip(16).same(source.skip(16)))
    }

    /// Stores a form, evicting another if both of its slots are taken. Returns the slot.
    fn add(&mut self, compiled: Compiled<T>) -> usize {
        self.0.resize_with(if self.0.is_empty() { 1 } else { 1 << SITE_BITS }, || None);
        let own = self.place_for(compiled.source.padded());
        let place = if self.0[own].is_some() && matches!(self.0.get(own ^ 1), Some(None)) { own ^ 1 } else { own };
        self.0[place] = Some(compiled);
        place
    }
}

/// The compiled forms of one type.
pub struct Cache<T> {
    by_source: HashMap<Box<[u8]>, Compiled<T>, foldhash::fast::RandomState>,
    /// The tables of the instructions. An instruction gets one on first use, and keeps the index in its scratch.
    tables: Vec<SiteTable<T>>,
    /// How many forms have been compiled.
    compiled: usize,
    /// Once the map has been full, some bits of the hash of each recent source, at a place that other bits give.
    seen: Vec<u16>,
}

impl<T> Default for Cache<T> {
    fn default() -> Self {
        Cache { by_source: HashMap::default(), tables: Vec::new(), compiled: 0, seen: Vec::new() }
    }
}

impl<T: Compile> Cache<T> {
    /// The form of `source`, which lives until the instruction that owns `scratch` asks for another.
    #[inline(always)]
    pub fn at_site(
        &mut self,
        sites: &Sites,
        scratch: &mut Scratch,
        source: Str,
        compile: impl FnOnce() -> Result<T>,
    ) -> Result<&Rc<T>> {
        let known = scratch.site.map(|(table, last)| (table as usize, usize::from(last)));
        let (table, place) = match known {
            Some(known) if scratch.source.get() == source.into() => known,
            Some((table, _))
                if source.is_view()
                    && let Some(place) = self.tables[table].find(source.padded()) =>
            {
                (table, place)
            }
            _ => self.fill_inline_cache(sites, scratch, source, compile)?,
        };
        Ok(self.form(table, place))
    }

    #[inline(always)]
    fn form(&self, table: usize, place: usize) -> &Rc<T> {
        &self.tables[table].0[place].as_ref().expect("the place has been filled").form
    }

    #[inline(never)]
    fn fill_inline_cache(
        &mut self,
        sites: &Sites,
        scratch: &mut Scratch,
        source: Str,
        compile: impl FnOnce() -> Result<T>,
    ) -> Result<(usize, usize)> {
        let table = match scratch.site {
            Some((table, _)) => table,
            None if sites.position_of(scratch).is_none() => SHARED_SITE,
            None => (self.tables.len() as u32).max(SHARED_SITE + 1),
        } as usize;
        if table >= self.tables.len() {
            self.tables.resize_with(table + 1, || SiteTable(Vec::new()));
        }
        let place = match self.tables[table].find(source.padded()) {
            Some(place) => place,
            None => {
                let compiled = self.find_or_compile(&source, compile)?;
                self.tables[table].add(compiled)
            }
        };
        scratch.site = Some((table as u32, place as u8));
        scratch.cached = Rc::as_ptr(self.form(table, place)).expose_provenance() as u64;
        scratch.source = if source.is_view() { Value::UNSET } else { Value::new(source) };
        Ok((table, place))
    }

    /// The form of `source`, from the run's map or else from `compile`.
    pub fn find_or_compile(&mut self, source: &[u8], compile: impl FnOnce() -> Result<T>) -> Result<Compiled<T>> {
        if let Some(known) = self.by_source.get(source) {
            return Ok(known.clone());
        }
        let mut form = compile()?;
        self.compiled += 1;
        if self.compiled > MANY {
            form.note_many();
        }
        let (form, text) = (Rc::new(form), Buffer::from(source));
        let compiled = Compiled { head: text.padded().masked_head(), len: source.len(), source: Rc::new(text), form };
        let hash = self.by_source.hasher().hash_one(source);
        let seen = self.seen.get_mut((hash >> 16) as usize % (4 * MOST_FORMS));
        if source.len() <= T::LONGEST_KEPT
            && seen.is_none_or(|seen| std::mem::replace(seen, hash as u16) == hash as u16)
        {
            if self.by_source.len() == MOST_FORMS {
                self.by_source.clear();
                self.seen.resize(4 * MOST_FORMS, 0);
            }
            self.by_source.insert(source.into(), compiled.clone());
        }
        Ok(compiled)
    }
}
