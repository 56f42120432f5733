//! Emits the steps of `for (k in a)`, and puts off storing the key until something may read `k`.
//!
//! Formatting a key and copying it into `k` costs more than the rest of a short loop. The look-ups of `k` need no text,
//! since they take the key from an inline cache. So only the paths that use `k` otherwise make its text:
//!
//! ```text
//! for (k in a)                     take the next key of the walk's batch
//!     if (a[k] > most) {           element_cached a
//!         most = a[k]
//!         best = k                 store_key k; load k
//!     }
//!                                  store_key k; end_walk
//! ```
//!
//! `store_key` does nothing if the key has been stored already, so it is put wherever a key *may* be unstored: before
//! each use of `k`, before other code runs, and on every way out of the unit.
//!
//! Invariant: at each instruction, at most one key may be unstored, and that is the key of the innermost walk.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use jitawk_ir::analysis::liveness::Liveness;
use jitawk_ir::{BlockId, Inst, Op, Place, Site, Temp};
use jitawk_runtime::instance::layout;
use jitawk_runtime::value::Kinds;
use jitawk_runtime::value::array::Walk;
use jitawk_vocabulary::{Builtin, Effects, Special};

use super::emit::{Address, Frequency};
use super::{Translator, Work};

/// A loop's variable that may lack the current key, and the scratch space in which to make the key's text.
#[derive(Clone, Copy, PartialEq)]
pub struct Unstored(Place, Site);

/// Where a unit's keys may be unstored.
pub struct LazyKeys {
    /// For each block, the key that may be unstored at its start.
    at_start: Vec<Option<Unstored>>,
    /// The results of the `walk_key` instructions whose store is put off.
    keys: Vec<(Temp, Unstored)>,
    /// The key that may be unstored at the instruction which is being translated.
    now: Option<Unstored>,
}

/// Whether the key must be in its variable before `inst` runs.
fn needs_key(inst: &Inst, Unstored(variable, _): Unstored, liveness: &Liveness) -> bool {
    match inst.op {
        Op::Load(place) => place == variable && liveness.uses(inst.result) > 0,
        Op::Call(..) | Op::Builtin(Builtin::EndWalk | Builtin::Next, ..) => true,
        // In the replay of a parallel run, a loop and its `end_walk` may belong to different entries of the log. The
        // paths from all such loops then meet where the next entry is taken.
        Op::Builtin(Builtin::NextDeferred, ..) => true,
        Op::Builtin(builtin, ..) => builtin.effects().has(Effects::CALLS) || builtin.effects().has(Effects::WORLD),
        ref op => op.place() == Some(variable),
    }
}

impl LazyKeys {
    /// Finds the loops of the unit whose stores can be put off, and how far each key may go unstored.
    pub fn find(job: Work<'_>, liveness: &Liveness) -> LazyKeys {
        let mut lazy = LazyKeys { at_start: vec![None; job.function.blocks.len()], keys: Vec::new(), now: None };
        for &id in job.order.iter().filter(|_| !job.context.program.traits.reflects) {
            let insts = &job.function.block(id).insts;
            for (position, [take, store]) in insts.array_windows().enumerate() {
                if let Op::Builtin(Builtin::WalkKey | Builtin::WalkKeyCached, site, _) = take.op
                    && let Op::Store(variable, key) = store.op
                    && key == take.result
                    && liveness.uses(key) == 1
                    && !job.typing.found_by(store).meets(Kinds::ARRAY)
                    && match variable {
                        Place::Global(global) => Special::at(global.index()).is_none(),
                        _ => matches!(variable, Place::Local(_)),
                    }
                {
                    lazy.keys.push((key, Unstored(variable, site)));
                    lazy.spread(job, liveness, Unstored(variable, site), (id, position + 2));
                }
            }
        }
        lazy
    }

    /// Marks the blocks that can be reached from an instruction without passing one that needs the key.
    fn spread(&mut self, job: Work<'_>, liveness: &Liveness, unstored: Unstored, start: (BlockId, usize)) {
        let mut unvisited = vec![start];
        while let Some((id, position)) = unvisited.pop() {
            let block = job.function.block(id);
            if !block.insts[position..].iter().any(|inst| needs_key(inst, unstored, liveness)) {
                let is_new = |next: &BlockId| self.at_start[next.index()].replace(unstored).is_none();
                unvisited.extend(block.terminator.successors().filter(is_new).map(|next| (next, 0)));
            }
        }
    }

    /// Notes that translation goes on at the start of block `id`, or at the exit to that block.
    pub fn enter(&mut self, id: BlockId) {
        self.now = self.at_start[id.index()];
    }
}

impl Translator<'_> {
    /// Does what lazy keys call for at `inst`. Returns whether that takes the place of the instruction.
    pub fn handle_lazy_key(&mut self, inst: &Inst) -> bool {
        let lazy = |temp: Temp| self.lazy_keys.keys.iter().find(|(key, _)| *key == temp).map(|&(_, unstored)| unstored);
        match inst.op {
            Op::Builtin(Builtin::WalkKey | Builtin::WalkKeyCached, _, ref operands) if lazy(inst.result).is_some() => {
                self.take_key(operands[0], operands.get(1).and_then(|cache| self.temps[cache.index()].word));
                return true;
            }
            Op::Store(_, key) if let Some(unstored) = lazy(key) => {
                self.lazy_keys.now = Some(unstored);
                return true;
            }
            _ if self.lazy_keys.now.is_some_and(|unstored| needs_key(inst, unstored, &self.liveness)) => {
                self.store_key()
            }
            _ => {}
        }
        false
    }

    /// The walk at `depth`. Branches to `otherwise` if there is none.
    fn walk_at(&mut self, depth: Temp, otherwise: Block) -> Address {
        let (depth, count) = (self.truncated(depth), self.runtime_word(layout::WALKS_LEN));
        let exists = self.ins().icmp(IntCC::UnsignedLessThan, depth, count);
        self.require(exists, otherwise);
        let (walks, offset) =
            (self.runtime_word(layout::WALKS), self.ins().imul_imm_u(depth, size_of::<Walk>() as i64));
        Address::Register(self.ins().iadd(walks, offset), 0)
    }

    /// Translates [`Builtin::WalkHasKey`].
    pub fn walk_has_key(&mut self, depth: Temp) -> Value {
        let fork = self.fork(I8, Frequency::Cold);
        let walk = self.walk_at(depth, fork.slow);
        let left = self.load(I64, walk.plus(layout::WALK_LEFT));
        let has_key = self.test(IntCC::NotEqual, left, 0);
        self.join(fork, has_key, |this, _| this.constant(0, I8))
    }

    /// Does what the runtime's `Walk::take` does, and notes that the key is unstored. The walk must have a key left.
    fn take_key(&mut self, depth: Temp, cache: Option<u64>) {
        let done = self.block_alike();
        let walk = self.walk_at(depth, done);
        let [next, end] = [layout::WALK_NEXT, layout::WALK_END].map(|offset| self.load(I64, walk.plus(offset)));
        let is_batched = self.ins().icmp(IntCC::UnsignedLessThan, next, end);
        let next = self.either(is_batched, next, Frequency::Common, |this, path| {
            this.call_with(Builtin::RefillWalk, Site::default(), &[depth], path);
            this.constant(0, I64)
        });
        let left = self.load(I64, walk.plus(layout::WALK_LEFT));
        for (offset, old, change) in [(layout::WALK_NEXT, next, 1), (layout::WALK_LEFT, left, -1)] {
            let new = self.ins().iadd_imm_s(old, change);
            self.put(walk.plus(offset), new);
        }
        self.put_constant(walk.plus(layout::WALK_IS_UNSTORED), 1, I8);
        if let Some(cache) = cache.map(|number| self.inline_cache(number)) {
            let (batch, offset) = (self.address(walk), self.ins().imul_imm_u(next, layout::UPCOMING_SIZE as i64));
            let upcoming = Address::Register(self.ins().iadd(batch, offset), layout::WALK_BATCH);
            let key = [0, 8, 16].map(|word| (layout::UPCOMING_KEY + word, layout::CACHED_KEY + word));
            for (from, to) in key.into_iter().chain([(layout::UPCOMING_POSITION, layout::CACHED_POSITION)]) {
                let word = self.load(I64, upcoming.plus(from));
                self.put(cache.plus(to), word);
            }
            // A step of 0 means that the key has not been hashed.
            self.put_constant(cache.plus(layout::CACHED_STEP), 0, I64);
        }
        self.ins().jump(done, &[]);
        self.enter(done);
    }

    /// Stores the key that may be unstored here, if any.
    pub fn store_key(&mut self) {
        if let Some(Unstored(variable, site)) = self.lazy_keys.now.take() {
            let slot = self.slot(variable);
            self.call(Builtin::StoreKey, site, &[slot], Frequency::Common);
            self.refresh(variable);
        }
    }

    /// The block to jump to in place of `onward` when the program stops, so that `END` finds a global key stored.
    pub fn after_storing_key(&mut self, onward: Block) -> Block {
        let Some(unstored @ Unstored(Place::Global(_), _)) = self.lazy_keys.now else { return onward };
        let known = self.key_stores.last().filter(|last| (last.0, last.1) == (unstored, onward)).map(|last| last.2);
        known.unwrap_or_else(|| self.key_stores.push_mut((unstored, onward, self.builder.create_block())).2)
    }

    /// Emits the body of each block that [`Self::after_storing_key`] has made.
    pub fn fill_key_stores(&mut self) {
        for (unstored, onward, block) in std::mem::take(&mut self.key_stores) {
            self.builder.switch_to_block(block);
            self.builder.set_cold_block(block);
            self.lazy_keys.now = Some(unstored);
            self.store_key();
            self.ins().jump(onward, &[]);
        }
    }
}
