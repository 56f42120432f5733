//! Generates programs that process records in ways that can run in parallel, and programs that narrowly fail to
//! qualify.

use super::generator::{Generator, Scope};
use super::keeping;

impl Generator<'_> {
    /// Writes a function, a `BEGIN`, up to three rules, and an `END` that prints what they have gathered.
    pub fn streaming_program(&mut self) {
        (self.effects, self.scope) = (false, Scope::Record);
        let (limit, result) = (self.choices.word("2 0.5 \"b\" $0"), self.expression(1));
        self.line(format!("function pure(v, spare) {{ spare = v {result}; return length(spare) > 2 ? v : spare }}"));
        self.line(format!("BEGIN {{\nlimit = {limit}\ntable[1] = \"one\"; table[\"abc\"] = 3; table[10] = 0.1"));
        if self.choices.one_in(2) {
            let setting = if self.choices.one_in(2) {
                self.setting()
            } else {
                self.choices.word("sum=0.1 count=2^53 high=\"ab\" low=5 temp=1 n[2]=\"7x\"").to_owned()
            };
            self.line(setting);
        }
        self.line("}");

        self.file_rules();
        if self.choices.one_in(8) {
            let reading = self.choices.pick(&["getline", "getline temp", "getline; getline", "if (NF > 2) getline"]);
            self.line(format!("{{ {reading} }}"));
        }
        for _ in 0..1 + self.choices.below(3) {
            let pattern = match self.choices.below(7) {
                2 if self.choices.one_in(2) => self.choices.word("/a/,/b/ NF==1,NF==2 /1/,/0/ NR%4==1").to_owned(),
                0 => self.expression(2),
                1 => self.choices.word("NR>1 FNR==1 NR%2 /a/ NR==3 NR<4 NR==FNR").to_owned(),
                _ => String::new(),
            };
            self.line(format!("{pattern} {{"));
            (0..1 + self.choices.below(3)).for_each(|_| self.streaming_statement());
            self.line("}");
        }
        self.line("END {\nprint NR, NF, $0, $2, temp, count, high, low, RSTART, (0 in table), length(table), parts[1], length(parts)\nprintf \"%.17g\\n\", sum");
        self.line("for (k in n) print k, n[k]\nfor (k in total) printf \"%s %.17g\\n\", k, total[k]\nfor (k in last) print k, last[k]");
        self.line(keeping::REPORT);
        self.line("}");
        self.called_functions();
    }

    fn streaming_statement(&mut self) {
        if self.choices.one_in(2) {
            return self.keeping_statement();
        }
        let (value, key, condition) = (self.expression(2), self.expression(1), self.expression(1));
        let text = match self.choices.below(20) {
            0 | 1 => format!("print {value}, {key}"),
            2 => format!("printf \"%s %5.1f\\n\", pure({key}), {value}"),
            3 => format!("temp = {value}; print temp, temp + 1"),
            4 => format!("sum {} {value}", self.choices.word("+= += -=")),
            5 => self.choices.word("count++ count+=NF --count count=count+1").to_owned(),
            6 => format!("n[{key}]++"),
            7 => format!("total[{key}{}] += {value}", self.choices.pick(&["", ", $1"])),
            8 => format!("if ({0} > high) high = {0}", self.choices.word("$1 NF $2+0 length($0)")),
            9 => format!("if (low == \"\" || {0} < low) low = {0}", self.choices.word("$1 $2+0")),
            10 => format!("if ({key} in table) print table[{key}]"),
            11 => format!("print table[{key}]"),
            12 => format!("${} = {}; print", self.choices.below(4), self.short_value(1)),
            13 => format!("if ({condition}) {}", self.choices.word("next next exit nextfile")),
            14 => format!("print split({value}, parts, /[0-9]/), parts[1], parts[3]"),
            15 => "for (i = 1; i <= NF; i++) n[tolower($i)] += i".to_owned(),
            16 => format!("last[{key}] = {value}"),
            17 => format!("if (match({value}, /[a-z]+/)) print RSTART, RLENGTH; gsub(/1/, \"one\")"),
            18 => format!("if ({condition}) temp = {value}"),
            _ => self
                .choices
                .pick(&[
                    "print temp",
                    "print count",
                    "if (!n[$1]++) print",
                    "print RSTART",
                    "table[$1] = NR",
                    "delete n[$2]",
                    "print (0 in table), length(table)",
                    "FS = \",\"",
                    "print parts[1]",
                    "if ($1 != temp) print temp; temp = $1",
                    "split($1, parts); n[2 in parts] = n[2 in parts] + parts[2] + 1",
                ])
                .to_owned(),
        };
        self.line(text);
    }
}
