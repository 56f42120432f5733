//! [`Runtime`]: everything that a running program can change.

use std::cell::Cell;
use std::io;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use crate::error::{describe, show};
use crate::instance::big_numbers::BigNumbers;
use crate::instance::block::{GlobalIndex, Globals, Section, Sections, Sites};
use crate::instance::compiled::Cache;
use crate::instance::failure::Trail;
use crate::instance::profile::Profile;
use crate::instance::streams::{MainInput, StreamId, Streams};
use crate::instance::subscripts::Keys;
use crate::instance::variables::{Special, SpecialSettings};
use crate::instance::warnings::Warnings;
use crate::instance::{Assumptions, builtins, extensions, json, lookahead, parallel, table};
use crate::io::record::{Fields, LongFields, Record};
use crate::io::writer::Sink;
use crate::system::cores::ThreadLimit;
use crate::system::slab::Slab;
use crate::system::{Locale, Surroundings};
use crate::text::escape::Dialect;
use crate::text::format::{Format, Style};
use crate::text::regex;
use crate::value::array::{Array, Arrays, CharacterHints, KeptKey, Walk};
use crate::value::number::Notation;
use crate::value::{Buffer, Scratch, Str, Unpacked, Val, Value};
use crate::{Result, Stop};

/// Which rules to run at the edge of an input file: `BEGINFILE` or `ENDFILE`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FileRule {
    Begin,
    End,
}

/// The program, as the runtime needs it: to run its code, and to name a place in it.
pub trait Host {
    /// Calls a function. Arguments left out are unset.
    fn call<'a>(&self, rt: &'a mut Runtime, function: usize, arguments: &[Val]) -> Result<Val<'a>>;
    fn run_file_rule(&self, rt: &mut Runtime, rule: FileRule) -> Result<()>;
    /// One of the warnings that `--lint` has prepared.
    fn describe_note(&self, note: usize) -> String;
    /// Writes the profile that a signal has asked for.
    fn answer_signal(&self) -> Result<()>;
    /// `file:line` for a [spot](Runtime::spot), which is not 0.
    fn locate(&self, spot: u32) -> String;
    /// The lines that show a spot with a caret, and then the `calls` that have led there and a `note`.
    fn illustrate(&self, spot: u32, calls: &[u32], note: Option<String>) -> String;
    /// Lets the debugger stop the program.
    fn pause(&self, rt: &mut Runtime, follows_call: bool) -> Result<()>;
}

/// What is fixed for a run, by the command line and by what the program mentions.
#[derive(Clone, Default)]
pub struct RunOptions {
    pub dialect: Dialect,
    pub notation: Notation,
    pub surroundings: Surroundings,
    pub csv: bool,
    pub reading: table::Reading,
    pub sandbox: bool,
    /// Whether the run holds a persistent file, which a command would wait for in vain.
    pub persists: bool,
    /// The operands on the command line.
    pub operands: Vec<Vec<u8>>,
    /// Whether an operand is a file even if it looks like an assignment.
    pub operands_are_files: bool,
    /// Whether the program can read `RT`. If not, it is never set.
    pub keeps_terminator: bool,
    pub has_begin_file_rules: bool,
    pub has_end_file_rules: bool,
    /// Whether the `inplace` extension is loaded.
    pub edits_in_place: bool,
    /// Whether columns have names, and `getline` may read `$0` from a file other than the main input.
    pub mixes_headers: bool,
    /// Whether a `BEGIN` rule may read `OFS`, which a header then does not change.
    pub begin_uses_ofs: bool,
    /// Whether the program can tell a new element from an unset one.
    pub untyped_elements: bool,
    pub threads: ThreadLimit,
    pub lookups: Arc<[lookahead::Lookup]>,
    pub json_paths: Arc<[json::ConstantPath]>,
    /// Whether the program mentions `ERRNO`, and so may deal with bad input itself.
    pub reads_errno: bool,
    pub registered: Vec<Registered>,
    /// Whether someone at a terminal is yet to be told of a comparison that a carriage return has spoilt.
    pub advises: bool,
}

/// The code of a [`Registered`] function. It takes scalars and gives one, and must not unwind.
pub type RegisteredCode = dyn Fn(&Runtime, &[Val]) -> Result<Value> + Send + Sync;

/// A Rust function that the program can call.
#[derive(Clone)]
pub struct Registered {
    pub name: String,
    pub code: Arc<RegisteredCode>,
}

/// The names in a program.
#[derive(Clone, Default)]
pub struct Symbols {
    /// By position; the special variables come first. One that the program cannot name is empty.
    pub globals: Vec<String>,
    pub functions: Vec<String>,
}

impl Symbols {
    fn position(names: &[String], name: &[u8]) -> Option<usize> {
        let name = name.strip_prefix(b"awk::").unwrap_or(name);
        names.iter().position(|known| known.as_bytes() == name && !name.is_empty())
    }

    /// The index of the global with this name, which may start with `awk::`.
    pub fn global(&self, name: &[u8]) -> Option<usize> {
        Symbols::position(&self.globals, name)
    }

    /// The index of the function with this name, which may start with `awk::`.
    pub fn function(&self, name: &[u8]) -> Option<usize> {
        Symbols::position(&self.functions, name)
    }
}

/// It lives in an [`Instance`](crate::instance::Instance), and never moves.
pub struct Runtime {
    /// Whether `stop` holds something. Machine code tests this after a call that can fail.
    pub(crate) stopping: bool,
    stop: Option<Stop>,
    /// Where the program is running, in bytes from 1 through all its files; 0 for nowhere.
    pub spot: u32,
    /// The calls that have led to a fatal error.
    pub trail: Trail,
    /// Where the spot is shown to another thread, under `--timing`.
    pub marker: Option<Arc<AtomicU32>>,
    /// A function may not start with the stack pointer below this.
    pub stack_limit: usize,
    /// The address of [`Surroundings::cancellation`], or 0, for machine code.
    pub(crate) cancellation: usize,
    pub(crate) record: Record,
    pub(crate) long_fields: LongFields,
    pub(crate) input: MainInput,
    pub(crate) streams: Streams,
    pub(crate) settings: SpecialSettings,
    /// It starts as [`RunOptions::notation`], and follows `PREC` and `ROUNDMODE`.
    pub notation: Notation,
    pub(crate) big_numbers: BigNumbers,
    /// What a new element holds.
    pub(crate) fresh_element: Val<'static>,
    /// Holds the result of the function that returned last.
    pub returned: Value,
    pub exit_status: i32,
    pub profile: Option<Arc<Profile>>,
    /// How many replacements `sub` or `gsub` made last.
    pub(crate) substitutions: usize,
    /// The keys that each running `for (k in a)` has yet to visit.
    pub(crate) walks: Vec<Walk>,
    /// The special variable last reached through `SYMTAB`.
    pub(crate) special_by_name: Option<Special>,
    /// Working storage for `split` and `gsub`.
    pub(crate) pieces: Fields,
    /// Working storage for subscripts and captures.
    pub(crate) keys: Keys,
    /// The keys that the program looks up more than once, by the numbers that its instructions give.
    pub(crate) kept_keys: Slab<KeptKey>,
    pub(crate) character_hints: CharacterHints,
    /// For each function, the address of its machine code, or 0.
    pub(crate) function_addresses: Slab<Cell<usize>>,
    pub(crate) groups: regex::Groups,
    pub(crate) regexes: Cache<regex::Regex>,
    pub(crate) formats: Cache<Format>,
    /// What `systime` returned last.
    pub(crate) last_second: f64,
    /// By how many seconds the local time that was last converted was ahead of UTC.
    pub(crate) utc_offset: f64,
    pub(crate) random: builtins::math::Random,
    pub(crate) extensions: extensions::Extensions,
    pub(crate) table: table::Tables,
    pub(crate) json: json::Json,
    pub(crate) parallel: parallel::Threading,
    pub(crate) lookahead: lookahead::Lookahead,
    pub(crate) warnings: Warnings,
    pub assumptions: Assumptions,
    pub options: RunOptions,
    pub symbols: Arc<Symbols>,
    host: Rc<dyn Host>,
    pub globals: Globals,
    /// The values of the program's constant texts.
    pub(super) texts: Section<Value>,
    pub sites: Sites,
    pub arrays: Arrays,
}

impl Runtime {
    pub(super) fn new(options: RunOptions, symbols: Arc<Symbols>, host: Rc<dyn Host>, parts: Sections) -> Runtime {
        let Sections { globals, texts, sites, arrays, kept_keys } = parts;
        Runtime {
            stopping: false,
            stop: None,
            spot: 0,
            trail: Trail::default(),
            marker: None,
            stack_limit: 0,
            cancellation: options
                .surroundings
                .cancellation
                .as_ref()
                .map_or(0, |flag| flag.as_ptr().expose_provenance()),
            record: Record::default(),
            long_fields: LongFields::default(),
            input: MainInput::default(),
            streams: Streams::new(&options.surroundings),
            settings: SpecialSettings::default(),
            notation: options.notation.clone(),
            big_numbers: BigNumbers::default(),
            fresh_element: if options.untyped_elements { Val::UNTYPED } else { Val::UNSET },
            returned: Value::UNSET,
            exit_status: 0,
            profile: None,
            substitutions: 0,
            walks: Vec::new(),
            special_by_name: None,
            pieces: Fields::default(),
            keys: Keys::default(),
            kept_keys: vec![KeptKey::NONE; kept_keys].into(),
            character_hints: CharacterHints::default(),
            function_addresses: vec![Cell::new(0); symbols.functions.len()].into(),
            groups: Vec::new(),
            regexes: Cache::default(),
            formats: Cache::default(),
            last_second: 0.0,
            utc_offset: 0.0,
            random: Default::default(),
            extensions: Default::default(),
            table: table::Tables::default(),
            json: json::Json::default(),
            parallel: parallel::Threading::default(),
            lookahead: lookahead::Lookahead::default(),
            warnings: Warnings::default(),
            assumptions: Assumptions::default(),
            options,
            symbols,
            host,
            globals,
            texts,
            sites,
            arrays,
        }
    }

    /// The value of a constant text of the program.
    #[inline]
    pub fn text(&self, index: usize) -> Val<'_> {
        self.texts[index].get()
    }

    /// Gives a value to a constant that the program has kept spare, before any code refers to it.
    pub fn set_spare_text(&mut self, index: usize, value: Value) {
        self.texts[index] = value;
    }

    /// The value of a special variable.
    #[inline]
    pub fn special(&self, special: Special) -> Val<'_> {
        self.globals[special].get()
    }

    #[inline]
    pub(crate) fn set_special<'a>(&mut self, special: Special, value: impl Into<Val<'a>>) {
        self.globals[special].assign(value);
    }

    /// The elements of `value`, if it is an array.
    #[inline]
    pub fn elements<'a>(&'a self, value: Val<'a>) -> Option<&'a Array> {
        Some(value.as_array()?.read(&self.arrays))
    }

    /// The elements of a global, if it is an array.
    pub(crate) fn global_elements_mut(&mut self, index: impl GlobalIndex) -> Option<&mut Array> {
        Some(self.globals[index].get().as_array()?.edit(&mut self.arrays))
    }

    /// Whether text is read as UTF-8, rather than as one character for each byte.
    #[inline]
    pub fn utf8(&self) -> bool {
        self.options.dialect.utf8
    }

    pub(crate) fn locale(&self) -> &Locale {
        &self.notation.locale
    }

    /// Fails unless the run may do something that affects the whole process.
    pub(crate) fn check_owns_process(&self, what: &str) -> Result<()> {
        if self.options.surroundings.owns_process {
            return Ok(());
        }
        Err(crate::fatal!("`{what}` would affect the whole process, which this run is not allowed to do"))
    }

    /// Stops the run if it has been cancelled.
    #[inline]
    pub fn check_cancellation(&self) -> Result<()> {
        match &self.options.surroundings.cancellation {
            Some(flag) if flag.load(Ordering::Relaxed) => Err(Stop::Cancelled),
            _ => Ok(()),
        }
    }

    /// `value` in a condition.
    #[inline]
    pub fn is_true(&self, value: Val) -> bool {
        value.is_true(&self.notation)
    }

    pub(crate) fn host(&self) -> Rc<dyn Host> {
        Rc::clone(&self.host)
    }

    /// Records why the running code must stop, for a caller that cannot take a `Result`.
    #[cold]
    #[inline(never)]
    pub fn raise(&mut self, stop: Stop) {
        self.stopping = true;
        self.stop = Some(stop);
    }

    /// Whether what [`Runtime::raise`] has recorded is a fatal error.
    pub(crate) fn is_failing(&self) -> bool {
        matches!(self.stop, Some(Stop::Fatal(_)))
    }

    /// Calls a function of the program for a builtin, whose spot is then one of those that an error comes through.
    pub(crate) fn call_back(&mut self, function: usize, arguments: &[Val]) -> Result<Val<'_>> {
        self.assumptions.check_call_by_name()?;
        let spot = self.spot;
        match self.host().call(self, function, arguments).map(Value::new) {
            Ok(result) => self.returned = result,
            Err(stop) => {
                if matches!(stop, Stop::Fatal(_)) {
                    self.trail.add(spot);
                }
                return Err(stop);
            }
        }
        self.spot = spot;
        Ok(self.returned.get())
    }

    /// Takes back what [`Runtime::raise`] recorded, if anything.
    #[inline]
    pub fn check(&mut self) -> Result<()> {
        if !self.stopping {
            return Ok(());
        }
        self.stopping = false;
        self.stop.take().map_or(Ok(()), Err)
    }

    /// Ends the `for (k in a)` loops and the calls that an early stop has left.
    pub fn unwind(&mut self) {
        self.walks.clear();
        if let Some(profile) = &self.profile {
            profile.calls().clear();
        }
    }

    /// Makes standard output leave after each statement.
    pub fn unbuffer_output(&mut self) {
        self.streams[StreamId::STDOUT].writer.limit = 0;
    }

    /// Sends standard output to `file`, or back to the process's own. It leaves after each statement.
    pub fn divert_output(&mut self, file: Option<std::fs::File>) {
        self.flush_before_message();
        self.streams[StreamId::STDOUT].writer.sink = file.map_or(Sink::Standard(libc::STDOUT_FILENO), Sink::File);
        self.unbuffer_output();
    }

    /// `$number`, unless the record has no such field.
    pub fn copy_of_field(&mut self, number: usize) -> Option<Value> {
        self.update_field_count();
        if number as f64 > self.special(Special::Nf).to_number(&self.notation) {
            return None;
        }
        let read = if self.options.reading.json && number > 0 { json::members::get } else { builtins::records::field };
        read(self, &mut Scratch::default(), number as f64).ok().map(Value::new)
    }

    /// `@"name"`.
    pub fn copy_of_named(&mut self, name: &[u8]) -> Result<Value> {
        let (name, mut scratch) = (Value::string(name), Scratch::default());
        if self.options.reading.json {
            return Ok(Value::new(json::paths::get(self, &mut scratch, name.as_str())));
        }
        let number = table::columns::column(self, &mut scratch, name.as_str())?;
        builtins::records::field(self, &mut scratch, number).map(Value::new)
    }

    pub(crate) fn style(&self) -> Style<'_> {
        Style { utf8: self.utf8(), convfmt: &self.settings.convfmt, notation: &self.notation }
    }

    /// Appends `value` as it reads in a string context.
    #[inline(always)]
    pub(crate) fn push_value(&self, out: &mut Buffer, value: Val) {
        self.settings.convfmt.write_value(out, value, &self.notation);
    }

    /// `value` in a string context.
    #[inline]
    pub fn to_text<'a>(&self, value: Val<'a>, scratch: &'a mut Scratch) -> Str<'a> {
        match value.unpack() {
            Unpacked::Text(text) => text,
            _ => {
                self.push_value(scratch.start(), value);
                scratch.finish(false)
            }
        }
    }

    pub(crate) fn special_bytes(&self, special: Special) -> Vec<u8> {
        self.to_text(self.special(special), &mut Scratch::default()).to_vec()
    }

    pub(crate) fn file_name(&self) -> String {
        show(&self.special_bytes(Special::Filename)).into_owned()
    }

    pub(crate) fn procinfo(&self, key: impl AsRef<[u8]>) -> Option<Val<'_>> {
        self.elements(self.special(Special::Procinfo))?.get_named(key)
    }

    pub(crate) fn set_procinfo(&mut self, key: &str, value: Value) {
        if let Some(procinfo) = self.global_elements_mut(Special::Procinfo) {
            procinfo.set_named(key, value);
        }
    }

    /// `PROCINFO[name, setting]`.
    pub(crate) fn stream_setting(&self, name: &[u8], setting: &str) -> Option<Val<'_>> {
        self.procinfo([name, &self.settings.subsep, setting.as_bytes()].concat())
    }

    pub(crate) fn set_errno(&mut self, error: &io::Error) {
        self.globals[Special::Errno] = Value::string(describe(error));
        self.set_procinfo("errno", Value::new(f64::from(error.raw_os_error().unwrap_or(0))));
    }

    pub(crate) fn clear_errno(&mut self) {
        self.set_special(Special::Errno, Str::empty());
        self.set_procinfo("errno", Value::new(0.0));
    }
}
