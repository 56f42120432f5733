//! Generates statements that test type inference: they mostly copy values, and print what kind each has.
//!
//! In a general random program most variables may hold anything, so inference proves little and has little to get
//! wrong. Here a program draws on only two sources of values. They arrive late, around the time of on-stack
//! replacement, when the run moves from the interpreter to compiled code:
//!
//! ```text
//! x = late0                              # copies the unset value
//! late0 = "10"
//! for (i0 = 0; i0 < 3; i0++) { ... }     # compiled code may be entered here
//! print "[" x "]", (x == 0), (x < 9)     # x must still behave as unset
//! ```

use super::generator::{Generator, Scope};

const SOURCES: [&str; 8] = ["10", "0.5", "NR", "(x + 1)", "\"10\"", "$1", "substr($0, 1, 2)", "never"];

/// A `print` whose output reveals whether `holder` is a number, a string or unset.
fn shown(holder: &str) -> String {
    format!("print \"[\" {holder} \"]\", ({holder} == 0), ({holder} < 9)")
}

impl Generator<'_> {
    /// Picks the two sources of values, which makes this a program that mostly copies them.
    pub fn choose_sources(&mut self) {
        self.sources = Some([(); 2].map(|()| self.choices.pick(&SOURCES)));
    }

    /// A variable or an array element to copy from or to.
    fn holder(&mut self) -> String {
        // gawk often gets an unset element wrong once it has been copied or printed.
        if !self.portable && self.choices.one_in(3) {
            format!("{}[{}]", self.array(), self.choices.word("1 1 2 \"k\""))
        } else {
            self.variable()
        }
    }

    fn carried(&mut self, sources: [&str; 2]) -> String {
        match self.choices.below(10) {
            0 => self.choices.pick(&sources).to_owned(),
            1 | 2 | 6 | 7 => format!("late{}", self.choices.below(2)),
            3 => format!("({} ? {} : {})", self.moment(), self.holder(), self.holder()),
            4 | 5 => self.passing_call(),
            _ => self.holder(),
        }
    }

    fn passing_call(&mut self) -> String {
        let callable = if let Scope::Function(own) = self.scope { own } else { self.functions };
        if callable == 0 {
            return self.holder();
        }
        let arguments = ["0".to_owned(), self.holder(), self.array(), self.holder()];
        format!("f{}({})", self.choices.below(callable), arguments[..1 + self.choices.below(4)].join(", "))
    }

    /// A condition that changes as the run goes on.
    fn moment(&mut self) -> String {
        format!("++clock {} {}", self.choices.word("== > < %"), 2 + self.choices.below(9))
    }

    /// `late0` and `late1` are unset at first, and are then assigned from one source each.
    fn arrival(&mut self, sources: [&str; 2]) -> String {
        let which = self.choices.below(2);
        format!("late{which} = {}", sources[which])
    }

    /// Writes a statement that introduces, copies or prints a value. Other statements may nest in it, `depth` deep.
    pub fn drifting_statement(&mut self, sources: [&str; 2], depth: usize) {
        let text = match self.choices.below(if depth == 0 { 10 } else { 16 }) {
            0..=2 => format!("{} = {}", self.holder(), self.carried(sources)),
            3 | 4 => self.arrival(sources),
            5 | 6 => shown(&self.holder()),
            7 => format!("print {}, {}", self.carried(sources), self.carried(sources)),
            8 => match self.choices.below(6) {
                0 => format!("delete {}", self.array()),
                1 => format!("split($0, {})", self.array()),
                2 => format!("getline {}", self.variable()),
                3 => format!("sub(/1/, \"1\", {})", self.variable()),
                _ => format!("{}++", self.holder()),
            },
            9 if matches!(self.scope, Scope::Function(_)) => {
                format!("if ({}) return {}", self.moment(), self.carried(sources))
            }
            9 => self.passing_call(),
            10 | 11 => {
                let heading = format!("if ({})", self.moment());
                return self.block(&heading, depth - 1);
            }
            _ => {
                // Make a copy before a loop, and print it after the loop.
                let (holder, value) = (self.holder(), self.carried(sources));
                let arrival = self.arrival(sources);
                self.line(format!("{holder} = {value}\n{arrival}"));
                self.loop_statement(depth - 1);
                shown(&holder)
            }
        };
        self.line(text);
    }
}
