//! Checks that logfmt, aligned columns, escaped CSV and the row writers give back the cells that were put in, and that
//! the readers survive any bytes.

use std::io::{Cursor, Read};

use jitawk_runtime::io::filters::Unescaped;
use jitawk_runtime::io::record::aligned;
use jitawk_runtime::io::row_writer::{Cell, CellKind, OutputFormat, Row, RowStyle, RowWriter};
use jitawk_runtime::operations::separator;
use jitawk_runtime::text::logfmt;
use jitawk_runtime::value::Buffer;

use super::json::Trickle;
use crate::Choices;

const PIECES: [&str; 12] = ["a", "é", "7", " ", "\"", "\\", ",", "=", "\n", "\t", "|", "{"];

fn unescaped(text: &[u8], read_size: usize) -> Vec<u8> {
    let mut plain = Vec::new();
    let outcome = Unescaped::new(Trickle(Cursor::new(text.to_vec()), read_size), b'\\', Some(b','.into()))
        .read_to_end(&mut plain);
    outcome.map(|_| plain).expect("memory can be read")
}

fn csv_cells(row: &[u8]) -> Vec<Vec<u8>> {
    separator::cells(row, b',').iter().map(|cell| cell.to_vec()).collect()
}

fn check_any_bytes(text: &[u8]) {
    let ends: Vec<usize> = logfmt::pairs(text).inspect(|pair| drop(pair.text(text))).map(|pair| pair.end()).collect();
    assert!(ends.is_sorted_by(|first, second| first < second));
    assert_eq!(unescaped(text, 1), unescaped(text, usize::MAX));
    let (header, rows) = text.split_at(text.iter().position(|&byte| byte == b'\n').unwrap_or(0));
    let columns = aligned::find_columns(header, rows);
    for row in rows.split(|&byte| byte == b'\n').filter(|_| !columns.is_empty()) {
        let mut cells: Vec<u8> = aligned::cells(row, &columns).into_iter().flat_map(|it| row[it].to_vec()).collect();
        cells.retain(|byte| !byte.is_ascii_whitespace());
        assert!(row.iter().filter(|byte| !byte.is_ascii_whitespace()).eq(&cells), "{}", text.escape_ascii());
    }
}

fn check_logfmt(cells: &[Vec<u8>]) {
    let mut line = Buffer::default();
    for cell in cells {
        line.extend(b" key=");
        logfmt::push_value(&mut line, cell);
    }
    assert!(logfmt::pairs(&line).map(|pair| pair.text(&line).expect("it is no flag").to_vec()).eq(cells.to_vec()));
}

fn check_escapes(cells: &[Vec<u8>], choices: &mut Choices<'_>) {
    let write = |cell: &Vec<u8>| {
        let (quote, special): (&[u8], &[u8]) = if choices.one_in(2) { (b"\"", b"\"\\") } else { (b"", b"\"\\,\n") };
        let escaped = cell.iter().flat_map(|byte| special.contains(byte).then_some(b'\\').into_iter().chain([*byte]));
        [quote, &escaped.collect::<Vec<u8>>(), quote].concat()
    };
    let row = cells.iter().map(write).collect::<Vec<_>>().join(&b',');
    assert_eq!(csv_cells(&unescaped(&row, 3)), cells, "{}", row.escape_ascii());
}

/// Lays out rows as `docker` does, with names that may have a space, and cells that may be empty or have one.
fn check_aligned(choices: &mut Choices<'_>) {
    let count = 1 + choices.below(5);
    let mut row = |cells: &[&'static str]| (0..count).map(|_| choices.pick(cells)).collect::<Vec<_>>();
    let cells = ["", "x", "é…", "Up 2 hours", "0123456789ab"];
    let rows = [row(&["ID", "BOX ID", "STATUS"]), row(&cells[4..]), row(&cells), row(&cells[..3])];
    let lines = rows.each_ref().map(|row| row.iter().map(|cell| format!("{cell:15}")).collect::<String>());
    let columns = aligned::find_columns(lines[0].as_bytes(), lines[1..].join("\n").as_bytes());
    for (row, line) in rows.iter().zip(&lines) {
        let found: Vec<&str> = aligned::cells(line.as_bytes(), &columns).into_iter().map(|it| &line[it]).collect();
        assert_eq!(found, *row, "{lines:#?}");
    }
}

fn check_writers(cells: &[Vec<u8>]) {
    let written = |format| {
        let cells =
            cells.iter().map(|text| Cell { name: Default::default(), text: text.into(), kind: CellKind::String });
        let (mut writer, mut out, comma) = (RowWriter::default(), Buffer::default(), Buffer::from(&b","[..]));
        let style = RowStyle { format, separator: comma.padded(), line_end: b"" };
        writer.write(&mut out, style, &Row { cells: cells.collect(), ..Row::default() }).expect("no column is late");
        writer.finish(&mut out, format, true);
        out.to_vec()
    };
    assert_eq!(csv_cells(&written(OutputFormat::Csv)), cells);
    let rows: Vec<Vec<String>> = serde_json::from_slice(&written(OutputFormat::Json)).expect("it is JSON");
    assert!(rows[0].iter().map(String::as_bytes).eq(cells.iter().map(Vec::as_slice)));
    assert_eq!(written(OutputFormat::Table).iter().filter(|byte| byte.is_ascii_control()).count(), 1);
    assert_eq!(written(OutputFormat::Markdown).iter().filter(|byte| byte.is_ascii_control()).count(), 3);
}

/// Reads `bytes` in each format, and then writes and reads the cells that they choose. Panics on a difference.
pub fn check(bytes: &[u8]) {
    check_any_bytes(bytes);
    let mut choices = Choices::new(bytes);
    let cells: Vec<Vec<u8>> = (0..=choices.below(4)).map(|_| choices.text(&PIECES, 6)).collect();
    check_any_bytes(&choices.text(&PIECES, 60));
    check_logfmt(&cells);
    check_escapes(&cells, &mut choices);
    check_aligned(&mut choices);
    check_writers(&cells);
}
