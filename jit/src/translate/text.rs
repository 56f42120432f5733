//! Emits the fast paths for text: `length`, `substr`, equality, and the caches of compiled regexes and formats.
//!
//! Most texts are short and ASCII, so these operations need less work than a call does. A text value points to a
//! *header*, which has the start, the length and flags. All text is followed by readable padding, so eight bytes can
//! always be loaded:
//!
//! ```text
//! length(s)         the length in the header, if each character is one byte
//! substr(s, 2, 3)   a new header that points into s, with no copy
//! s == "GET"        compare the length with 3, and the first eight bytes, masked to three, with a constant
//! ```

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I16, I64};
use cranelift_codegen::ir::{Block, InstBuilder, MemFlagsData, Value};
use jitawk_ir::{Site, Temp, TextId};
use jitawk_runtime::instance::layout;
use jitawk_runtime::text::Relation;
use jitawk_runtime::value::string::{ASCII, HEADER};
use jitawk_runtime::value::word::{FIRST_TEXT, Raw};
use jitawk_runtime::value::{Kinds, Str, TextKind};
use jitawk_vocabulary::Builtin;

use super::emit::{Address, Frequency};
use super::{Known, Translator};
use crate::glue::TRUSTED;

/// The parts of a view.
#[derive(Clone, Copy)]
pub struct View {
    pub start: Value,
    pub len: Value,
    /// [`ASCII`] or 0, in 16 bits.
    pub flags: Value,
}

/// The first eight bytes, with zeros after the last.
pub fn first_eight(bytes: &[u8]) -> u64 {
    u64::from_le_bytes(std::array::from_fn(|at| bytes.get(at).copied().unwrap_or(0)))
}

impl Translator<'_> {
    /// The instance's value of a constant text.
    pub fn constant_text(&mut self, id: TextId) -> Value {
        let (rt, offset) = (self.rt, self.job.context.sizes.text_offset(id.index()));
        // The constant never changes, so Cranelift may move the load into a slow path that is its only user.
        self.ins().load(I64, TRUSTED.with_readonly().with_can_move(), rt, offset as i32)
    }

    /// Writes `view` into `header`, and returns the header's address.
    pub fn fill_header(&mut self, header: Address, view: View) -> Value {
        self.put(header.plus(layout::TEXT_START), view.start);
        self.put(header.plus(layout::TEXT_LEN), view.len);
        self.put(header.plus(layout::TEXT_FLAGS), view.flags);
        self.address(header)
    }

    /// Writes `view` into `header`, and returns a text value of this `kind` that points to the header.
    pub fn make_view(&mut self, header: Address, view: View, kind: TextKind) -> Value {
        let address = self.fill_header(header, view);
        self.ins().bor_imm_u(address, jitawk_runtime::value::string::tag_of(kind) as i64)
    }

    /// Loads the start and length of the text at `header`, and of its flags only `ASCII`.
    pub fn view_of(&mut self, header: Address) -> View {
        let flags = self.load(I16, header.plus(layout::TEXT_FLAGS));
        View {
            start: self.load(I64, header.plus(layout::TEXT_START)),
            len: self.load(I64, header.plus(layout::TEXT_LEN)),
            flags: self.ins().band_imm_u(flags, i64::from(ASCII)),
        }
    }

    /// The header of the text in `temp`. Branches to `otherwise` if `temp` is not text.
    pub fn header(&mut self, temp: Temp, otherwise: Block) -> Address {
        if !self.kinds(temp).within(Kinds::TEXT) {
            let is_text = self.test_tag(IntCC::UnsignedGreaterThanOrEqual, self.value(temp), FIRST_TEXT);
            self.require(is_text, otherwise);
        }
        self.target_of(self.value(temp))
    }

    /// Like [`Self::header`], but also branches to `otherwise` unless each character is known to be one byte.
    fn narrow_header(&mut self, temp: Temp, otherwise: Block) -> Address {
        let header = self.header(temp, otherwise);
        if self.job.context.modes.utf8 {
            let flags = self.load(I16, header.plus(layout::TEXT_FLAGS));
            let is_ascii = self.ins().band_imm_u(flags, i64::from(ASCII));
            self.require(is_ascii, otherwise);
        }
        header
    }

    /// `temp` as text. A value that is text already needs no call.
    pub fn text_of(&mut self, site: Site, temp: Temp) -> Value {
        let by_builtin = |this: &mut Self, path| this.call_with(Builtin::ToText, site, &[temp], path);
        match self.kinds(temp) {
            kinds if kinds.within(Kinds::TEXT) => self.value(temp),
            kinds if !kinds.meets(Kinds::TEXT) => by_builtin(self, Frequency::Common),
            kinds => {
                let is_text = self.test_tag(IntCC::UnsignedGreaterThanOrEqual, self.value(temp), FIRST_TEXT);
                self.either(
                    is_text,
                    self.value(temp),
                    if kinds.meets(Kinds::NUMBER) { Frequency::Common } else { Frequency::Cold },
                    by_builtin,
                )
            }
        }
    }

    /// The regex or the format that is compiled from `source`. The site's scratch space is an inline cache, which hits
    /// if `source` is a constant or the same reference-counted text as last time. Returns `None` if `source` is a new
    /// view, which cannot hit.
    pub fn compiled(&mut self, builtin: Builtin, site: Site, source: Temp) -> Option<Value> {
        let Known { text, is_new_view, .. } = self.temps[source.index()];
        if is_new_view {
            return None;
        }
        let by_builtin = |this: &mut Self, path| this.call_with(builtin, site, &[source], path);
        let compiled = self.load(I64, self.scratch(site).plus(layout::SCRATCH_CACHED));
        if text.is_some() {
            return Some(self.either(compiled, compiled, Frequency::Cold, by_builtin));
        }
        let (known, given) =
            (self.load(I64, self.scratch(site).plus(layout::SCRATCH_SOURCE)), self.value_as(source, I64));
        let is_same = self.ins().icmp(IntCC::Equal, known, given);
        Some(self.either(is_same, compiled, Frequency::Common, by_builtin))
    }

    /// `length`, inline where each character is one byte. `None` if `temp` is never text.
    pub fn length(&mut self, result: Temp, temp: Temp) -> Option<Value> {
        if !self.kinds(temp).meets(Kinds::TEXT) {
            return None;
        }
        let fork = self.fork(I64, Frequency::Common);
        let header = self.narrow_header(temp, fork.slow);
        let len = self.load(I64, header.plus(layout::TEXT_LEN));
        let len = self.join(fork, len, |this, path| {
            let len = this.call_with(Builtin::Length, Site::default(), &[temp], path);
            this.ins().fcvt_to_sint_sat(I64, len)
        });
        Some(self.whole_number(result, len))
    }

    /// `substr`, inline as a view where each character is one byte and the start lies within the text.
    pub fn substr(&mut self, site: Site, operands: &[Temp]) -> Value {
        let fork = self.fork(I64, Frequency::Common);
        let by_builtin = |this: &mut Self, path| this.call_with(Builtin::Substr, site, operands, path);
        let header = self.narrow_header(operands[0], fork.slow);
        let whole = self.view_of(header);
        let position = self.truncated(operands[1]);
        let skipped = self.ins().iadd_imm_s(position, -1);
        let inside = self.ins().icmp(IntCC::UnsignedLessThan, skipped, whole.len);
        self.require(inside, fork.slow);
        let mut len = self.ins().isub(whole.len, skipped);
        match operands.get(2) {
            Some(&wanted) if self.constant_number(wanted) == Some(1.0) => {
                let start = self.ins().iadd(whole.start, skipped);
                let byte = self.ins().uload8(I64, TRUSTED, start, 0);
                let offset = self.ins().imul_imm_u(byte, HEADER as i64);
                let character = self.ins().iadd_imm_u(offset, Str::character(0).word() as i64);
                return self.join(fork, character, by_builtin);
            }
            Some(&wanted) => {
                let (wanted, zero) = (self.truncated(wanted), self.constant(0, I64));
                let wanted = self.ins().smax(wanted, zero);
                len = self.ins().umin(len, wanted);
            }
            None => {}
        }
        let view = View { start: self.ins().iadd(whole.start, skipped), len, flags: whole.flags };
        let text = self.make_view(self.scratch(site).plus(layout::SCRATCH_HEADER), view, TextKind::String);
        self.join(fork, text, by_builtin)
    }

    /// Translates `==` or `!=` of two texts. The fast path applies if their lengths and first eight bytes decide the
    /// result, and padding makes those bytes safe to read. Unless `always_text`, both sides may turn out to be numbers,
    /// which must compare as numbers. Returns `None` if no fast path applies.
    pub fn text_equality(
        &mut self,
        relation: Relation,
        sides: [Temp; 2],
        always_text: bool,
        otherwise: impl FnOnce(&mut Self, Frequency) -> Value,
    ) -> Option<Value> {
        if !sides.iter().all(|&side| self.is_likely(side, Kinds::TEXT))
            || (!always_text && self.job.context.modes.posix)
        {
            return None;
        }
        let fork = self.fork(I8, Frequency::Common);
        let constant = |side: Temp| {
            let bytes = &self.job.context.program.text(self.temps[side.index()].text?).bytes;
            (bytes.len() <= 8).then_some(&bytes[..])
        };
        let mut truth = match sides.map(constant) {
            [Some(bytes), _] => self.equals_constant(sides[1], bytes, fork.slow),
            [_, Some(bytes)] => self.equals_constant(sides[0], bytes, fork.slow),
            _ => self.equals(sides, always_text, fork.slow),
        };
        if relation == Relation::NotEqual {
            truth = self.ins().bxor_imm_u(truth, 1);
        }
        Some(self.join(fork, truth, otherwise))
    }

    /// Branches to `otherwise` if `IGNORECASE` is on.
    pub fn require_exact_case(&mut self, otherwise: Block) {
        let ignore_case = self.load(I8, self.runtime_field(layout::IGNORE_CASE));
        let exact = self.ins().icmp_imm_u(IntCC::Equal, ignore_case, 0);
        self.require(exact, otherwise);
    }

    /// Whether `temp` equals the constant `bytes`, which has at most eight bytes.
    fn equals_constant(&mut self, temp: Temp, bytes: &[u8], otherwise: Block) -> Value {
        let (len, word) = self.first_word(temp, otherwise);
        if !bytes.iter().all(|byte| byte.is_ascii() && !byte.is_ascii_alphabetic()) {
            self.require_exact_case(otherwise);
        }
        let cache = self.ins().band_imm_u(word, u64::MAX.unbounded_shr(64 - 8 * bytes.len() as u32) as i64);
        let other_bytes = self.ins().bxor_imm_u(cache, first_eight(bytes) as i64);
        let other_len = self.ins().bxor_imm_u(len, bytes.len() as i64);
        let differing = self.ins().bor(other_bytes, other_len);
        self.test(IntCC::Equal, differing, 0)
    }

    fn equals(&mut self, sides: [Temp; 2], always_text: bool, otherwise: Block) -> Value {
        let [(left_len, left_word), (right_len, right_word)] = sides.map(|side| self.first_word(side, otherwise));
        self.require_exact_case(otherwise);
        if !always_text {
            // A text whose first byte is above `9`, such as a letter, is not a number, so the comparison is of text.
            // That is untrue only under `--posix`, which does not get this fast path.
            let first = self.ins().band_imm_u(left_word, 0xFF);
            let is_word = self.test(IntCC::UnsignedGreaterThan, first, u64::from(b'9'));
            self.require(is_word, otherwise);
        }
        // If the lengths differ, the texts are unequal whichever length is used here, and a constant length saves work.
        let len = if self.temps[sides[0].index()].text.is_some() { left_len } else { right_len };
        let (differing, word_size) = (self.ins().bxor(left_word, right_word), self.constant(8, I64));
        let compared = self.ins().umin(len, word_size);
        let (equal_bits, needed_bits) = (self.ins().ctz(differing), self.ins().ishl_imm_u(compared, 3));
        let same_bytes = self.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, equal_bits, needed_bits);
        let same_len = self.ins().icmp(IntCC::Equal, left_len, right_len);
        let truth = self.ins().band(same_bytes, same_len);
        let is_long = self.test(IntCC::UnsignedGreaterThan, len, 8);
        let is_open = self.ins().band(truth, is_long);
        let is_settled = self.ins().icmp_imm_u(IntCC::Equal, is_open, 0);
        self.require(is_settled, otherwise);
        truth
    }

    /// The length of a text and its first eight bytes.
    pub fn first_word(&mut self, temp: Temp, otherwise: Block) -> (Value, Value) {
        if let Some(id) = self.temps[temp.index()].text {
            let bytes = &self.job.context.program.text(id).bytes;

            return (self.constant(bytes.len() as u64, I64), self.constant(first_eight(bytes), I64));
        }
        let header = self.header(temp, otherwise);
        let (start, len) =
            (self.load(I64, header.plus(layout::TEXT_START)), self.load(I64, header.plus(layout::TEXT_LEN)));
        let little = MemFlagsData::new().with_notrap().with_endianness(cranelift_codegen::ir::Endianness::Little);
        (len, self.ins().load(I64, little, start, 0))
    }
}
