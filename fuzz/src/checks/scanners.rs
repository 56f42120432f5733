//! Checks the vector searches, the field splitters and the record reader against naive scalar code, however the input
//! is cut into reads.

use std::io::{self, Read};
use std::rc::Rc;

use jitawk_runtime::io::filters::{Returns, UnixLineEnds};
use jitawk_runtime::io::reader::{Found, Reader};
use jitawk_runtime::io::record::{CsvFormat, Fields, SplitRules, Splitter};
use jitawk_runtime::io::{RowRules, Separator, Source};
use jitawk_runtime::system::scan::{self, ByteSet, CellMarks, FieldSearch, Offsets, RowState, RowSyntax, Scanner};
use jitawk_runtime::text::escape::Dialect;
use jitawk_runtime::text::regex::Regex;
use jitawk_runtime::value::{Buffer, Padded, Scratch, TextKind};

use crate::Choices;

const PIECES: [&[u8]; 14] = [
    b",\"a\n,\",",
    b", \"\"\" \"\n",
    b"a",
    b"bcdefghijk",
    b",",
    b" ",
    b"\t",
    b"\n",
    b"\n\n",
    b"\r\n",
    b"\"",
    b"\"\"",
    b"\xE9",
    b",,,,,,,,,",
];

fn regex(pattern: &str) -> Rc<Regex> {
    Rc::new(Regex::new(pattern.as_bytes(), Dialect::default()).expect("the pattern is valid"))
}

fn check_searches(text: Padded<'_>, set: &ByteSet) {
    let positions = |test: &dyn Fn(usize) -> bool| (0..=text.len()).filter(|&at| test(at)).collect::<Vec<usize>>();
    let is = |at: usize, byte: u8| text.get(at) == Some(&byte);
    let member = |at: usize| text.get(at).is_some_and(|&byte| set.contains(byte));
    let quotes = positions(&|at| is(at, b'"'));
    let quotes_before = |at: usize| quotes.partition_point(|&quote| quote < at);
    assert_eq!(scan::ascii_prefix(text), text.iter().take_while(|byte| byte.is_ascii()).count());
    assert_eq!(scan::find_byte(text, b','), text.iter().position(|&byte| byte == b','));
    for scanner in Scanner::available() {
        let search = |run: &dyn Fn(&mut Offsets) -> bool| {
            let mut found = Offsets::default();
            (run(&mut found), found.to_vec())
        };
        assert_eq!(
            search(&|out| scanner.lines(text, b'\n', 0, usize::MAX, out).ascii),
            (text.is_ascii(), positions(&|at| is(at, b'\n')))
        );
        assert_eq!(search(&|out| scanner.bytes(text, b',', usize::MAX, out)), (true, positions(&|at| is(at, b','))));
        assert_eq!(search(&|out| scanner.members(text, set, usize::MAX, out)), (true, positions(&member)));
        assert_eq!(
            search(&|out| scanner.runs(text, set, usize::MAX, out)),
            (true, positions(&|at| member(at) != member(at.wrapping_sub(1))))
        );
        for enough in [1, 8, 9, 20] {
            let ((is_whole, found), all) = (search(&|out| scanner.members(text, set, enough, out)), positions(&member));
            assert!(if is_whole { found == all } else { found.len() >= enough && all.starts_with(&found) });
        }
        assert_eq!(scanner.first_member(text, set), positions(&member).first().copied());
        assert_eq!(scanner.count_runs(text, set), positions(&|at| member(at) && !member(at.wrapping_sub(1))).len());
        assert_eq!(scanner.first_member(text, &!*set), text.iter().position(|&byte| !set.contains(byte)));
        let is_pair = |pair: &[u8]| set.contains(pair[0]) && !set.contains(pair[1]);
        assert_eq!(scanner.first_pair(text, &[*set, !*set]), text.windows(2).position(is_pair));
        for wanted in (1..=text.len().min(20)).step_by(6).map(|len| text.skip(text.len() - len)) {
            let expected = text.windows(wanted.len()).position(|part| *part == *wanted);
            assert_eq!(scanner.find(text, wanted, [0, wanted.len() / 2]), expected);
            assert_eq!(
                scanner.find(text.slice(0..text.len() - 1), wanted, [0, 0]),
                expected.filter(|at| at + wanted.len() < text.len())
            );
        }
        check_widths(text, scanner);
        let unquoted = positions(&|at| is(at, b',') && quotes_before(at) == 0);
        assert_eq!(
            search(&|out| scanner.bytes_before_quote(text, b',', usize::MAX, out)),
            (quotes.is_empty(), unquoted)
        );
        let rows = |syntax: &RowSyntax| {
            search(&|out| {
                let mut state = RowState::default();
                scanner.rows(text, syntax, &mut state, 0, usize::MAX, out);
                state.is_quoted
            })
        };
        let strict = RowSyntax { separator: Some(b','.into()), ..RowSyntax::default() };
        assert_eq!(
            rows(&strict),
            (quotes.len() & 1 == 1, positions(&|at| is(at, b'\n') && quotes_before(at) & 1 == 0))
        );
        for comment in [None, Some(&b"a"[..]), Some(b"ab"), Some(b"a ")] {
            let lenient = RowSyntax { is_lenient: true, comment: comment.map(Into::into), ..strict.clone() };
            assert_eq!(rows(&lenient), naive_lenient_rows(&text, comment), "{}", text.escape_ascii());
        }
    }
}

/// Checks `rows_have_width`, which tests whether all rows have equally many cells, against a count made row by row.
fn check_widths(text: Padded<'_>, scanner: &Scanner) {
    let ends: Vec<usize> = (0..text.len()).filter(|&at| text[at] == b'\n').collect();
    let Some(&last) = ends.last() else { return };
    let rows = || text[..last].split(|&byte| byte == b'\n');
    let commas = |row: &[u8]| row.iter().filter(|&&byte| byte == b',').count();
    let words = |row: &[u8]| row.split(|byte| b" \t".contains(byte)).filter(|word| !word.is_empty()).count();
    for separator in [Some(b','), None] {
        let counts: Vec<usize> = rows().map(|row| if separator.is_some() { commas(row) } else { words(row) }).collect();
        let marks = CellMarks { separator, has_quotes: false, in_each_row: counts[0] };
        let rows_have_width = scanner.rows_have_width(text.slice(0..last), marks, 0, &ends, &mut Default::default());
        assert_eq!(rows_have_width, counts.iter().all(|&count| count == counts[0]), "{}", text.escape_ascii());
    }
}

/// Whether `text` ends within quotes, and where its rows end, if only a quote that starts a field opens it.
fn naive_lenient_rows(text: &[u8], comment: Option<&[u8]>) -> (bool, Vec<usize>) {
    let find = |from: usize, wanted: &[u8]| (from..text.len()).find(|&at| wanted.contains(&text[at]));
    let (mut ends, mut at) = (Vec::new(), 0);
    loop {
        let starts_row = ends.last().map_or(0, |end| end + 1) == at;
        let is_comment = starts_row && comment.is_some_and(|prefix| text[at..].starts_with(prefix));
        at += text[at..].iter().take_while(|&&byte| byte == b' ').count();
        while !is_comment && text.get(at) == Some(&b'"') {
            let Some(close) = find(at + 1, b"\"") else { return (true, ends) };
            at = close + 1;
        }
        let Some(end) = find(at, if is_comment { b"\n" } else { b",\n" }) else { return (false, ends) };
        ends.extend((text[end] == b'\n').then_some(end));
        at = end + 1;
    }
}

fn naive_csv_fields(text: &[u8]) -> Vec<Vec<u8>> {
    let (mut fields, mut field, mut at, mut quoted, mut at_start) = (Vec::new(), Vec::new(), 0, false, true);
    while at < text.len() {
        match (text[at], text.get(at + 1), std::mem::take(&mut at_start)) {
            (b'"', _, true) => quoted = true,
            (b'"', Some(b'"'), _) if quoted => {
                field.push(b'"');
                at += 1;
            }
            (b'"', None | Some(b','), _) if quoted => quoted = false,
            (b',', ..) if !quoted => {
                fields.push(std::mem::take(&mut field));
                at_start = true;
            }
            (byte, ..) => field.push(byte),
        }
        at += 1;
    }
    fields.extend((!text.is_empty()).then_some(field));
    fields
}

fn check_fields(text: Padded<'_>, wanted: usize) {
    let cut = |at: &[u8], keep_empty: &dyn Fn(usize, usize) -> bool| {
        let all: Vec<&[u8]> = text.split(|byte| at.contains(byte)).filter(|_| !text.is_empty()).collect();
        all.iter()
            .enumerate()
            .filter(|(position, field)| !field.is_empty() || keep_empty(*position, all.len()))
            .map(|(_, field)| field.to_vec())
            .collect()
    };
    let cases: [(Splitter, Vec<Vec<u8>>); 5] = [
        (Splitter::Blanks, cut(b" \t\n", &|_, _| false)),
        (Splitter::Byte(b','), cut(b",", &|_, _| true)),
        (Splitter::Regex(regex("[, ]")), cut(b", ", &|_, _| true)),
        (Splitter::Regex(regex("[, ]+")), cut(b", ", &|position, count| position == 0 || position + 1 == count)),
        (Splitter::Csv(CsvFormat::strict(b','.into())), naive_csv_fields(&text)),
    ];
    let (mut fields, mut scratch) = (Fields::default(), Scratch::default());
    for (splitter, expected) in cases {
        let whole = fields
            .split(&splitter, scratch.view(text, false, TextKind::Strnum), wanted, SplitRules::default())
            .expect("the patterns are small");
        let found: Vec<Vec<u8>> = (0..fields.count()).map(|index| fields.get(text, index).to_vec()).collect();
        assert!(
            if whole { found == expected } else { found.len() >= wanted && expected.starts_with(&found) },
            "{}",
            text.escape_ascii()
        );
    }
}

/// Builds a CSV row from the words of `text`, with quotes around some. The vector splitter must accept the row as
/// simple, and must reject it once a stray quote is inserted.
fn check_simple_cells(text: &[u8], stray: usize) {
    let (mut row, mut separators) = (Vec::new(), Vec::new());
    for word in text.split(|byte| b" \"".contains(byte)) {
        let quote: &[u8] = if word.contains(&b',') || word.len() % 3 == 0 { b"\"" } else { b"" };
        row.extend([quote, word, quote].concat());
        separators.push(row.len());
        row.push(b',');
    }
    row.pop();
    separators.pop();
    let mut spoiled = row.clone();
    spoiled.insert(stray * row.len() / 40, b'"');
    let (row, spoiled) = (Buffer::from(&row[..]), Buffer::from(&spoiled[..]));
    for scanner in Scanner::available() {
        let mut found = Offsets::default();
        assert!(scanner.cells(row.padded(), b',', &mut found), "{}", row.escape_ascii());
        assert_eq!(found.to_vec(), separators);
        assert!(!scanner.cells(spoiled.padded(), b',', &mut found), "{}", spoiled.escape_ascii());
    }
    check_fields(row.padded(), usize::MAX);
}

/// A reader whose reads cycle through the listed sizes.
struct ShortReads(io::Cursor<Vec<u8>>, std::iter::Cycle<std::vec::IntoIter<usize>>);

impl Read for ShortReads {
    fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        let len = self.1.next().unwrap_or(1).min(room.len());
        self.0.read(&mut room[..len])
    }
}

/// Splits `text` into records. `separator` returns the length of the separator at an offset, or 0 if there is none.
fn naive_records(text: &[u8], separator: impl Fn(usize) -> usize) -> Vec<Vec<u8>> {
    let (mut records, mut start, mut at) = (Vec::new(), 0, 0);
    while at < text.len() {
        let len = separator(at);
        if len > 0 {
            records.push(text[start..at].to_vec());
            start = at + len;
        }
        at += len.max(1);
    }
    records.extend((start < text.len()).then(|| text[start..].to_vec()));
    records
}

fn check_records(text: &[u8], sizes: Vec<usize>) {
    let run = |text: &[u8], at: usize, byte: u8| text[at..].iter().take_while(|&&other| other == byte).count();
    let unix: Vec<u8> = (0..text.len()).filter(|&at| !text[at..].starts_with(b"\r\n")).map(|at| text[at]).collect();
    let paragraphs = &text[run(text, 0, b'\n')..];
    let is_outside = |at: usize| unix[..at].iter().filter(|&&byte| byte == b'"').count() & 1 == 0;
    let cases = [
        (Separator::Byte(b'\n'), naive_records(text, |at| usize::from(text[at] == b'\n'))),
        (Separator::Csv, naive_records(&unix, |at| usize::from(unix[at] == b'\n' && is_outside(at)))),
        (Separator::Regex(regex(",+")), naive_records(text, |at| run(text, at, b','))),
        (
            Separator::Regex(regex("a\n*")),
            naive_records(text, |at| if text[at] == b'a' { 1 + run(text, at + 1, b'\n') } else { 0 }),
        ),
        (
            Separator::Paragraph,
            naive_records(paragraphs, |at| {
                Some(run(paragraphs, at, b'\n')).filter(|&len| len > 1 || at + 1 == paragraphs.len()).unwrap_or(0)
            }),
        ),
    ];
    for (separator, expected) in cases {
        let source = Source::memory(ShortReads(io::Cursor::new(text.to_vec()), sizes.clone().into_iter().cycle()));
        let syntax = RowSyntax { separator: Some(b','.into()), ..RowSyntax::default() };
        let returns = Returns { are_dropped: true, quoting: Some(syntax.clone()) };
        let is_csv = matches!(separator, Separator::Csv);
        let source = if is_csv { source.filtered(|bytes| UnixLineEnds::new(bytes, returns)) } else { source };
        let mut reader = Reader::new(source, RowRules { syntax, ..RowRules::default() });
        let mut found = Vec::new();
        loop {
            match separator.step(&mut reader, false).expect("the patterns are small") {
                Found::Record { text, .. } => found.push(reader.text()[text].to_vec()),
                Found::NeedMore => reader.fill().expect("memory can be read"),
                Found::Malformed(_) => panic!("any text can be cut at separators"),
                Found::End => break,
            }
        }
        assert_eq!(found, expected, "{}", text.escape_ascii());
    }
}

/// Scans a text that `bytes` choose in each way, and panics where the scalar code disagrees.
pub fn check(bytes: &[u8]) {
    let mut choices = Choices::new(bytes);
    let sizes = (0..4).map(|_| 1 + choices.pick(&[0, 1, 6, 62, 63, 64, 200, 5000])).collect();
    let (wanted, set) =
        (1 + choices.below(40), (0..choices.below(5)).map(|_| choices.pick(b", \xE9a\0\xFF\"")).collect());
    // Some texts lack some pieces, so that long stretches have no quote or no separator.
    let pieces: Vec<&[u8]> = PIECES.into_iter().filter(|piece| piece.len() == 10 || !choices.one_in(3)).collect();
    let text = choices.text(&pieces, 250);
    // What follows the text must not be read as part of it.
    let buffer = Buffer::from(&[&text[..], b"\"\n, \xE9"].concat()[..]);
    check_searches(buffer.padded().slice(0..text.len()), &set);
    check_fields(buffer.padded().slice(0..text.len()), wanted);
    check_simple_cells(&text, wanted);
    check_records(&text, sizes);
}
