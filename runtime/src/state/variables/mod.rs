//! Holds the variables of a run, and does the conversions that depend on them.

mod binary_mode;
pub mod by_name;
pub mod compare;
pub mod operands;
pub mod precision;
pub mod procinfo;
pub mod random;
pub mod settings;

use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use hashbrown::HashMap;
use jitawk_vocabulary::Special;

use super::options::{RunOptions, Symbols};
use super::sections::{GlobalIndex, Globals};
use crate::error::show;
use crate::io::record::SplitRules;
use crate::system::Locale;
use crate::system::slab::Slab;
use crate::text::chars;
use crate::text::chars::Count;
use crate::text::escape::Dialect;
use crate::text::format::Style;
use crate::value::array::{Array, Arrays, Walk};
use crate::value::bignum::Exact;
use crate::value::number::Notation;
use crate::value::{Buffer, Scratch, Str, Unpacked, Val, Value};
use precision::BigNumbers;
use random::Random;
use settings::SpecialSettings;

/// The globals, and everything else that the program can assign.
pub struct Variables {
    pub globals: Globals,
    /// The token through which the elements of any array are borrowed.
    pub arrays: Arrays,
    pub settings: SpecialSettings,
    /// How numbers are read and written. It starts as the options say, and follows `PREC` and `ROUNDMODE`.
    pub notation: Notation,
    /// A copy of the options' dialect, which saves the busiest builtins a load.
    pub dialect: Dialect,
    /// The value of a newly created array element: untyped if the program can tell that from unset, and otherwise
    /// unset.
    pub fresh_element: Val<'static>,
    /// The keys that each running `for (k in a)` has yet to visit.
    pub walks: Slab<Walk>,
    /// The special variable that was last reached through `SYMTAB`, so that an assignment to it can take effect.
    pub special_by_name: Option<Special>,
    pub big_numbers: BigNumbers,
    pub random: Random,
    pub foreign: ForeignGlobals,
    pub symbols: Arc<Symbols>,
    pub options: Rc<RunOptions>,
}

impl Variables {
    pub(crate) fn new(options: &Rc<RunOptions>, symbols: Arc<Symbols>, globals: Globals, arrays: Arrays) -> Variables {
        Variables {
            globals,
            arrays,
            settings: SpecialSettings::default(),
            notation: options.notation.clone(),
            dialect: options.dialect,
            fresh_element: if options.untyped_elements { Val::UNTYPED } else { Val::UNSET },
            walks: Slab::default(),
            special_by_name: None,
            big_numbers: BigNumbers::default(),
            random: Random::default(),
            foreign: ForeignGlobals::default(),
            symbols,
            options: Rc::clone(options),
        }
    }

    /// The value of a special variable.
    #[inline]
    pub fn special(&self, special: Special) -> Val<'_> {
        self.globals[special].get()
    }

    #[inline]
    pub fn set_special<'a>(&mut self, special: Special, value: impl Into<Val<'a>>) {
        self.globals[special].assign(value);
    }

    /// The elements of `value`, if it is an array.
    #[inline]
    pub fn elements<'a>(&'a self, value: Val<'a>) -> Option<&'a Array> {
        Some(value.as_array()?.read(&self.arrays))
    }

    /// The elements of a global, if it is an array.
    pub fn global_elements_mut(&mut self, index: impl GlobalIndex) -> Option<&mut Array> {
        Some(self.globals[index].get().as_array()?.edit(&mut self.arrays))
    }

    /// Whether text is read as UTF-8, rather than as one character for each byte.
    #[inline]
    pub fn utf8(&self) -> bool {
        self.dialect.utf8
    }

    pub fn locale(&self) -> &Locale {
        &self.notation.locale
    }

    /// `value` in a condition.
    #[inline]
    pub fn is_true(&self, value: Val) -> bool {
        value.is_true(&self.notation)
    }

    pub fn style(&self) -> Style<'_> {
        Style { utf8: self.utf8(), convfmt: &self.settings.convfmt, notation: &self.notation }
    }

    /// Appends `value` as it reads in a string context.
    #[inline(always)]
    pub fn push_value(&self, out: &mut Buffer, value: Val) {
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

    pub fn special_bytes(&self, special: Special) -> Vec<u8> {
        self.to_text(self.special(special), &mut Scratch::default()).to_vec()
    }

    pub fn file_name(&self) -> String {
        show(&self.special_bytes(Special::Filename)).into_owned()
    }

    pub fn split_rules(&self) -> SplitRules {
        SplitRules { utf8: self.utf8(), ignore_case: self.settings.ignore_case }
    }

    /// Counts the characters of `text[span]`.
    #[inline]
    pub fn characters(&self, text: Str, span: Range<usize>) -> Count {
        if text.known_ascii() || !self.utf8() {
            Count { characters: span.len(), is_valid: true }
        } else {
            chars::count(text.padded().slice(span))
        }
    }

    /// Fixes the precision of the program's constants at the current one, whatever is assigned to `PREC` later.
    pub fn fix_precision_of_constants(&mut self) {
        self.big_numbers.of_constants = self.notation.precision;
    }

    /// Handles the assignment of `value` to `NR` or `FNR` under `--bignum`. The counters are doubles, so a big number
    /// is kept apart, as a base to add to the counter. Returns whether `value` became the base; if not, the base is 0.
    pub fn set_counter_base(&mut self, counter: Special, value: Val) -> bool {
        let base = value.as_big().and_then(Exact::decode).map(|exact| exact.truncated().mantissa);
        let is_taken = base.is_some();
        self.big_numbers.counter_bases[counter as usize] = base.unwrap_or_default();
        is_taken
    }
}

/// The globals that only C extensions use. Their positions follow those of the globals that the program mentions.
#[derive(Default)]
pub struct ForeignGlobals {
    positions: HashMap<Vec<u8>, usize>,
    values: Vec<Value>,
}
