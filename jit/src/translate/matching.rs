//! Skips the call of a regex builtin when the first or the last byte of the text rules out a match.
//!
//! An anchored pattern fails on most texts at the first byte that it looks at, and the call then costs more than the
//! search. Each compiled regex has a table that says which bytes cannot be the first or the last of a matching text. So
//! `$0 ~ /^#/` becomes:
//!
//! ```text
//! if the text is not empty, the table rules out its first byte, and IGNORECASE is off:   false
//! else:                                                                                  call matches(text, regex)
//! ```
//!
//! The same table remembers whether the text of each single byte matches, which serves `substr(s, i, 1) ~ /[CG]/`.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I8, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use jitawk_ir::{Site, Temp};
use jitawk_runtime::instance::layout;
use jitawk_runtime::text::regex::{MATCHES_ALONE, NOT_FIRST, NOT_LAST, TRIED_ALONE};
use jitawk_runtime::value::word::FIRST_HEAP;
use jitawk_vocabulary::{Builtin, Special};

use super::Translator;
use super::emit::Frequency;
use crate::glue::TRUSTED;

impl Translator<'_> {
    /// Translates `text ~ regex` for a text that may be one byte.
    fn match_character(&mut self, text: Temp, regex: Temp) -> Value {
        let (fork, header) = (self.fork(I8, Frequency::Common), self.target_of(self.value(text)));
        let len = self.load(I64, header.plus(layout::TEXT_LEN));
        let is_one = self.test(IntCC::Equal, len, 1);
        self.require(is_one, fork.slow);
        self.require_exact_case(fork.slow);
        let start = self.load(I64, header.plus(layout::TEXT_START));
        let marks = self.marks_of_byte(regex, start, 0);
        let is_known = self.ins().band_imm_u(marks, i64::from(TRIED_ALONE));
        self.require(is_known, fork.slow);
        let found = self.ins().band_imm_u(marks, i64::from(MATCHES_ALONE));
        let found = self.test(IntCC::NotEqual, found, 0);
        self.join(fork, found, |this, path| this.call_with(Builtin::Matches, Site::default(), &[text, regex], path))
    }

    /// The flags that `regex` has for the byte at `offset` from the address `place`.
    fn marks_of_byte(&mut self, regex: Temp, place: Value, offset: i32) -> Value {
        let (byte, regex) = (self.ins().uload8(I64, TRUSTED, place, offset), self.value(regex));
        let entry = self.ins().iadd(regex, byte);
        self.ins().uload8(I64, TRUSTED, entry, layout::REGEX_EDGES)
    }

    /// Translates `~`, `match`, `sub` or `gsub`. Returns `None` if no fast path applies: the regex is a constant with
    /// no anchor, or `match` is to find groups.
    pub fn search(&mut self, builtin: Builtin, site: Site, operands: &[Temp]) -> Option<Value> {
        let (text, regex, class) = match (builtin, operands) {
            (Builtin::Matches, &[text, regex]) if self.may_be_character(text) => {
                return Some(self.match_character(text, regex));
            }
            (Builtin::Matches, &[text, regex]) => (text, regex, I8),
            (Builtin::Match, &[text, regex]) => (text, regex, F64),
            (Builtin::Sub | Builtin::Gsub, &[regex, _, text]) => (text, regex, I64),
            _ => return None,
        };
        let source = self.temps[regex.index()].text.map(|id| &self.job.context.program.text(id).bytes);
        let may_have = |anchor: u8| source.is_none_or(|source| source.contains(&anchor));
        let marks = if may_have(b'^') { NOT_FIRST } else { 0 } | if may_have(b'$') { NOT_LAST } else { 0 };
        if marks == 0 {
            return None;
        }
        // Neither path is rare, so neither block is marked cold.
        let (call, done) = (self.block_alike(), self.block_alike());
        let result = self.builder.append_block_param(done, class);
        self.require_ruled_out(text, regex, marks, call);
        let missed = match builtin {
            Builtin::Sub | Builtin::Gsub => {
                self.put_constant(self.runtime_field(layout::SUBSTITUTIONS), 0, I64);
                self.value(text)
            }
            Builtin::Match => self.note_no_match(call),
            _ => self.constant(0, I8),
        };
        self.jump(done, missed);
        self.enter(call);
        let found = self.call_with(builtin, site, operands, Frequency::Common);
        self.jump(done, found);
        self.enter(done);
        Some(result)
    }

    /// Emits the test of the runtime's `Regex::rules_out`, for the ends of the text that `marks` selects. Branches to
    /// `otherwise` unless a match is ruled out.
    fn require_ruled_out(&mut self, text: Temp, regex: Temp, marks: u8, otherwise: Block) {
        let header = self.target_of(self.value(text));
        let (start, len) =
            (self.load(I64, header.plus(layout::TEXT_START)), self.load(I64, header.plus(layout::TEXT_LEN)));
        self.require(len, otherwise);
        let mut found = self.constant(0, I64);
        for mark in [NOT_FIRST, NOT_LAST].into_iter().filter(|mark| marks & mark != 0) {
            let (place, offset) = if mark == NOT_FIRST { (start, 0) } else { (self.ins().iadd(start, len), -1) };
            let entry = self.marks_of_byte(regex, place, offset);
            let entry = self.ins().band_imm_u(entry, i64::from(mark));
            found = self.ins().bor(found, entry);
        }
        self.require(found, otherwise);
        self.require_exact_case(otherwise);
    }

    /// Sets `RSTART` and `RLENGTH` as a failed `match` does, and returns 0. Branches to `otherwise` if either variable
    /// holds a value that must be released.
    fn note_no_match(&mut self, otherwise: Block) -> Value {
        let settings = [(Special::Rstart, 0.0), (Special::Rlength, -1.0)]
            .map(|(special, value): (_, f64)| (self.global_home(special as usize), value));
        for (home, _) in settings {
            let held = self.load(I64, home);
            let is_plain = self.test_tag(IntCC::UnsignedLessThan, held, FIRST_HEAP);
            self.require(is_plain, otherwise);
        }
        for (home, value) in settings {
            self.put_constant(home, value.to_bits(), I64);
        }
        self.constant(0, F64)
    }
}
