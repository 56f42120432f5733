//! Warns if the rows of a table do not fit its header.

use std::fmt::Display;

use super::header::DECIDING_LINES;
use super::separator;
use crate::error::show;
use crate::instance::streams::Origin;
use crate::instance::warnings::Topic;
use crate::io::record::Splitter;
use crate::io::{Cells, Width, misfit};
use crate::system::scan::Delimiter;
use crate::value::Buffer;
use crate::{Result, Runtime};

impl Runtime {
    /// Warns if the first rows show that the header is a title, or that cells start with spaces. From here on the
    /// reader checks the width of each row.
    pub(crate) fn check_header(&mut self) -> Result<()> {
        let count = self.table.header.columns.as_ref().map_or(0, |columns| columns.names.len());
        if count == 0 || !self.reads_lines() || !self.may_warn_of(Topic::Header) {
            return Ok(());
        }
        let separator = match self.cells() {
            Some(Cells::Byte(byte)) => Some(byte.into()),
            Some(Cells::Csv(format)) => Some(format.separator),
            Some(Cells::Blanks) => None,
            None => return self.check_sampled_widths(count),
        };
        if let Some(misfit) = separator.and_then(|it| self.title_misfit(it).or_else(|| self.space_misfit(it))) {
            self.warn_of_data(Topic::Header, misfit);
        }
        // A separator at the end of the header names no column.
        let names = self.table.header.columns.iter().flat_map(|columns| &columns.names);
        let unnamed = names.rev().take_while(|name| name.trim_ascii().is_empty()).count().min(count - 1);
        self.table.header.width = self.cells().map(|cells| Width { cells, least: count - unnamed, count });
        self.update_row_rules();
        Ok(())
    }

    /// Only a regex can tell where the cells are, so just the first rows are checked.
    fn check_sampled_widths(&mut self, count: usize) -> Result<()> {
        if matches!(self.record.splitter(), Splitter::Widths(_) | Splitter::Characters) {
            return Ok(());
        }
        let (sample, rules) = (self.table.header.sample.clone(), self.row_rules(Origin::Operand));
        for (row, number) in sample.split(|&byte| byte == b'\n').filter(|row| !rules.skips(row)).zip(1..) {
            let cells = self.fields_of(row.strip_suffix(b"\r").unwrap_or(row), None)?;
            if let Some(found) = misfit(cells.iter().map(|cell| cell.trim_ascii().len()), count..=count) {
                self.warn_of_width(format_args!("row {number}"), found);
                break;
            }
        }
        Ok(())
    }

    /// Tells of a `row` that has so many cells, which is not as many as the header has.
    pub(crate) fn warn_of_width(&mut self, row: impl Display, found: usize) {
        let count = self.table.header.columns.as_ref().map_or(0, |columns| columns.names.len());
        let advice = match self.cells() {
            Some(Cells::Blanks) => "; if names or cells hold spaces, give the separator with -F, such as -F'  +'",
            Some(Cells::Byte(_)) if found > count => "; if cells in quotes hold the separator, give --csv or --tsv",
            Some(Cells::Csv(_)) if found > count => "; a cell that holds the separator needs quotes",
            _ => "",
        };
        let message = format!(
            "{row} of {} has {found} cell(s), but the header has {count}, so a name may give the wrong cell{advice}",
            self.described(None)
        );
        self.warn_of_data(Topic::Header, message);
    }

    fn title_misfit(&self, own: Delimiter) -> Option<String> {
        let header = &self.table.header;
        let names = &header.columns.as_ref()?.names;
        // A spreadsheet pads a title with empty cells.
        let is_title = names.iter().skip(1).all(|name| name.trim_ascii().is_empty());
        let columns = if is_title { 1 } else { names.len() };
        let is_chosen = !self.options.csv || self.options.reading.separator.is_some() || names.len() > 1;
        let others = if is_chosen { &[][..] } else { &b";\t"[..] };
        let has_more = |separator: &Delimiter| {
            let is_wider = |row: &&Vec<u8>| {
                let cells: Vec<Buffer> = match self.options.csv {
                    true => separator::cells(row, *separator),
                    false => separator.split(row).into_iter().map(Buffer::from).collect(),
                };
                cells.iter().skip(columns).any(|cell| !cell.trim_ascii().is_empty())
            };
            let rows = self.sample_rows(*separator);
            2 * rows.iter().filter(is_wider).count() > rows.len()
        };
        [own].into_iter().chain(others.iter().map(|&other| other.into())).find(has_more)?;
        Some(format!(
            "line {} of `{}` names {columns} column(s), but the rows after it have more; \
             if it is not the header, give that line with --header=LINE",
            header.line,
            self.file_name()
        ))
    }

    /// `a, b` over `1, x` is a file with spaces after its commas, where `x` would keep its space.
    fn space_misfit(&self, separator: Delimiter) -> Option<String> {
        let text =
            self.table.header.text.as_ref().filter(|_| self.options.csv && !self.options.reading.skips_spaces)?;
        let is_spaced = separator.split(text).iter().skip(1).all(|name| name.starts_with(b" "));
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
                show(&separator)
            )
        })
    }

    fn sample_rows(&self, separator: Delimiter) -> Vec<Vec<u8>> {
        let sample = &self.table.header.sample;
        let end = memchr::memchr_iter(b'\n', sample).nth(DECIDING_LINES - 1).unwrap_or(sample.len());
        let syntax = crate::system::scan::RowSyntax { is_lenient: true, ..self.row_syntax() };
        separator::filled_rows(&sample[..end], separator, &syntax)
    }
}
