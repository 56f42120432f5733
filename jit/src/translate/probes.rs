//! Emits the whole search of a hash table, for keys that are made of integers and constants.
//!
//! Programs use `a[i, j]` as a matrix, and `a[id, "name"]` as a record. The three words of such a
//! [key](jitawk_runtime::value::array::key) need no text, and for a member two of them are constants. So the code
//! hashes the words and probes the table's index itself, as the runtime's `Table::probe` does:
//!
//! ```text
//! place = hash(id, "name")
//! while the place is not free:   if its entry has the three words, that is the element; else place += 9
//! call element_of(a, id, "name"), which inserts the element
//! ```

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use jitawk_ir::{Site, Temp};
use jitawk_runtime::instance::layout;
use jitawk_runtime::value::Kinds;
use jitawk_runtime::value::array::Key;
use jitawk_runtime::value::array::hash_table::FREE;
use jitawk_runtime::value::array::key::{INTEGER_LIMIT, INTEGER_STEP, INTEGERS, Seed};
use jitawk_vocabulary::Builtin;

use super::Translator;
use super::emit::{Address, Frequency};
use crate::glue::TRUSTED;

/// A key that can be made without a call, if its subscripts turn out to be integers.
#[derive(Clone, Copy)]
enum Form<'a> {
    Integers(&'a [Temp]),
    /// The first subscript, and the key's other two words.
    Member(Temp, [u64; 2]),
}

impl Translator<'_> {
    fn form_of<'s>(&self, subscripts: &'s [Temp]) -> Option<Form<'s>> {
        let may_be_number = |subscript: &Temp| self.is_likely(*subscript, Kinds::NUMBER);
        match *subscripts {
            [_, _] | [_, _, _] if subscripts.iter().all(may_be_number) => Some(Form::Integers(subscripts)),
            [id, name] if may_be_number(&id) => {
                let name = &self.job.context.program.text(self.temps[name.index()].text?).bytes;
                Some(Form::Member(id, Key::words_after_id(name)?))
            }
            _ => None,
        }
    }

    /// Translates [`Builtin::ElementOf`] if `wants_slot`, and otherwise [`Builtin::ContainsOf`].
    pub fn probe(&mut self, wants_slot: bool, operands: &[Temp]) -> Value {
        let builtin = if wants_slot { Builtin::ElementOf } else { Builtin::ContainsOf };
        let by_builtin = |this: &mut Self, path| this.call_with(builtin, Site::default(), operands, path);
        let Some(form) = self.form_of(&operands[1..]) else { return by_builtin(self, Frequency::Common) };
        let fork = self.fork(if wants_slot { I64 } else { I8 }, Frequency::Common);
        let (key, array) = (self.key_words(form, fork.slow), self.target_of(self.value(operands[0])));
        let absent = if wants_slot { fork.slow } else { self.block_alike() };
        let entry = self.search_index(array, key, [absent, fork.slow]);
        let mut found = self.found(wants_slot, entry.plus(layout::ENTRY_VALUE));
        if !wants_slot {
            self.jump(fork.join, found);
            self.enter(absent);
            found = self.constant(0, I8);
        }
        self.join(fork, found, by_builtin)
    }

    /// Translates a look-up that shares inline cache `number`, if probing is cheaper than filling that cache. The first
    /// look-up decides this for all of them.
    pub fn probe_cached(
        &mut self,
        wants_slot: bool,
        number: Option<u64>,
        is_first: bool,
        operands: &[Temp],
    ) -> Option<Value> {
        if is_first && self.form_of(&operands[3..]).is_some() {
            self.unfilled_caches.push(number?);
        }
        self.unfilled_caches
            .contains(&number?)
            .then(|| self.probe(wants_slot, &[&operands[..1], &operands[3..]].concat()))
    }

    /// The words of a key. Branches to `otherwise` unless its subscripts are integers, and `SUBSEP` is the default.
    fn key_words(&mut self, form: Form<'_>, otherwise: Block) -> [Value; 3] {
        let is_default = self.load(I8, self.runtime_field(layout::DEFAULT_SUBSEP));
        self.require(is_default, otherwise);
        let integer =
            |this: &mut Self, temp: Temp| this.integer_from(temp, 1 - INTEGER_LIMIT, INTEGER_LIMIT, otherwise);
        match form {
            Form::Member(id, [second, third]) => {
                [integer(self, id), self.constant(second, I64), self.constant(third, I64)]
            }
            Form::Integers(parts) => {
                let mut words = [self.constant(0, I64); 3];
                for (word, &part) in words.iter_mut().zip(parts.iter().rev()) {
                    *word = integer(self, part);
                }
                let low = self.ins().band_imm_u(words[2], (1 << 56) - 1);
                [words[0], words[1], self.ins().bor_imm_u(low, ((INTEGERS + parts.len() as u64) << 56) as i64)]
            }
        }
    }

    /// The runtime's `Key::hash_of_integers`.
    fn hash(&mut self, key: [Value; 3]) -> Value {
        let fold = |this: &mut Self, left: Value, right: Value| {
            let (low, high) = (this.ins().imul(left, right), this.ins().umulhi(left, right));
            this.ins().bxor(low, high)
        };
        let seed = Seed::default().words().map(|word| self.constant(word, I64));
        let (run, within_run) = (self.ins().ushr_imm_u(key[0], 3), self.ins().band_imm_u(key[0], 7));
        let (left, right) = (self.ins().bxor(run, seed[0]), self.ins().bxor(key[1], seed[1]));
        let mixed = fold(self, left, right);
        let mixed = self.ins().bxor(mixed, key[2]);
        let mixed = fold(self, mixed, seed[2]);
        self.ins().bxor(mixed, within_run)
    }

    /// The entry that has `key`. Branches to `absent` if there is none, and to `otherwise` if the table has no index.
    fn search_index(&mut self, array: Address, key: [Value; 3], [absent, otherwise]: [Block; 2]) -> Address {
        let (hash, len) = (self.hash(key), self.load(I64, array.plus(layout::INDEX_LEN)));
        self.require(len, otherwise);
        let (size, places) = (self.ins().band_imm_u(len, !1), self.load(I64, array.plus(layout::INDEX_PLACES)));
        let (mask, high) = (self.ins().iadd_imm_s(size, -1), self.ins().ushr_imm_u(hash, 32));
        let hash_bits = self.ins().band_not(high, mask);
        let [again, onward, found] = [(); 3].map(|()| self.block_alike());
        let unmasked = self.builder.append_block_param(again, I64);
        self.jump(again, hash);
        self.builder.switch_to_block(again);
        let place = self.ins().band(unmasked, mask);
        let offset = self.ins().ishl_imm_u(place, 2);
        let address = self.ins().iadd(places, offset);
        let held = self.ins().uload32(TRUSTED, address, 0);
        let is_used = self.test(IntCC::NotEqual, held, FREE.into());
        self.require(is_used, absent);
        let position = self.ins().bxor(held, hash_bits);
        let position = self.ins().iadd_imm_s(position, -1);
        let entry = self.entry_at(array, position, onward);
        self.require_key(entry, key, onward);
        self.ins().jump(found, &[]);
        self.enter(onward);
        let next = self.ins().iadd_imm_u(place, INTEGER_STEP as i64);
        self.jump(again, next);
        self.builder.seal_block(again);
        self.enter(found);
        entry
    }
}
