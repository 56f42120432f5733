//! Emits the fast paths for code that works on single characters: looking a character up in an array, and adding one to
//! either end of a string.
//!
//! A loop over characters does so little in each step that calls of builtins would take most of its time:
//!
//! ```text
//! c = substr(s, i, 1)      c is one of 256 constant texts, so its address gives its byte
//! count[c]++               a table of hints says where in the array that byte was last found, with no hashing
//! out = out c              if `out` has one reference and room to spare, the byte is written in place
//! ```
//!
//! The fast paths test at run time that a value is a single character, wherever the value came from. To keep code
//! small, they are emitted only in a unit for which [`takes_text_apart`] holds.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I16, I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use jitawk_ir::{Op, Place, Temp, TextId};
use jitawk_runtime::instance::layout;
use jitawk_runtime::value::array::characters::{HINT_BITS, SCATTER};
use jitawk_runtime::value::array::key::LAST_WORD;
use jitawk_runtime::value::string::{ASCII, BLOCK_SIZES, HEADER, KEPT_BY_APPENDING, KEPT_BY_PREPENDING, PREFIX_CLASS};
use jitawk_runtime::value::word::{PAYLOAD, Raw, STRING};
use jitawk_runtime::value::{Kinds, Str};
use jitawk_vocabulary::Builtin;

use super::emit::{Address, Frequency};
use super::{Translator, Work};
use crate::glue::TRUSTED;

/// Whether the unit has a `substr` of one character, or a `split` into characters.
pub fn takes_text_apart(job: Work<'_>) -> bool {
    let ops = || job.order.iter().flat_map(|&id| &job.function.block(id).insts);
    let is_telling = |op: &Op| *op == Op::Immediate(1.0.into()) || *op == Op::Text(TextId::default());
    let mut telling = vec![false; job.function.types.len()];
    ops().any(|inst| {
        telling[inst.result.index()] = is_telling(&inst.op);
        matches!(&inst.op, Op::Builtin(Builtin::Substr | Builtin::Split, _, operands)
            if operands.get(2).is_some_and(|third| telling[third.index()]))
    })
}

impl Translator<'_> {
    /// Whether `temp` is likely enough to be one character for a fast path to pay.
    pub fn may_be_character(&self, temp: Temp) -> bool {
        let known = self.temps[temp.index()];
        let fits = |id| self.job.context.program.text(id).bytes.len() == 1;
        self.takes_text_apart && self.is_likely(temp, Kinds::TEXT) && !known.is_new_view && known.text.is_none_or(fits)
    }

    /// Whether it is worth trying [`Self::character_place`].
    pub fn may_look_up_character(&self, subscript: Temp) -> bool {
        self.may_be_character(subscript) && self.temps[subscript.index()].text.is_none()
    }

    /// The address of the element for a one-character `subscript`, found as the runtime's `CharacterHints::guess` finds
    /// it. Branches to `otherwise` if the subscript is not such a character, or if the hint is wrong.
    pub fn character_place(&mut self, array: Address, subscript: Temp, otherwise: Block) -> Address {
        let header = self.header(subscript, otherwise);
        let header = self.address(header);
        let offset = self.ins().iadd_imm_s(header, -((Str::character(0).word() & PAYLOAD) as i64));
        let is_character = self.test(IntCC::UnsignedLessThan, offset, 256 * HEADER as u64);
        self.require(is_character, otherwise);
        let byte = self.ins().ushr_imm_u(offset, i64::from(HEADER.ilog2()));
        let position = self.hint(array, byte);
        let entry = self.entry_at(array, position, otherwise);
        let [first, last] = [0, 16].map(|offset| self.load(I64, entry.plus(layout::ENTRY_KEY + offset)));
        let (other_byte, other_len) = (self.ins().bxor(first, byte), self.ins().bxor_imm_u(last, LAST_WORD as i64));
        let differing = self.ins().bor(other_byte, other_len);
        let is_same = self.test(IntCC::Equal, differing, 0);
        self.require(is_same, otherwise);
        entry.plus(layout::ENTRY_VALUE)
    }

    /// Loads the position in the hash table of `array` at which the key `byte` was last found. The hint may be wrong.
    fn hint(&mut self, array: Address, byte: Value) -> Value {
        let array = self.address(array);
        let scattered = self.ins().imul_imm_u(array, SCATTER as i64);
        let first = self.ins().ushr_imm_u(scattered, i64::from(u64::BITS - HINT_BITS));
        let place = self.ins().bxor(first, byte);
        let (rt, offset) = (self.rt, self.ins().ishl_imm_u(place, 1));
        let address = self.ins().iadd(rt, offset);
        self.ins().uload16(I64, TRUSTED, address, layout::CHARACTER_HINTS)
    }

    /// Translates `place = first second`. The fast path applies if one part is the place's own string and the other is
    /// one ASCII byte, and extends the string in place. `otherwise` builds the slow path.
    pub fn join_character_or(
        &mut self,
        place: Place,
        [first, second]: [Temp; 2],
        otherwise: impl FnOnce(&mut Self, Frequency) -> Value,
    ) -> Value {
        let is_own = |part: Temp| self.temps[part.index()].loaded_from == Some(place);
        let (own, added) = if is_own(first) { (first, second) } else { (second, first) };
        if !is_own(own) || !self.may_be_character(added) {
            return otherwise(self, Frequency::Common);
        }
        let fork = self.fork(I64, Frequency::Common);
        let (header, byte) = (self.sole_string(place, own, fork.slow), self.only_byte(added, fork.slow));
        let (start, len) =
            (self.load(I64, header.plus(layout::TEXT_START)), self.load(I64, header.plus(layout::TEXT_LEN)));
        let (target, cache) = if own == first {
            (self.room_after(header, start, len, fork.slow), KEPT_BY_APPENDING)
        } else {
            (self.room_before(header, start, fork.slow), KEPT_BY_PREPENDING)
        };
        self.put(Address::Register(target, 0), byte);
        let (len, flags) = (self.ins().iadd_imm_s(len, 1), self.load(I16, header.plus(layout::TEXT_FLAGS)));
        self.put(header.plus(layout::TEXT_LEN), len);
        let flags = self.ins().band_imm_u(flags, i64::from(cache | ASCII));
        self.put(header.plus(layout::TEXT_FLAGS), flags);
        self.join(fork, self.rt, otherwise)
    }

    /// The header of `own`. Branches to `otherwise` unless `own` is a string whose only reference is in `place`.
    fn sole_string(&mut self, place: Place, own: Temp, otherwise: Block) -> Address {
        let (held, own) = (self.read(place, I64), self.value_as(own, I64));
        let held = self.cast(held, I64);
        let is_same = self.ins().icmp(IntCC::Equal, held, own);
        self.require(is_same, otherwise);
        let is_string = self.test_tag(IntCC::Equal, own, STRING);
        self.require(is_string, otherwise);
        let header = self.target_of(own);
        let references = self.load(I32, header.plus(layout::TEXT_REFERENCES));
        let is_unique = self.ins().icmp_imm_u(IntCC::Equal, references, 1);
        self.require(is_unique, otherwise);
        let class = self.load(I16, header.plus(layout::TEXT_CLASS));
        let has_own_bytes = self.ins().icmp_imm_u(IntCC::NotEqual, class, i64::from(PREFIX_CLASS));
        self.require(has_own_bytes, otherwise);
        header
    }

    /// The only byte of `text`. Branches to `otherwise` unless `text` is a single ASCII character.
    fn only_byte(&mut self, text: Temp, otherwise: Block) -> Value {
        let header = self.header(text, otherwise);
        let (start, len) =
            (self.load(I64, header.plus(layout::TEXT_START)), self.load(I64, header.plus(layout::TEXT_LEN)));
        let is_one = self.test(IntCC::Equal, len, 1);
        self.require(is_one, otherwise);
        let byte = self.load(I8, Address::Register(start, 0));
        let is_ascii = self.ins().icmp_imm_u(IntCC::SignedGreaterThanOrEqual, byte, 0);
        self.require(is_ascii, otherwise);
        byte
    }

    /// The address just past the text. Branches to `otherwise` if the text's block has no room there.
    fn room_after(&mut self, header: Address, start: Value, len: Value, otherwise: Block) -> Value {
        let (block, sizes) = (self.address(header), self.constant(BLOCK_SIZES.as_ptr().addr() as u64, I64));
        let class = self.ins().uload16(I64, TRUSTED, block, layout::TEXT_CLASS);
        let size = self.word_at(sizes, class);
        let size = self.load(I64, size);
        let (end, limit) = (self.ins().iadd(start, len), self.ins().iadd(block, size));
        let has_room = self.ins().icmp(IntCC::UnsignedLessThan, end, limit);
        self.require(has_room, otherwise);
        end
    }

    /// Moves the start of the text back by one byte, and returns the new start. Branches to `otherwise` if there is no
    /// room between the header and the text.
    fn room_before(&mut self, header: Address, start: Value, otherwise: Block) -> Value {
        let storage = self.address(header.plus(HEADER as i32));
        let has_room = self.ins().icmp(IntCC::UnsignedGreaterThan, start, storage);
        self.require(has_room, otherwise);
        let start = self.ins().iadd_imm_s(start, -1);
        self.put(header.plus(layout::TEXT_START), start);
        start
    }
}
