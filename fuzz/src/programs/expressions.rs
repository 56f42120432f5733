//! Generates expressions, favouring the values and conversions that a compiler with type inference could get wrong.

use super::generator::{Generator, Scope};

const NUMBERS: &str =
    "0 1 2 3 1 2 7 10 0.5 2.25 0.1 (-1) (-0) 1e6 1234567.5 9007199254740992 9007199254740991 1e15 1e30";
const STRINGS: &str = "\"\" \"a\" \"abc\" \"10\" \"9\" \"1\" \"2.0\" \"b\" \"é\" \"AB\" \"1\\0342\" \"a-string-too-long-to-be-held-inline\"";
const REGEXES: &str = "/a/ /b+/ /[0-9]+/ /^./ /a|ab/ /x*/ /[^a]$/ /é|z/ \"b\" \"[,:]\"";

impl Generator<'_> {
    /// The name of a scalar that is in scope.
    pub fn variable(&mut self) -> String {
        self.choices.word(if let Scope::Function(_) = self.scope { "p q u p q x y" } else { "x y z" }).to_owned()
    }

    /// The name of an array that is in scope.
    pub fn array(&mut self) -> String {
        self.choices.word(if let Scope::Function(_) = self.scope { "r r w a" } else { "a b" }).to_owned()
    }

    /// An element of an array, at times with two subscripts or in a subarray.
    pub fn element(&mut self, depth: usize) -> String {
        let (array, subscript) = (self.array(), self.expression(depth.saturating_sub(1)));
        match self.choices.below(8) {
            7 => format!("{array}[{subscript}, {}]", self.expression(0)),
            6 if self.dynamic => format!("t[{subscript}][{}]", self.expression(0)),
            _ => format!("{array}[{subscript}]"),
        }
    }

    /// A `printf` format that takes two values, without its quotes.
    pub fn format(&mut self) -> String {
        format!("{}:{}", self.choices.word("%s %d %5.2f %-4s %.2s %g"), self.choices.word("%s %3d %e %i %+.1f"))
    }

    fn target(&mut self, depth: usize) -> String {
        if self.choices.one_in(3) { self.element(depth) } else { self.variable() }
    }

    /// An assignment, plain or with an operator, and with no parentheses around it.
    pub fn assignment(&mut self, depth: usize) -> String {
        let (target, value) = (self.target(depth), self.expression(depth));
        format!("{target} {} {value}", self.choices.word("= = = = += -= *="))
    }

    /// A value for a field, which cannot make the record grow without bound.
    pub fn short_value(&mut self, depth: usize) -> String {
        let value = self.expression(depth);
        if self.choices.one_in(2) { format!("substr({value}, 1, 9)") } else { format!("({value} + 1)") }
    }

    /// A call that is sure to return, or another expression where there is no function to call.
    pub fn call(&mut self, depth: usize) -> String {
        let (callee, guard) = match self.scope {
            Scope::Function(own) if self.loops == 0 && self.choices.one_in(2) => (own, "d - 1"),
            Scope::Function(0) => return self.expression(0),
            Scope::Function(own) => (self.choices.below(own), "0"),
            _ if self.functions == 0 => return format!("({})", self.assignment(depth)),
            _ => (self.choices.below(self.functions), self.choices.word("0 1 2")),
        };
        let arguments = [guard.to_owned(), self.expression(depth), self.array(), self.expression(0)];
        let call = format!("f{callee}({})", arguments[..1 + self.choices.pick(&[3, 3, 2, 1])].join(", "));
        if guard == "d - 1" { format!("(d > 0 ? {call} : p)") } else { call }
    }

    /// A target for `gsub` or `getline`. A portable program avoids `$2`, because gawk creates a target field beyond
    /// `NF` even if nothing is then assigned to it.
    fn changeable(&mut self) -> &'static str {
        self.choices.word(if self.portable { "x y $0 a[1]" } else { "x y $0 a[1] $2" })
    }

    /// An expression with a side effect.
    pub fn effect(&mut self, depth: usize) -> String {
        match self.choices.below(12) {
            0..=2 => format!("({})", self.assignment(depth)),
            3 => format!("({}++)", self.target(depth)),
            4 => format!("(--{})", self.target(depth)),
            5 => format!(
                "split({}, {}{})",
                self.expression(depth),
                self.array(),
                self.choices.pick(&["", ", \",\"", ", /[0-9]/", ", \"\""])
            ),
            6 => format!("sub({}, \"<&>\", {})", self.choices.word(REGEXES), self.target(depth)),
            7 => format!(
                "gsub({}, {}, {})",
                self.choices.word("/a/ /[0-9]+/ /b|é/"),
                self.choices.word("\"\" \"7\""),
                self.changeable()
            ),
            8 => format!("(match({}, {}) + RLENGTH)", self.expression(depth), self.choices.word(REGEXES)),
            9 if self.choices.one_in(2) => format!(
                "(getline {})",
                if self.choices.one_in(3) { String::new() } else { self.changeable().to_owned() }
            ),
            _ => self.call(depth),
        }
    }

    fn leaf(&mut self) -> String {
        match self.choices.below(12) {
            0..=2 => self.choices.word(NUMBERS).to_owned(),
            3 => self.choices.word(STRINGS).to_owned(),
            4 if self.loops > 0 => format!("i{}", self.choices.below(self.loops)),
            4 => self.choices.word("NR NF FNR $NF $0").to_owned(),
            5..=7 => format!("${}", 1 + self.choices.below(4)),
            8 if !self.portable && self.choices.one_in(3) => {
                self.choices.word("(1e308*10) (\"+nan\"+0) (-1e308*10) @/a/ mkbool(1)").to_owned()
            }
            _ if self.effects => self.variable(),
            _ => self.choices.word("$1 $2 limit").to_owned(),
        }
    }

    /// Any expression, nested up to about `depth` deep. It has side effects only if `effects` allows them.
    pub fn expression(&mut self, depth: usize) -> String {
        if depth == 0 || self.choices.one_in(5) {
            return self.leaf();
        }
        let (left, right) = (self.expression(depth - 1), self.expression(depth - 1));
        match self.choices.below(if self.effects { 24 } else { 16 }) {
            0..=2 => format!("({left} {} {right})", self.choices.word("+ - * +")),
            3 if self.choices.one_in(6) => format!("({left} {} {right})", self.choices.word("/ %")),
            3 => format!("({left} {} {})", self.choices.word("/ % % ^"), self.choices.word("2 3 4 (-2)")),
            4..=6 => format!("({left} {} {right})", self.choices.word("< <= == != > >= ==")),
            7 => format!("({left} {} {right})", self.choices.word("&& ||")),
            8 => format!("({} ? {left} : {right})", self.expression(depth - 1)),
            9 => format!("substr({left} \"\" {right}, 1, 30)"),
            10 => format!("({}{left})", self.choices.word("! - +")),
            11 => format!("{}({left})", self.choices.word("length int toupper tolower length int")),
            12 => format!("substr({left}, {right}{})", self.choices.pick(&["", ", 1", ", 2", ", $1"])),
            13 => format!("({left} {} {})", self.choices.word("~ !~"), self.choices.word(REGEXES)),
            14 => format!("substr(sprintf(\"{}\", {left}, {right}), 1, 20)", self.format()),
            15 => match self.choices.below(4) {
                0 => format!("index({left}, {right})"),
                1 => format!("$(length({left}) % 4)"),
                2 => format!(
                    "{}(length({left}), {})",
                    self.choices.word("and or xor rshift lshift"),
                    self.choices.word("1 6 NR")
                ),
                _ => format!("substr(gensub(/(.)(b|[0-9])/, \"\\\\2\\\\1\", \"g\", {left} \"\"), 1, 20)"),
            },
            16..=18 => self.element(depth),
            19 if self.dynamic && !self.portable => format!("typeof({})", self.target(depth)),
            19 => format!("({left} in {})", self.array()),
            _ => self.effect(depth - 1),
        }
    }
}
