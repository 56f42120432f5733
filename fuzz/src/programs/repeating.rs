//! Generates the patterns that the optimiser looks for: the same key, element or field used twice, text that is
//! extended or shortened in place, induction variables, and loops over characters or regexes.
//!
//! Between two uses comes a random statement, which may or may not invalidate the optimisation:
//!
//! ```text
//! a[$1]++
//! delete a        # the element found above is gone
//! a[$1]++
//! ```

use super::generator::{Generator, Scope};

const KEYS: &str =
    "$1 $2 x y \"k\" \"10\" $1,$2 x,\"k\" NR%3,\"kind\" \"v\",NR%2,$1 $1\"-\"$2 $0$0$0 NR%4 NF-1 a[1] substr($1,1,1)";
const PATTERNS: &str = "/^./ /.$/ /^[a-z0-9]+/ /[0-9]+$/ /b.*/ /.*b/ /^.*1/ /^(a|1)b?/ /^[^b]*/ /(ab|0)+$/ /^$/ /^[a1]+|[b0]+$/ /[^a-z]+/ /[éb]/ /1.?0|é/ /[a-z]+1/ /(ab|[0-9]+)[.b]/ \"^\"substr($1,1,0)\"a\"";
const TEMPLATES: &str = r"- <&> & && \\&amp; é& &-&";
const MANY_PATTERNS: &str = r#"split("a ^b 1$ [0-9]+ a.*b", patterns, " ")
print ($0 ~ patterns[turns]), match($0, char == "a" ? "a+" : "b")"#;
const LONG: &str = "\"a text that is too long to be copied at one go, 1 + 10 ab\"";

impl Generator<'_> {
    /// A statement that changes something which a look-up, a field or a conversion may depend on, or else nothing.
    pub fn disturbance(&mut self) -> String {
        match self.choices.below(16) {
            0 => format!("delete {}", self.array()),
            1 => format!("delete {}[{}]", self.array(), self.choices.word(KEYS)),
            2 => format!("{}[++fresh \"\"] = {}", self.array(), self.expression(0)),
            3 => format!("{}[{}] = {}", self.array(), self.choices.word(KEYS), self.expression(0)),
            4 => format!("{} = {}", self.variable(), self.expression(0)),
            5 => format!("${} = {}", self.choices.below(3), self.short_value(0)),
            6 => self.setting(),
            7 => self.effect(0),
            8 => format!("if ({}) {} = $2", self.expression(0), self.variable()),
            9 => format!("split($0, {}, \"\")", self.array()),
            _ => String::new(),
        }
    }

    /// A statement that reads or updates an element under `key`, or reads fields beside it.
    pub fn use_of(&mut self, key: &str) -> String {
        let (array, value) = (self.array(), self.expression(0));
        let element =
            if self.dynamic && self.choices.one_in(3) { format!("t[$1][{key}]") } else { format!("{array}[{key}]") };
        match self.choices.below(7) {
            0 => format!("if (({key}) in {array}) print \"has\", {array}[{key}] \"\""),
            1 => format!("{element}++"),
            2 => format!("{element} = {element} + {value}"),
            3 => format!("if ($2 < {element} || {element} == \"\") {element} = $2"),
            4 => format!("{element} = substr({element}, 1, 50) {value}"),
            5 => format!("print $2 + 1, $2 * 2, NF, $NF, tolower($1), index($0, $2), {element} \"\""),
            _ => format!("{element} = {value}"),
        }
    }

    /// A statement that mostly changes the string in `text`, in a way that might be done in place.
    fn change_of(&mut self, text: &str) -> String {
        let piece = format!("substr({}, 1, {})", self.expression(1), self.choices.word("1 1 3 20"));
        let pattern = self.choices.word(PATTERNS);
        match self.choices.below(15) {
            0 => format!("{text} = {text} {piece}"),
            1 => format!("{text} = {piece} {text}"),
            2 => format!("{text} = \"(\" {text} {piece} \")\""),
            3 => format!("{text} = ({text} \",\") (length({text}) ? NR : {piece})"),
            4 => format!("{text} = substr({text}, {})", self.choices.word("2 3 5 2,40 1,35")),
            5 | 6 => format!("sub({pattern}, \"\", {text})"),
            7 => format!("{text} = substr({text}, 2, 1) {text} substr({text}, 1, 2)"),
            8 => format!("{text} = {}", self.choices.pick(&["\"\"", LONG, "$0 \"é\" $0 $0 \"1\" $0"])),
            9 => format!("{text} = {text} {LONG} {piece}"),
            10 => format!("{} = {text}", self.variable()),
            11 if self.choices.one_in(2) => {
                format!("w0[length({0}) % 2] = w0[length({0}) % 2] {piece}\nprint substr(w0[0], 1, 40)", self.call(0))
            }
            11 => format!("{text} = {text} substr({}, 1, 4)", self.call(0)),
            12 => format!("if (match({text}, {pattern})) print RSTART, RLENGTH, substr({text}, RSTART, 1) == \"a\""),
            13 => {
                let (pattern, template) =
                    (self.choices.pick(&[pattern, "/a|10|é/", "/b*/"]), self.choices.word(TEMPLATES));
                format!("if (length({text}) < 99) gsub({pattern}, \"{template}\", {text})")
            }
            _ => format!("printf \"%03d|%-4d|%x|%.2e\\n\", length({text}), NR, NF, length({text}) / 7"),
        }
    }

    /// Writes a loop whose counter is, or just fails to be, an induction variable. The extra variable `turns` ends the
    /// loop whatever happens to the counter. It is a local in each function, so that no callee resets it.
    fn counting_loop(&mut self, holders: &'static str) {
        let counter = self.choices.word(if let Scope::Function(_) = self.scope { "p y" } else { "x y" });
        let first = self.choices.word("0 1 1 1 -2 NF length($0) index($0,\"a\") (NR>2) -0 0.5 \"1\" $1 2^53");
        let step = self.choices.pick(&["++", "++", "--", " += 2", " -= 4", " += 5", " += 0.5"]);
        self.line(format!("turns = 0; for ({counter} = {first}; turns++ < 5 && {counter} != 4; {counter}{step}) {{"));
        let whole = self.choices.word("$0 $0 \"ab-é1a\" $2");
        self.line(format!("char = substr({whole}, {counter}, 1)"));
        for _ in 0..1 + self.choices.below(3) {
            let (text, array) = (self.choices.word(holders), self.array());
            let statement = match self.choices.below(9) {
                0 => self.use_of("char"),
                1 => {
                    let key = format!("{counter}{}", self.choices.word("+0 +1 -1 *2"));
                    self.use_of(&key)
                }
                2 => format!("{text} = {text} char"),
                3 => format!("{text} = substr({array}[char], 1, 1) {text}"),
                4 => format!("print {array}[char] \"\", (char in {array})"),
                5 => format!("print {0}, -{0}, {0} % 3, ({0} < NF); if ({0} >= 0 && {0} < 9) print ${0}", counter),
                6 => MANY_PATTERNS.to_owned(),
                _ => self.disturbance(),
            };
            self.line(statement);
        }
        self.line(format!("}}\nprint {counter}"));
    }

    /// Writes a few statements that have one key, one text or one counter in common.
    pub fn repeating_statements(&mut self) {
        let holders = if let Scope::Function(_) = self.scope { "p u r[1] x" } else { "x z a[1] b[1,2]" };
        if self.choices.one_in(4) {
            return self.counting_loop(holders);
        }
        let count = 2 + self.choices.below(3);
        if self.choices.one_in(2) {
            let key = self.choices.word(KEYS);
            for _ in 0..count {
                let text = format!("{}\n{}", self.use_of(key), self.disturbance());
                self.line(text);
            }
            return;
        }
        let text = self.choices.word(holders);
        for _ in 0..count {
            let change = self.change_of(text);
            self.line(change);
        }
        self.line(format!("print length({text} \"\"), {text} \"\"\nif (length({text} \"\") > 400) {text} = \"\""));
    }
}
