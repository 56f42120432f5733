//! Sets up a reader as the options for tables and JSON ask: with filters for its encoding and line ends, and with rules
//! for skipping and checking rows.
//!
//! Without such an option a reader gets no filter, and sees the bytes as they are.

use std::fs::File;
use std::io::Seek;
use std::sync::Arc;

use encoding_rs::Encoding;

use crate::io::filters::{ArraysAt, Decoded, Form, Returns, Unescaped, UnixLineEnds};
use crate::io::reader::Reader;
use crate::io::{RowRules, Separator, Source};
use crate::state::input::Input;
use crate::state::options::{HeaderLine, InputFormat, RunOptions};
use crate::state::output::Output;
use crate::state::output::warnings::Topic;
use crate::state::variables::Variables;
use crate::system::scan::RowSyntax;

/// What a reader reads.
#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    Operand,
    /// A file that `getline` names.
    File,
    /// A command, or a socket that is used both ways.
    Command,
}

/// Converts a source of JSON to UTF-8 with Unix line ends, and has its lines counted. A plain file that is in that form
/// already gets no filter. `named` is the encoding that the user has given.
fn cleaned_json(mut source: Source, named: Option<&'static Encoding>) -> Source {
    let is_clean = |file: &Arc<File>| {
        let offset = (&**file).stream_position().ok()?;
        Some(Form::of(file, offset, named, None).ok()? == Form::default() && !Form::has_returns(file, offset))
    };
    if source.plain_file().and_then(is_clean) != Some(true) {
        let returns = Returns { are_dropped: true, quoting: None };
        source = source.filtered(|bytes| UnixLineEnds::new(Decoded::new(bytes, named), returns));
    }
    source.newlines = Some(0);
    source
}

/// How many threads decode a file. Even a run on one thread gets one for this, as a pipe from `zcat` would give it. But
/// a forked child would not inherit them.
pub fn decoding_threads(options: &RunOptions) -> usize {
    if options.may_fork() { 0 } else { options.threads.get().max(1) }
}

/// The rows of a Parquet file as JSON Lines, with only the columns that the program can see.
#[cfg(feature = "parquet")]
fn parquet_rows(source: Source, options: &RunOptions) -> Source {
    use crate::io::filters::parquet::{Request, Rows};
    let paths = options.reads_only_paths.then(|| options.json_paths.iter().map(|it| it.path.clone()).collect());
    let request =
        Request { paths, threads: decoding_threads(options), owns_process: options.surroundings.owns_process };
    let file = source.plain_file().cloned();
    source.filtered(|bytes| Rows::new(bytes, file, request))
}

#[cfg(not(feature = "parquet"))]
fn parquet_rows(source: Source, _: &RunOptions) -> Source {
    struct Refusal;
    impl std::io::Read for Refusal {
        fn read(&mut self, _: &mut [u8]) -> std::io::Result<usize> {
            Err(std::io::Error::new(std::io::ErrorKind::InvalidData, "jitawk was built without its `parquet` feature"))
        }
    }
    source.filtered(|_| Refusal)
}

fn cleans(options: &RunOptions, origin: Origin) -> bool {
    if origin == Origin::Command { options.csv } else { options.cleans() }
}

/// Whether a newline ends a record.
pub fn reads_lines(vars: &Variables) -> bool {
    matches!(vars.settings.separator, Separator::Csv | Separator::Byte(b'\n'))
}

/// How a file's carriage returns are to be handled. It is `None`, which leaves them alone, unless a table is read by
/// lines or paragraphs: a program with any other `RS` is taken to allow for them.
pub fn returns(vars: &Variables, input: &Input) -> Option<Returns> {
    let is_paragraph = matches!(vars.settings.separator, Separator::Paragraph) && !vars.options.edits_in_place;
    let quoting = RowSyntax { separator: vars.options.reading.separator, ..input.row_syntax() };
    (vars.options.cleans() && (reads_lines(vars) || is_paragraph)).then(|| Returns {
        are_dropped: is_paragraph || !vars.options.trims_returns(),
        quoting: vars.options.csv.then_some(quoting),
    })
}

/// Makes the reader for `source`, which has been opened under `name`.
pub fn reader(
    vars: &Variables,
    input: &Input,
    output: &Output,
    mut source: Source,
    name: &[u8],
    origin: Origin,
) -> Reader {
    if source.can_block() {
        source.set_waiting(vars.read_timeout(name), false);
    }
    let named = vars.options.reading.encoding.filter(|_| origin != Origin::Command);
    if vars.options.reading.is(InputFormat::Parquet) && origin == Origin::Operand {
        return Reader::new(parquet_rows(source, &vars.options), row_rules(vars, input, output, origin));
    }
    if vars.options.reading.json && origin != Origin::Command {
        source = cleaned_json(source, named);
        if let Some(path) = vars.options.reading.json_path.as_ref().filter(|_| origin == Origin::Operand) {
            source = source.filtered(|bytes| ArraysAt::new(bytes, path));
        }
        return Reader::new(source, row_rules(vars, input, output, origin));
    }
    let returns = returns(vars, input).filter(|_| cleans(&vars.options, origin));
    let is_cleaned = returns.is_some();
    // A file that stays plain can be read by several threads at once.
    let is_clean = || {
        let file = source.plain_file().filter(|_| returns.as_ref().is_none_or(|returns| !returns.are_dropped))?;
        Some(Form::of(file, (&**file).stream_position().ok()?, named, returns.clone()).ok()? == Form::default())
    };
    if (cleans(&vars.options, origin) || named.is_some()) && (vars.options.csv || is_clean() != Some(true)) {
        let reading = &vars.options.reading;
        if vars.options.csv && origin == Origin::Operand && reading.escape.is_none() {
            source.keep_lines();
        }
        source = source.filtered(|bytes| Decoded::new(bytes, named));
        if let Some(escape) = reading.escape {
            let is_guessed = matches!(reading.header, Some(HeaderLine::Number(_) | HeaderLine::Matching(_)));
            let separator = reading.separator.or((!is_guessed).then(|| b','.into()));
            source = source.filtered(|bytes| Unescaped::new(bytes, escape, separator));
        }
        if let Some(returns) = returns {
            source = source.filtered(|bytes| UnixLineEnds::new(bytes, returns));
        }
    }
    if vars.reads_text() && !is_cleaned {
        let returns = Returns { are_dropped: true, quoting: None };
        source = source.filtered(|bytes| UnixLineEnds::past_first_line(bytes, returns));
    }
    source.newlines = vars.options.csv.then_some(0);
    let mut reader = Reader::new(source, row_rules(vars, input, output, origin));
    reader.is_one_record = origin != Origin::Command && vars.reads_whole_files();
    reader
}

/// The rules for a reader, as the settings are now. Only the main input has rows skipped.
pub fn row_rules(vars: &Variables, input: &Input, output: &Output, origin: Origin) -> RowRules {
    let reading = &vars.options.reading;
    let has_names = reading.header.is_some() || reading.is(InputFormat::Logfmt);
    let skips = origin == Origin::Operand && !input.seeks_header;
    let mut syntax = input.row_syntax();
    if origin == Origin::Operand && input.seeks_header {
        syntax.separator = reading.separator;
    }
    RowRules {
        syntax,
        skips_comments: skips && reading.comment.is_some(),
        blank: (skips && has_names && reads_lines(vars)).then(|| input.blank_bytes()),
        trims_return: cleans(&vars.options, origin) && vars.options.trims_returns() && reads_lines(vars),
        checks_quotes: vars.options.csv && output.may_warn_of(Topic::Quotes),
        width: input.header.width.filter(|width| {
            skips && reads_lines(vars) && Some(width.cells) == input.cells() && output.may_warn_of(Topic::Header)
        }),
        checks_utf8: (has_names || reading.json)
            && origin != Origin::Command
            && vars.utf8()
            && output.may_warn_of(Topic::Encoding),
    }
}

/// Gives the main reader new rules, after the record separator or the field separator has changed.
pub fn update_row_rules(vars: &Variables, input: &mut Input, output: &Output) {
    if vars.options.cleans() {
        let rules = row_rules(vars, input, output, Origin::Operand);
        input.reader.set_rules(rules);
    }
}
