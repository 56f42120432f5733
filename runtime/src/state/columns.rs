//! Holds the header of a table, and matches a name in the program to one of the header's columns.

use std::ops::Range;
use std::sync::Arc;

use crate::error::{lossy, show};
use crate::io::Width;
use crate::{Stop, fatal};

/// The names in a header.
pub struct Columns {
    pub file: String,
    pub names: Vec<Vec<u8>>,
}

impl Columns {
    /// The number, from 1, of the column called `name`. An exact match is preferred to one of the [`relaxed`] names.
    /// Unless exactly one column matches, the error is the number of matches.
    pub fn number_of(&self, name: &[u8]) -> std::result::Result<usize, usize> {
        let numbers = |is_it: &dyn Fn(&[u8]) -> bool| {
            (1..=self.names.len()).filter(|number| is_it(&self.names[number - 1])).collect::<Vec<_>>()
        };
        let mut found = numbers(&|known| known == name);
        if found.is_empty() {
            found = numbers(&|known| relaxed(known) == relaxed(name));
        }
        // The header may be written as a comment, as in `#CHROM` or `# x,y`.
        let bare_first = || self.names.first()?.strip_prefix(b"#").map(relaxed);
        if found.is_empty() && bare_first().is_some_and(|first| first == relaxed(name)) {
            return Ok(1);
        }
        if let [only] = found[..] { Ok(only) } else { Err(found.len()) }
    }

    /// The column name to suggest in place of `wanted`.
    pub fn nearest(&self, wanted: &[u8]) -> Option<&[u8]> {
        nearest_name(wanted, &self.names)
    }

    /// Whether both headers have the same names in the same order, apart from case and the spaces around the names.
    pub fn are_like(&self, other: &Columns) -> bool {
        self.names.iter().map(|name| relaxed(name)).eq(other.names.iter().map(|name| relaxed(name)))
    }

    /// The names, for a message.
    pub fn listed(&self) -> String {
        let listed: Vec<String> = self.names.iter().map(|known| format!("`{}`", show(known))).collect();
        if listed.is_empty() { "none".to_owned() } else { listed.join(", ") }
    }

    /// The fatal error for a `name` that matches `count` columns instead of one.
    pub fn error(&self, name: &[u8], count: usize, advice: &str) -> Stop {
        let problem = if count == 0 { "no column is" } else { "more than one column is" };
        let nearest = self.nearest(name).filter(|_| count == 0);
        let guess = nearest.map(|near| format!("; did you mean `{}`?", show(near))).unwrap_or_default();
        let found = self.listed();
        fatal!("{problem} named `{}` in `{}`{guess}\nThe columns found are: {found}.{advice}", show(name), self.file)
    }
}

/// `name` in lower case, without any white space or byte-order mark around it.
pub fn relaxed(name: &[u8]) -> String {
    lossy(name).trim_matches(|character: char| character.is_whitespace() || character == '\u{FEFF}').to_lowercase()
}

/// The name among `names` of which `wanted` is most likely a misspelling, or a longer or shorter form.
pub fn nearest_name<'a>(wanted: &[u8], names: &'a [Vec<u8>]) -> Option<&'a [u8]> {
    let wanted = relaxed(wanted);
    let distance = |name: &'_ Vec<u8>| {
        let known = relaxed(name);
        let distance = strsim::osa_distance(&known, &wanted);
        let is_part = |part: &str, whole: &str| part.len() >= 3 && whole.contains(part);
        let is_one_name = !known.contains([';', '\t', '|', ',']);
        let is_near = distance <= (wanted.chars().count() + 1) / 3
            || (is_one_name && (is_part(&wanted, &known) || is_part(&known, &wanted)));
        (is_near && !known.is_empty()).then_some(distance)
    };
    names.iter().filter_map(|name| Some((distance(name)?, &name[..]))).min().map(|(_, name)| name)
}

/// What is known about the current file from its header.
#[derive(Clone, Default)]
pub struct Header {
    /// The text of the header, or `None` if the file is empty or `--columns` gives the names.
    pub text: Option<Arc<[u8]>>,
    /// The header's line number, from 1.
    pub line: usize,
    /// `None` until a header has been read.
    pub columns: Option<Arc<Columns>>,
    /// The names of the cells that `BEGINFILE` has added after the file's own.
    pub added: Arc<[Vec<u8>]>,
    /// The number of cells that the reader expects in each row.
    pub width: Option<Width>,
    /// The CSV separator that the file has announced, or that its first rows suggest.
    pub separator: Option<u8>,
    /// Under `--input=aligned`, the position of each name in the header.
    pub positions: Option<Arc<[Range<usize>]>>,
    /// Some of the lines after the header.
    pub sample: Arc<[u8]>,
}

/// How far the search for a file's header has come.
#[derive(Default)]
pub struct HeaderSearch {
    /// How many lines have been considered.
    pub lines: usize,
    /// The separator that a first line such as `sep=;` has named.
    pub announced: Option<u8>,
    /// The text of the header, once it is found.
    pub found: Option<Arc<[u8]>>,
}
