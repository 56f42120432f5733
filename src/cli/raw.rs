//! Splits the command line into options and operands, without giving them a meaning.

use super::Problem;
use super::options::{Entry, Flag, OPTIONS, Origin, Takes};
use crate::status;
use jitawk_runtime::error::{nearest, show};

/// The options in the order given, each with its value, and the words that follow them.
pub struct RawArguments {
    pub options: Vec<(&'static Entry, Option<Vec<u8>>)>,
    pub operands: Vec<Vec<u8>>,
}

/// The `-W` options of mawk that gawk lacks, each with the equivalent long option, or `None` if it is ignored.
const FROM_MAWK: [(&str, Option<&str>); 7] = [
    ("interactive", Some("interactive")),
    ("usage", Some("help")),
    ("posix_space", None),
    ("random", None),
    ("sprintf", None),
    ("dump", None),
    ("copyleft", Some("copyright")),
];

fn usage(message: String) -> Problem {
    Problem { message: format!("{message}\nTry `jitawk --help`."), status: status::SYNTAX }
}

/// The option that `name` spells or abbreviates. Options of [`Origin::Later`] are considered only with `takes_later`.
fn by_name(name: &str, takes_later: bool) -> Result<Option<&'static Entry>, Problem> {
    let known = || OPTIONS.iter().filter(|entry| takes_later || entry.origin != Origin::Later);
    if let Some(exact) = known().find(|entry| entry.long == name) {
        return Ok(Some(exact));
    }
    for origin in [Origin::Gawk, Origin::Jitawk, Origin::Later] {
        let candidates: Vec<&Entry> =
            known().filter(|entry| entry.origin == origin && entry.long.starts_with(name)).collect();
        match candidates[..] {
            [] => {}
            [only] => return Ok(Some(only)),
            _ => {
                let names: Vec<String> = candidates.iter().map(|entry| format!("--{}", entry.long)).collect();
                return Err(usage(format!("the option `--{name}` is ambiguous: it could be {}", names.join(" or "))));
            }
        }
    }
    Ok(None)
}

fn unknown(option: &str) -> Problem {
    let name = option.trim_start_matches('-');
    let nearest = nearest(name, OPTIONS.iter().map(|entry| entry.long));
    usage(format!(
        "unknown option `{option}`{}",
        nearest.map(|near| format!("; did you mean `--{near}`?")).unwrap_or_default()
    ))
}

fn name_and_value(text: &[u8]) -> (String, Option<&[u8]>) {
    let mut parts = text.splitn(2, |&byte| byte == b'=');
    (show(parts.next().unwrap_or(text)).into_owned(), parts.next())
}

/// The state of the split: the words that remain, and the options found so far.
struct Scanner {
    rest: std::collections::VecDeque<Vec<u8>>,
    options: Vec<(&'static Entry, Option<Vec<u8>>)>,
    is_extended: bool,
}

impl Scanner {
    fn has(&self, flags: &[Flag]) -> bool {
        self.options.iter().any(|(entry, _)| flags.contains(&entry.flag))
    }

    fn has_program(&self) -> bool {
        self.has(&[Flag::File, Flag::Source])
    }

    /// Whether options of [`Origin::Later`] are recognised at this point of the command line.
    fn takes_later(&self) -> bool {
        self.is_extended || !self.has_program()
    }

    /// The value of `option`: the text attached to it, or else the next word.
    fn value(&mut self, option: &str, attached: Option<&[u8]>) -> Result<Vec<u8>, Problem> {
        attached
            .map(<[u8]>::to_vec)
            .or_else(|| self.rest.pop_front())
            .ok_or_else(|| usage(format!("the option `{option}` needs a value")))
    }

    fn add(&mut self, entry: &'static Entry, attached: Option<&[u8]>) -> Result<(), Problem> {
        let value = match (entry.takes, attached) {
            (Takes::Nothing, Some(_)) => return Err(usage(format!("the option `--{}` takes no value", entry.long))),
            (Takes::Value(_), _) => Some(self.value(&format!("--{}", entry.long), attached)?),
            _ => attached.map(<[u8]>::to_vec),
        };
        self.options.push((entry, value));
        Ok(())
    }

    /// Parses a long option, `name` or `name=value`, without its `--`. Returns the option's spelling if it is unknown.
    fn long(&mut self, text: &[u8]) -> Result<Option<String>, Problem> {
        let (name, attached) = name_and_value(text);
        match by_name(&name, self.takes_later())? {
            Some(entry) => self.add(entry, attached).map(|()| None),
            None => Ok(Some(format!("--{name}"))),
        }
    }

    /// Parses the value of `-W`: one of gawk's long options or, as in mawk, several options separated by commas.
    /// Returns the spelling of the first unknown option.
    fn after_w(&mut self, mut text: &[u8]) -> Result<Option<String>, Problem> {
        loop {
            let end = text.iter().position(|&byte| byte == b',').unwrap_or(text.len());
            let (name, attached) = name_and_value(&text[..end]);
            // `i` and `dump` keep their meanings from mawk. gawk would take them for "include" and "dump-variables".
            let ours = by_name(&name, self.takes_later())
                .ok()
                .flatten()
                .filter(|entry| name != "i" && name != "dump" && (attached.is_none() || entry.takes != Takes::Nothing));
            let from_mawk = FROM_MAWK.iter().find(|(known, _)| !name.is_empty() && known.starts_with(&name));
            let unknown = match (ours, from_mawk) {
                (Some(_), _) if attached.is_some() => return self.long(text),
                (None, Some((_, Some(meant)))) => self.long(meant.as_bytes())?,
                (None, Some((_, None))) => None,
                _ => self.long(&text[..end])?,
            };
            match text.get(end + 1..) {
                Some(rest) if unknown.is_none() => text = rest,
                _ => return Ok(unknown),
            }
        }
    }

    /// Parses a group of short options, without its dash. Returns the spelling of the first unknown option.
    fn short(&mut self, mut letters: &[u8]) -> Result<Option<String>, Problem> {
        while let Some(&letter) = letters.split_off_first() {
            let attached = Some(letters).filter(|rest| !rest.is_empty());
            match (letter, OPTIONS.iter().find(|entry| entry.short == Some(char::from(letter)))) {
                (b'W', _) => {
                    let text = self.value("-W", attached)?;
                    return self.after_w(&text);
                }
                (b'm', _) if matches!(letters, [b'f' | b'r', ..]) => {
                    drop(self.value("-m", Some(&letters[1..]).filter(|rest| !rest.is_empty()))?)
                }
                (_, Some(entry)) if entry.takes == Takes::Nothing => {
                    self.add(entry, None)?;
                    continue;
                }
                (_, Some(entry)) => self.add(entry, attached)?,
                (_, None) => return Ok(Some(format!("-{}", letter.escape_ascii()))),
            }
            break;
        }
        Ok(None)
    }
}

/// Takes options up to the first operand, `--` or `--exec`. After `-f` or `-e` has given a program, an unknown option
/// ends the options too, and becomes the first operand. From that point the options of [`Origin::Later`] also count as
/// unknown, unless `is_extended` is set.
pub fn split(arguments: impl Iterator<Item = Vec<u8>>, is_extended: bool) -> Result<RawArguments, Problem> {
    let mut scanner = Scanner { rest: arguments.collect(), options: Vec::new(), is_extended };
    while !scanner.has(&[Flag::Exec])
        && let Some(word) = scanner.rest.pop_front_if(|word| word.len() > 1 && word.starts_with(b"-"))
    {
        let known = scanner.options.len();
        let unknown_option = match word.strip_prefix(b"--") {
            Some([]) => break,
            Some(text) => scanner.long(text)?,
            None => scanner.short(&word[1..])?,
        };
        if let Some(option) = unknown_option {
            // After `-f` or `-e`, an unknown option is passed to the AWK program as an operand.
            if !scanner.has_program() {
                return Err(unknown(&option));
            }
            scanner.options.truncate(known);
            scanner.rest.push_front(word);
            break;
        }
    }
    Ok(RawArguments { options: scanner.options, operands: scanner.rest.into() })
}
