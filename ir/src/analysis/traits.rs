//! Derives a program's [`Traits`] from its IR: whether the runtime may call its functions or assign its globals in ways
//! that no instruction shows.
//!
//! Type inference must see every call and every assignment, but a program can cause some indirectly. Assuming that
//! every program does so would leave little to infer, so this analysis looks for the causes:
//!
//! ```text
//! before                                         after
//! PROCINFO["sorted_in"] = "cmp"                  calls_by_name: each `for (k in a)` may call cmp
//! ARGV[1] = "x=5"                         =>     changes_operands: reading a record may assign x
//! SYMTAB[name] = 1                               reflects: this statement may assign any global
//! SYMTAB[name][1] = 1                            reflects_anywhere: any array may be changed, even PROCINFO
//! PROCINFO["sorted_in"] = "@ind_num_asc"         no trait, since the order is built in
//! ARGV[1] = "data.txt"                           no trait, since the operand is no assignment
//! ```
//!
//! Every value that is stored in `PROCINFO` or `ARGV` counts, unless a constant key or value shows that the store is
//! harmless. Indirect calls, sorts that may name a function, and `readall` count too. Type inference relies on the
//! result, so the runtime checks the traits before it makes any such call or assignment. A function that can never be
//! called does not count.

use std::collections::HashMap;

use jitawk_vocabulary::{Builtin, Effects, Special, Type};

use crate::{Function, Op, Place, Program, Temp, Traits};

/// Adds the derived traits to those that `program` already has. `may_read_all` tells whether an indirect call could
/// reach the `readall` builtin, which assigns globals by name.
pub fn derive(program: &mut Program, may_read_all: bool) {
    let mut traits = program.traits;
    let mut unscanned: Vec<usize> = (program.named_functions..program.functions.len()).collect();
    let mut is_found: Vec<bool> = (0..program.functions.len()).map(|index| index >= program.named_functions).collect();
    while let Some(index) = unscanned.pop() {
        let mut scan =
            Scan { program, definitions: HashMap::default(), traits: &mut traits, may_read_all, callees: Vec::new() };
        scan.function(&program.functions[index]);
        let mut callees = scan.callees;
        if unscanned.is_empty() && (traits.calls_by_name || traits.reflects_anywhere) {
            callees.extend(0..program.named_functions);
        }
        unscanned.extend(callees.into_iter().filter(|&callee| !std::mem::replace(&mut is_found[callee], true)));
    }
    // A function that a sort calls is given the elements of `SYMTAB`, arrays included.
    traits.reflects_anywhere |= traits.reflects && traits.calls_by_name;
    traits.reflects |= traits.reflects_anywhere;
    traits.calls_by_name |= traits.reflects_anywhere;
    program.traits = traits;
}

struct Scan<'a> {
    program: &'a Program,
    definitions: HashMap<Temp, &'a Op, foldhash::fast::FixedState>,
    traits: &'a mut Traits,
    may_read_all: bool,
    /// The functions that are called directly.
    callees: Vec<usize>,
}

fn special_at(place: Place) -> Option<Special> {
    if let Place::Global(global) = place { Special::at(global.index()) } else { None }
}

impl<'a> Scan<'a> {
    fn function(&mut self, function: &'a Function) {
        for inst in function.insts() {
            self.traits.reflects |= inst.op.place().and_then(special_at) == Some(Special::Symtab);
            match inst.op {
                Op::Store(Place::Element(slot), value) => self.store(slot, value),
                Op::ArrayOf(Place::Element(slot)) | Op::Share(Place::Element(slot)) => {
                    self.traits.reflects_anywhere |= self.may_be_global(slot);
                }
                Op::Call(callee, _) => self.callees.push(callee.index()),
                // The callee may store anything in the array.
                Op::Share(place) => self.overwrite(special_at(place)),
                Op::Builtin(builtin, _, ref operands) => self.builtin(builtin, operands),
                _ => {}
            }
            if self.is_of_interest(&inst.op) {
                self.definitions.insert(inst.result, &inst.op);
            }
        }
    }

    /// Whether the element in `slot` may be one of `SYMTAB`.
    fn may_be_global(&self, slot: Temp) -> bool {
        matches!(self.definitions.get(&slot), Some(Op::Builtin(Builtin::GuardedElement, ..)))
    }

    /// Whether the scan must remember `op`: a constant text, a special array, or a slot that may be in one.
    fn is_of_interest(&self, op: &Op) -> bool {
        match *op {
            Op::Text(_) | Op::Builtin(Builtin::GuardedElement, ..) => true,
            Op::ArrayOf(place) | Op::Peek(place) => special_at(place).is_some(),
            Op::Builtin(builtin, _, ref operands) => {
                builtin.signature().result == Type::Slot && self.special_array(operands[0]).is_some()
            }
            _ => false,
        }
    }

    fn special_array(&self, temp: Temp) -> Option<Special> {
        self.definitions.get(&temp)?.place().and_then(special_at)
    }

    fn constant(&self, temp: Temp) -> Option<&'a [u8]> {
        if let Op::Text(id) = **self.definitions.get(&temp)? { Some(&self.program.text(id).bytes) } else { None }
    }

    /// Whether `order` may be the name of a function, rather than that of a built-in order such as `@val_num_asc`.
    fn may_name_function(&self, order: Temp) -> bool {
        !self.constant(order).is_some_and(|name| name.is_empty() || name.starts_with(b"@"))
    }

    /// Records that anything may be stored in `array`.
    fn overwrite(&mut self, array: Option<Special>) {
        self.traits.changes_operands |= array == Some(Special::Argv);
        self.traits.calls_by_name |= array == Some(Special::Procinfo);
    }

    fn store(&mut self, slot: Temp, value: Temp) {
        let Some(Op::Builtin(_, _, operands)) = self.definitions.get(&slot) else { return };
        let array = self.special_array(operands[0]);
        let can_speculate = match array {
            Some(Special::Argv) => self.constant(value).is_some_and(|operand| !operand.contains(&b'=')),
            // `SUBSEP` can be any text, so all that is known of a key is that the key ends with the last subscript.
            _ => {
                let last = self.constant(operands[operands.len() - 1]);
                last.is_some_and(|last| !b"sorted_in".ends_with(last)) || !self.may_name_function(value)
            }
        };
        self.overwrite(array.filter(|_| !can_speculate));
    }

    fn builtin(&mut self, builtin: Builtin, operands: &[Temp]) {
        let sorts = matches!(builtin, Builtin::Asort | Builtin::Asorti);
        // `typeof` fills only its second operand, and merely inspects the first.
        let filled = &operands[usize::from(builtin == Builtin::Typeof)..];
        for &operand in filled.iter().filter(|_| sorts || builtin.effects().has(Effects::FILLS)) {
            self.overwrite(self.special_array(operand));
        }
        self.traits.calls_by_name |= builtin == Builtin::CallByName
            || (sorts && operands.get(2).is_some_and(|&order| self.may_name_function(order)));
        self.traits.reflects_anywhere |=
            builtin == Builtin::Readall || (builtin == Builtin::CallByName && self.may_read_all);
    }
}

#[cfg(test)]
mod tests {
    use super::Traits;
    use crate::testing::read;

    /// The traits of a program that stores `value` in an element of `array` with these subscripts.
    fn after_store(array: &str, [first, second]: [&str; 2], value: &str) -> Traits {
        let mut program = read(&format!(
            "function f()
               b0:
                 t0 = {first}
                 t1 = {second}
                 t2 = {value}
                 t3 = array {array}
                 t4 = element_of t3, t0, t1
                 store *t4, t2
                 return t2"
        ));
        // This makes the function a rule, which runs without being called.
        program.named_functions = 0;
        super::derive(&mut program, false);
        program.traits
    }

    #[test]
    fn any_key_that_subsep_could_make_sorted_in_may_set_a_callback() {
        assert!(after_store("PROCINFO", ["\"sorted\"", "\"in\""], "\"cmp\"").calls_by_name);
        assert!(after_store("PROCINFO", ["\"s\"", "load key"], "load order").calls_by_name);
        assert!(!after_store("PROCINFO", ["load command", "\"pty\""], "load wanted").calls_by_name);
        assert!(!after_store("PROCINFO", ["\"sorted\"", "\"in\""], "\"@ind_num_asc\"").calls_by_name);
    }

    #[test]
    fn only_a_constant_without_an_equals_sign_is_a_harmless_operand() {
        assert!(after_store("ARGV", ["1", "2"], "\"x=5\"").changes_operands);
        assert!(after_store("ARGV", ["1", "2"], "load name").changes_operands);
        assert!(!after_store("ARGV", ["1", "2"], "\"data.txt\"").changes_operands);
    }
}
