//! Columns by name: `@"name"`, `@(name)` and `FIELDS`.
//!
//! Invariant: a name is looked up in the header of the file that `$0` came from.

use std::sync::Arc;

use super::separator;
use crate::error::{lossy, show};
use crate::instance::block::Sites;
use crate::instance::streams::Mode;
use crate::system::scan::USUAL_SEPARATORS;
use crate::value::array::Key;
use crate::value::{Scratch, Str, Val, Value};
use crate::{Result, Runtime, Stop, fatal};

/// The names in a header.
pub(crate) struct Columns {
    pub file: String,
    pub names: Vec<Vec<u8>>,
}

#[derive(Default)]
pub(crate) struct ColumnNumbers {
    /// The numbers of the main input's columns that have been asked for.
    resolved: hashbrown::HashMap<Vec<u8>, usize>,
    /// The instructions that remember the number of a column, by their sites.
    remembering: Vec<usize>,
    foreign: Option<Foreign>,
}

/// A `$0` that `getline` has read from another file, or from a command.
struct Foreign {
    /// The file's own header, which `getline` gives as a record like any other.
    header: Option<Arc<[u8]>>,
    columns: Columns,
    /// What `$0` was before. Assigning that brings the main header back.
    main_record: Vec<u8>,
    /// Whether the program has assigned `$0` something else, which may be from either file.
    is_reassigned: bool,
}

/// A name without its case and the spaces around it.
pub(crate) fn relaxed(name: &[u8]) -> String {
    lossy(name).trim_matches(|character: char| character.is_whitespace() || character == '\u{FEFF}').to_lowercase()
}

/// The one of `names` that `wanted` is most likely a slip for, or a part of.
pub(crate) fn nearest_name<'a>(wanted: &[u8], names: &'a [Vec<u8>]) -> Option<&'a [u8]> {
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

impl Columns {
    /// The number of the column that has this name exactly, or else when both are [`relaxed`]. The error
    /// says how many do.
    fn number_of(&self, name: &[u8]) -> std::result::Result<usize, usize> {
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

    fn nearest(&self, wanted: &[u8]) -> Option<&[u8]> {
        nearest_name(wanted, &self.names)
    }

    /// Whether both have the same names in the same order, apart from case and the spaces around them.
    pub fn are_like(&self, other: &Columns) -> bool {
        self.names.iter().map(|name| relaxed(name)).eq(other.names.iter().map(|name| relaxed(name)))
    }

    /// The names, for a message.
    pub fn listed(&self) -> String {
        let listed: Vec<String> = self.names.iter().map(|known| format!("`{}`", show(known))).collect();
        if listed.is_empty() { "none".to_owned() } else { listed.join(", ") }
    }

    fn error(&self, name: &[u8], count: usize, advice: &str) -> Stop {
        let problem = if count == 0 { "no column is" } else { "more than one column is" };
        let nearest = self.nearest(name).filter(|_| count == 0);
        let guess = nearest.map(|near| format!("; did you mean `{}`?", show(near))).unwrap_or_default();
        let found = self.listed();
        fatal!("{problem} named `{}` in `{}`{guess}\nThe columns found are: {found}.{advice}", show(name), self.file)
    }
}

impl ColumnNumbers {
    /// The number of a column that the program has already asked for.
    pub fn known_column(&self, name: &[u8]) -> Option<usize> {
        self.resolved.get(name).copied()
    }

    /// Whether `$0` is not from the main input.
    #[inline]
    pub fn is_foreign(&self) -> bool {
        self.foreign.is_some()
    }

    /// Follows the reading of a record of the main input.
    #[inline]
    pub fn return_to_main(&mut self) {
        if self.is_foreign() {
            self.foreign = None;
        }
    }

    /// Follows the program's assignment of `$0` while that is foreign.
    #[cold]
    pub fn reassign(&mut self, record: Val) {
        let Some(foreign) = &mut self.foreign else { return };
        foreign.is_reassigned = true;
        if record.as_text().is_some_and(|text| *text == *foreign.main_record) {
            self.foreign = None;
        }
    }

    fn make_sites_ask(&mut self, sites: &mut Sites) {
        for site in self.remembering.drain(..) {
            sites.forget_cached(site);
        }
    }
}

impl Runtime {
    /// Makes these the columns of the main input.
    pub(super) fn name_columns(&mut self, columns: Columns) {
        if let Some(array) = self.symbols.global(b"FIELDS").and_then(|index| self.global_elements_mut(index)) {
            array.clear();
            for (name, number) in columns.names.iter().zip(1..) {
                array.set(&Key::index(number), Value::strnum(name));
            }
        }
        self.table.header.columns = Some(Arc::new(columns));
        self.table.lookup.resolved.clear();
        self.table.lookup.make_sites_ask(&mut self.sites);
        self.table.lookup.return_to_main();
    }

    /// Comes before a redirected `getline` replaces `$0`.
    #[cold]
    pub(crate) fn leave_main_record(&mut self, mode: Mode) -> Result<()> {
        let stream = &self.streams[self.streams.found_last(mode)];
        let header = stream.header.found.clone();
        if let Some(foreign) = &mut self.table.lookup.foreign
            && foreign.header.as_ref().zip(header.as_ref()).is_some_and(|(old, new)| Arc::ptr_eq(old, new))
        {
            foreign.is_reassigned = false;
            return Ok(());
        }
        let file = show(&stream.name).into_owned();
        let columns = Columns { file, names: self.names_in(header.as_deref().unwrap_or_default(), b"")? };
        let main_record = match self.table.lookup.foreign.take() {
            Some(foreign) => foreign.main_record,
            None => {
                let record = Value::new(self.whole_record());
                self.to_text(record.get(), &mut Scratch::default()).to_vec()
            }
        };
        self.table.lookup.foreign = Some(Foreign { header, columns, main_record, is_reassigned: false });
        self.table.lookup.make_sites_ask(&mut self.sites);
        Ok(())
    }

    fn find_foreign_column(&self, foreign: &Foreign, name: &[u8]) -> Result<usize> {
        let main = self.table.header.columns.as_ref().filter(|_| foreign.is_reassigned);
        match (foreign.columns.number_of(name), main.and_then(|main| Some((main, main.number_of(name).ok()?)))) {
            (Ok(there), Some((main, here))) if there != here => Err(fatal!(
                "`{}` is column {here} of `{}` but column {there} of `{}`, and `$0` may be from either\n\
                 Read the other file into a variable, as in `getline line < file`.",
                show(name),
                main.file,
                foreign.columns.file
            )),
            (Ok(number), _) | (_, Some((_, number))) => Ok(number),
            (Err(count), None) => Err(foreign.columns.error(
                name,
                count,
                "\n`getline` has read `$0` from there. To leave `$0` alone, read into a variable.",
            )),
        }
    }

    /// The line after the header, counted from the start of the file, that has a cell of this name.
    fn later_line_with(&self, name: &[u8]) -> Option<usize> {
        let header = &self.table.header;
        let has_name = |row: &[u8]| {
            let has = |separator| separator::cells(row, separator).iter().any(|it| relaxed(it) == relaxed(name));
            let usual = USUAL_SEPARATORS.iter().chain(b" ").map(|&byte| byte.into());
            usual.chain(self.options.reading.separator).any(has)
        };
        let syntax = crate::system::scan::RowSyntax { separator: None, is_lenient: true, comment: None };
        let position = match self.options.csv {
            true => syntax.rows(&header.sample).position(has_name),
            false => header.sample.split(|&byte| byte == b'\n').position(has_name),
        };
        Some(header.line + 1 + position?)
    }

    fn find_column(&self, name: &[u8]) -> Result<usize> {
        let Some(columns) = &self.table.header.columns else {
            return Err(fatal!("the column `{}` is used before a header has been read", show(name)));
        };
        let added = || self.table.header.added.iter().position(|added| relaxed(added) == relaxed(name));
        let found = columns.number_of(name).or_else(|count| match added() {
            Some(position) if count == 0 => Ok(columns.names.len() + 1 + position),
            _ => Err(count),
        });
        found.map_err(|count| {
            if !self.options.csv && columns.number_of(&[b"\"", name, b"\""].concat()).is_ok() {
                return columns.error(name, count, "\nTo read fields in quotes, give --csv or --tsv in place of -F.");
            }
            let mut advice = String::new();
            if let Some(line) = self.later_line_with(name).filter(|_| count == 0) {
                advice += &format!("\nLine {line} has that name. If it is the header, give --header={line}.");
            } else if count == 0 && columns.nearest(name).is_none() {
                advice += "\nIf the header is not on the first line, give its line with --header=LINE.";
            }
            if columns.names.iter().flatten().any(|byte| USUAL_SEPARATORS.contains(byte)) {
                advice += match self.options.csv {
                    true => "\nIf the separator is wrong, give it with --separator=CHAR.",
                    false => "\nFor CSV, add --csv; otherwise give the separator with -F.",
                };
            }
            columns.error(name, count, &advice)
        })
    }
}

/// The number of the field that `@"name"` or `@(name)` stands for.
pub(crate) fn column(rt: &mut Runtime, scratch: &mut Scratch, name: Str) -> Result<f64> {
    if let Some(foreign) = &rt.table.lookup.foreign {
        return rt.find_foreign_column(foreign, &name).map(|number| number as f64);
    }
    let number = match rt.table.lookup.known_column(&name) {
        Some(number) => number,
        None => {
            let number = rt.find_column(&name)?;
            *rt.table.lookup.resolved.entry_ref(&*name).or_insert(number)
        }
    };
    if std::mem::replace(&mut scratch.cached, number as u64) == 0 {
        rt.table.lookup.remembering.extend(rt.sites.position_of(scratch));
    }
    Ok(number as f64)
}

/// Makes the line that a redirected `getline` has read `$0`. `mode` is the number of its [`Mode`].
pub(crate) fn take_line(rt: &mut Runtime, mode: usize) -> Result<()> {
    if rt.options.mixes_headers {
        rt.leave_main_record(Mode::ALL[mode])?;
    }
    rt.record.copy(rt.input.last_line(&rt.streams));
    let reader = rt.streams[rt.streams.found_last(Mode::ALL[mode])].reader.as_ref();
    rt.record.split_as(reader.and_then(|reader| reader.fields.as_ref()))
}
