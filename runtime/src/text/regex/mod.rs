//! Implements AWK's regular expressions: POSIX extended syntax with gawk's operators, matched leftmost-longest.
//!
//! A pattern is parsed at once, so that errors show early. Its engines are built on first use, and `engine.rs` chooses
//! them. In this module, "the library" is the `regex-automata` crate, and a "shortest-match operator" is a non-greedy
//! repetition such as `*?`.

mod ambiguity;
mod automaton;
mod backtrack;
mod dfa;
mod direct;
mod engine;
mod fixed;
mod literal;
mod openers;
mod positions;
mod posix;
mod syntax;
mod translate;
mod trigrams;
mod wide_class;

use std::cell::{Cell, OnceCell};
use std::ops::Range;

pub use engine::Searcher;
pub use trigrams::Trigrams;

use crate::error::show;
use crate::system::scan::ByteSet;
use crate::text::escape::Dialect;
use crate::value::{Padded, Str};
use crate::{Result, fatal};
use engine::Provisional;
use syntax::{Anchor, Node, Symbol, Syntax};
use translate::Translation;

/// The span of each group of a match, with the whole match first.
pub type Groups = Vec<Option<Range<usize>>>;

/// A flag in `Regex::edges`: no text that starts with this byte matches, unless case is ignored.
pub const NOT_FIRST: u8 = 1;
/// A flag in `Regex::edges`: no text that ends with this byte matches, unless case is ignored.
pub const NOT_LAST: u8 = 2;
/// A flag in `Regex::edges`: the text of just this byte has been searched, in exact case.
pub const TRIED_ALONE: u8 = 4;
/// A flag in `Regex::edges`: the text of just this byte matches.
pub const MATCHES_ALONE: u8 = 8;

/// The longest pattern that may be matched by backtracking.
const LONGEST_BACKTRACKED: usize = 200;

/// A parsed pattern, and the engines that have been built for it so far.
pub struct Regex {
    source: Box<[u8]>,
    parsed: Syntax,
    dialect: Dialect,
    /// Whether text that is not ASCII needs an engine for whole UTF-8 characters ([`Translation::wide`]) even when case
    /// is not ignored, as it does for `.` or `[[:alpha:]]`.
    needs_wide: bool,
    /// One engine for each [`Translation`], at the index `ignore_case | wide << 1 | captures << 2`.
    engines: [OnceCell<Box<Searcher>>; 8],
    may_match_nothing: bool,
    is_one_of_many: bool,
    /// Stands in for `engines[0]` in the first searches, if the pattern is one of many.
    backtracker: Option<Searcher>,
    trigrams: OnceCell<Option<trigrams::Needed>>,
    /// The flags of each byte. [`NOT_FIRST`] and [`NOT_LAST`] are clear until `engines[0]` is built.
    pub(crate) edges: [Cell<u8>; 256],
}

/// A pattern as an error message shows it, shortened if it is long.
pub fn excerpt(source: &[u8]) -> String {
    if source.len() > 200 { format!("{}...", show(&source[..60])) } else { show(source).into_owned() }
}

impl Regex {
    /// Parses the pattern, or says what is wrong with it. No engine is built yet.
    pub fn new(source: &[u8], dialect: Dialect) -> std::result::Result<Regex, String> {
        let parsed = syntax::parse(source, dialect)?;
        let needs_wide = dialect.utf8
            && parsed.node.any(&|node| match node {
                Node::Class(class) => {
                    let beyond_ascii = class.ranges.iter().any(|&(_, last)| last > Symbol::Char('\x7F'));
                    let named =
                        class.named.iter().any(|named| !matches!(named, syntax::Named::Digit | syntax::Named::Xdigit));
                    class.negated || beyond_ascii || named
                }
                Node::Anchor(anchor) => !matches!(anchor, Anchor::Start | Anchor::End),
                _ => false,
            });
        Ok(Regex {
            source: source.into(),
            may_match_nothing: parsed.node.may_match_nothing(),
            is_one_of_many: false,
            backtracker: None,
            trigrams: OnceCell::new(),
            parsed,
            dialect,
            needs_wide,
            engines: Default::default(),
            edges: [const { Cell::new(0) }; 256],
        })
    }

    /// Expects that the run has many patterns, so that this one may be used only once, or be tried on the same texts as
    /// the others. No result changes.
    pub fn treat_as_one_of_many(&mut self) {
        let translation =
            Translation { ignore_case: false, wide: false, captures: false, single_bytes: self.dialect.single_bytes };
        self.is_one_of_many = true;
        if self.source.len() <= LONGEST_BACKTRACKED && translation.is_bytewise() {
            self.backtracker = Provisional::searcher(&self.parsed.node, translation);
        }
    }

    /// Whether [`Regex::treat_as_one_of_many`] has been called.
    #[inline]
    pub fn is_one_of_many(&self) -> bool {
        self.is_one_of_many
    }

    /// Whether a match may be empty. The answer errs towards true.
    #[inline]
    pub fn may_match_nothing(&self) -> bool {
        self.may_match_nothing
    }

    #[inline]
    fn trigrams(&self) -> Option<trigrams::Needed> {
        *self.trigrams.get_or_init(|| trigrams::needed(&self.parsed.node))
    }

    /// Whether the text of just `byte` matches in exact case. `search` finds that out, and is called once for each
    /// byte.
    #[inline]
    pub fn matches_alone(&self, byte: u8, search: impl FnOnce() -> Result<bool>) -> Result<bool> {
        let marks = &self.edges[usize::from(byte)];
        if marks.get() & TRIED_ALONE == 0 {
            let found = if search()? { MATCHES_ALONE } else { 0 };
            marks.update(|marks| marks | TRIED_ALONE | found);
        }
        Ok(marks.get() & MATCHES_ALONE != 0)
    }

    /// A warning for each probable mistake in the pattern.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let escapes = self.parsed.needless_escapes.iter();
        let bare = "a class name such as `[:alpha:]` needs a second pair of brackets: `[[:alpha:]]`";
        escapes
            .map(|&byte| {
                let advice = match byte {
                    b'd' => "; for a digit, write `[0-9]`",
                    b'D' => "; for anything but a digit, write `[^0-9]`",
                    _ => "",
                };
                format!("`\\{0}` is not a regex operator, so it matches `{0}`{advice}", char::from(byte))
            })
            .chain(self.parsed.bare_class_name.then(|| bare.to_owned()))
    }

    /// A superset of the bytes that can occur in a match. Returns `None` if the pattern has `.` or a negated class,
    /// which allow nearly every byte, or an anchor, which makes a match depend on the text around it.
    pub fn alphabet(&self, ignore_case: bool) -> Option<ByteSet> {
        let may_hold = |byte: u8| {
            let is_it = |byte: u8| {
                let symbol = Symbol::Char(char::from(byte));
                self.parsed.node.any(&|node| match node {
                    Node::Literal(own) => *own == symbol,
                    Node::Class(class) => {
                        class.ranges.iter().any(|&(first, last)| (first..=last).contains(&symbol))
                            || class.named.iter().any(|named| named.may_hold(byte))
                    }
                    _ => false,
                })
            };
            !byte.is_ascii() || is_it(byte) || (ignore_case && byte.is_ascii_alphabetic())
        };
        let is_open =
            |node: &Node| matches!(node, Node::Anchor(_)) || matches!(node, Node::Class(class) if class.negated);
        (!self.parsed.node.any(&is_open)).then(|| (0..=u8::MAX).filter(|&byte| may_hold(byte)).collect())
    }

    #[inline(never)]
    fn variant(&self, ignore_case: bool, captures: bool, is_ascii: impl FnOnce() -> bool) -> Result<&Searcher> {
        let wide = (self.needs_wide || (ignore_case && self.dialect.utf8)) && !is_ascii();
        let position = usize::from(ignore_case) | usize::from(wide) << 1 | usize::from(captures) << 2;
        match (self.engines[position].get(), &self.backtracker) {
            (Some(engine), _) => Ok(engine),
            (None, Some(engine @ Searcher::Backtrack(first))) if position == 0 && first.backtracker.is_fresh() => {
                Ok(engine)
            }
            (None, _) => self
                .build(position, Translation { ignore_case, wide, captures, single_bytes: self.dialect.single_bytes }),
        }
    }

    #[cold]
    fn build(&self, position: usize, translation: Translation) -> Result<&Searcher> {
        let engine = Searcher::new(&self.parsed.node, translation);
        let engine = engine.ok_or_else(|| fatal!("the regex /{}/ is too big", excerpt(&self.source)))?;
        if let (0, Searcher::Direct(direct)) = (position, &engine) {
            for (allowed, mark) in direct.edge_bytes().into_iter().zip([NOT_FIRST, NOT_LAST]) {
                // This engine works on bytes and knows nothing of wider characters, so only ASCII bytes are flagged.
                (!allowed).each_member(|byte| {
                    self.edges[usize::from(byte)].update(|marks| if byte.is_ascii() { marks | mark } else { marks })
                });
            }
        }
        Ok(self.engines[position].get_or_init(|| Box::new(engine)))
    }

    /// Whether the first or the last byte of `text` proves that there is no match. That settles most searches for an
    /// anchored pattern: `/^#/` rejects a line by one look-up of the line's first byte.
    #[inline(always)]
    pub fn rules_out(&self, text: Padded<'_>, ignore_case: bool) -> bool {
        let marks = |byte: u8| self.edges[usize::from(byte)].get();
        let Some((&first, &last)) = text.first().zip(text.last()) else { return false };
        marks(first) & NOT_FIRST | marks(last) & NOT_LAST != 0 && !ignore_case
    }

    /// The engine for searching a text, which is built if need be. `is_ascii` says whether the text is all ASCII, and
    /// is called only if the answer matters.
    #[inline(always)]
    pub fn engine(&self, ignore_case: bool, is_ascii: impl Fn() -> bool) -> Result<&Searcher> {
        self.usual_engine(ignore_case, &is_ascii).map_or_else(|| self.variant(ignore_case, false, &is_ascii), Ok)
    }

    /// The fast path of [`Regex::engine`]: the case-sensitive engine for bytes, if it suits the text and is already
    /// built.
    #[inline(always)]
    pub fn usual_engine(&self, ignore_case: bool, is_ascii: impl Fn() -> bool) -> Option<&Searcher> {
        self.engines[0].get().filter(|_| !ignore_case && (!self.needs_wide || is_ascii())).map(Box::as_ref)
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
