//! AWK's regular expressions: POSIX extended, with gawk's operators, matched leftmost-longest.
//!
//! A pattern is parsed at once, so that errors show early. Its engines are built on first use.

mod ambiguity;
mod automaton;
mod dfa;
mod direct;
mod engine;
mod literal;
mod openers;
mod positions;
mod posix;
mod syntax;
mod translate;

use std::cell::OnceCell;
use std::ops::Range;

pub use engine::Searcher;

use crate::error::show;
use crate::text::escape::Dialect;
use crate::value::Str;
use crate::{Result, fatal};
use syntax::{Anchor, Node, Symbol, Syntax};
use translate::Translation;

/// The span of each group of a match, with the whole match first.
pub type Groups = Vec<Option<Range<usize>>>;

/// A parsed pattern, and the engines that have been built for it so far.
pub struct Regex {
    source: Box<[u8]>,
    parsed: Syntax,
    dialect: Dialect,
    /// Whether characters beyond ASCII need the wide translation even when case counts.
    needs_wide: bool,
    /// One engine for each [`Translation`].
    engines: [OnceCell<Option<Box<Searcher>>>; 8],
}

pub(crate) fn excerpt(source: &[u8]) -> String {
    if source.len() > 200 { format!("{}...", show(&source[..60])) } else { show(source).into_owned() }
}

impl Regex {
    /// Parses the pattern, or says what is wrong with it. No engine is built yet.
    pub fn new(source: &[u8], dialect: Dialect) -> std::result::Result<Regex, String> {
        let parsed = syntax::parse(source, dialect)?;
        let needs_wide = parsed.node.any(&|node| match node {
            Node::Class(class) => {
                let beyond_ascii = class.ranges.iter().any(|&(_, last)| last > Symbol::Char('\x7F'));
                let named =
                    class.named.iter().any(|named| !matches!(named, syntax::Named::Digit | syntax::Named::Xdigit));
                class.negated || beyond_ascii || named
            }
            Node::Anchor(anchor) => !matches!(anchor, Anchor::Start | Anchor::End),
            _ => false,
        });
        Ok(Regex { source: source.into(), parsed, dialect, needs_wide, engines: Default::default() })
    }

    /// What is probably a mistake in the pattern.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let escapes = self.parsed.needless_escapes.iter();
        let bare = "a class name such as `[:alpha:]` needs a second pair of brackets: `[[:alpha:]]`";
        escapes
            .map(|byte| format!("`\\{0}` is not a regex operator, so it matches `{0}`", char::from(*byte)))
            .chain(self.parsed.bare_class_name.then(|| bare.to_owned()))
    }

    /// How many groups the pattern has, not counting the whole match.
    pub fn group_count(&self) -> usize {
        self.parsed.groups as usize
    }

    #[inline(always)]
    fn variant(&self, ignore_case: bool, captures: bool, is_ascii: impl FnOnce() -> bool) -> Result<&Searcher> {
        let wide = self.dialect.utf8 && (self.needs_wide || ignore_case) && !is_ascii();
        let cell = &self.engines[usize::from(ignore_case) | usize::from(wide) << 1 | usize::from(captures) << 2];
        match cell.get() {
            Some(Some(engine)) => Ok(engine),
            _ => self.build(cell, Translation { ignore_case, wide, captures, single_bytes: self.dialect.single_bytes }),
        }
    }

    #[cold]
    fn build<'a>(&self, cell: &'a OnceCell<Option<Box<Searcher>>>, translation: Translation) -> Result<&'a Searcher> {
        let engine = cell.get_or_init(|| Searcher::new(&self.parsed.node, translation).map(Box::new));
        engine.as_deref().ok_or_else(|| fatal!("the regex /{}/ is too big", excerpt(&self.source)))
    }

    /// The engine for a text of which `is_ascii` tells, if asked.
    #[inline(always)]
    pub fn engine(&self, ignore_case: bool, is_ascii: impl FnOnce() -> bool) -> Result<&Searcher> {
        self.variant(ignore_case, false, is_ascii)
    }

    /// Fills `groups` for the match that was found at `span`.
    pub fn captures(&self, ignore_case: bool, text: Str, span: Range<usize>, groups: &mut Groups) -> Result<()> {
        let engine = (self.parsed.groups > 0).then(|| self.variant(ignore_case, true, || text.is_ascii()));
        match engine.transpose()? {
            Some(Searcher::Automaton(automaton)) => automaton.captures(&text, span, groups),
            Some(Searcher::Posix(matcher)) => matcher.captures(&text, span, groups),
            _ => {
                groups.clear();
                groups.push(Some(span));
            }
        }
        Ok(())
    }
}
