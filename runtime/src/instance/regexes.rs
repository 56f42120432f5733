//! The regexes that a run has compiled.

use std::rc::Rc;

use crate::text::regex::{Regex, Searcher, excerpt};
use crate::value::Str;
use crate::{Result, Runtime, fatal};

/// Patterns met at run time, in two generations: what was not used since the newer one began is
/// dropped when that fills up.
#[derive(Default)]
pub(crate) struct RegexCache {
    newer: hashbrown::HashMap<Box<[u8]>, Rc<Regex>>,
    older: hashbrown::HashMap<Box<[u8]>, Rc<Regex>>,
}

const GENERATION: usize = 2048;

impl Runtime {
    pub(crate) fn regex(&mut self, source: &[u8]) -> Result<Rc<Regex>> {
        if let Some(regex) = self.regexes.newer.get(source) {
            return Ok(Rc::clone(regex));
        }
        let regex = match self.regexes.older.remove(source) {
            Some(regex) => regex,
            None => {
                let regex = Regex::new(source, self.options.dialect);
                let regex = regex.map_err(|problem| fatal!("invalid regex /{}/: {problem}", excerpt(source)))?;
                for warning in regex.warnings() {
                    self.warn_once(warning);
                }
                Rc::new(regex)
            }
        };
        if self.regexes.newer.len() == GENERATION {
            self.regexes.older = std::mem::take(&mut self.regexes.newer);
        }
        self.regexes.newer.insert(source.into(), Rc::clone(&regex));
        Ok(regex)
    }
}

impl Regex {
    /// The engine for `text`, under the present `IGNORECASE`.
    #[inline]
    pub fn engine_for(&self, rt: &Runtime, text: Str) -> Result<&Searcher> {
        self.engine(rt.settings.ignore_case, || text.is_ascii())
    }
}
