//! Common subexpression elimination: computes a field, a conversion or a look-up once, and reuses the result.
//!
//! AWK programs tend to repeat an expression rather than name it, as in `$2 * $2`, and each repeat would find the field
//! and parse the number again:
//!
//! ```text
//! t1 = field 2; t2 = to_number t1             t1 = field 2; t2 = to_number t1
//! t3 = field 2; t4 = to_number t3      =>     t5 = multiply t2, t2
//! t5 = multiply t2, t4
//! ```
//!
//! [Value numbering](crate::analysis::value_numbering) says which results are equal, and this pass checks that the
//! earlier result has been computed on every path. Loads and arithmetic are left alone, since they cost no more to
//! repeat than to keep.
//!
//! `n[k]++; sum[k] += x` looks one key up in two arrays. The results differ, but the look-ups can share an inline
//! cache, so that the key is made and hashed only once. A look-up whose key is a constant text gets an inline cache
//! too.
//!
//! ```text
//! t2 = element t1, t0      =>     t2 = element_cached t1, #0, #1, t0      fills cache 0
//! t4 = element t3, t0             t4 = element_cached t3, #0, #0, t0      reuses the key in cache 0
//! ```
//!
//! `for (k in a)` fills an inline cache with each key as the array stores it. The look-ups of `k` that share this cache
//! lose their subscript, so that the key's text need not be made for their sake.
//!
//! No result is carried into or out of a loop or a section, since control may pass between the interpreter and machine
//! code there.

use jitawk_vocabulary::{Builtin, Effects, Type};

use crate::analysis::effects::EffectAnalysis;
use crate::analysis::value_numbering::{Number, Root, ValueNumbers};
use crate::{Function, Inst, Op, Program, Temp};

/// The most results that are remembered at once. The oldest are dropped first. The limit keeps the pass linear.
const MOST_AVAILABLE: usize = 32;

/// Something that an instruction has computed.
#[derive(Clone, Copy, PartialEq)]
enum Computed {
    Value(Number),
    /// The address of an element, which is valid only until its array grows.
    Slot(Root, Number),
    Key(Number),
}

/// The available expressions: what every path to a point has computed, each with the temporary that holds it.
#[derive(Clone, Default)]
struct Available(Vec<(Computed, Temp)>);

impl Available {
    /// The temporary that already holds `computed`. If there is none, records `temp` as holding it, and returns `None`.
    fn earlier(&mut self, computed: Computed, temp: Temp) -> Option<Temp> {
        let found = self.0.iter().find(|(known, _)| *known == computed).map(|&(_, earlier)| earlier);
        if found.is_none() {
            self.0.drain(..if self.0.len() == MOST_AVAILABLE { MOST_AVAILABLE / 4 } else { 0 });
            self.0.push((computed, temp));
        }
        found
    }

    fn forget_slots(&mut self, has_moved: impl Fn(Root) -> bool) {
        self.0.retain(|&(computed, _)| !matches!(computed, Computed::Slot(root, _) if has_moved(root)));
    }
}

/// What the pass has found out about one temporary.
#[derive(Clone, Copy, Default)]
struct TempInfo {
    /// The earlier temporary that replaces this temporary.
    replacement: Option<Temp>,
    is_constant_text: bool,
    is_load: bool,
    /// For a look-up: the number of its inline cache, and whether this look-up fills the cache.
    inline_cache: Option<(usize, bool)>,
    /// Whether the temporary is the key of a `for (k in a)`, or a look-up that shares the inline cache of such a key.
    is_walked: bool,
}

struct Pass<'a> {
    types: &'a [Type],
    effects: &'a EffectAnalysis,
    numbers: ValueNumbers,
    temps: Vec<TempInfo>,
    inline_caches: &'a mut usize,
}

/// Rewrites every function. This pass must run before [`materialise`](super::materialise), since it makes results live
/// longer.
pub fn run(program: &mut Program) {
    if program.traits.reflects_anywhere {
        return;
    }
    let effects = &EffectAnalysis::new(program);
    // Through `SYMTAB`, an element may be any global.
    let (reflects, is_guarded) =
        (program.traits.reflects, |inst: &Inst| matches!(inst.op, Op::Builtin(Builtin::GuardedElement, ..)));
    let runs_once = [program.rules.begin, program.rules.end];
    for (id, function) in program.function_ids().zip(&mut program.functions) {
        let is_futile = runs_once.contains(&Some(id)) && function.loops.iter().all(|found| found.is_section);
        if is_futile || (reflects && function.insts().any(is_guarded)) {
            continue;
        }
        let (numbers, temps) = (ValueNumbers::of(function, effects), vec![TempInfo::default(); function.types.len()]);
        let types = std::mem::take(&mut function.types);
        let mut pass = Pass { types: &types, effects, numbers, temps, inline_caches: &mut program.inline_caches };
        pass.visit(function);
        let temps = pass.temps;
        function.types = types;
        add_inline_caches(function, &temps);
    }
}

impl Pass<'_> {
    fn visit(&mut self, function: &mut Function) {
        // For each block: its earliest predecessor, and what is available from all its predecessors.
        let mut entries: Vec<Option<(usize, Available)>> = vec![None; function.blocks.len()];
        let depths: Vec<u32> = function.blocks.iter().map(|block| block.depth).collect();
        entries[0] = Some(Default::default());
        // The header of the loop or section that started last.
        let mut start = 0;
        for (id, block) in function.blocks.iter_mut().enumerate() {
            if block.starts_loop.is_some() {
                start = id;
            }
            let is_reached = entries[id].is_some();
            let entry = entries[id].take().filter(|(from, _)| *from >= start);
            let mut available = entry.map(|(_, available)| available).unwrap_or_default();
            block.insts.retain_mut(|inst| {
                inst.op.each_operand_mut(|temp| *temp = self.current(*temp));
                let replacement = self.find_replacement(inst, &mut available);
                self.temps[inst.result.index()].replacement = replacement;
                replacement.is_none()
            });
            block.terminator = block.terminator.map(|target| target, |temp| self.current(temp));
            for next in block.terminator.successors().filter(|next| is_reached && next.index() > id) {
                match &mut entries[next.index()] {
                    entry if depths[next.index()] < block.depth => *entry = Some(Default::default()),
                    Some((_, other)) => other.0.retain(|fact| available.0.contains(fact)),
                    entry => *entry = Some((id, available.clone())),
                }
            }
        }
    }

    fn current(&self, temp: Temp) -> Temp {
        self.temps[temp.index()].replacement.unwrap_or(temp)
    }

    /// Updates `available` for `inst`, and returns the earlier temporary that can replace the instruction's result, if
    /// any.
    fn find_replacement(&mut self, inst: &Inst, available: &mut Available) -> Option<Temp> {
        let (result, number) = (inst.result, self.numbers.get(inst.result));
        match inst.op {
            Op::Text(_) => self.temps[result.index()].is_constant_text = true,
            Op::Load(_) => self.temps[result.index()].is_load = true,
            // Stored text caches its own numeric value, so converting a loaded value again is cheap.
            Op::ToNumber(value) if !self.temps[value.index()].is_load => {
                return available.earlier(Computed::Value(number), result);
            }
            Op::Builtin(Builtin::Element | Builtin::ElementOf, _, ref operands) => {
                let root = self.numbers.root(result);
                if let Some(earlier) = available.earlier(Computed::Slot(root, number), result) {
                    return Some(earlier);
                }
                // The look-up may insert an element, which may move the array's other elements.
                available.forget_slots(|other| other.may_be(root));
                available.earlier(Computed::Slot(root, number), result);
                self.temps[result.index()].inline_cache = self.inline_cache(&operands[1..], result, available);
            }
            Op::Builtin(Builtin::Contains | Builtin::ContainsOf, _, ref operands) => {
                self.temps[result.index()].inline_cache = self.inline_cache(&operands[1..], result, available);
            }
            Op::Builtin(Builtin::LookUp, _, ref operands) => {
                self.temps[result.index()].inline_cache = self.inline_cache(&operands[2..], result, available);
            }
            Op::Builtin(Builtin::WalkKey, ..) => {
                self.temps[result.index()].is_walked = true;
                available.earlier(Computed::Key(self.numbers.key(result)?), result);
            }
            Op::Builtin(builtin, ..) if builtin.effects().has(Effects::REPEATS) => {
                return available.earlier(Computed::Value(number), result);
            }
            ref op => {
                let writes = self.effects.writes(op);
                let may_insert = self.types[result.index()] == Type::Slot;
                if may_insert || !writes.is_empty() {
                    let are_all_moved = may_insert || writes.elements();
                    available.forget_slots(|root| are_all_moved || (writes.specials() && root.may_be_special()));
                }
            }
        }
        None
    }

    fn new_inline_cache(&mut self) -> usize {
        *self.inline_caches += 1;
        *self.inline_caches - 1
    }

    /// Chooses the inline cache for the look-up `result`: a new cache for a constant text, or one shared with an
    /// earlier look-up of the same key, which is then marked as filling it. Returns `None` for a single numeric
    /// subscript, and for a key that is not available yet.
    fn inline_cache(&mut self, subscripts: &[Temp], result: Temp, available: &mut Available) -> Option<(usize, bool)> {
        match *subscripts {
            [only] if self.temps[only.index()].is_constant_text => return Some((self.new_inline_cache(), false)),
            [only] if self.types[only.index()] == Type::Number => return None,
            _ => {}
        }
        let first = available.earlier(Computed::Key(self.numbers.key(result)?), result)?;
        let number = match self.temps[first.index()].inline_cache {
            Some((number, _)) => number,
            None => self.new_inline_cache(),
        };
        self.temps[first.index()].inline_cache = Some((number, true));
        self.temps[result.index()].is_walked = self.temps[first.index()].is_walked;
        Some((number, false))
    }
}

/// Rewrites each look-up that has an inline cache as `element_cached` or `contains_cached`.
fn add_inline_caches(function: &mut Function, temps: &[TempInfo]) {
    let mut blocks = std::mem::take(&mut function.blocks);
    let inline_cache = |inst: &Inst| temps[inst.result.index()].inline_cache;
    for block in blocks.iter_mut().filter(|block| block.insts.iter().any(|inst| inline_cache(inst).is_some())) {
        for mut inst in std::mem::take(&mut block.insts) {
            if let (Some((number, is_first)), Op::Builtin(builtin, _, operands)) = (inline_cache(&inst), &mut inst.op) {
                let added = [(number as u64, Type::Count), (u64::from(is_first), Type::Bool)].map(|(word, of)| {
                    let result = function.new_temp(of);
                    block.insts.push(Inst { result, op: Op::Word(word), loc: inst.loc });
                    result
                });
                let (cached, added) = match builtin {
                    Builtin::WalkKey => (Builtin::WalkKeyCached, &added[..1]),
                    Builtin::LookUp => (Builtin::LookUpCached, &added[..]),
                    Builtin::Element | Builtin::ElementOf => (Builtin::ElementCached, &added[..]),
                    _ => (Builtin::ContainsCached, &added[..]),
                };
                let is_walked = temps[inst.result.index()].is_walked && cached != Builtin::LookUpCached;
                *builtin = cached;
                *operands = [&operands[..1], added, if is_walked { &[] } else { &operands[1..] }].concat().into();
            }
            block.insts.push(inst);
        }
    }
    function.blocks = blocks;
}

#[cfg(test)]
mod tests {
    use super::run;
    use crate::testing::assert_pass;

    #[test]
    fn a_field_and_its_number_are_made_once_for_each_record() {
        let before = "
            function f()
              b0:
                t0 = 2
                t1 = field t0
                t2 = to_number t1
                t3 = 2
                t4 = field t3
                t5 = to_number t4
                t6 = add t2, t5
                t7 = next_record
                t8 = field t3
                return t8
        ";
        let after = "
            function f()
              b0:
                t0 = 2
                t1 = field t0
                t2 = to_number t1
                t3 = 2
                t6 = add t2, t2
                t7 = next_record
                t8 = field t3
                return t8
        ";
        assert_pass(before, run, after);
    }

    #[test]
    fn a_slot_is_reused_and_another_array_reuses_the_key() {
        let before = "
            function f(k)
              b0:
                t0 = load k
                t1 = array a
                t2 = element t1, t0
                t3 = array b
                t4 = element t3, t0
                t5 = load k
                t6 = element t1, t5
                t7 = load *t6
                return t7
        ";
        let after = "
            function f(k)
              b0:
                t0 = load k
                t1 = array a
                t8 = #0
                t9 = #1
                t2 = element_cached t1, t8, t9, t0
                t3 = array b
                t10 = #0
                t11 = #0
                t4 = element_cached t3, t10, t11, t0
                t5 = load k
                t7 = load *t2
                return t7
        ";
        assert_pass(before, run, after);
    }

    #[test]
    fn a_slot_is_not_reused_once_its_array_may_have_grown() {
        let text = "
            function f(alias)
              b0:
                t0 = 1
                t1 = array a
                t2 = element t1, t0
                t3 = 2
                t4 = array alias
                t5 = element t4, t3
                t6 = element t1, t0
                t7 = load *t6
                return t7
        ";
        assert_pass(text, run, text);
    }

    #[test]
    fn nothing_is_reused_that_one_path_changes_or_leaves_out() {
        let text = "
            function f(k)
              b0:
                t0 = load k
                t1 = array a
                t2 = contains t1, t0
                branch t2, b1, b2
              b1:
                t3 = field_count
                store k, t3
                jump b2
              b2:
                t5 = load k
                t6 = element t1, t5
                t7 = field_count
                return t7
        ";
        assert_pass(text, run, text);
    }
}
