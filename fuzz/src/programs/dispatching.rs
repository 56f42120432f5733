//! Generates the patterns of programs that work on their own data, as interpreters and graph searches do: loops over
//! keys, records with named members, long chains of tests, and texts that are passed through functions.
//!
//! The compiler guesses that each of these goes on as it began, so each may change course in the middle of its loop:
//!
//! ```text
//! for (key in a) { if (turns++ == 2) delete a; print a[key] }      # the position that the loop hands over is stale
//! a[turns, "kind"] = turns < 9 ? turns : "text"                    # a kind that the interpreter has not seen
//! ```

use super::generator::{Generator, Scope};

const FUNCTIONS: &str = r#"function joined(s, t) { return s t }
function padded(s, t) { return sprintf("%s%-3s|", s, t) }
function spoiled(s) { page = "spoiled" NR; a[1] = page; return s }
function either(c, s, t) { if (c) return s; return c == "" ? either(1, t) : t }
function nested(s, n) { return n > 0 ? nested(s, n - 1) substr(s, n, 1) : "" }"#;

const IDS: &str = "turns turns%3 -turns turns/2 turns*1e9 NR $1 \"7\" \"07\" x";
const MEMBERS: &str = "\"kind\" \"\" \"7\" \"seventeen_bytes__\" \"a_member_whose_name_is_not_short\"";
const NUMBERS: &str = "0 1 2 3 7 10 -1 0.5 9 1e6";
const TEXTS: &str =
    "\"\" \"a\" \"A\" \"b\" \"10\" \"1\" \"abc\" \"é\" \"a-string-too\" \"a-string-too-long-to-be-held-inline\"";

impl Generator<'_> {
    /// Writes the functions that these statements call.
    pub fn passing_functions(&mut self) {
        self.line(FUNCTIONS);
    }

    /// Writes a few statements in one of the patterns.
    pub fn dispatching_statements(&mut self) {
        match self.choices.below(4) {
            0 => self.loop_over_keys(),
            1 => self.members(),
            2 => self.chain(),
            _ => self.passed_text(),
        }
    }

    /// The loop runs for longer than one batch of keys, and may not use its variable until it has ended.
    fn loop_over_keys(&mut self) {
        let (array, other) = (self.array(), self.array());
        let filler =
            self.choices.word("turns turns*99 \"k\"turns turns,\"kind\" -turns \"a-key-too-long-to-be-inline\"turns");
        let count = self.choices.word("0 3 12");
        self.line(format!("for (turns = 0; turns < {count}; turns++) {array}[{filler}] = turns"));
        self.line(format!("turns = 0; for (key in {array}) {{ if (turns++ > 14) break"));
        for _ in 0..1 + self.choices.below(3) {
            let statement = match self.choices.below(9) {
                0 => format!("print {array}[key] \"\""),
                1 => format!("{other}[key] = {array}[key] \"\""),
                2 => format!("delete {array}[key]"),
                3 => "print key, (key < 9), either(1, key)".to_owned(),
                4 => format!("key = {}", self.expression(0)),
                5 => self.use_of("key"),
                6 => self.choices.word(if self.scope == Scope::Record { "break next" } else { "break" }).to_owned(),
                _ => self.disturbance(),
            };
            let condition = self.choices.word("1 1 turns==2 turns==10 turns%2");
            self.line(format!("if ({condition}) {{\n{statement}\n}}"));
        }
        self.line("}\nprint key \"\"");
    }

    fn members(&mut self) {
        let (array, id, member) = (self.array(), self.choices.word(IDS), self.choices.word(MEMBERS));
        let (early, late) = (self.expression(0), self.expression(0));
        self.line(format!(
            "for (turns = 0; turns < 6; turns++) {{\nheld = either(turns < 4, {early} \"\", {late} + 0)"
        ));
        let (element, disturbance) = (format!("{array}[{id}, {member}]"), self.disturbance());
        self.line(format!("{element} = held\nif (turns == 3) {{\n{disturbance}\n}}"));
        self.line(format!("print {element} + 1, ({element} < 9), (({id}) SUBSEP {member} in {array})\n}}"));
    }

    fn chain(&mut self) {
        let subject = self.choices.word("$1 $2 x NR%11 a[1] substr($0,1,1)");
        let mut labels: Vec<&str> = self.choices.pick(&[NUMBERS, TEXTS]).split(' ').collect();
        let first = self.choices.below(labels.len());
        labels.rotate_left(first);
        if self.choices.one_in(2) {
            self.line(format!("switch ({subject}) {{"));
            for (at, label) in labels.iter().enumerate() {
                let end = self.choices.pick(&["; break", "; break", ""]);
                self.line(format!("case {label}: print {at}{end}"));
            }
            return self.line("default: print \"none\"\n}");
        }
        let joint = self.choices.pick(&["else ", "else ", ""]);
        for (at, label) in labels.iter().enumerate() {
            self.line(format!("{}if ({subject} == {label}) print {at}", if at == 0 { "" } else { joint }));
        }
    }

    /// The text grows long enough to share its bytes with its earlier values, one of which is also extended.
    fn passed_text(&mut self) {
        self.line("if (length(page) > 900 || !length(page)) page = sprintf(\"%505s\", NR)");
        self.line("for (turns = 0; turns < 4; turns++) {");
        for _ in 0..1 + self.choices.below(3) {
            let (piece, call) = (format!("substr({}, 1, 5)", self.expression(0)), self.choices.word("joined padded"));
            let statement = match self.choices.below(8) {
                0 => "earlier = page".to_owned(),
                1 => format!("earlier = substr({call}(earlier, {piece}), 1, 990)"),
                2 => format!("earlier = {call}(page, \"é\")"),
                3 => format!("page = {call}(page, substr(spoiled(page), 500, 9))"),
                4 => format!("print nested({piece}, 3), length(either(\"\", 0, page))"),
                5 => "sub(/.$/, \"\", page)".to_owned(),
                _ => format!("page = {call}(page, {piece})"),
            };
            self.line(statement);
        }
        self.line("}\nprint length(page), substr(page, 500), length(earlier \"\"), substr(earlier, 500)");
    }
}
