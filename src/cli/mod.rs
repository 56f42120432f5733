//! Parses the command line, in two steps. `raw` splits the words into options and operands, and this file then checks
//! each option's value and applies it to the [`Settings`]. `run` carries out the result.

mod generate;
mod help;
mod later_options;
mod options;
mod progress;
mod raw;
mod run;
mod slips;
mod warnings;

use std::ffi::OsString;
use std::io::IsTerminal;

use jitawk_runtime::error::show;
use jitawk_runtime::io::filters::encoding_named;
use jitawk_runtime::io::row_writer::OutputFormat;
use jitawk_runtime::state::options::{BadLines, HeaderLine, InputFormat, PERSIST_VARIABLE};
use jitawk_runtime::state::variables::operands::split_assignment;
use jitawk_runtime::system::scan::Delimiter;
use jitawk_runtime::system::{Locale, describe, files};
use jitawk_runtime::text::escape;
use jitawk_runtime::text::regex::Regex;

use crate::settings::{JitMode, Settings, Stage};
use crate::standalone::Payload;
use crate::status;
use crate::syntax::Input;
use crate::tools::lint::Lint;
use options::{Entry, Flag};

pub use run::main;

const INPUT_FORMATS: [(&str, InputFormat); 8] = [
    ("csv", InputFormat::Csv),
    ("tsv", InputFormat::Tsv),
    ("json", InputFormat::Json),
    ("jsonl", InputFormat::Json),
    ("logfmt", InputFormat::Logfmt),
    ("aligned", InputFormat::Aligned),
    ("parquet", InputFormat::Parquet),
    ("auto", InputFormat::Auto),
];

const OUTPUT_FORMATS: [(&str, OutputFormat); 6] = [
    ("csv", OutputFormat::Csv),
    ("tsv", OutputFormat::Tsv),
    ("jsonl", OutputFormat::JsonLines),
    ("json", OutputFormat::Json),
    ("table", OutputFormat::Table),
    ("markdown", OutputFormat::Markdown),
];

/// What the command line asks for.
enum Request {
    Run(Box<Settings>),
    /// The command line has a plain and an extended reading, and [the program decides](later_options) which holds.
    RunEither(Box<[Settings; 2]>),
    /// This is a stand-alone executable made by `--compile`, which carries its own program.
    RunStandalone(Box<Settings>, Box<Payload>),
    /// Print this text and exit, as for `--help`.
    Print(String),
}

/// An error in the command line, with the exit status that it causes.
struct Problem {
    message: String,
    status: i32,
}

fn fatal(message: impl Into<String>) -> Problem {
    Problem { message: message.into(), status: status::FATAL }
}

fn invalid(entry: &Entry, value: &[u8]) -> Problem {
    Problem {
        message: format!("invalid value `{}` for {}", show(value), entry.synopsis().trim_start()),
        status: status::SYNTAX,
    }
}

fn invalid_because(entry: &Entry, value: &[u8], reason: impl std::fmt::Display) -> Problem {
    let Problem { message, status } = invalid(entry, value);
    Problem { message: format!("{message}: {reason}"), status }
}

fn choice<T: Copy>(entry: &Entry, value: &[u8], choices: &[(&str, T)]) -> Result<T, Problem> {
    choices
        .iter()
        .find(|(name, _)| name.as_bytes() == value)
        .map(|(_, chosen)| *chosen)
        .ok_or_else(|| invalid(entry, value))
}

fn number<T: std::str::FromStr>(entry: &Entry, value: &[u8]) -> Result<T, Problem> {
    show(value).parse().map_err(|_| invalid(entry, value))
}

fn program_text(text: Vec<u8>) -> Input {
    Input::Text { name: "command line", text }
}

fn or_default(name: Vec<u8>, default: &str) -> Vec<u8> {
    if name.is_empty() { default.into() } else { name }
}

/// Splits the value of `-v` into a variable's name and its value, and checks the name.
fn assignment(entry: &Entry, text: &[u8]) -> Result<(String, Vec<u8>), Problem> {
    match (split_assignment(text), text.iter().position(|&byte| byte == b'=')) {
        (Some((name, _)), _) if crate::syntax::is_reserved(name) => {
            Err(fatal(format!("`{name}` is a reserved word, so it cannot be assigned")))
        }
        (Some((name, value)), _) => Ok((name.to_owned(), value.to_vec())),
        (None, Some(equals)) if text[..equals].contains(&b':') => Err(Problem {
            message: format!("`{}` is not a qualified name of the form `namespace::name`", show(&text[..equals])),
            status: status::SYNTAX,
        }),
        (None, Some(equals)) => Err(fatal(format!("`{}` is not a valid variable name", show(&text[..equals])))),
        (None, None) => Err(invalid(entry, text)),
    }
}

impl Settings {
    /// Parses the value of `--header`: nothing for the first line, a line number, or a `/regex/`.
    fn header_line(&self, entry: &Entry, value: &[u8]) -> Result<HeaderLine, Problem> {
        match value {
            [] => Ok(HeaderLine::Number(1)),
            [b'/', pattern @ .., b'/'] => match Regex::new(pattern, self.dialect) {
                Ok(_) => Ok(HeaderLine::Matching(pattern.to_vec())),
                Err(problem) => Err(invalid_because(entry, value, problem)),
            },
            _ => Ok(HeaderLine::Number(number::<std::num::NonZeroUsize>(entry, value)?.get())),
        }
    }

    /// Selects CSV with the separator `value`. If that ends in a space after something else, any spaces after a
    /// separator in the input are skipped. Returns `None` if `value` is not valid.
    fn set_separator(&mut self, value: &[u8]) -> Option<()> {
        let value = escape::unescape(value, self.dialect, |_| {});
        let text = str::from_utf8(&value).ok().filter(|text| !text.contains(['"', '\r', '\n']))?;
        let spaced = text.strip_suffix(' ').filter(|rest| !rest.trim_matches(' ').is_empty());
        self.csv = true;
        self.reading.separator = Some(Delimiter::new(spaced.unwrap_or(text).as_bytes())?);
        self.reading.skips_spaces = spaced.is_some();
        Some(())
    }

    /// Applies one option. For an option that only prints a text, such as `--help`, returns that text.
    fn apply(&mut self, entry: &Entry, value: Vec<u8>) -> Result<Option<String>, Problem> {
        match entry.flag {
            Flag::FieldSeparator => self.assignments.push(("FS".to_owned(), value)),
            Flag::Assign => self.assignments.push(assignment(entry, &value)?),
            Flag::File | Flag::Exec => {
                self.operands_are_files = entry.flag == Flag::Exec;
                self.program.push(Input::File(value));
            }
            Flag::Source => self.program.push(program_text(value)),
            Flag::Include => self.program.push(Input::Include(value)),
            Flag::Load => self.program.push(Input::Extension(value)),
            Flag::Input => self.reading.format = Some(choice(entry, &value, &INPUT_FORMATS)?),
            Flag::Output => self.reading.output = Some(choice(entry, &value, &OUTPUT_FORMATS)?),
            Flag::Escape => match value[..] {
                [b'"'] => self.reading.escape = None,
                [byte @ b'!'..=b'~'] | [byte @ b'\\', b'\\'] => self.reading.escape = Some(byte),
                _ => return Err(invalid_because(entry, &value, "it must be one ASCII character")),
            },
            Flag::Strict => self.reading.is_strict = true,
            Flag::Csv => self.csv = true,
            Flag::Json => (self.reading.json, self.reading.json_path) = (true, Some(value).filter(|it| !it.is_empty())),
            Flag::SkipBadLines => self.reading.bad_lines = BadLines::Skipped,
            Flag::KeepBadLines => self.reading.bad_lines = BadLines::Kept,
            Flag::Columns if value.is_empty() => return Err(invalid(entry, &value)),
            Flag::Columns => {
                let names = value.split(|&byte| byte == b',').map(|name| name.trim_ascii().to_vec());
                self.reading.header = Some(HeaderLine::Given(names.collect()));
            }
            Flag::Tsv => self.set_separator(b"\t").ok_or_else(|| invalid(entry, &value))?,
            Flag::Header => self.reading.header = Some(self.header_line(entry, &value)?),
            Flag::Separator => self.set_separator(&value).ok_or_else(|| {
                invalid_because(entry, &value, "it must be 1 to 12 bytes of UTF-8, with no quote or line end")
            })?,
            Flag::Comment if value.is_empty() || value.iter().any(|byte| b"\"\r\n".contains(byte)) => {
                return Err(invalid(entry, &value));
            }
            Flag::Comment => self.reading.comment = Some(value.into()),
            Flag::CsvOutput => {
                self.reading.is_for_spreadsheet = choice(entry, &value, &[("", false), ("spreadsheet", true)])?;
                self.reading.csv_output = true;
            }
            Flag::DecimalComma => self.decimal_comma = true,
            Flag::Thousands => self.thousands = true,
            Flag::Encoding => {
                self.reading.encoding = Some(encoding_named(&value).ok_or_else(|| invalid(entry, &value))?)
            }
            Flag::Quiet => self.reading.is_quiet = true,
            Flag::Decompress | Flag::NoDecompress => {
                self.reading.decompresses_all = entry.flag == Flag::Decompress;
                self.reading.keeps_compressed = entry.flag == Flag::NoDecompress;
            }
            Flag::Progress => self.progress = true,
            Flag::Bytes => self.use_bytes(),
            Flag::Traditional => self.dialect.traditional = true,
            Flag::Posix => self.dialect.posix = true,
            Flag::Sandbox => self.sandbox = true,
            Flag::NonDecimalData => self.non_decimal_data = true,
            Flag::UseLcNumeric => self.locale_numbers = true,
            Flag::ReInterval | Flag::Optimize | Flag::NoOptimize => {}
            Flag::Jit => {
                self.jit = choice(
                    entry,
                    &value,
                    &[("auto", JitMode::Auto), ("always", JitMode::Always), ("never", JitMode::Never)],
                )?
            }
            Flag::JitThreshold => self.jit_threshold = Some(number(entry, &value)?),
            Flag::JitUnitSize => self.jit_unit_size = Some(number(entry, &value)?),
            Flag::NoPasses => self.skips_passes = true,
            Flag::Threads => self.threads = Some(number::<std::num::NonZeroUsize>(entry, &value)?.get()),
            Flag::ChunkSize => self.chunk_size = Some(number::<std::num::NonZeroUsize>(entry, &value)?.get()),
            Flag::Explain => self.explain = Some(value),
            Flag::Emit => {
                let stages = [("ast", Stage::Ast), ("ir", Stage::Ir), ("clif", Stage::Clif), ("asm", Stage::Assembly)];
                self.emit = Some(choice(entry, &value, &stages)?);
            }
            Flag::Interactive => self.interactive = true,
            Flag::Help => return Ok(Some(help::help())),
            Flag::Summary => return Ok(Some(help::summary())),
            Flag::Version => return Ok(Some(help::version())),
            Flag::Copyright => return Ok(Some(help::copyright())),
            Flag::Generate => {
                let makers: [(_, fn() -> String); 4] = [
                    ("man", generate::manual),
                    ("bash", generate::bash),
                    ("zsh", generate::zsh),
                    ("fish", generate::fish),
                ];
                return Ok(Some(choice(entry, &value, &makers)?()));
            }
            Flag::Lint => {
                let lint = choice(
                    entry,
                    &value,
                    &[
                        ("", Lint::All),
                        ("fatal", Lint::Fatal),
                        ("invalid", Lint::Invalid),
                        ("no-ext", Lint::NoExtensions),
                    ],
                )?;
                self.lint = Some(lint);
                self.assignments.push(("LINT".to_owned(), lint.setting().into()));
            }
            Flag::Check => {
                self.checks = true;
                self.lint.get_or_insert(Lint::NoExtensions);
            }
            Flag::LintOld => self.lint_old = true,
            Flag::PrettyPrint => self.pretty_print = Some(or_default(value, "awkprof.out")),
            Flag::Profile => self.profile = Some(or_default(value, "awkprof.out")),
            Flag::DumpVariables => self.dump_variables = Some(or_default(value, "awkvars.out")),
            Flag::GenPot => self.gen_pot = true,
            Flag::Trace => self.trace = true,
            Flag::Bignum => self.bignum = true,
            Flag::Debug => self.debug = Some(value),
            Flag::Persist => {
                self.creates_state = !value.is_empty();
                self.persist = Some(value).filter(|name| !name.is_empty()).or_else(persistent_file);
                if self.persist.is_none() {
                    return Err(fatal(format!(
                        "--persist needs a file: give --persist=FILE, or set {PERSIST_VARIABLE}"
                    )));
                }
            }
            Flag::Compile => self.compile = Some(value),
            Flag::Timing => {
                self.timing = true;
                self.explain.get_or_insert_default();
            }
        }
        Ok(None)
    }
}

/// The persistent file that the environment names, if any.
fn persistent_file() -> Option<Vec<u8>> {
    std::env::var_os(PERSIST_VARIABLE).map(OsString::into_encoded_bytes).filter(|name| !name.is_empty())
}

/// The option that is implied by the name under which jitawk was started, such as `--profile` for `pgawk`.
fn implied_option(command: &[u8]) -> Option<Vec<u8>> {
    match command {
        b"pgawk" => Some(b"--profile".to_vec()),
        b"dgawk" => Some(b"--debug".to_vec()),
        _ => None,
    }
}

impl Settings {
    fn of_command(arguments: Vec<Vec<u8>>, operands: Vec<Vec<u8>>) -> Settings {
        let mut settings = Settings { arguments, operands, ..Settings::default() };
        settings.use_locale(Locale::default());
        settings.surroundings.owns_process = true;
        settings
    }

    /// The settings for `--version` with `-l`: an empty program that loads the libraries, so that they can report their
    /// own versions.
    fn for_versions(arguments: Vec<Vec<u8>>, options: Vec<(&Entry, Option<Vec<u8>>)>) -> Settings {
        let loaded = options.into_iter().filter(|(entry, _)| entry.flag == Flag::Load).filter_map(|(_, name)| name);
        let program = loaded.map(Input::Extension).collect();
        Settings { program, shows_versions: true, ..Settings::of_command(arguments, Vec::new()) }
    }

    /// Completes and checks the settings, once every option has been applied.
    fn conclude_options(&mut self) -> Result<(), Problem> {
        if self.persist.is_none() && self.compile.is_none() && !self.checks {
            self.persist = persistent_file();
        }
        if self.dialect.traditional && !self.dialect.posix {
            // The original awk took `-Ft` to mean a tab.
            for (_, value) in self.assignments.iter_mut().filter(|(name, value)| name == "FS" && value == b"t") {
                *value = b"\t".to_vec();
            }
        }
        self.settle().map_err(fatal)
    }
}

/// The request for a stand-alone executable. Its options are the ones that it was compiled with, and all its arguments
/// are operands.
fn of_payload(arguments: Vec<Vec<u8>>, mut payload: Payload) -> Result<Request, Problem> {
    let operands = arguments.get(1..).unwrap_or_default().to_vec();
    let mut settings = Settings::of_command(arguments, operands);
    for (name, value) in std::mem::take(&mut payload.options) {
        for entry in options::OPTIONS.iter().filter(|entry| entry.long == name) {
            settings.apply(entry, value.clone())?;
        }
    }
    settings.conclude_options()?;
    Ok(Request::RunStandalone(Box::new(settings), Box::new(payload)))
}

fn parse(arguments: Vec<Vec<u8>>) -> Result<Request, Problem> {
    let unreadable = |error| fatal(format!("cannot read the program in this executable: {}", describe(&error)));
    if let Some(payload) = Payload::carried().map_err(unreadable)? {
        return of_payload(arguments, payload);
    }
    Ok(match read(arguments.clone(), false)? {
        Request::Run(plain)
            if plain.operands.first().is_some_and(|first| first.starts_with(b"-"))
                && let Ok(Request::Run(extended)) = read(arguments, true)
                && extended.operands != plain.operands =>
        {
            Request::RunEither(Box::new([*plain, *extended]))
        }
        request => request,
    })
}

/// Interprets the command line in either its plain or its extended reading. See [`raw::split`] for `is_extended`.
fn read(arguments: Vec<Vec<u8>>, is_extended: bool) -> Result<Request, Problem> {
    let command = arguments.first().map(|path| files::command_name(path)).unwrap_or_default();
    let posix = std::env::var_os("POSIXLY_CORRECT").map(|_| b"--posix".to_vec());
    let words = implied_option(command).into_iter().chain(posix).chain(arguments.iter().skip(1).cloned());
    let raw = raw::split(words, is_extended)?;
    let has = |flag: Flag| raw.options.iter().any(|(entry, _)| entry.flag == flag);
    if has(Flag::Version) && has(Flag::Load) {
        return Ok(Request::Run(Box::new(Settings::for_versions(arguments, raw.options))));
    }
    let includes_bare_names = command == b"igawk";
    let mut settings = Settings { includes_bare_names, ..Settings::of_command(arguments, raw.operands) };
    for (entry, value) in raw.options {
        let value = value.unwrap_or_default();
        match entry.flag {
            Flag::File | Flag::Source | Flag::Include | Flag::Load | Flag::Compile => {}
            _ => settings.built_in_options.push((entry.long.to_owned(), value.clone())),
        }
        if let Some(text) = settings.apply(entry, value)? {
            return Ok(Request::Print(text));
        }
    }
    let usage = |message: String| Problem { message, status: status::SYNTAX };
    if !settings.program.iter().any(|input| matches!(input, Input::File(_) | Input::Text { .. })) {
        if settings.operands.is_empty() {
            settings.conclude_options()?;
            return Err(usage(format!("no program was given\n{}\nTry `jitawk --help`.", help::USAGE)));
        }
        settings.program.push(program_text(settings.operands.remove(0)));
    }
    if settings.debug.is_some() && !settings.program.iter().any(|input| matches!(input, Input::File(_))) {
        return Err(usage("the debugger needs a program in a file, given with -f".to_owned()));
    }
    settings.advises = settings.lint.is_none() && !settings.reading.is_quiet && std::io::stderr().is_terminal();
    settings.conclude_options()?;
    Ok(Request::Run(Box::new(settings)))
}
