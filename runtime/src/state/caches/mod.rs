//! Holds working storage and inline caches.
//!
//! Invariant: emptying any of them between two statements would change no result.

pub mod compiled;
pub mod forecast;
pub mod subscripts;
pub mod trial;

use std::rc::Rc;

use super::output::Output;
use super::sections::Sites;
use super::variables::Variables;
use crate::error::show;
use crate::io::record::{Fields, LongFields};
use crate::system::slab::Slab;
use crate::text::format::Format;
use crate::text::regex;
use crate::text::regex::{Groups, Regex, Trigrams};
use crate::text::template::Template;
use crate::value::array::{CharacterHints, InlineCache};
use crate::value::{Scratch, Str};
use crate::{Result, fatal};
use compiled::Cache;
use forecast::Lookahead;
use subscripts::Keys;

/// What the instructions of one program reuse from one execution to the next.
pub struct Caches {
    pub sites: Sites,
    /// The inline caches for keys that the program looks up more than once. Instructions refer to them by index.
    pub inline_caches: Slab<InlineCache>,
    pub character_hints: CharacterHints,
    pub regexes: Cache<Regex>,
    pub formats: Cache<Format>,
    pub long_fields: LongFields,
    pub lookahead: Lookahead,
    /// Working storage for `split` and `gsub`.
    pub pieces: Fields,
    /// Working storage for the replacement of `sub` and `gsub`.
    pub template: Template,
    /// Working storage for two texts in lower case.
    pub folded: [Scratch; 2],
    pub trigrams: Trigrams,
    /// Working storage for subscripts.
    pub keys: Keys,
    /// Working storage for the groups of a regex match.
    pub groups: Groups,
    /// How many replacements the last `sub` or `gsub` has made, until the next instruction reads it.
    pub substitutions: usize,
    /// What `systime` returned last.
    pub last_second: f64,
    /// The offset from UTC, in seconds, of the local time that was converted last. It is the first guess for the next.
    pub utc_offset: f64,
}

impl Caches {
    pub(crate) fn new(sites: Sites, inline_caches: usize) -> Caches {
        Caches {
            sites,
            inline_caches: Vec::from_iter((0..inline_caches).map(|_| InlineCache::empty())).into(),
            character_hints: CharacterHints::default(),
            regexes: Cache::default(),
            formats: Cache::default(),
            long_fields: LongFields::default(),
            lookahead: Lookahead::default(),
            pieces: Fields::default(),
            template: Template::default(),
            folded: Default::default(),
            trigrams: Trigrams::default(),
            keys: Keys::default(),
            groups: Vec::new(),
            substitutions: 0,
            last_second: 0.0,
            utc_offset: 0.0,
        }
    }

    /// The compiled regex for `source`. It lives until the instruction that owns `scratch` asks for another.
    #[inline(always)]
    pub(crate) fn regex_at(
        &mut self,
        vars: &Variables,
        output: &mut Output,
        scratch: &mut Scratch,
        source: Str,
    ) -> Result<&Rc<Regex>> {
        self.regexes.at_site(&self.sites, scratch, source, || compile_regex(output, vars, &source))
    }

    /// [`Caches::regex_at`] for a format.
    #[inline(always)]
    pub(crate) fn format_at(&mut self, scratch: &mut Scratch, source: Str) -> Result<&Rc<Format>> {
        let parse =
            || Format::parse(&source).map_err(|problem| fatal!("invalid format `{}`: {problem}", show(&source)));
        self.formats.at_site(&self.sites, scratch, source, parse)
    }

    /// The compiled regex for `source`, for a caller that has no scratch, such as the assignment of `FS`.
    pub(crate) fn regex(&mut self, vars: &Variables, output: &mut Output, source: &[u8]) -> Result<Rc<Regex>> {
        Ok(self.regexes.find_or_compile(source, || compile_regex(output, vars, source))?.form)
    }
}

#[cold]
fn compile_regex(output: &mut Output, vars: &Variables, source: &[u8]) -> Result<Regex> {
    let regex = Regex::new(source, vars.dialect);
    let regex = regex.map_err(|problem| fatal!("invalid regex /{}/: {problem}", regex::excerpt(source)))?;
    for warning in regex.warnings() {
        output.warn_once(vars, warning);
    }
    Ok(regex)
}
