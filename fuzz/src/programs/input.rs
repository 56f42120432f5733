//! Generates the input of a random program, in one of the formats that jitawk reads.

use crate::Choices;

const VALUES: &str = "1 2 3 10 9 0 -0 0.1 2.5 -7 1e3 007 +4 .5 1e 9007199254740993 0x1A abc ab b x,y é Zz a:b 3x";

/// How the values of a record are written.
#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Words,
    Csv,
    /// Each file starts with a header.
    Table,
    Json,
    /// Some lines are not JSON.
    NoisyJson,
}

impl Format {
    /// Picks a format, most often `Words`. A `portable` case gets a format that gawk reads.
    pub fn choose(choices: &mut Choices<'_>, portable: bool) -> Format {
        let others: &[Format] =
            if portable { &[Format::Csv] } else { &[Format::Csv, Format::Table, Format::Json, Format::NoisyJson] };
        if choices.one_in(if portable { 6 } else { 2 }) { choices.pick(others) } else { Format::Words }
    }

    /// The command-line options that select this format.
    pub fn options(self) -> &'static str {
        match self {
            Format::Words => "",
            Format::Csv => "--csv",
            Format::Table => "--csv --header",
            Format::Json => "--json",
            Format::NoisyJson => "--json --skip-bad-lines",
        }
    }

    /// What each file starts with.
    pub fn header(self) -> &'static str {
        if self == Format::Table { "a,b,c\n" } else { "" }
    }

    /// Generates records, each with its newline. In half the inputs, a record starts with one of a few keys and a
    /// number.
    pub fn records(self, choices: &mut Choices<'_>) -> Vec<String> {
        let has_keys = choices.one_in(2);
        let count = choices.below(if has_keys { 40 } else { 14 });
        let record = |_| {
            let mut words: Vec<&str> = (0..choices.below(5)).map(|_| choices.word(VALUES)).collect();
            if has_keys && !choices.one_in(40) {
                let start = [choices.word("a a b 1 10 ab"), choices.word("1 2 2 3 10 9 0 -7 2.5 007 1e3")];
                words.splice(..words.len().min(2), start);
            }
            self.join(choices, words) + "\n"
        };
        (0..count).map(record).collect()
    }

    fn join(self, choices: &mut Choices<'_>, mut words: Vec<&str>) -> String {
        match self {
            Format::Words => words.join(" "),
            Format::Csv | Format::Table => {
                if self == Format::Table && !choices.one_in(30) {
                    words.resize(3, "5");
                }
                // If a parallel run cuts a chunk inside this quoted cell, it may mistake the cell's lines for rows.
                let cell = |word: &str| match choices.below(12) {
                    0 => format!("\"{word}\na,1\nb,2\nend\""),
                    _ if word.contains(',') => format!("\"{word}\""),
                    _ => word.to_owned(),
                };
                words.into_iter().map(cell).collect::<Vec<_>>().join(",")
            }
            Format::NoisyJson if choices.one_in(5) => choices.word("starting {\"a\":1}, {\"a\":").to_owned(),
            Format::Json | Format::NoisyJson => {
                words.resize(4, "null");
                let member = |(word, key): (&str, char)| match serde_json::from_str::<serde_json::Value>(word) {
                    Ok(_) => format!("\"{key}\":{word}"),
                    Err(_) => format!("\"{key}\":\"{word}\""),
                };
                format!("{{{}}}", words.into_iter().zip('a'..).map(member).collect::<Vec<_>>().join(","))
            }
        }
    }
}
