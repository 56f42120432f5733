//! Finds the header of a file, and the names in it.

use std::io;
use std::sync::Arc;

use super::{Columns, HeaderLine, separator};
use crate::error::show;
use crate::io::Width;
use crate::io::record::Splitter;
use crate::system::scan::USUAL_SEPARATORS;
use crate::value::{Buffer, Scratch, Str, Value};
use crate::{Result, Runtime, fatal};

/// How many lines after the header choose its separator, and how many are searched for a better header.
pub(super) const DECIDING_LINES: usize = 20;
const SAMPLE_LINES: usize = 100;

/// What the header of the current file has told.
#[derive(Clone, Default)]
pub(crate) struct Header {
    /// `None` if the file is empty.
    pub text: Option<Arc<[u8]>>,
    /// Its line, from 1.
    pub line: usize,
    /// `None` until a header has been read.
    pub columns: Option<Arc<Columns>>,
    /// The names of the cells that `BEGINFILE` has added after the file's own.
    pub added: Arc<[Vec<u8>]>,
    /// What the reader checks each row against.
    pub width: Option<Width>,
    pub separator: Option<u8>,
    /// Some of the lines after it.
    pub sample: Arc<[u8]>,
}

/// How far the search for a file's header has come.
#[derive(Default)]
pub(crate) struct HeaderSearch {
    lines: usize,
    announced: Option<u8>,
    pub found: Option<Arc<[u8]>>,
}

impl HeaderSearch {
    /// Looks at the file's next line.
    pub fn consider(&mut self, rt: &mut Runtime, row: &[u8]) -> Result<()> {
        self.lines += 1;
        if let Some(separator) = separator::announced(row).filter(|_| rt.options.csv && self.lines == 1) {
            self.announced = Some(separator);
            return Ok(());
        }
        let is_header = match rt.options.reading.header.clone() {
            Some(HeaderLine::Number(first)) => {
                let (rules, mut blank) = (rt.row_rules(crate::instance::streams::Origin::File), rt.blank_bytes());
                if rt.options.csv {
                    let usual = |byte: &u8| blank.contains(*byte) || USUAL_SEPARATORS.contains(byte);
                    blank = (0..128).filter(usual).collect();
                }
                self.lines >= first && !rules.is_blank(row, &blank) && !rules.is_comment(row)
            }
            Some(HeaderLine::Matching(pattern)) => {
                rt.regex(&pattern)?.engine(false, || row.is_ascii())?.is_match(Buffer::from(row).padded())
            }
            None => false,
        };
        self.found = is_header.then(|| row.into());
        Ok(())
    }
}

impl Runtime {
    /// Reads the file just opened as far as its header, which becomes `$0`.
    pub(crate) fn read_header(&mut self) -> Result<io::Result<()>> {
        let search = self.find_header();
        self.table.seeks_header = false;
        let search = match search? {
            Ok(search) => search,
            Err(error) => return Ok(Err(error)),
        };
        let mut header = Header { line: search.lines, separator: search.announced, ..Header::default() };
        if let Some(text) = search.found {
            if self.options.csv && self.options.reading.separator.is_none() && header.separator.is_none() {
                header.separator = self.choose_separator(&text);
            }
            if text.starts_with(b"#") {
                // Only a row can tell whether the first word is a name.
                self.input.reader.peek(1, true);
            }
            header.sample = self.input.reader.peek(SAMPLE_LINES, false).into();
            header.text = Some(text);
        }
        self.adopt_header(header)?;
        if self.table.header.text.is_some() {
            self.separate_output_like_first_file()?;
        }
        self.split_header().map(Ok)
    }

    fn find_header(&mut self) -> Result<io::Result<HeaderSearch>> {
        let mut search = HeaderSearch::default();
        self.table.titles.clear();
        self.table.seeks_header = true;
        self.update_row_rules();
        while search.found.is_none() {
            let range = match self.read(None)? {
                Ok(Some(range)) => range,
                Ok(None) => return self.check_no_header(search.lines).map(|()| Ok(search)),
                Err(error) => return Ok(Err(error)),
            };
            let line = self.input.reader.buffer[range.start..self.input.reader.start].to_vec();
            search.consider(self, &line[..range.len()])?;
            if search.found.is_none() && self.options.edits_in_place {
                self.table.titles.extend(line);
            }
        }
        Ok(Ok(search))
    }

    /// An empty file may lack a header, and so may one with only empty lines or comments.
    fn check_no_header(&self, lines: usize) -> Result<()> {
        let name = self.file_name();
        match &self.options.reading.header {
            _ if lines == 0 => Ok(()),
            Some(HeaderLine::Number(line)) if lines < *line => {
                Err(fatal!("`{name}` ends before line {line}, where its header should be"))
            }
            Some(HeaderLine::Matching(pattern)) => {
                Err(fatal!("no line of `{name}` matches /{}/, so it has no header", show(pattern)))
            }
            _ => Ok(()),
        }
    }

    /// On a pipe, this waits for rows only if the header leaves a doubt.
    fn choose_separator(&mut self, header: &[u8]) -> Option<u8> {
        let syntax = self.row_syntax();
        match separator::candidates(header)[..] {
            // With one column, a comma can only be part of a number.
            [] => self.notation.decimal_comma.then_some(b';'),
            [only] if only != b'|' => Some(only),
            ref several => separator::choose(header, several, self.input.reader.peek(DECIDING_LINES, true), &syntax),
        }
    }

    pub(crate) fn adopt_header(&mut self, header: Header) -> Result<()> {
        self.table.header = header;
        self.update_splitter()
    }

    /// Names the columns after the fields of the header.
    pub(crate) fn split_header(&mut self) -> Result<()> {
        let text = self.table.header.text.as_deref().map(Value::strnum);
        self.set_whole_record(text.as_ref().map_or(Str::empty().into(), Value::get));
        let text = self.table.header.text.clone().unwrap_or_default();
        let names = self.names_in(&text, &self.table.header.sample.clone())?;
        self.name_columns(Columns { file: self.file_name(), names });
        Ok(())
    }

    /// The names in a `header`. Its first cell may be only a marker, such as `#` or `#fields`. It is taken for one if
    /// the first row of the `sample` that is no comment has one cell fewer, or with no such row by its spelling.
    pub(super) fn names_in(&mut self, header: &[u8], sample: &[u8]) -> Result<Vec<Vec<u8>>> {
        let mut names = self.fields_of(header, None)?;
        let Some(word) = names.first().and_then(|first| first.strip_prefix(b"#")) else { return Ok(names) };
        let is_usual = matches!(&*word.to_ascii_lowercase(), b"fields" | b"fields:")
            || (word.is_empty() && matches!(self.record.splitter(), Splitter::Blanks));
        let is_marker =
            match sample.split(|&byte| byte == b'\n').find(|row| row.first() > Some(&b'\r') && row[0] != b'#') {
                Some(row) => self.fields_of(row, None)?.len() + 1 == names.len(),
                None => is_usual,
            };
        names.drain(..usize::from(is_marker));
        Ok(names)
    }

    /// Follows `BEGINFILE`, which may have added cells to the header in `$0`, as in `$(NF + 1) = "total"`.
    pub(crate) fn name_added_columns(&mut self) -> Result<()> {
        if !self.options.has_begin_file_rules || self.table.lookup.is_foreign() {
            return Ok(());
        }
        let known = self.fields_of(&self.table.header.text.clone().unwrap_or_default(), None)?.len();
        let name = |number: usize| {
            let cell = self.copy_of_field(number)?;
            Some(self.to_text(cell.get(), &mut Scratch::default()).to_vec())
        };
        self.table.header.added = (known + 1..).map_while(name).collect();
        Ok(())
    }

    /// The fields of `text`, as `splitter` or else the present one cuts it.
    pub(crate) fn fields_of(&mut self, text: &[u8], splitter: Option<&Splitter>) -> Result<Vec<Vec<u8>>> {
        let (text, rules) = (Value::strnum(text), self.split_rules());
        let splitter = splitter.unwrap_or(self.record.splitter());
        self.pieces.split(splitter, text.as_str(), usize::MAX, rules)?;
        Ok((0..self.pieces.count()).map(|index| self.pieces.get(text.as_str().padded(), index).to_vec()).collect())
    }
}
