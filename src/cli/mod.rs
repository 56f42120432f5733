//! The command line: raw words first, then the [`Settings`] that they resolve to.

mod generate;
mod help;
mod options;
mod progress;
mod raw;
mod run;

use jitawk_runtime::error::show;
use jitawk_runtime::instance::streams::split_assignment;
use jitawk_runtime::instance::table::HeaderLine;
use jitawk_runtime::io::filters::encoding_named;
use jitawk_runtime::system::Locale;
use jitawk_runtime::text::escape;
use jitawk_runtime::text::regex::Regex;

use crate::settings::{JitMode, Settings, Stage};
use crate::status;
use crate::syntax::Input;
use crate::tools::lint::Lint;
use options::{Entry, Flag};
pub use run::main;

enum Request {
    Run(Box<Settings>),
    Print(String),
}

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
    fn header_line(&self, entry: &Entry, value: &[u8]) -> Result<HeaderLine, Problem> {
        match value {
            [] => Ok(HeaderLine::Number(1)),
            [b'/', pattern @ .., b'/'] => match Regex::new(pattern, self.dialect) {
                Ok(_) => Ok(HeaderLine::Matching(pattern.to_vec())),
                Err(problem) => {
                    let Problem { message, status } = invalid(entry, value);
                    Err(Problem { message: format!("{message}: {problem}"), status })
                }
            },
            _ => Ok(HeaderLine::Number(number::<std::num::NonZeroUsize>(entry, value)?.get())),
        }
    }

    /// A space after the character stands for any number of them. Returns `None` if `value` will not do.
    fn set_separator(&mut self, value: &[u8]) -> Option<()> {
        let value = escape::unescape(value, self.dialect, |_| {});
        let ([separator] | [separator, b' ']) = value[..] else { return None };
        if !separator.is_ascii() || b"\"\r\n".contains(&separator) || value == b"  " {
            return None;
        }
        self.csv = true;
        self.reading.separator = Some(separator);
        self.reading.skips_spaces = value.len() == 2;
        Some(())
    }

    /// Returns the text to print, for an option that asks for nothing else.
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
            Flag::Csv => self.csv = true,
            Flag::Json => self.reading.json = true,
            Flag::SkipBadLines => self.reading.skips_bad_lines = true,
            Flag::Tsv => self.set_separator(b"\t").ok_or_else(|| invalid(entry, &value))?,
            Flag::Header => self.reading.header = Some(self.header_line(entry, &value)?),
            Flag::Separator => self.set_separator(&value).ok_or_else(|| invalid(entry, &value))?,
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
            Flag::NoDecompress => self.reading.keeps_compressed = true,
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
            Flag::Threads => self.threads = Some(number::<std::num::NonZeroUsize>(entry, &value)?.get()),
            Flag::ChunkSize => self.chunk_size = Some(number::<std::num::NonZeroUsize>(entry, &value)?.get()),
            Flag::Explain => self.explain = Some(value),
            Flag::Emit => {
                let stages = [("ast", Stage::Ast), ("ir", Stage::Ir), ("clif", Stage::Clif), ("asm", Stage::Assembly)];
                self.emit = Some(choice(entry, &value, &stages)?);
            }
            Flag::Interactive => self.interactive = true,
            Flag::Help => return Ok(Some(help::help())),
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
            Flag::LintOld => self.lint_old = true,
            Flag::PrettyPrint => self.pretty_print = Some(or_default(value, "awkprof.out")),
            Flag::Profile => self.profile = Some(or_default(value, "awkprof.out")),
            Flag::DumpVariables => self.dump_variables = Some(or_default(value, "awkvars.out")),
            Flag::GenPot => self.gen_pot = true,
            Flag::Trace => self.trace = true,
            Flag::Bignum => self.bignum = true,
            Flag::Debug | Flag::Persist => return Err(fatal(format!("--{} is not available in jitawk", entry.long))),
        }
        Ok(None)
    }
}

fn parse(arguments: Vec<Vec<u8>>) -> Result<Request, Problem> {
    let raw = raw::split(arguments.get(1..).unwrap_or_default())?;
    let mut settings = Settings { arguments, operands: raw.operands, ..Settings::default() };
    settings.use_locale(Locale::default());
    settings.dialect.posix = std::env::var_os("POSIXLY_CORRECT").is_some();
    for (entry, value) in raw.options {
        if let Some(text) = settings.apply(entry, value.unwrap_or_default())? {
            return Ok(Request::Print(text));
        }
    }
    if std::env::var_os("GAWK_PERSIST_FILE").is_some() {
        return Err(fatal("GAWK_PERSIST_FILE is set, but persistent memory is not available in jitawk"));
    }
    if settings.dialect.traditional && !settings.dialect.posix {
        // The original awk took `-Ft` to mean a tab.
        for (_, value) in settings.assignments.iter_mut().filter(|(name, value)| name == "FS" && value == b"t") {
            *value = b"\t".to_vec();
        }
    }
    settings.settle().map_err(fatal)?;
    if !settings.program.iter().any(|input| matches!(input, Input::File(_) | Input::Text { .. })) {
        if settings.operands.is_empty() {
            return Err(Problem {
                message: format!("no program was given\n{}\nTry `jitawk --help`.", help::USAGE),
                status: status::SYNTAX,
            });
        }
        settings.program.push(program_text(settings.operands.remove(0)));
    }
    Ok(Request::Run(Box::new(settings)))
}
