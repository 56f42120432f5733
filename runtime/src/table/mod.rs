//! Tables with a header row: `--header`, columns by name, and the separator of a CSV file.

pub(crate) mod quoting;

use std::io;

use crate::array::Key;
use crate::error::show;
use crate::io::Separator;
use crate::number::{self, Commas};
use crate::value::{Scratch, Str, Value};
use crate::variables::Special;
use crate::{Result, Runtime, fatal};

/// How input is read, beyond what AWK's own variables say.
#[derive(Clone, Default)]
pub struct Reading {
    /// The line of each file that names the columns, from 1.
    pub header_line: Option<usize>,
    /// `--separator`. With none, CSV has commas unless its header shows otherwise.
    pub separator: Option<u8>,
    pub csv_output: bool,
    pub encoding: Option<&'static encoding_rs::Encoding>,
    pub keeps_compressed: bool,
    /// Is told of each run of bytes read from an operand.
    pub meter: Option<crate::io::Meter>,
}

/// What the header of the current file has told.
#[derive(Clone, Default)]
pub struct Header {
    /// `None` until a header has been read.
    names: Option<Vec<Vec<u8>>>,
    separator: Option<u8>,
}

#[derive(Default)]
pub(crate) struct State {
    pub header: Header,
    /// The header's text, while `BEGINFILE` may yet change how it is split.
    text: Option<Value>,
    /// The lines that came before the header.
    pub titles: Vec<u8>,
    /// Whether `OFS` is still to be taken from a header, since the program has not chosen one.
    pub output_follows: bool,
    resolved: hashbrown::HashMap<Vec<u8>, usize>,
    /// The instructions that remember the number of a column, by the address of their scratch.
    remembering: Vec<*mut Scratch>,
}

impl State {
    /// The number of a column that the program has already asked for.
    pub fn known_column(&self, name: &[u8]) -> Option<usize> {
        self.resolved.get(name).copied()
    }
}

/// Whether a row of CSV holds nothing, as a spreadsheet's empty row does.
#[inline]
pub fn is_blank_row(row: &[u8], separator: u8) -> bool {
    row.iter().all(|&byte| byte == separator || byte == b' ' || byte == b'\t')
}

/// The separator that a header with no comma has most of.
fn detect_separator(header: &[u8]) -> u8 {
    let outside_quotes: Vec<u8> = header.split(|&byte| byte == b'"').step_by(2).flatten().copied().collect();
    let count = |separator: u8| outside_quotes.iter().filter(|&&byte| byte == separator).count();
    match (count(b','), count(b';'), count(b'\t')) {
        (1.., _, _) | (_, 0, 0) => b',',
        (_, semicolons, tabs) => {
            if semicolons >= tabs {
                b';'
            } else {
                b'\t'
            }
        }
    }
}

/// The separator that Excel's `sep=;` line names.
fn announced_separator(line: &[u8]) -> Option<u8> {
    match line.strip_prefix(b"\"").unwrap_or(line).split_at_checked(4)? {
        (start, [separator, rest @ ..])
            if start.eq_ignore_ascii_case(b"sep=") && rest.iter().all(|byte| [*separator, b'"'].contains(byte)) =>
        {
            Some(*separator)
        }
        _ => None,
    }
}

/// A name without its case and the spaces around it.
fn relaxed(name: &[u8]) -> String {
    show(name).trim_matches(|character: char| character.is_whitespace() || character == '\u{FEFF}').to_lowercase()
}

impl Runtime {
    pub(crate) fn csv_separator(&self) -> u8 {
        self.options.reading.separator.or(self.table.header.separator).unwrap_or(b',')
    }

    /// Reads the file just opened as far as its header, which becomes `$0`.
    pub(crate) fn read_header(&mut self) -> Result<io::Result<()>> {
        let Some(line) = self.options.reading.header_line else { return Ok(Ok(())) };
        let (offers, mut header) = (self.input.offers.take(), Header { names: Some(Vec::new()), separator: None });
        (self.table.text, self.input.reader.skips_blank_rows) = (None, None);
        self.table.titles.clear();
        for number in 1.. {
            let row = match self.read(None)? {
                Ok(Some(range)) => &self.input.reader.buffer[range],
                Ok(None) if (2..=line).contains(&number) && line > 1 => {
                    return Err(fatal!("`{}` ends before line {line}, where its header should be", self.file_name()));
                }
                Ok(None) => break,
                Err(error) => return Ok(Err(error)),
            };
            let announced = announced_separator(row).filter(|_| self.options.csv && number == 1);
            header.separator = header.separator.or(announced);
            let is_blank = self.options.csv && [b',', b';'].iter().any(|&separator| is_blank_row(row, separator));
            if number >= line && announced.is_none() && !is_blank {
                header.separator.get_or_insert(detect_separator(row));
                self.table.text = Some(Value::strnum(row));
                break;
            }
            self.table.titles.extend(row.iter().chain(b"\n"));
        }
        self.input.offers = offers;
        self.adopt_header(header)?;
        if self.table.output_follows && self.table.text.is_some() {
            self.separate_output_like_input()?;
            // Files that share one output must share its separator too.
            self.table.output_follows = self.symbols.global(b"inplace::enable").is_some();
        }
        self.input.reader.skip_blank_rows(self.blank_rows());
        self.split_header().map(Ok)
    }

    pub(crate) fn separate_output_like_input(&mut self) -> Result<()> {
        *self.global(Special::Ofs as usize) = Value::string([self.csv_separator()]);
        self.special_changed(Special::Ofs)?;
        self.table.output_follows = true;
        Ok(())
    }

    /// The separator that a row may consist of and be skipped, if any row is.
    pub fn blank_rows(&self) -> Option<u8> {
        (matches!(self.settings.separator, Separator::Csv) && self.options.reading.header_line.is_some())
            .then(|| self.csv_separator())
    }

    pub(crate) fn adopt_header(&mut self, header: Header) -> Result<()> {
        self.table.header = header;
        self.watch_commas();
        self.update_splitter()
    }

    /// In a file with semicolons, `2,5` is likely to be meant as a number.
    pub(crate) fn watch_commas(&self) {
        if self.options.csv && self.csv_separator() == b';' {
            number::set_commas(Commas::Suspect);
        }
    }

    /// Names the columns after the fields of the header.
    pub(crate) fn split_header(&mut self) -> Result<()> {
        let text = self.table.text.clone();
        self.set_whole_record(text.as_ref().map_or(Str::empty().into(), Value::get));
        let (mut scratch, mut names) = (Scratch::default(), Vec::new());
        for number in 1..=self.record.complete()? {
            names.extend(self.record.field(number, &mut scratch)?.as_text().map(|name| name.to_vec()));
        }
        if let Some(mut array) = self.symbols.global(b"FIELDS").and_then(|index| self.global(index).get().as_array()) {
            array.clear();
            names.iter().zip(1..).for_each(|(name, number)| array.set(&Key::index(number), Value::strnum(name)));
        }
        self.table.header.names = Some(names);
        self.table.resolved.clear();
        // SAFETY: each scratch lives as long as this runtime, and none is in use between records.
        self.table.remembering.drain(..).for_each(|scratch| unsafe { (*scratch).cached = 0 });
        Ok(())
    }

    fn find_column(&self, name: &[u8]) -> Result<usize> {
        let Some(names) = &self.table.header.names else {
            return Err(fatal!("the column `{}` is used before a header has been read", show(name)));
        };
        let numbers = |is_it: &dyn Fn(&[u8]) -> bool| {
            (1..=names.len()).filter(|number| is_it(&names[number - 1])).collect::<Vec<_>>()
        };
        let exact = numbers(&|known| known == name);
        let problem = match if exact.is_empty() { numbers(&|known| relaxed(known) == relaxed(name)) } else { exact }[..]
        {
            [only] => return Ok(only),
            [] => "no column is",
            _ => "more than one column is",
        };
        let listed: Vec<String> = names.iter().map(|known| format!("`{}`", show(known))).collect();
        let mut advice = "If the header is not on the first line, give its line with --header=LINE.".to_owned();
        if names.iter().flat_map(|known| known.iter()).any(|byte| b",;\t|".contains(byte)) {
            advice += if self.options.csv {
                " If the separator is wrong, give it with --separator=CHAR."
            } else {
                " For CSV, add --csv; otherwise give the separator with -F."
            };
        }
        let found = if listed.is_empty() { "none".to_owned() } else { listed.join(", ") };
        Err(fatal!(
            "{problem} named `{}` in `{}`\nThe columns found are: {found}.\n{advice}",
            show(name),
            self.file_name()
        ))
    }
}

/// The number of the field that `@"name"` or `@(name)` stands for.
pub(crate) fn column(rt: &mut Runtime, scratch: &mut Scratch, name: Str) -> Result<f64> {
    let number = match rt.table.resolved.get(&*name) {
        Some(&number) => number,
        None => {
            let number = rt.find_column(&name)?;
            *rt.table.resolved.entry_ref(&*name).or_insert(number)
        }
    };
    if std::mem::replace(&mut scratch.cached, number as u64) == 0 {
        rt.table.remembering.push(scratch);
    }
    Ok(number as f64)
}
