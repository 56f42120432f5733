//! Generates the rules, functions and statements of a random AWK program.
//!
//! Invariant: every program terminates. Each loop has a counter that nothing else assigns, a function calls only
//! earlier functions or itself under a guard on the depth, and any result that could double a string is truncated.

use crate::Choices;

/// Where the code being written will stand, which decides the names and statements that it may use.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    BeginOrEnd,
    Record,
    /// Function `n` has the scalars `p`, `q` and `u`, and the arrays `r` and `w`; `u` and `w` are local.
    Function(usize),
}

/// The state of the generator: the program's text so far, and what the next part may use.
pub struct Generator<'a> {
    pub choices: Choices<'a>,
    pub portable: bool,
    pub scope: Scope,
    pub functions: usize,
    /// Whether expressions may assign, call and read input.
    pub effects: bool,
    /// Whether the program has arrays of arrays and asks for types.
    pub dynamic: bool,
    /// Whether the program favours repeated look-ups and in-place changes of text, as `repeating` generates them.
    pub repeats: bool,
    /// The two sources of values, in a program that mostly copies values, as `drifting` generates it.
    pub sources: Option<[&'static str; 2]>,
    /// If the program has the runtime reach functions and globals by name, the way that it mostly uses, below [`WAYS`].
    pub reflects: Option<usize>,
    pub loops: usize,
    pub text: String,
}

/// Generates the text of a whole program. A `portable` program uses only what gawk must run the same way.
pub fn program(mut choices: Choices<'_>, portable: bool) -> String {
    let (functions, dynamic, repeats) = (choices.below(3), choices.one_in(5), !choices.one_in(3));
    let reflects = choices.one_in(4).then(|| choices.below(WAYS));
    let mut generator = Generator {
        reflects,
        choices,
        portable,
        scope: Scope::BeginOrEnd,
        functions,
        effects: true,
        dynamic,
        repeats,
        sources: None,
        loops: 0,
        text: String::new(),
    };
    if portable {
        generator.line("BEGIN { PROCINFO[\"sorted_in\"] = \"@ind_str_asc\" }");
    }
    match generator.choices.below(5) {
        0 | 1 => generator.general_program(),
        2 | 3 => {
            generator.streaming_program();
            // Add rules that only the first records reach, or none. The workers' program in a parallel run omits them.
            if generator.choices.one_in(4) {
                let later = generator.choices.word("NR==FNR NR>1 FNR>3");
                generator.line(format!("{later} {{ next }}"));
                generator.effects = true;
                generator.general_program();
            }
        }
        _ => {
            generator.choose_sources();
            generator.general_program()
        }
    }
    generator.text
}

impl Generator<'_> {
    /// Adds `text` and a newline to the program.
    pub fn line(&mut self, text: impl AsRef<str>) {
        self.text += text.as_ref();
        self.text.push('\n');
    }

    fn general_program(&mut self) {
        if self.reflects.is_some() {
            self.reflected_functions();
        }
        if self.repeats {
            self.passing_functions();
        }
        for number in 0..self.functions {
            self.scope = Scope::Function(number);
            self.block(&format!("function f{number}(d, p, r, q, u, w, i0, i1, i2, turns)"), 1);
        }
        for _ in 0..1 + self.choices.below(2) {
            self.scope = if self.choices.one_in(3) { Scope::BeginOrEnd } else { Scope::Record };
            let heading = match self.choices.below(6) {
                _ if self.scope == Scope::BeginOrEnd => self.choices.word("BEGIN BEGIN END").to_owned(),
                _ if self.sources.is_some() => String::new(),
                0 => self.expression(2),
                1 if self.choices.one_in(2) => format!("{}, {}", self.expression(1), self.expression(1)),
                _ => String::new(),
            };
            self.block(&heading, 2);
        }
        self.line("END {\nprint NR, NF, $0, x, y, z, (x < y), (z == 0), (z == \"\")\nfor (k in a) print k, a[k]\nfor (k in b) print k, b[k]\n}");
    }

    /// Writes `heading`, then one or more statements in braces.
    pub fn block(&mut self, heading: &str, depth: usize) {
        self.line(format!("{heading} {{"));
        let least = if self.sources.is_some() { 1 + depth } else { 1 };
        (0..least + self.choices.below(3)).for_each(|_| self.statement(depth));
        self.line("}");
    }

    /// Writes a `for`, `for`-`in` or `do` loop that goes round five times at most.
    pub fn loop_statement(&mut self, depth: usize) {
        let (counter, limit) = (format!("i{}", self.loops), 1 + self.choices.below(4));
        self.loops += 1;
        match self.choices.below(4) {
            0 => {
                let (key, array) = (self.variable(), self.array());
                self.line(format!("{counter} = 0\nfor ({key} in {array}) {{ if ({counter}++ > 4) break"));
                self.statement(depth);
                self.line("}");
            }
            1 => {
                self.line(format!("{counter} = 0\ndo {{"));
                self.statement(depth);
                self.line(format!("}} while (++{counter} < {limit})"));
            }
            _ => self.block(&format!("for ({counter} = 0; {counter} < {limit}; {counter}++)"), depth),
        }
        self.loops -= 1;
    }

    fn statement(&mut self, depth: usize) {
        if let Some(way) = self.reflects.filter(|_| self.choices.one_in(3)) {
            return self.reflecting_statement(way);
        }
        if let Some(sources) = self.sources {
            return self.drifting_statement(sources, depth);
        }
        if self.repeats && self.choices.one_in(6) {
            return self.dispatching_statements();
        }
        if self.repeats && self.choices.one_in(2) {
            return self.repeating_statements();
        }
        let condition = format!("if ({})", self.expression(1));
        let text = match self.choices.below(if depth == 0 { 17 } else { 23 }) {
            0..=3 => self.assignment(2),
            4..=6 => format!("print {}, {}", self.expression(2), self.expression(1)),
            7 => format!("printf \"{}\\n\", {}, {}", self.format(), self.expression(1), self.expression(1)),
            8 => {
                let target = self.choices.pick(&["x", "y", "a[1]", "b[$1]", "a[1 in b]"]);
                let tail = format!("substr({}, 1, 3) \"+\"", self.expression(1));
                match self.choices.below(4) {
                    0 => format!("{target} = ({}) ? {target} {tail} : \"new\"", self.expression(1)),
                    1 => format!("{target} = (({}) ? {target} \",\" : \"\") {tail}", self.expression(1)),
                    _ => format!("{target} = {target} {tail}"),
                }
            }
            9 => format!("delete {}", if self.choices.one_in(4) { self.array() } else { self.element(1) }),
            10 => self.effect(1),
            11 => self.setting(),
            12 => format!("{condition} {}", self.jump()),
            13 => format!("${} = {}", self.choices.below(5), self.short_value(1)),
            14 => self.choices.pick(&["print", "NF = 2", "$1 = $1", "$2++", "NF++", "$3 = $1"]).to_owned(),
            15 | 16 => self.call(1),
            17 | 18 => {
                self.block(&condition, depth - 1);
                if self.choices.one_in(2) {
                    self.block("else", depth - 1);
                }
                return;
            }
            19 => {
                let subject = self.expression(1);
                self.line(format!("switch ({subject}) {{"));
                for label in ["case 1:", "case \"abc\":", "default:", "case /b/:"] {
                    self.line(label);
                    if self.choices.one_in(2) {
                        self.statement(0);
                        self.line("break");
                    }
                }
                "}".to_owned()
            }
            _ => return self.loop_statement(depth - 1),
        };
        self.line(text);
    }

    fn jump(&mut self) -> String {
        match (self.choices.below(8), self.scope) {
            (0..=3, _) if self.loops > 0 => self.choices.word("break continue").to_owned(),
            (7, _) => format!("exit {}", self.choices.word("0 3 NR")),
            (6, Scope::Function(_)) | (_, Scope::Record) => "next".to_owned(),
            (_, Scope::Function(_)) => format!("return {}", self.expression(2)),
            _ => "x = y".to_owned(),
        }
    }

    /// An assignment to a special variable, such as `FS` or `CONVFMT`.
    pub fn setting(&mut self) -> String {
        let (name, values) = self.choices.pick(&[
            ("FS", "\",\" \"\\40\" \"[:,]+\" \"b\" \"\""),
            ("OFS", "\"-\" \"\" \"::\""),
            ("CONVFMT", "\"%.2f\" \"%.3g\" \"%.1e\""),
            ("OFMT", "\"%.1f\" \"%e\""),
            ("SUBSEP", "\":\" \"\\034\""),
            ("IGNORECASE", "1 0"),
            ("ORS", "\"|\\n\""),
        ]);
        format!("{name} = {}", self.choices.word(values))
    }
}

/// How many kinds of statement [`Generator::reflecting_statement`] can write.
pub const WAYS: usize = 5;
