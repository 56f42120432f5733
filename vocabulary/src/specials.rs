//! Lists the special variables, such as `NR` and `FS`. Each row gives the name, whether POSIX defines the variable, and
//! its initial value.

use crate::Kinds;

/// What a special variable holds when a run starts.
pub enum FirstValue {
    Number(f64),
    Text(&'static str),
    /// An array, which is filled only for a program that mentions it.
    Array,
}

macro_rules! specials {
    ($($variant:ident $name:literal $standard:literal $first:expr;)*) => {
        /// A special variable. Its number is its position among the globals.
        #[derive(Clone, Copy, PartialEq, Eq, Debug)]
        pub enum Special { $($variant),* }

        impl Special {
            /// Every special variable, in the order of their positions among the globals.
            pub const ALL: &[Special] = &[$(Special::$variant),*];

            /// The variable's name in AWK.
            pub fn name(self) -> &'static str {
                match self { $(Special::$variant => $name),* }
            }

            /// Whether POSIX defines the variable. The others are ordinary names under `--traditional`.
            pub fn is_standard(self) -> bool {
                match self { $(Special::$variant => $standard),* }
            }

            /// What the variable holds when a run starts.
            pub fn first_value(self) -> FirstValue {
                match self { $(Special::$variant => $first),* }
            }
        }
    };
}

specials! {
    Nr "NR" true FirstValue::Number(0.0);
    Fnr "FNR" true FirstValue::Number(0.0);
    Nf "NF" true FirstValue::Number(0.0);
    Rstart "RSTART" true FirstValue::Number(0.0);
    Rlength "RLENGTH" true FirstValue::Number(0.0);
    Fs "FS" true FirstValue::Text(" ");
    Rs "RS" true FirstValue::Text("\n");
    Ofs "OFS" true FirstValue::Text(" ");
    Ors "ORS" true FirstValue::Text("\n");
    Subsep "SUBSEP" true FirstValue::Text("\x1c");
    Convfmt "CONVFMT" true FirstValue::Text("%.6g");
    Ofmt "OFMT" true FirstValue::Text("%.6g");
    Filename "FILENAME" true FirstValue::Text("");
    Argc "ARGC" true FirstValue::Number(0.0);
    Argv "ARGV" true FirstValue::Array;
    Environ "ENVIRON" true FirstValue::Array;
    Argind "ARGIND" false FirstValue::Number(0.0);
    Binmode "BINMODE" false FirstValue::Number(0.0);
    Errno "ERRNO" false FirstValue::Text("");
    Fieldwidths "FIELDWIDTHS" false FirstValue::Text("");
    Fpat "FPAT" false FirstValue::Text("[^[:space:]]+");
    Ignorecase "IGNORECASE" false FirstValue::Number(0.0);
    Lint "LINT" false FirstValue::Number(0.0);
    Prec "PREC" false FirstValue::Number(53.0);
    Roundmode "ROUNDMODE" false FirstValue::Text("N");
    Rt "RT" false FirstValue::Text("");
    Textdomain "TEXTDOMAIN" false FirstValue::Text("messages");
    Procinfo "PROCINFO" false FirstValue::Array;
    Symtab "SYMTAB" false FirstValue::Array;
    Functab "FUNCTAB" false FirstValue::Array;
}

impl Special {
    /// The special variable that has this name in AWK, if any.
    pub fn named(name: &str) -> Option<Special> {
        Special::ALL.iter().copied().find(|special| special.name() == name)
    }

    /// The special variable at position `index` among the globals, or `None` if that global is an ordinary variable.
    pub fn at(index: usize) -> Option<Special> {
        Special::ALL.get(index).copied()
    }

    /// The kind of value that the runtime itself gives the variable.
    pub fn kind(self) -> Kinds {
        match self.first_value() {
            _ if self == Special::Filename => Kinds::STRING | Kinds::STRNUM,
            FirstValue::Number(_) => Kinds::NUMBER,
            FirstValue::Text(_) => Kinds::STRING,
            FirstValue::Array => Kinds::ARRAY,
        }
    }

    /// Whether the variable starts as an array, as `ENVIRON` does.
    pub fn is_array(self) -> bool {
        matches!(self.first_value(), FirstValue::Array)
    }

    /// Whether the runtime must be told when the program assigns the variable. Assigning `FS`, for example, changes how
    /// records are split.
    pub fn has_consequences(self) -> bool {
        use Special::*;
        matches!(
            self,
            Nr | Fnr
                | Nf
                | Fs
                | Rs
                | Ofs
                | Ors
                | Subsep
                | Convfmt
                | Ofmt
                | Fieldwidths
                | Fpat
                | Ignorecase
                | Prec
                | Roundmode
        )
    }
}
