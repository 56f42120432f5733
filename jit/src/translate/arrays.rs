//! Emits the fast paths for array look-ups.
//!
//! Calling a builtin for each look-up would cost more than a simple look-up does. An array keeps non-negative integer
//! keys in a *dense part*, which is a plain vector, where it can. So `a[i]` becomes:
//!
//! ```text
//! if i is an integer and 0 <= i < dense_len:   slot = dense_items + 8 * i, which is filled if it is a hole
//! else:                                        slot = call element(a, i)
//! ```
//!
//! Other keys are in a hash table. An inline cache remembers the position at which its key was last found, so the fast
//! path compares the key of that one entry, with no hashing. A key of one character has a similar fast path, in
//! [`characters`](super::characters).

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use jitawk_ir::{Site, Temp};
use jitawk_runtime::instance::layout;
use jitawk_runtime::value::Kinds;
use jitawk_runtime::value::array::InlineCache;
use jitawk_runtime::value::array::key::INTEGERS;
use jitawk_runtime::value::word::{ABSENT, UNSET, UNTYPED};
use jitawk_vocabulary::Builtin;

use super::Translator;
use super::emit::{Address, Frequency};

impl Translator<'_> {
    /// How often `subscript` is expected to miss the dense part, or `None` if it is not likely to be a number and so
    /// gets no dense fast path.
    fn miss_path(&self, subscript: Temp) -> Option<Frequency> {
        self.is_likely(subscript, Kinds::NUMBER).then_some(if self.is_numeric {
            Frequency::Cold
        } else {
            Frequency::Common
        })
    }

    /// The address of the element for `subscript` in the dense part, which may be a hole. Branches to `otherwise`
    /// unless the subscript is an integer within the dense part.
    fn dense_place(&mut self, array: Address, subscript: Temp, otherwise: Block) -> Address {
        let index = self.exact_integer(subscript, otherwise);
        self.dense_place_at(array, index, otherwise)
    }

    /// [`Self::dense_place`] for an integer.
    fn dense_place_at(&mut self, array: Address, index: Value, otherwise: Block) -> Address {
        let len = self.load(I64, array.plus(layout::DENSE_LEN));
        let inside = self.ins().icmp(IntCC::UnsignedLessThan, index, len);
        self.require(inside, otherwise);
        let items = self.load(I64, array.plus(layout::DENSE_ITEMS));
        self.word_at(items, index)
    }

    /// Translates [`Builtin::Element`] or [`Builtin::Contains`].
    pub fn look_up(&mut self, builtin: Builtin, array: Temp, subscript: Temp) -> Value {
        let by_builtin = |this: &mut Self, path| this.call_with(builtin, Site::default(), &[array, subscript], path);
        let wants_slot = builtin == Builtin::Element;
        if self.miss_path(subscript).is_some() || !self.may_look_up_character(subscript) {
            return self.dense_or(wants_slot, array, subscript, by_builtin);
        }
        let (fork, object) =
            (self.fork(if wants_slot { I64 } else { I8 }, Frequency::Common), self.target_of(self.value(array)));
        let place = self.character_place(object, subscript, fork.slow);
        let found = self.found(wants_slot, place);
        self.join(fork, found, by_builtin)
    }

    /// [`Builtin::LookUp`] or [`Builtin::LookUpCached`], which create no element. `None` if there is no inline path.
    pub fn look_up_shared(&mut self, builtin: Builtin, operands: &[Temp]) -> Option<Value> {
        let (array, subscript, filled_cache) = match (builtin, operands) {
            (Builtin::LookUp, &[array, _, subscript]) => (array, subscript, None),
            (Builtin::LookUpCached, &[array, number, is_first, _, subscript]) => {
                let is_filled = self.temps[is_first.index()].word == Some(0);
                (array, subscript, self.temps[number.index()].word.filter(|_| is_filled))
            }
            _ => return None,
        };
        let (dense_path, cache) =
            (self.miss_path(subscript), filled_cache.filter(|_| self.kinds(subscript).within(Kinds::TEXT)));
        let is_character = builtin == Builtin::LookUp && self.may_look_up_character(subscript);
        if dense_path.is_none() && cache.is_none() && !is_character {
            return None;
        }
        let (fork, object) =
            (self.fork(I64, dense_path.unwrap_or(Frequency::Common)), self.target_of(self.value(array)));
        let place = match (dense_path, cache) {
            (Some(_), _) => self.dense_place(object, subscript, fork.slow),
            (_, Some(number)) => self.last_entry(array, number, fork.slow).plus(layout::ENTRY_VALUE),
            _ => self.character_place(object, subscript, fork.slow),
        };
        let held = self.load(I64, place);
        let present = self.test(IntCC::NotEqual, held, ABSENT);
        self.require(present, fork.slow);
        Some(self.join(fork, held, |this, path| this.call_with(builtin, Site::default(), operands, path)))
    }

    /// Translates [`Builtin::ElementCached`] or [`Builtin::ContainsCached`].
    pub fn look_up_cached(&mut self, builtin: Builtin, operands: &[Temp]) -> Value {
        let wants_slot = builtin == Builtin::ElementCached;
        let by_builtin = |this: &mut Self, path| this.call_with(builtin, Site::default(), operands, path);
        let [number, is_first] = [1, 2].map(|position| self.temps[operands[position].index()].word);
        if let Some(found) = self.probe_cached(wants_slot, number, is_first == Some(1), operands) {
            return found;
        }
        match (number, is_first, &operands[3..]) {
            (Some(number), _, []) => self.look_up_walked(wants_slot, operands[0], number, by_builtin),
            (.., &[only]) if !self.kinds(only).meets(Kinds::TEXT) => {
                self.look_up(if wants_slot { Builtin::Element } else { Builtin::Contains }, operands[0], only)
            }
            // A single subscript fills its inline cache only if it is text, and this subscript may not be text.
            (.., &[only]) if !self.kinds(only).within(Kinds::TEXT) => {
                self.dense_or(wants_slot, operands[0], only, by_builtin)
            }
            (Some(number), Some(0), _) => {
                let fork = self.fork(if wants_slot { I64 } else { I8 }, Frequency::Common);
                let entry = self.last_entry(operands[0], number, fork.slow);
                let found = self.found(wants_slot, entry.plus(layout::ENTRY_VALUE));
                self.join(fork, found, by_builtin)
            }
            _ => by_builtin(self, Frequency::Common),
        }
    }

    /// Looks up the key that `for (k in a)` has put in inline cache `number`. `otherwise` builds the slow path.
    fn look_up_walked(
        &mut self,
        wants_slot: bool,
        array: Temp,
        number: u64,
        otherwise: impl FnOnce(&mut Self, Frequency) -> Value,
    ) -> Value {
        let (fork, dense) = (self.fork(if wants_slot { I64 } else { I8 }, Frequency::Common), self.block_alike());
        let entry = self.last_entry(array, number, dense);
        let found = self.found(wants_slot, entry.plus(layout::ENTRY_VALUE));
        self.jump(fork.join, found);
        self.enter(dense);
        let key = self.inline_cache(number).plus(layout::CACHED_KEY);
        let (index, last_word) = (self.load(I64, key), self.load(I64, key.plus(16)));
        let is_integer = self.test(IntCC::Equal, last_word, (INTEGERS + 1) << 56);
        self.require(is_integer, fork.slow);
        let object = self.target_of(self.value(array));
        let place = self.dense_place_at(object, index, fork.slow);
        let held = self.load(I64, place);
        let is_present = self.test(IntCC::NotEqual, held, ABSENT);
        self.require(is_present, fork.slow);
        let found = self.found(wants_slot, place);
        self.join(fork, found, otherwise)
    }

    /// The result of a look-up that has found its element at `place`: the slot if `wants_slot`, and otherwise true.
    pub fn found(&mut self, wants_slot: bool, place: Address) -> Value {
        if wants_slot { self.address(place) } else { self.constant(1, I8) }
    }

    /// The address of the inline cache with this number.
    pub fn inline_cache(&mut self, number: u64) -> Address {
        Address::Register(self.runtime_word(layout::INLINE_CACHES), (number as usize * size_of::<InlineCache>()) as i32)
    }

    /// The entry at `position` in the array's hash table. Branches to `otherwise` if the table has no such position.
    pub fn entry_at(&mut self, array: Address, position: Value, otherwise: Block) -> Address {
        let len = self.load(I64, array.plus(layout::TABLE_LEN));
        let inside = self.ins().icmp(IntCC::UnsignedLessThan, position, len);
        self.require(inside, otherwise);
        let (entries, offset) = (
            self.load(I64, array.plus(layout::TABLE_ENTRIES)),
            self.ins().imul_imm_u(position, layout::ENTRY_SIZE as i64),
        );
        Address::Register(self.ins().iadd(entries, offset), 0)
    }

    /// The entry of `array` at the position where the key of inline cache `number` was last found. Branches to
    /// `otherwise` unless the entry has that key.
    fn last_entry(&mut self, array: Temp, number: u64, otherwise: Block) -> Address {
        let (cache, object) = (self.inline_cache(number), self.target_of(self.value(array)));
        let position = self.load(I64, cache.plus(layout::CACHED_POSITION));
        let entry = self.entry_at(object, position, otherwise);
        let key = [0, 8, 16].map(|offset| self.load(I64, cache.plus(layout::CACHED_KEY + offset)));
        self.require_key(entry, key, otherwise);
        entry
    }

    /// Branches to `otherwise` unless the key of `entry` has these words.
    pub fn require_key(&mut self, entry: Address, key: [Value; 3], otherwise: Block) {
        let mut differing = self.constant(0, I64);
        for (wanted, offset) in key.into_iter().zip([0, 8, 16]) {
            let held = self.load(I64, entry.plus(layout::ENTRY_KEY + offset));
            let bits = self.ins().bxor(wanted, held);
            differing = self.ins().bor(differing, bits);
        }
        let is_same = self.test(IntCC::Equal, differing, 0);
        self.require(is_same, otherwise);
    }

    /// The slot of an element if `wants_slot`, and otherwise whether the element exists. The fast path uses the dense
    /// part, and `otherwise` builds the slow path.
    fn dense_or(
        &mut self,
        wants_slot: bool,
        array: Temp,
        subscript: Temp,
        otherwise: impl FnOnce(&mut Self, Frequency) -> Value,
    ) -> Value {
        let Some(path) = self.miss_path(subscript) else { return otherwise(self, Frequency::Common) };
        let fork = self.fork(if wants_slot { I64 } else { I8 }, path);
        let object = self.target_of(self.value(array));
        let place = self.dense_place(object, subscript, fork.slow);
        let held = self.load(I64, place);
        let present = self.test(IntCC::NotEqual, held, ABSENT);
        if !wants_slot {
            return self.join(fork, present, otherwise);
        }
        let (slot, hole) = (self.address(place), self.builder.create_block());
        self.ins().brif(present, fork.join, &[slot.into()], hole, &[]);
        self.builder.set_cold_block(hole);
        self.enter(hole);
        self.put_constant(place, if self.job.context.program.traits.untyped_elements { UNTYPED } else { UNSET }, I64);
        let count = self.load(I64, object.plus(layout::DENSE_COUNT));
        let count = self.ins().iadd_imm_s(count, 1);
        self.put(object.plus(layout::DENSE_COUNT), count);
        self.join(fork, slot, otherwise)
    }
}
