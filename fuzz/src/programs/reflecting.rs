//! Generates statements that make the runtime call a function or assign a global that no instruction names: sort
//! callbacks, indirect calls, `SYMTAB`, and assignments among the operands.
//!
//! Type inference must allow for these hidden assignments. Each can change the kind of `x`, `y` or `z`, as
//! `SYMTAB["x"] = "abc"` does, so compiled code that overlooked one gives a different result.

use super::generator::{Generator, Scope, WAYS};

/// The ways to make `for (k in a)` call `by_key`.
const SET_CALLBACK: &[&str] = &[
    "PROCINFO[\"sorted_in\"] = \"by_key\"",
    "PROCINFO[\"sorted\" \"_in\"] = \"by_\" \"key\"",
    "saved = SUBSEP; SUBSEP = \"_\"; PROCINFO[\"sorted\", \"in\"] = \"by_key\"; SUBSEP = saved",
    "PROCINFO[\"sorted_in\"] = \"@\"; sub(/@/, \"by_key\", PROCINFO[\"sorted_in\"])",
    "set_order(PROCINFO)",
];

impl Generator<'_> {
    /// Writes the functions that `reflecting_statement` needs. The effect of `by_key` does not depend on how often a
    /// sort calls it.
    pub fn reflected_functions(&mut self) {
        let (variable, value) = (self.choices.word("x y z"), self.choices.word("1.5 \"text\" 7 \"\" $1"));
        self.line(format!("function by_key(k1, v1, k2, v2) {{ {variable} = {value}; return k1 \"\" < k2 \"\" ? -1 : k1 \"\" > k2 \"\" }}"));
        self.line("function set_order(settings) { settings[\"sorted_in\"] = \"by_key\" }");
        self.line("function retype(v) { y = y == 0 ? \"zero\" : length(y); return v }");
    }

    /// Writes one statement with a hidden call or assignment. A program mostly keeps to one `way`, because the
    /// allowance that inference makes for another way could hide a missing check.
    pub fn reflecting_statement(&mut self, way: usize) {
        let (global, value, array) = (self.choices.word("x y z"), self.short_value(1), self.array());
        let text = match if self.choices.one_in(8) { self.choices.below(WAYS) } else { way } {
            0 => format!("{}; for (k in {array}) z = z == k", self.choices.pick(SET_CALLBACK)),
            // gawk orders equal values, and unset ones, in its own way.
            1 if self.portable => format!("print asorti({array}, sorted, \"by_key\"), sorted[1]"),
            1 => {
                let (sort, order) =
                    (self.choices.word("asort asorti"), self.choices.word("by_key @val_num_desc @val_type"));
                let target = if self.choices.one_in(2) { "sorted" } else { &array };
                format!("print {sort}({array}, {target}, \"{order}\"), {target}[1]")
            }
            2 if self.functions > 0 && !matches!(self.scope, Scope::Function(_)) && self.choices.one_in(2) => {
                format!("callee = \"f{}\"; {global} = @callee(1, {value}, {array})", self.choices.below(self.functions))
            }
            2 => format!("callee = \"{}\"; print @callee({value})", self.choices.word("retype retype length toupper")),
            3 => format!("SYMTAB[\"{global}\"] {} {value}; print {global}, SYMTAB[\"y\"]", self.choices.word("= = +=")),
            _ => format!("if (ARGC < 9) ARGV[ARGC++] = \"{global}={}\"", self.choices.word("5 abc 1e3")),
        };
        self.line(text);
    }
}
