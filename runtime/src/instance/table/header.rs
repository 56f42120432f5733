//! Finds the header of a file, and warns if the rows do not fit it.

use std::io;
use std::sync::Arc;

use super::{Columns, HeaderLine, separator};
use crate::error::show;
use crate::instance::warnings::Topic;
use crate::io::record::Splitter;
use crate::system::scan::USUAL_SEPARATORS;
use crate::value::{Buffer, Str, Value};
use crate::{Result, Runtime, fatal};

/// How many lines after the header choose its separator, and how many are searched for a better header.
const DECIDING_LINES: usize = 20;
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
        let columns = Columns { file: self.file_name(), names: self.fields_of(&text, None)? };
        self.name_columns(columns);
        Ok(())
    }

    /// The fields of `text`, as `splitter` or else the present one cuts it.
    pub(crate) fn fields_of(&mut self, text: &[u8], splitter: Option<&Splitter>) -> Result<Vec<Vec<u8>>> {
        let (text, rules) = (Value::strnum(text), self.split_rules());
        let splitter = splitter.unwrap_or(self.record.splitter());
        self.pieces.split(splitter, text.as_str(), usize::MAX, rules)?;
        Ok((0..self.pieces.count()).map(|index| self.pieces.get(text.as_str().padded(), index).to_vec()).collect())
    }

    /// Warns if the first rows show that the header is a title, or that cells start with spaces.
    pub(crate) fn check_header(&mut self) {
        let (Splitter::Byte(separator) | Splitter::Csv(crate::io::record::CsvFormat { separator, .. })) =
            *self.record.splitter()
        else {
            return;
        };
        if self.reads_lines()
            && self.may_warn_of(Topic::Header)
            && let Some(misfit) = self.title_misfit(separator).or_else(|| self.space_misfit(separator))
        {
            self.warn_of_data(Topic::Header, misfit);
        }
    }

    fn title_misfit(&self, own: u8) -> Option<String> {
        let header = &self.table.header;
        let names = &header.columns.as_ref()?.names;
        // A spreadsheet pads a title with empty cells.
        let is_title = names.iter().skip(1).all(|name| name.trim_ascii().is_empty());
        let columns = if is_title { 1 } else { names.len() };
        let is_chosen = !self.options.csv || self.options.reading.separator.is_some() || names.len() > 1;
        let others = if is_chosen { &[][..] } else { &b";\t"[..] };
        let has_more = |separator: &u8| {
            let is_wider = |row: &&Vec<u8>| {
                let cells: Vec<Buffer> = match self.options.csv {
                    true => separator::cells(row, *separator),
                    false => row.split(|byte| byte == separator).map(Buffer::from).collect(),
                };
                cells.iter().skip(columns).any(|cell| !cell.trim_ascii().is_empty())
            };
            let rows = self.sample_rows(*separator);
            2 * rows.iter().filter(is_wider).count() > rows.len()
        };
        [own].iter().chain(others).find(|separator| has_more(separator))?;
        Some(format!(
            "line {} of `{}` names {columns} column(s), but the rows after it have more; \
             if it is not the header, give that line with --header=LINE",
            header.line,
            self.file_name()
        ))
    }

    /// `a, b` over `1, x` is a file with spaces after its commas, where `x` would keep its space.
    fn space_misfit(&self, separator: u8) -> Option<String> {
        let text =
            self.table.header.text.as_ref().filter(|_| self.options.csv && !self.options.reading.skips_spaces)?;
        let is_spaced = text.split(|&byte| byte == separator).skip(1).all(|name| name.starts_with(b" "));
        let is_spaced_text = |cell: &Buffer| {
            cell.starts_with(b" ")
                && !cell.trim_ascii().is_empty()
                && !crate::value::number::parse(cell.padded(), &self.notation).1.is_whole()
        };
        let has_one = |row: &Vec<u8>| separator::cells(row, separator).iter().skip(1).any(is_spaced_text);
        (is_spaced && self.sample_rows(separator).iter().any(has_one)).then(|| {
            format!(
                "the cells of `{}` start with a space; to drop it, give --separator='{} '",
                self.file_name(),
                separator.escape_ascii()
            )
        })
    }

    fn sample_rows(&self, separator: u8) -> Vec<Vec<u8>> {
        let sample = &self.table.header.sample;
        let end = memchr::memchr_iter(b'\n', sample).nth(DECIDING_LINES - 1).unwrap_or(sample.len());
        let syntax = crate::system::scan::RowSyntax { is_lenient: true, ..self.row_syntax() };
        separator::filled_rows(&sample[..end], separator, &syntax)
    }
}
