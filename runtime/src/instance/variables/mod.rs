//! The special variables, and what follows from assigning them.
//!
//! Invariant: [`SpecialSettings`] and the record's splitter always reflect the variables, because every
//! assignment to one is followed by [`Runtime::special_changed`].

mod start;

use crate::error::show;
use crate::instance::json;
use crate::io::Separator;
use crate::io::record::{SplitRules, Splitter};
use crate::text::format::NumberFormat;
use crate::text::{escape, regex};
use crate::value::array::DEFAULT_SUBSEP;
use crate::value::{Buffer, Kinds, TextKind, Val, Value};
use crate::{Result, Runtime, fatal};

/// The value of `ENVIRON["AWKPATH"]` when the environment has none.
pub const DEFAULT_AWKPATH: &str = ".:/usr/local/share/awk:/usr/share/awk";

enum First {
    Number(f64),
    Text(&'static str),
    /// An array, which is filled only for a program that mentions it.
    Array,
}

macro_rules! specials {
    ($($variant:ident $name:literal $standard:literal $first:expr;)*) => {
        /// A special variable. Its number is its position among the globals.
        #[derive(Clone, Copy, PartialEq, Eq, Debug)]
        pub enum Special { $($variant),* }

        impl Special {
            /// Every special variable, in the order of their positions among the globals.
            pub const ALL: &[Special] = &[$(Special::$variant),*];

            /// The variable's name in AWK.
            pub fn name(self) -> &'static str {
                match self { $(Special::$variant => $name),* }
            }

            /// Whether POSIX has it. The others are ordinary names under `--traditional`.
            pub fn is_standard(self) -> bool {
                match self { $(Special::$variant => $standard),* }
            }

            fn first(self) -> First {
                match self { $(Special::$variant => $first),* }
            }
        }
    };
}

specials! {
    Nr "NR" true First::Number(0.0);
    Fnr "FNR" true First::Number(0.0);
    Nf "NF" true First::Number(0.0);
    Rstart "RSTART" true First::Number(0.0);
    Rlength "RLENGTH" true First::Number(0.0);
    Fs "FS" true First::Text(" ");
    Rs "RS" true First::Text("\n");
    Ofs "OFS" true First::Text(" ");
    Ors "ORS" true First::Text("\n");
    Subsep "SUBSEP" true First::Text("\x1c");
    Convfmt "CONVFMT" true First::Text("%.6g");
    Ofmt "OFMT" true First::Text("%.6g");
    Filename "FILENAME" true First::Text("");
    Argc "ARGC" true First::Number(0.0);
    Argv "ARGV" true First::Array;
    Environ "ENVIRON" true First::Array;
    Argind "ARGIND" false First::Number(0.0);
    Binmode "BINMODE" false First::Number(0.0);
    Errno "ERRNO" false First::Text("");
    Fieldwidths "FIELDWIDTHS" false First::Text("");
    Fpat "FPAT" false First::Text("[^[:space:]]+");
    Ignorecase "IGNORECASE" false First::Number(0.0);
    Lint "LINT" false First::Number(0.0);
    Prec "PREC" false First::Number(53.0);
    Roundmode "ROUNDMODE" false First::Text("N");
    Rt "RT" false First::Text("");
    Textdomain "TEXTDOMAIN" false First::Text("messages");
    Procinfo "PROCINFO" false First::Array;
    Symtab "SYMTAB" false First::Array;
    Functab "FUNCTAB" false First::Array;
}

impl Special {
    /// The special variable that has this name in AWK, if any.
    pub fn named(name: &str) -> Option<Special> {
        Special::ALL.iter().copied().find(|special| special.name() == name)
    }

    /// The special variable that is the global at `index`, if that is one.
    pub fn at(index: usize) -> Option<Special> {
        Special::ALL.get(index).copied()
    }

    /// The kind of value that the runtime itself gives the variable.
    pub fn kind(self) -> Kinds {
        match self.first() {
            _ if self == Special::Filename => Kinds::STRING | Kinds::STRNUM,
            First::Number(_) => Kinds::NUMBER,
            First::Text(_) => Kinds::STRING,
            First::Array => Kinds::ARRAY,
        }
    }

    /// Whether it starts as an array, as `ENVIRON` does.
    pub fn is_array(self) -> bool {
        matches!(self.first(), First::Array)
    }

    /// Whether an assignment must be followed by [`Runtime::special_changed`].
    pub fn has_consequences(self) -> bool {
        use Special::*;
        matches!(
            self,
            Nr | Fnr
                | Nf
                | Fs
                | Rs
                | Ofs
                | Ors
                | Subsep
                | Convfmt
                | Ofmt
                | Fieldwidths
                | Fpat
                | Ignorecase
                | Prec
                | Roundmode
        )
    }
}

/// The special variables in the form that the runtime uses.
pub struct SpecialSettings {
    pub ofs: Buffer,
    pub ors: Buffer,
    pub subsep: Buffer,
    pub default_subsep: bool,
    pub convfmt: NumberFormat,
    /// Whether the program has assigned `CONVFMT`, even if only its first value.
    pub has_own_convfmt: bool,
    pub ofmt: NumberFormat,
    pub ignore_case: bool,
    pub separator: Separator,
    /// Counts the changes of `separator`.
    pub separator_generation: u64,
    /// Counts the changes of the record's splitter.
    pub splitter_generation: u64,
    /// Which of `FS`, `FPAT` and `FIELDWIDTHS` was assigned last.
    pub split_by: Special,
}

impl Default for SpecialSettings {
    fn default() -> SpecialSettings {
        SpecialSettings {
            ofs: b" "[..].into(),
            ors: b"\n"[..].into(),
            subsep: [DEFAULT_SUBSEP][..].into(),
            default_subsep: true,
            convfmt: NumberFormat::default(),
            has_own_convfmt: false,
            ofmt: NumberFormat::default(),
            ignore_case: false,
            separator: Separator::default(),
            separator_generation: 0,
            splitter_generation: 0,
            split_by: Special::Fs,
        }
    }
}

impl Runtime {
    /// Brings the global `NF` up to date. Code reads the count from the record, not from there.
    pub fn update_field_count(&mut self) {
        let members = self.options.reading.json.then(|| self.count_of_members()).flatten();
        let count = members.unwrap_or_else(|| self.record.complete().unwrap_or(0));
        self.set_special(Special::Nf, count);
    }

    /// Carries out `-v name=value`, or such an operand.
    pub fn assign_from_command_line(&mut self, name: &str, text: &[u8]) -> Result<()> {
        let index = self.assignable(name)?;
        if index.is_none() && !self.has_libraries() {
            return Ok(());
        }
        let dialect = self.options.dialect;
        let value = match text.strip_prefix(b"@/").and_then(|rest| rest.strip_suffix(b"/")) {
            Some(pattern) if !dialect.traditional => Value::text(pattern, TextKind::Regex),
            _ => Value::strnum(escape::unescape(text, dialect, |byte| {
                self.warn_once(escape::unknown_escape_warning(byte))
            })),
        };
        match index {
            Some(index) => self.assign_global(index, value)?,
            None => self.assign_for_libraries(name, value),
        }
        Ok(())
    }

    /// The position of the scalar of this name, unless the program never mentions it.
    pub fn assignable(&self, name: &str) -> Result<Option<usize>> {
        if self.symbols.function(name.as_bytes()).is_some() {
            return Err(fatal!("cannot assign to `{name}`, which is a function"));
        }
        match self.symbols.global(name.as_bytes()) {
            Some(index) if self.globals[index].get().as_array().is_some() => {
                Err(fatal!("cannot assign to `{name}`, which is an array"))
            }
            found => Ok(found),
        }
    }

    /// Assigns a scalar from outside the program.
    pub fn assign_global(&mut self, index: usize, value: Value) -> Result<()> {
        self.assumptions.check_operand(index, value.get().kind())?;
        self.globals[index] = value;
        Special::at(index).map_or(Ok(()), |special| self.special_changed(special))
    }

    pub(crate) fn special_changed(&mut self, special: Special) -> Result<()> {
        let held = self.globals[special].clone();
        let value = held.get();
        let mut scratch = crate::value::Scratch::default();
        match special {
            Special::Prec | Special::Roundmode => self.update_precision(special),
            Special::Nr | Special::Fnr if self.notation.is_big() && self.set_counter_base(special, value) => {
                self.set_special(special, 0.0)
            }
            Special::Nr | Special::Fnr => self.set_special(special, value.to_number(&self.notation).trunc()),
            Special::Nf if self.options.reading.json => json::members::set_count(self, value)?,
            Special::Nf => crate::instance::builtins::records::set_field_count(
                self,
                value.to_number(&self.notation).trunc().into(),
            )?,
            Special::Fs | Special::Fpat | Special::Fieldwidths if self.options.csv => {
                let advice = if special == Special::Fs {
                    "; choose the separator with --separator, as in --separator=';'"
                } else {
                    ""
                };
                self.warn_once(format!("assigning {} has no effect with --csv{advice}", special.name()));
            }
            Special::Fs | Special::Fpat | Special::Fieldwidths => {
                self.settings.split_by = special;
                self.set_procinfo("FS", Value::string(special.name()));
                self.update_splitter()?;
            }
            Special::Rs if self.options.csv => self.warn_once("assigning RS has no effect with --csv".to_owned()),
            Special::Rs => self.update_separator()?,
            Special::Ignorecase => {
                self.settings.ignore_case = value.is_true(&self.notation);
                self.update_splitter()?;
            }
            Special::Ofs => {
                // A record that waits to be rebuilt gets the separator that it was edited under.
                self.whole_record();
                self.table.output.is_chosen = true;
                self.settings.ofs = (*self.to_text(value, &mut scratch)).into();
            }
            Special::Ors => {
                let text = self.to_text(value, &mut scratch);
                self.settings.ors.clear();
                self.settings.ors.push_text(text.padded());
            }
            Special::Subsep => {
                self.settings.subsep = (*self.to_text(value, &mut scratch)).into();
                self.settings.default_subsep = *self.settings.subsep == [DEFAULT_SUBSEP];
            }
            Special::Convfmt | Special::Ofmt => {
                let text = self.to_text(value, &mut scratch);
                let format = NumberFormat::new(&text)
                    .map_err(|problem| fatal!("invalid {} `{}`: {problem}", special.name(), show(&text)))?;
                if format.is_for_text() {
                    self.warn_once(format!("{} `{}` is not a format for numbers", special.name(), show(&text)));
                }
                *(if special == Special::Ofmt { &mut self.settings.ofmt } else { &mut self.settings.convfmt }) = format;
                self.settings.has_own_convfmt |= special == Special::Convfmt;
                if special == Special::Convfmt
                    && let Some(number) = self.record.whole().and_then(Val::as_number)
                {
                    self.set_whole_record(number.into());
                    self.record.follows_settings = true;
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn update_separator(&mut self) -> Result<()> {
        let is_regex = self.special(Special::Rs).kind() == Kinds::REGEX;
        let separator = match self.special_bytes(Special::Rs)[..] {
            [] => Separator::Paragraph,
            [byte] if !is_regex => Separator::Byte(byte),
            [byte, ..] if self.options.dialect.posix => Separator::Byte(byte),
            ref pattern => Separator::Regex(self.regex(pattern)?),
        };
        let old = std::mem::replace(&mut self.settings.separator, separator);
        match (old, &self.settings.separator) {
            (Separator::Byte(old), &Separator::Byte(new)) if old == new => return Ok(()),
            (Separator::Paragraph, _) | (_, Separator::Paragraph) => self.update_splitter()?,
            _ => {}
        }
        self.settings.separator_generation += 1;
        self.update_row_rules();
        self.input.reader.restart_search();
        Ok(())
    }

    /// The splitter that a value of `FS`, or the third argument of `split`, stands for.
    #[inline(always)]
    pub(crate) fn splitter_for(
        &mut self,
        text: &[u8],
        kind: TextKind,
        compile: impl FnOnce(&mut Runtime) -> Result<std::rc::Rc<regex::Regex>>,
    ) -> Result<Splitter> {
        Ok(match (text, kind) {
            ([], _) => Splitter::Characters,
            (_, TextKind::Regex) | ([_, _, ..], _) => Splitter::Regex(compile(self)?),
            ([b' '], _) => Splitter::Blanks,
            (&[byte], _) => Splitter::Byte(byte),
        })
    }

    pub(crate) fn split_rules(&self) -> SplitRules {
        SplitRules { utf8: self.utf8(), ignore_case: self.settings.ignore_case }
    }

    pub(crate) fn update_splitter(&mut self) -> Result<()> {
        self.settings.splitter_generation += 1;
        let kind = self.globals[self.settings.split_by].as_str().kind();
        let text = self.special_bytes(self.settings.split_by);
        let splitter = match self.settings.split_by {
            _ if self.options.csv => Splitter::Csv(self.csv_format()),
            Special::Fpat => Splitter::Pattern(self.regex(&text)?),
            Special::Fieldwidths => Splitter::widths(&text)?,
            _ => match self.splitter_for(&text, kind, |rt| rt.regex(&text))? {
                Splitter::Byte(byte) if matches!(self.settings.separator, Separator::Paragraph) => {
                    Splitter::AnyOf([byte, b'\n'].into_iter().collect())
                }
                splitter => splitter,
            },
        };
        self.record.set_splitter(splitter, self.split_rules())?;
        self.update_row_rules();
        Ok(())
    }
}
