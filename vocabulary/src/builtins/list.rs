//! Declares every builtin, in one list. A row has the variant, the name, the availability, the signature, the kinds of
//! the result and the effects:
//!
//! ```text
//! Substr "substr" Posix, (Scratch Text Number [Number]) -> Text, STRING, [FROM_OPERANDS REPEATS];
//! ```
//!
//! This row says that `substr` is standard, and that it takes scratch space, a text, a number and optionally another
//! number. Its result is a string which may borrow from the text, and which can be reused for the same operands.
//! `| Stop` after the result type marks a builtin that can stop the program.
//!
//! The runtime binds each row to a Rust function, and does not compile unless the function's type agrees with the row.
//! Nothing can check the effects, and memory safety rests on them: a builtin that changes something which a view may
//! borrow from must say so here.

use serde::{Deserialize, Serialize};

use super::declaration::Availability::{Added, Extension, Gawk, Internal, Posix};
use super::declaration::Declaration;
use super::effects::Effects;
use super::signature::{Parameter, Signature, Type};
use crate::Kinds;

macro_rules! parameter {
    ([$of:ident]) => {
        Parameter { of: Type::$of, optional: true }
    };
    ($of:ident) => {
        Parameter { of: Type::$of, optional: false }
    };
}

macro_rules! can_fail {
    () => {
        false
    };
    (Stop) => {
        true
    };
}

macro_rules! builtins {
    ($(
        $variant:ident $name:literal $availability:expr, ($($parameter:tt)*) -> $result:ident $(| $stop:ident)?,
        $($kind:ident)|+, [$($effect:ident)*];
    )*) => {
        /// A function of the runtime that AWK code can call, by name or through an operator.
        #[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, Serialize, Deserialize)]
        pub enum Builtin { $($variant),* }

        static DECLARATIONS: [Declaration; Builtin::ALL.len()] = [$(Declaration {
            name: $name,
            availability: $availability,
            signature: Signature {
                parameters: &[$(parameter!($parameter)),*],
                result: Type::$result,
                can_fail: can_fail!($($stop)?),
            },
            kinds: Kinds::NONE$(.or(Kinds::$kind))+,
            effects: Effects::NONE$(.and(Effects::$effect))*,
        }),*];

        impl Builtin {
            /// Every builtin, in the order of the list.
            pub const ALL: &[Builtin] = &[$(Builtin::$variant),*];

            /// The builtin whose row has this name, even if it is internal.
            pub(super) fn declared_as(name: &str) -> Option<Builtin> {
                match name {
                    $($name => Some(Builtin::$variant),)*
                    _ => None,
                }
            }

            /// The builtin's row in the list.
            #[inline]
            pub const fn declaration(self) -> &'static Declaration {
                &DECLARATIONS[self as usize]
            }
        }
    };
}

builtins! {
    // Strings.
    Length "length" Posix, (Any) -> Number, NUMBER, [WARNS];
    Substr "substr" Posix, (Scratch Text Number [Number]) -> Text, STRING, [FROM_OPERANDS REPEATS];
    Index "index" Posix, (Text Text) -> Number, NUMBER, [REPEATS];
    Sprintf "sprintf" Posix, (Scratch Format Scalars) -> Text | Stop, STRING, [];
    Tolower "tolower" Posix, (Scratch Text) -> Text, STRING, [REPEATS];
    Toupper "toupper" Posix, (Scratch Text) -> Text, STRING, [REPEATS];
    Strtonum "strtonum" Gawk, (Scalar) -> Number, NUMBER, [];
    Concat "concat" Internal, (Scratch Scalars) -> Text, STRING, [REPEATS];
    Join "join_into" Internal, (Scratch Slot Scalars) -> Nothing, NONE, [READS_FIRST];
    JoinTwo "join_two_into" Internal, (Scratch Slot Scalar Scalar) -> Nothing, NONE, [READS_FIRST];
    Trim "trim" Added, (Scratch Text) -> Scalar, STRNUM, [FROM_OPERANDS REPEATS];

    // Regexes and splitting.
    Sub "sub" Posix, (Scratch Regex Text [Text]) -> Text | Stop, STRING | REGEX, [FROM_OPERANDS];
    Gsub "gsub" Posix, (Scratch Regex Text [Text]) -> Text | Stop, STRING | REGEX, [FROM_OPERANDS];
    Substitutions "substitutions" Internal, () -> Number, NUMBER, [];
    Gensub "gensub" Gawk, (Scratch Regex Text Scalar [Text]) -> Text | Stop, STRING, [WARNS];
    Match "match" Posix, (Text Regex [Array]) -> Number | Stop, NUMBER, [SPECIALS FILLS];
    Matches "matches" Internal, (Text Regex) -> Bool | Stop, NONE, [];
    Split "split" Posix, (Scratch Text Array [Pattern] [Array]) -> Number | Stop, NUMBER, [FILLS];
    Patsplit "patsplit" Gawk, (Scratch Text Array [Pattern] [Array]) -> Number | Stop, NUMBER, [FILLS];

    // Arithmetic.
    Int "int" Posix, (Number) -> Number, NUMBER, [];
    Abs "abs" Added, (Number) -> Number, NUMBER, [];
    Floor "floor" Added, (Number) -> Number, NUMBER, [];
    Ceil "ceil" Added, (Number) -> Number, NUMBER, [];
    Round "round" Added, (Number [Number]) -> Number, NUMBER, [];
    Sqrt "sqrt" Posix, (Number) -> Number, NUMBER, [WARNS];
    Exp "exp" Posix, (Number) -> Number, NUMBER, [];
    Log "log" Posix, (Number) -> Number, NUMBER, [WARNS];
    Sin "sin" Posix, (Number) -> Number, NUMBER, [];
    Cos "cos" Posix, (Number) -> Number, NUMBER, [];
    Atan2 "atan2" Posix, (Number Number) -> Number, NUMBER, [];
    Rand "rand" Posix, () -> Number, NUMBER, [IN_ORDER];
    Srand "srand" Posix, ([Number]) -> Number, NUMBER, [IN_ORDER];
    And "and" Gawk, (Number Number Scalars) -> Number | Stop, NUMBER, [];
    Or "or" Gawk, (Number Number Scalars) -> Number | Stop, NUMBER, [];
    Xor "xor" Gawk, (Number Number Scalars) -> Number | Stop, NUMBER, [];
    Compl "compl" Gawk, (Number) -> Number | Stop, NUMBER, [];
    Lshift "lshift" Gawk, (Number Number) -> Number | Stop, NUMBER, [];
    Rshift "rshift" Gawk, (Number Number) -> Number | Stop, NUMBER, [];
    Divide "divide" Internal, (Number Number) -> Number | Stop, NUMBER, [];
    Remainder "remainder" Internal, (Number Number) -> Number | Stop, NUMBER, [];
    Power "power" Internal, (Number Number) -> Number, NUMBER, [];

    // Summaries of an array.
    Min "min" Added, (Scratch Any Scalars) -> Scalar | Stop, SCALAR, [];
    Max "max" Added, (Scratch Any Scalars) -> Scalar | Stop, SCALAR, [];
    Sum "sum" Added, (Scratch Any) -> Scalar | Stop, NUMBER, [];
    Mean "mean" Added, (Any) -> Scalar | Stop, NUMBER | UNSET, [];
    Median "median" Added, (Any) -> Scalar | Stop, NUMBER | UNSET, [];
    Percentile "percentile" Added, (Any Number) -> Scalar | Stop, NUMBER | UNSET, [];
    Stddev "stddev" Added, (Any) -> Scalar | Stop, NUMBER | UNSET, [];
    JoinValues "join" Added, (Scratch Any [Text]) -> Text | Stop, STRING, [];

    // Time.
    Systime "systime" Gawk, () -> Number | Stop, NUMBER, [SPECIALS WORLD];
    Strftime "strftime" Gawk, (Scratch [Text] [Number] [Scalar]) -> Text, STRING, [WORLD];
    Mktime "mktime" Gawk, (Text [Scalar]) -> Number, NUMBER, [WORLD];
    Parsetime "parsetime" Added, (Text [Text]) -> Scalar, NUMBER | UNSET, [WORLD];

    // Translated messages.
    Bindtextdomain "bindtextdomain" Gawk, (Scratch Text [Text]) -> Text | Stop, STRING, [WORLD];
    Dcgettext "dcgettext" Gawk, (Scratch Text [Text] [Text]) -> Text | Stop, STRING, [WORLD];
    Dcngettext "dcngettext" Gawk, (Scratch Text Text Number [Text] [Text]) -> Text | Stop, STRING, [WORLD];

    // Types, conversions and comparisons.
    Typeof "typeof" Gawk, (Scratch Any [Array]) -> Text | Stop, STRING, [FILLS READS_FIRST];
    Isarray "isarray" Gawk, (Any) -> Number, NUMBER, [];
    Mkbool "mkbool" Gawk, (Bool) -> Scalar, BOOL, [];
    ToNumber "to_number" Internal, (Scalar) -> Number, NUMBER, [];
    ParseNumber "parse_number" Internal, (Text) -> Number, NUMBER, [];
    ToBool "to_bool" Internal, (Scalar) -> Bool, NONE, [];
    ToText "to_text" Internal, (Scratch Scalar) -> Text, TEXT, [FROM_OPERANDS REPEATS];
    ToRegex "to_regex" Internal, (Scratch Text) -> Regex | Stop, NONE, [];
    ToFormat "to_format" Internal, (Scratch Text) -> Format | Stop, NONE, [];
    Comparable "comparable" Internal, (Scalar) -> Number, NUMBER, [];
    Compare "compare" Internal, (Count Scalar Scalar) -> Bool, NONE, [];

    // Arrays. A walk is the iterator of a `for (k in a)` loop.
    Asort "asort" Gawk, (Array [Array] [Text]) -> Number | Stop, NUMBER, [ARRAYS CALLS];
    Asorti "asorti" Gawk, (Array [Array] [Text]) -> Number | Stop, NUMBER, [ARRAYS CALLS];
    Element "element" Internal, (Array Scalar) -> Slot, NONE, [];
    ElementOf "element_of" Internal, (Array Scalars) -> Slot, NONE, [];
    ElementCached "element_cached" Internal, (Array Count Bool Scalars) -> Slot, NONE, [];
    GuardedElement "guarded_element" Internal, (Array Bool Scalars) -> Slot | Stop, NONE, [];
    Contains "contains" Internal, (Array Scalar) -> Bool, NONE, [];
    ContainsOf "contains_of" Internal, (Array Scalars) -> Bool, NONE, [];
    ContainsCached "contains_cached" Internal, (Array Count Bool Scalars) -> Bool, NONE, [];
    Delete "delete" Internal, (Array Scalars) -> Nothing | Stop, NONE, [ARRAYS READS_FIRST];
    Clear "clear" Internal, (Array) -> Nothing | Stop, NONE, [ARRAYS READS_FIRST];
    BeginWalk "begin_walk" Internal, (Array) -> Number | Stop, NUMBER, [CALLS READS_FIRST WALKS];
    WalkHasKey "walk_has_key" Internal, (Number) -> Bool, NONE, [WALKS];
    WalkKey "walk_key" Internal, (Scratch Number) -> Text, STRING, [WALKS];
    WalkKeyCached "walk_key_cached" Internal, (Scratch Number Count) -> Text, STRING, [WALKS];
    RefillWalk "refill_walk" Internal, (Number) -> Nothing, NONE, [WALKS];
    StoreKey "store_key" Internal, (Scratch Slot) -> Nothing, NONE, [WALKS READS_FIRST];
    EndWalk "end_walk" Internal, (Number) -> Nothing, NONE, [WALKS];

    // Variables and calls.
    Assign "assign" Internal, (Slot Any) -> Nothing, NONE, [READS_FIRST];
    Vacate "vacate" Internal, (Slot) -> Nothing, NONE, [READS_FIRST];
    AssignScalar "assign_scalar" Internal, (Slot Scalar Text) -> Nothing | Stop, NONE, [READS_FIRST];
    AsScalar "as_scalar" Internal, (Slot Text) -> Scalar | Stop, SCALAR, [];
    AsArray "as_array" Internal, (Slot Text) -> Array | Stop, NONE, [];
    Share "share" Internal, (Slot) -> Any, ANY, [];
    SpecialChanged "special_changed" Internal, (Count) -> Nothing | Stop, NONE, [RECORD SPECIALS];
    SymtabChanged "symtab_changed" Internal, () -> Nothing | Stop, NONE, [RECORD SPECIALS GLOBALS];
    CallByName "call_by_name" Internal, (Text Arguments) -> Scalar | Stop, SCALAR, [CALLS RECORD FILLS SPECIALS WORLD];
    CallRegistered "call_registered" Internal, (Scratch Count Scalars) -> Scalar | Stop, NUMBER | STRING | STRNUM | UNSET, [WORLD];
    CatchNext "catch_next" Internal, () -> Bool, NONE, [WALKS];
    Cancelled "cancelled" Internal, () -> Nothing | Stop, NONE, [];
    CallByNumber "call_by_number" Internal, (Count Arguments) -> Scalar | Stop, SCALAR, [CALLS];
    Undefined "undefined" Internal, (Text) -> Nothing | Stop, NONE, [];
    TooDeep "too_deep" Internal, () -> Nothing | Stop, NONE, [];

    // Records and fields, and the statements that leave the rules.
    NextRecord "next_record" Internal, () -> Bool | Stop, NONE, [RECORD SPECIALS OPERANDS WORLD];
    GetRecord "get_record" Internal, () -> Number | Stop, NUMBER, [RECORD SPECIALS OPERANDS WORLD];
    NextLine "next_line" Internal, () -> Number | Stop, NUMBER, [RECORD SPECIALS OPERANDS WORLD];
    Getline "getline" Internal, (Count Bool Text) -> Number | Stop, NUMBER, [RECORD SPECIALS WORLD READS_FIRST];
    LastLine "last_line" Internal, () -> Text, STRNUM, [FROM_RECORD];
    TakeLine "take_line" Internal, (Count) -> Nothing | Stop, NONE, [RECORD];
    Field "field" Internal, (Scratch Number) -> Scalar | Stop, STRNUM, [FROM_RECORD REPEATS];
    SetField "set_field" Internal, (Number Scalar) -> Nothing | Stop, NONE, [RECORD READS_FIRST];
    FieldCount "field_count" Internal, () -> Number | Stop, NUMBER, [READS_RECORD REPEATS];
    GivenFieldCount "given_field_count" Internal, () -> Scalar | Stop, NUMBER, [FROM_RECORD];
    SetFieldCount "set_field_count" Internal, (Scalar) -> Nothing | Stop, NONE, [RECORD READS_FIRST];
    Column "column" Internal, (Scratch Text) -> Number | Stop, NUMBER, [REPEATS];
    Named "named" Internal, (Scratch Text) -> Scalar | Stop, NUMBER | STRING | STRNUM | BOOL | UNSET, [FROM_RECORD REPEATS];
    SetNamed "set_named" Internal, (Text Any) -> Nothing | Stop, NONE, [RECORD];
    DeleteNamed "delete_named" Internal, (Text) -> Nothing | Stop, NONE, [RECORD];
    ListNames "list_names" Internal, (Scratch Text) -> Text, STRING, [READS_RECORD];
    EndOfListed "end_of_listed" Internal, (Text Number) -> Number, NUMBER, [];
    Listed "listed" Internal, (Scratch Text Number Number) -> Text, STRING, [FROM_OPERANDS];
    JsonMember "json_member" Internal, (Scratch Number) -> Scalar | Stop, SCALAR, [FROM_RECORD REPEATS];
    SetJsonMember "set_json_member" Internal, (Number Scalar) -> Nothing | Stop, NONE, [RECORD READS_FIRST];
    JsonCount "json_count" Internal, () -> Number | Stop, NUMBER, [READS_RECORD REPEATS];
    SetJsonCount "set_json_count" Internal, (Scalar) -> Nothing | Stop, NONE, [RECORD READS_FIRST];
    JsonNames "json_names" Internal, (Array) -> Nothing | Stop, NONE, [FILLS READS_RECORD];
    CsvField "csv_field" Internal, (Scratch Scalar Count) -> Text, STRING, [];
    CsvRecord "csv_record" Internal, (Scratch) -> Scalar | Stop, SCALAR, [FROM_RECORD];
    StartRow "start_row" Internal, (Stream Bool) -> Nothing, NONE, [PRINTS];
    Next "next" Internal, () -> Nothing | Stop, NONE, [];
    NextFile "nextfile" Internal, () -> Nothing | Stop, NONE, [];
    Exit "exit" Internal, ([Number]) -> Nothing | Stop, NONE, [];

    // Output and commands.
    Output "output" Internal, (Count Bool Text) -> Stream | Stop, NONE, [SPECIALS IN_ORDER];
    Print "print" Internal, (Stream Scalars) -> Nothing | Stop, NONE, [SPECIALS READS_FIRST PRINTS];
    Printf "printf" Internal, (Stream Format Scalars) -> Nothing | Stop, NONE, [SPECIALS READS_FIRST PRINTS];
    PrintRow "print_row" Internal, (Stream Any Scalars) -> Nothing | Stop, NONE, [SPECIALS READS_FIRST PRINTS];
    PrintRecordRow "print_record_row" Internal, (Stream Any Scalars) -> Nothing | Stop, NONE, [SPECIALS READS_FIRST PRINTS READS_RECORD];
    Label "label" Internal, (Scratch Scalar Count) -> Text, STRING, [READS_RECORD];
    RecordToSave "record_to_save" Internal, (Scratch) -> Scalar, SCALAR, [FROM_RECORD];
    RestoreNames "restore_names" Internal, () -> Nothing | Stop, NONE, [RECORD];
    TableStream "table_stream" Internal, (Stream Bool) -> Stream, NONE, [IN_ORDER];
    JoinItems "join_items" Internal, (Scratch Scalars) -> Text, STRING, [];
    BarePrintf "bare_printf" Internal, () -> Nothing | Stop, NONE, [];
    FlushCommands "flush_commands" Internal, () -> Nothing | Stop, NONE, [SPECIALS WORLD];
    Close "close" Posix, (Text [Text]) -> Number | Stop, NUMBER, [SPECIALS IN_ORDER];
    Fflush "fflush" Posix, ([Text]) -> Number | Stop, NUMBER, [SPECIALS IN_ORDER];
    System "system" Posix, (Text) -> Number | Stop, NUMBER, [SPECIALS WORLD];

    // Parallel runs: what the workers gather and log, and the main thread's replay of the log.
    Abandon "abandon" Internal, (Count) -> Nothing | Stop, NONE, [];
    Poll "poll" Internal, () -> Nothing | Stop, NONE, [];
    Tick "tick" Internal, () -> Nothing | Stop, NONE, [];
    KeyNumber "key_number" Internal, (Count Scalars) -> Count, NONE, [];
    FollowingNumber "following_number" Internal, (Count Count Scalars) -> Count, NONE, [];
    Accumulate "accumulate" Internal, (Count Number) -> Nothing | Stop, NONE, [];
    AccumulateAt "accumulate_at" Internal, (Count Number Count) -> Nothing | Stop, NONE, [];
    Step "step" Internal, (Count) -> Nothing, NONE, [];
    StepAt "step_at" Internal, (Count Count) -> Nothing | Stop, NONE, [];
    LookUp "look_up" Internal, (Array Count Scalars) -> Scalar | Stop, SCALAR, [];
    LookUpCached "look_up_cached" Internal, (Array Count Bool Count Scalars) -> Scalar | Stop, SCALAR, [];
    IsSettled "is_settled" Internal, (Count Count Scalars) -> Bool | Stop, NONE, [];
    Defer "defer" Internal, (Count Scalars) -> Nothing | Stop, NONE, [];
    NextDeferred "next_deferred" Internal, () -> Number, NUMBER, [RECORD];
    TakeLoggedRecord "take_logged_record" Internal, (Scalar) -> Nothing | Stop, NONE, [RECORD READS_FIRST];
    Logged "logged" Internal, (Scratch Count) -> Scalar, SCALAR, [REPEATS];
    LoggedNumber "logged_number" Internal, (Count) -> Number, NUMBER, [REPEATS];
    CatchUp "catch_up" Internal, () -> Nothing | Stop, NONE, [SPECIALS];
    Route "route" Internal, (Count Count Scalars) -> Nothing | Stop, NONE, [];
    CheckSubscripts "check_subscripts" Internal, (Scalars) -> Nothing | Stop, NONE, [];
    EntryRow "entry_row" Internal, () -> Count, NONE, [];
    FindRow "find_row" Internal, (Count Scalars) -> Count, NONE, [];
    Cell "cell" Internal, (Array Count Count) -> Slot, NONE, [];
    HasCell "has_cell" Internal, (Array Count Count) -> Bool, NONE, [];
    DeleteCell "delete_cell" Internal, (Array Count Count) -> Nothing, NONE, [ARRAYS];
    Stamp "stamp" Internal, (Count) -> Nothing, NONE, [];
    Forward "forward" Internal, (Count Scalars) -> Nothing, NONE, [];
    GiveMessage "give_message" Internal, () -> Nothing | Stop, NONE, [SPECIALS];

    // Call traces for errors, the tools (such as the debugger and `--lint`), and `--bignum`.
    NoteCall "note_call" Internal, (Count) -> Nothing, NONE, [];
    Pause "pause" Internal, (Bool) -> Nothing | Stop, NONE, [CALLS RECORD ARRAYS SPECIALS OPERANDS WORLD];
    Mark "mark" Internal, (Bool) -> Nothing, NONE, [WARNS];
    Lint "lint" Internal, (Count Count Any [Scalar]) -> Nothing | Stop, NONE, [];
    LintDelete "lint_delete" Internal, (Count Array Scalars) -> Nothing | Stop, NONE, [];
    Count "count" Internal, (Count) -> Nothing | Stop, NONE, [];
    Enter "enter" Internal, (Count) -> Nothing, NONE, [];
    Leave "leave" Internal, () -> Nothing, NONE, [];
    BigArithmetic "big_arithmetic" Internal, (Scratch Count Scalar Scalar) -> Scalar | Stop, NUMBER, [];
    BigSign "big_sign" Internal, (Scratch Bool Scalar) -> Scalar, NUMBER, [];
    BigConstant "big_constant" Internal, (Scratch Text Number) -> Scalar, NUMBER, [];
    BigCounter "big_counter" Internal, (Scratch Count) -> Scalar, NUMBER, [];
    BigCompare "big_compare" Internal, (Count Scalar Scalar) -> Bool, NONE, [];
    BigFunction "big_function" Internal, (Scratch Count Scalars) -> Scalar | Stop, NUMBER, [];

    // The bundled extensions.
    Ord "ord" Extension("ordchr"), (Text) -> Number, NUMBER, [];
    Chr "chr" Extension("ordchr"), (Scratch Number) -> Text, STRING, [];
    Intdiv "intdiv" Extension("intdiv"), (Scalar Scalar Array) -> Number | Stop, NUMBER, [FILLS];
    Gettimeofday "gettimeofday" Extension("time"), () -> Number, NUMBER, [WORLD];
    Sleep "sleep" Extension("time"), (Number) -> Number | Stop, NUMBER, [SPECIALS WORLD];
    Strptime "strptime" Extension("time"), (Text Text) -> Number, NUMBER, [WORLD];
    Fork "fork" Extension("fork"), () -> Number | Stop, NUMBER, [SPECIALS WORLD];
    Waitpid "waitpid" Extension("fork"), (Number) -> Number | Stop, NUMBER, [SPECIALS WORLD];
    Wait "wait" Extension("fork"), () -> Number | Stop, NUMBER, [SPECIALS WORLD];
    Fnmatch "fnmatch" Extension("fnmatch"), (Text Text Number) -> Number, NUMBER, [];
    Chdir "chdir" Extension("filefuncs"), (Text) -> Number | Stop, NUMBER, [SPECIALS WORLD];
    Stat "stat" Extension("filefuncs"), (Text Array [Scalar]) -> Number | Stop, NUMBER, [FILLS SPECIALS WORLD];
    Statvfs "statvfs" Extension("filefuncs"), (Text Array) -> Number | Stop, NUMBER, [FILLS SPECIALS WORLD];
    Fts "fts" Extension("filefuncs"), (Array Number Array) -> Number | Stop, NUMBER, [FILLS SPECIALS WORLD];
    Readfile "readfile" Extension("readfile"), (Scratch Text) -> Text, STRING, [SPECIALS WORLD];
    Writea "writea" Extension("rwarray"), (Text Array) -> Number, NUMBER, [SPECIALS WORLD];
    Reada "reada" Extension("rwarray"), (Text Array) -> Number | Stop, NUMBER, [FILLS SPECIALS WORLD];
    Writeall "writeall" Extension("rwarray"), (Text) -> Number, NUMBER, [SPECIALS WORLD];
    Readall "readall" Extension("rwarray"), (Text) -> Number | Stop, NUMBER, [CALLS SPECIALS WORLD];
    FromJson "json::from_json" Extension("json"), (Text Array) -> Number | Stop, NUMBER, [FILLS SPECIALS WARNS];
    ToJson "json::to_json" Extension("json"), (Scratch Any [Number]) -> Text, STRING, [SPECIALS WARNS];
    BeginInPlace "inplace::begin" Extension("inplace"), (Text Text) -> Number | Stop, NUMBER, [SPECIALS WORLD];
    EndInPlace "inplace::end" Extension("inplace"), (Text Text) -> Number | Stop, NUMBER, [SPECIALS WORLD];
}
