//! Declares every command-line option, in one table. The parser, the help, the man page and the shell completions are
//! all driven by this table.

/// Whether an option takes a value, and the name of that value in the help.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Takes {
    Nothing,
    Value(&'static str),
    /// A value that must be attached: `--name=VALUE` or `-xVALUE`.
    Optional(&'static str),
}

/// Where an option comes from. This decides which option is meant by an abbreviation that fits several.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Origin {
    /// gawk has the option too. An abbreviation prefers these, so that it means what it does in gawk.
    Gawk,
    /// jitawk has had the option since its first release.
    Jitawk,
    /// The option was added after the first release, and must not change what an older command line means. An
    /// abbreviation therefore prefers any other option, and after `-f` or `-e` this one may be [left for the
    /// program](super::later_options).
    Later,
}

/// One option: its spellings, its value and its help.
pub struct Entry {
    pub flag: Flag,
    pub short: Option<char>,
    pub long: &'static str,
    pub takes: Takes,
    pub origin: Origin,
    /// The heading under which the help lists the option.
    pub group: &'static str,
    /// Whether the short help, `-h`, lists the option.
    pub common: bool,
    pub help: &'static str,
}

/// Defines `Flag` and `OPTIONS`. A row holds: flag, short name, long name, value, origin, whether `-h` lists it, help.
macro_rules! options {
    ($($group:literal { $($flag:ident $short:expr, $long:literal $takes:expr, $origin:ident $common:literal $help:literal;)* })*) => {
        #[derive(Clone, Copy, PartialEq, Eq, Debug)]
        pub enum Flag { $($($flag,)*)* }

        pub const OPTIONS: &[Entry] = &[$($(
            Entry { flag: Flag::$flag, short: $short, long: $long, takes: $takes, origin: Origin::$origin, common: $common, help: $help, group: $group },
        )*)*];
    };
}

use Takes::{Nothing, Optional, Value};

options! {
    "The program" {
        File Some('f'), "file" Value("FILE"), Gawk true "Read the program from FILE; may be repeated";
        Source Some('e'), "source" Value("TEXT"), Gawk true "Add TEXT to the program";
        Exec Some('E'), "exec" Value("FILE"), Gawk false "Like -f, then end the options and allow no NAME=VALUE operands";
        Include Some('i'), "include" Value("FILE"), Gawk true "Include a library; -i inplace edits files in place";
        Load Some('l'), "load" Value("NAME"), Gawk false "Load an extension: a bundled one, or a C library along AWKLIBPATH";
        Assign Some('v'), "assign" Value("NAME=VALUE"), Gawk true "Set a variable before BEGIN";
        FieldSeparator Some('F'), "field-separator" Value("FS"), Gawk true "Split fields at FS";
        Sandbox Some('S'), "sandbox" Nothing, Gawk true "Allow no commands, redirections or extensions";
        Persist Some('T'), "persist" Optional("FILE"), Gawk false "Keep globals and functions in FILE from one run to the next";
        Compile None, "compile" Value("FILE"), Later false "Write the program and these options as a stand-alone executable";
    }
    "Data" {
        Input None, "input" Value("csv|tsv|json|logfmt|aligned|parquet|auto"), Later true "Read records with named values, for @\"name\"";
        Output None, "output" Value("csv|tsv|jsonl|json|table|markdown"), Later true "Make each print write a row, under a header";
        Csv Some('k'), "csv" Nothing, Gawk true "Read CSV, with quoted fields";
        Tsv None, "tsv" Nothing, Later false "Read CSV whose fields are separated by tabs";
        Separator None, "separator" Value("TEXT"), Jitawk false "Read CSV whose fields are separated by TEXT";
        Escape None, "escape" Value("CHAR"), Later false "Read CSV in which CHAR escapes a quote";
        Header None, "header" Optional("LINE or /REGEX/"), Jitawk true "Take column names from each file's first line, for @\"name\"";
        Columns None, "columns" Value("NAME,..."), Later false "Name the columns of files that have no header";
        Comment None, "comment" Value("PREFIX"), Later false "Skip the lines that start with PREFIX";
        Json None, "json" Optional("PATH"), Later true "Read JSON values, or the elements of the array at PATH, for @\"customer.name\"";
        SkipBadLines None, "skip-bad-lines" Nothing, Later false "With --json, skip and count the lines that are not one value";
        KeepBadLines None, "keep-bad-lines" Nothing, Later false "With --json, read the lines that are not one value as text";
        CsvOutput None, "csv-output" Optional("spreadsheet"), Jitawk false "Make print write CSV, with quotes where they are needed";
        DecimalComma None, "decimal-comma" Nothing, Jitawk false "Read 2,5 as a number";
        Thousands None, "thousands" Nothing, Later false "Read 1,200.50 and 1 000 as numbers";
        Encoding None, "encoding" Value("NAME"), Jitawk false "Decode the input from NAME, such as utf-16 or windows-1252";
        Decompress None, "decompress" Nothing, Later false "Decompress pipes too, and files of any name";
        NoDecompress None, "no-decompress" Nothing, Jitawk false "Read compressed files as they are";
        Quiet None, "quiet" Nothing, Later false "Give no warnings about the data";
        Strict None, "strict" Nothing, Later false "Make each warning about the data an error";
        Progress None, "progress" Nothing, Jitawk true "Show how far the input has been read";
        Interactive None, "interactive" Nothing, Jitawk false "Write output after each statement, as mawk -W interactive does";
    }
    "The language" {
        Bytes Some('b'), "characters-as-bytes" Nothing, Gawk false "Treat text as bytes, whatever the locale";
        Bignum Some('M'), "bignum" Nothing, Gawk false "Use integers of any size, and floats of PREC bits";
        NonDecimalData Some('n'), "non-decimal-data" Nothing, Gawk false "Read 0x1F and 010 in input as hexadecimal and octal";
        UseLcNumeric Some('N'), "use-lc-numeric" Nothing, Gawk false "Use the locale's decimal point";
        Traditional Some('c'), "traditional" Nothing, Gawk false "Turn off gawk's extensions";
        Posix Some('P'), "posix" Nothing, Gawk false "Follow POSIX strictly";
        ReInterval Some('r'), "re-interval" Nothing, Gawk false "No effect: intervals in regexes are always on";
    }
    "Tools" {
        Lint Some('L'), "lint" Optional("fatal|invalid|no-ext"), Gawk true "Warn of likely mistakes";
        Check None, "check" Nothing, Later true "Report the program's errors and likely mistakes, and do not run it";
        LintOld Some('t'), "lint-old" Nothing, Gawk false "Warn of what the original awk lacks";
        Debug Some('D'), "debug" Optional("FILE"), Gawk false "Debug the program, with commands from FILE or standard input";
        PrettyPrint Some('o'), "pretty-print" Optional("FILE"), Gawk false "Write the program, formatted, to FILE (awkprof.out), and do not run it";
        Profile Some('p'), "profile" Optional("FILE"), Gawk false "Write the program with execution counts to FILE (awkprof.out)";
        DumpVariables Some('d'), "dump-variables" Optional("FILE"), Gawk false "Write the globals' last values to FILE (awkvars.out)";
        Trace Some('I'), "trace" Nothing, Gawk false "Show each IR instruction as it runs";
        GenPot Some('g'), "gen-pot" Nothing, Gawk false "Write a gettext template of the program's marked strings";
    }
    "Speed" {
        Threads None, "threads" Value("N"), Jitawk true "Use at most N threads, for the rules and to compile (default: all cores)";
        Jit None, "jit" Value("auto|always|never"), Jitawk true "When to compile to machine code (default: auto)";
        Explain None, "explain" Optional("FILE"), Jitawk true "Report inferred types, what was compiled, and the use of threads";
        Timing None, "timing" Nothing, Later false "Add to --explain the share of the time that each rule and function takes";
        Emit None, "emit" Value("ast|ir|clif|asm"), Jitawk false "Print a stage of the compiler, and do not run the program";
        JitThreshold None, "jit-threshold" Value("N"), Jitawk false "Compile code once it has been interpreted for N steps, whatever its size";
        JitUnitSize None, "jit-unit-size" Value("N"), Later false "Compile a function of over N instructions in sections (default: 8000)";
        NoPasses None, "no-passes" Nothing, Later false "Interpret the program with no analysis or optimisation, as a reference for tests";
        ChunkSize None, "chunk-size" Value("BYTES"), Jitawk false "Give each thread this much input at a time, however small the input";
        Optimize Some('O'), "optimize" Nothing, Gawk false "No effect: see --jit";
        NoOptimize Some('s'), "no-optimize" Nothing, Gawk false "No effect: see --jit";
    }
    "Help" {
        Summary Some('h'), "summary" Nothing, Later true "Describe the common options";
        Help None, "help" Nothing, Gawk true "Describe every option";
        Version Some('V'), "version" Nothing, Gawk true "Show the version";
        Copyright Some('C'), "copyright" Nothing, Gawk false "Show the licence";
        Generate None, "generate" Value("man|bash|zsh|fish"), Jitawk false "Print the man page, or the completions for a shell";
    }
}

impl Entry {
    /// The option as the help shows it, such as `-f, --file=FILE`.
    pub fn synopsis(&self) -> String {
        let short = self.short.map_or("    ".to_owned(), |short| format!("-{short}, "));
        match self.takes {
            Nothing => format!("{short}--{}", self.long),
            Value(value) => format!("{short}--{}={value}", self.long),
            Optional(value) => format!("{short}--{}[={value}]", self.long),
        }
    }
}
