//! The one list of builtins. A row reads:
//!
//! `Variant "name" availability function, result kinds, [effects];`
//!
//! Parameters, result type and whether it can fail all come from the function's type. The effects are a promise that
//! memory safety rests on: a function that changes what a view may borrow from must say so here.

use serde::{Deserialize, Serialize};

use super::Availability::{Extension, Gawk, Internal, Posix};
use super::{
    Declaration, Effects, abi, arrays, convert, elements, indirect, matching, math, messages, records, slots,
    splitting, streams, strings, time, tools,
};
use crate::instance::big_numbers::operations as big;
use crate::instance::extensions::{self, files, in_place, json_arrays, rwarray, system};
use crate::instance::{json, parallel, table};
use crate::value::Kinds;

macro_rules! builtins {
    ($($variant:ident $name:literal $availability:expr, $function:path, $($kind:ident)|+, [$($effect:ident)*];)*) => {
        /// A function of the runtime that AWK code can call, by name or through an operator.
        #[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, Serialize, Deserialize)]
        pub enum Builtin { $($variant),* }

        static DECLARATIONS: [Declaration; Builtin::ALL.len()] = [$(Declaration {
            name: $name,
            availability: $availability,
            signature: {
                #[allow(clippy::extra_unused_lifetimes, reason = "the function must take views of any lifetime")]
                const fn for_any<'a>() -> abi::Signature {
                    abi::signature_of::<'a>($function)
                }
                for_any()
            },
            kinds: Kinds::NONE$(.or(Kinds::$kind))+,
            effects: Effects::NONE$(.and(Effects::$effect))*,
        }),*];

        impl Builtin {
            /// Every builtin, in the order of the list.
            pub const ALL: &[Builtin] = &[$(Builtin::$variant),*];

            /// The builtin's row in the list.
            #[inline]
            pub fn declaration(self) -> &'static Declaration {
                &DECLARATIONS[self as usize]
            }
        }
    };
}

builtins! {
    Length "length" Posix, strings::length, NUMBER, [WARNS];
    Substr "substr" Posix, strings::substr, STRING, [FROM_OPERANDS REPEATS];
    Index "index" Posix, strings::index, NUMBER, [REPEATS];
    Sprintf "sprintf" Posix, strings::sprintf, STRING, [];
    Tolower "tolower" Posix, strings::tolower, STRING, [REPEATS];
    Toupper "toupper" Posix, strings::toupper, STRING, [REPEATS];
    Strtonum "strtonum" Gawk, strings::strtonum, NUMBER, [];
    Concat "concat" Internal, strings::concat, STRING, [REPEATS];
    Join "join" Internal, strings::join, NONE, [READS_FIRST];
    JoinTwo "join_two" Internal, strings::join_two, NONE, [READS_FIRST];

    Sub "sub" Posix, matching::sub, STRING | REGEX, [FROM_OPERANDS];
    Gsub "gsub" Posix, matching::gsub, STRING | REGEX, [];
    Substitutions "substitutions" Internal, matching::substitutions, NUMBER, [];
    Gensub "gensub" Gawk, matching::gensub, STRING, [WARNS];
    Match "match" Posix, matching::match_, NUMBER, [SPECIALS FILLS];
    Matches "matches" Internal, matching::matches, NONE, [];
    Split "split" Posix, splitting::split, NUMBER, [FILLS];
    Patsplit "patsplit" Gawk, splitting::patsplit, NUMBER, [FILLS];

    Int "int" Posix, math::int, NUMBER, [];
    Sqrt "sqrt" Posix, math::sqrt, NUMBER, [WARNS];
    Exp "exp" Posix, math::exp, NUMBER, [];
    Log "log" Posix, math::log, NUMBER, [WARNS];
    Sin "sin" Posix, math::sin, NUMBER, [];
    Cos "cos" Posix, math::cos, NUMBER, [];
    Atan2 "atan2" Posix, math::atan2, NUMBER, [];
    Rand "rand" Posix, math::rand, NUMBER, [IN_ORDER];
    Srand "srand" Posix, math::srand, NUMBER, [IN_ORDER];
    And "and" Gawk, math::and, NUMBER, [];
    Or "or" Gawk, math::or, NUMBER, [];
    Xor "xor" Gawk, math::xor, NUMBER, [];
    Compl "compl" Gawk, math::compl, NUMBER, [];
    Lshift "lshift" Gawk, math::lshift, NUMBER, [];
    Rshift "rshift" Gawk, math::rshift, NUMBER, [];
    Divide "divide" Internal, math::divide, NUMBER, [];
    Remainder "remainder" Internal, math::remainder, NUMBER, [];
    Power "power" Internal, math::power, NUMBER, [];

    Systime "systime" Gawk, time::systime, NUMBER, [SPECIALS WORLD];
    Strftime "strftime" Gawk, time::strftime, STRING, [WORLD];
    Mktime "mktime" Gawk, time::mktime, NUMBER, [WORLD];

    Bindtextdomain "bindtextdomain" Gawk, messages::bindtextdomain, STRING, [WORLD];
    Dcgettext "dcgettext" Gawk, messages::dcgettext, STRING, [WORLD];
    Dcngettext "dcngettext" Gawk, messages::dcngettext, STRING, [WORLD];

    Typeof "typeof" Gawk, convert::type_of, STRING, [FILLS READS_FIRST];
    Isarray "isarray" Gawk, convert::isarray, NUMBER, [];
    Mkbool "mkbool" Gawk, convert::mkbool, BOOL, [];
    ToNumber "to_number" Internal, convert::to_number, NUMBER, [];
    ParseNumber "parse_number" Internal, convert::parse_number, NUMBER, [];
    ToBool "to_bool" Internal, convert::to_bool, NONE, [];
    ToText "to_text" Internal, convert::to_text, TEXT, [FROM_OPERANDS REPEATS];
    ToRegex "to_regex" Internal, convert::to_regex, NONE, [];
    ToFormat "to_format" Internal, convert::to_format, NONE, [];
    Comparable "comparable" Internal, convert::comparable, NUMBER, [];
    Compare "compare" Internal, convert::compare, NONE, [];

    Asort "asort" Gawk, arrays::asort, NUMBER, [ARRAYS CALLS];
    Asorti "asorti" Gawk, arrays::asorti, NUMBER, [ARRAYS CALLS];
    Element "element" Internal, elements::element, NONE, [];
    ElementOf "element_of" Internal, elements::element_of, NONE, [];
    ElementKept "element_kept" Internal, elements::element_kept, NONE, [];
    GuardedElement "guarded_element" Internal, elements::guarded_element, NONE, [];
    Contains "contains" Internal, elements::contains, NONE, [];
    ContainsOf "contains_of" Internal, elements::contains_of, NONE, [];
    ContainsKept "contains_kept" Internal, elements::contains_kept, NONE, [];
    Delete "delete" Internal, arrays::delete, NONE, [ARRAYS READS_FIRST];
    Clear "clear" Internal, arrays::clear, NONE, [ARRAYS READS_FIRST];
    BeginWalk "begin_walk" Internal, arrays::begin_walk, NUMBER, [CALLS READS_FIRST WALKS];
    WalkHasKey "walk_has_key" Internal, arrays::walk_has_key, NONE, [WALKS];
    WalkKey "walk_key" Internal, arrays::walk_key, STRING, [WALKS];
    EndWalk "end_walk" Internal, arrays::end_walk, NONE, [WALKS];

    Assign "assign" Internal, slots::assign, NONE, [READS_FIRST];
    Vacate "vacate" Internal, slots::vacate, NONE, [READS_FIRST];
    AssignScalar "assign_scalar" Internal, slots::assign_scalar, NONE, [READS_FIRST];
    AsScalar "as_scalar" Internal, slots::as_scalar, SCALAR, [];
    AsArray "as_array" Internal, slots::as_array, NONE, [];
    Share "share" Internal, slots::share, ANY, [];
    SpecialChanged "special_changed" Internal, slots::special_changed, NONE, [RECORD SPECIALS];
    SymtabChanged "symtab_changed" Internal, slots::symtab_changed, NONE, [RECORD SPECIALS];
    CallByName "call_by_name" Internal, indirect::call_by_name, SCALAR, [CALLS RECORD FILLS SPECIALS WORLD];
    CallRegistered "call_registered" Internal, indirect::call_registered, NUMBER | STRING | STRNUM | UNSET, [WORLD];
    Cancelled "cancelled" Internal, indirect::cancelled, NONE, [];
    CallByNumber "call_by_number" Internal, indirect::call_by_number, SCALAR, [CALLS];
    Undefined "undefined" Internal, indirect::undefined, NONE, [];
    TooDeep "too_deep" Internal, slots::stack_exhausted, NONE, [];

    NextRecord "next_record" Internal, records::next_record, NONE, [RECORD SPECIALS OPERANDS WORLD];
    GetRecord "get_record" Internal, records::get_record, NUMBER, [RECORD SPECIALS OPERANDS WORLD];
    NextLine "next_line" Internal, records::next_line, NUMBER, [RECORD SPECIALS OPERANDS WORLD];
    Getline "getline" Internal, records::getline, NUMBER, [RECORD SPECIALS WORLD READS_FIRST];
    LastLine "last_line" Internal, records::last_line, STRNUM, [FROM_RECORD];
    TakeLine "take_line" Internal, table::columns::take_line, NONE, [RECORD];
    Field "field" Internal, records::field, STRNUM, [FROM_RECORD REPEATS];
    SetField "set_field" Internal, records::set_field, NONE, [RECORD READS_FIRST];
    FieldCount "field_count" Internal, records::field_count, NUMBER, [READS_RECORD REPEATS];
    GivenFieldCount "given_field_count" Internal, records::given_field_count, NUMBER, [FROM_RECORD];
    SetFieldCount "set_field_count" Internal, records::set_field_count, NONE, [RECORD READS_FIRST];
    Column "column" Internal, table::columns::column, NUMBER, [REPEATS];
    JsonPath "json_path" Internal, json::paths::get, NUMBER | STRING | STRNUM | BOOL | UNSET, [FROM_RECORD REPEATS];
    SetJsonPath "set_json_path" Internal, json::paths::set, NONE, [RECORD];
    JsonMember "json_member" Internal, json::members::get, SCALAR, [FROM_RECORD REPEATS];
    SetJsonMember "set_json_member" Internal, json::members::set, NONE, [RECORD READS_FIRST];
    JsonCount "json_count" Internal, json::members::count, NUMBER, [READS_RECORD REPEATS];
    SetJsonCount "set_json_count" Internal, json::members::set_count, NONE, [RECORD READS_FIRST];
    JsonNames "json_names" Internal, json::members::name, NONE, [FILLS READS_RECORD];
    CsvField "csv_field" Internal, table::output::field, STRING, [];
    CsvRecord "csv_record" Internal, table::output::record, SCALAR, [FROM_RECORD];
    StartRow "start_row" Internal, table::output::start_row, NONE, [PRINTS];
    Next "next" Internal, records::next, NONE, [];
    NextFile "nextfile" Internal, records::next_file, NONE, [];
    Exit "exit" Internal, records::exit, NONE, [];

    Output "output" Internal, streams::output, NONE, [SPECIALS IN_ORDER];
    Print "print" Internal, streams::print, NONE, [SPECIALS READS_FIRST PRINTS];
    Printf "printf" Internal, streams::printf, NONE, [SPECIALS READS_FIRST PRINTS];
    JoinItems "join_items" Internal, streams::join_items, STRING, [];
    BarePrintf "bare_printf" Internal, streams::bare_printf, NONE, [];
    FlushCommands "flush_commands" Internal, streams::flush_commands, NONE, [SPECIALS WORLD];
    Close "close" Posix, streams::close, NUMBER, [SPECIALS IN_ORDER];
    Fflush "fflush" Posix, streams::fflush, NUMBER, [SPECIALS IN_ORDER];
    System "system" Posix, streams::system, NUMBER, [SPECIALS WORLD];

    Abandon "abandon" Internal, parallel::abandon, NONE, [];
    Poll "poll" Internal, parallel::poll, NONE, [];
    Tick "tick" Internal, parallel::tick, NONE, [];
    KeyNumber "key_number" Internal, parallel::key_numbers::key_number, NONE, [];
    FollowingNumber "following_number" Internal, parallel::key_numbers::following_number, NONE, [];
    Accumulate "accumulate" Internal, parallel::sums::add, NONE, [];
    AccumulateAt "accumulate_at" Internal, parallel::sums::add_at, NONE, [];
    Step "step" Internal, parallel::sums::step, NONE, [];
    StepAt "step_at" Internal, parallel::sums::step_at, NONE, [];
    LookUp "look_up" Internal, parallel::sums::look_up, SCALAR, [];
    IsSettled "is_settled" Internal, parallel::bounds::is_settled, NONE, [];
    Defer "defer" Internal, parallel::log::defer, NONE, [];
    NextDeferred "next_deferred" Internal, parallel::log::next_deferred, NUMBER, [RECORD];
    Logged "logged" Internal, parallel::log::logged, SCALAR, [REPEATS];
    LoggedNumber "logged_number" Internal, parallel::log::logged_number, NUMBER, [REPEATS];
    CatchUp "catch_up" Internal, parallel::log::catch_up, NONE, [SPECIALS];

    NoteCall "note_call" Internal, tools::note_call, NONE, [];
    Pause "pause" Internal, tools::pause, NONE, [CALLS RECORD ARRAYS SPECIALS OPERANDS WORLD];
    Mark "mark" Internal, tools::mark, NONE, [WARNS];
    Lint "lint" Internal, tools::lint, NONE, [];
    LintDelete "lint_delete" Internal, tools::lint_delete, NONE, [];
    Count "count" Internal, tools::count, NONE, [];
    Enter "enter" Internal, tools::enter, NONE, [];
    Leave "leave" Internal, tools::leave, NONE, [];
    BigArithmetic "big_arithmetic" Internal, big::arithmetic, NUMBER, [];
    BigSign "big_sign" Internal, big::sign, NUMBER, [];
    BigConstant "big_constant" Internal, big::constant, NUMBER, [];
    BigCounter "big_counter" Internal, big::counter, NUMBER, [];
    BigCompare "big_compare" Internal, big::compare, NONE, [];
    BigFunction "big_function" Internal, big::function, NUMBER, [];

    Ord "ord" Extension("ordchr"), extensions::ord, NUMBER, [];
    Chr "chr" Extension("ordchr"), extensions::chr, STRING, [];
    Intdiv "intdiv" Extension("intdiv"), extensions::intdiv, NUMBER, [FILLS];
    Gettimeofday "gettimeofday" Extension("time"), time::gettimeofday, NUMBER, [WORLD];
    Sleep "sleep" Extension("time"), time::sleep, NUMBER, [SPECIALS WORLD];
    Strptime "strptime" Extension("time"), time::strptime, NUMBER, [WORLD];
    Fork "fork" Extension("fork"), system::fork, NUMBER, [SPECIALS WORLD];
    Waitpid "waitpid" Extension("fork"), system::waitpid, NUMBER, [SPECIALS WORLD];
    Wait "wait" Extension("fork"), system::wait, NUMBER, [SPECIALS WORLD];
    Fnmatch "fnmatch" Extension("fnmatch"), system::fnmatch, NUMBER, [];
    Chdir "chdir" Extension("filefuncs"), files::chdir, NUMBER, [SPECIALS WORLD];
    Stat "stat" Extension("filefuncs"), files::stat, NUMBER, [FILLS SPECIALS WORLD];
    Statvfs "statvfs" Extension("filefuncs"), system::statvfs, NUMBER, [FILLS SPECIALS WORLD];
    Fts "fts" Extension("filefuncs"), files::fts, NUMBER, [FILLS SPECIALS WORLD];
    Readfile "readfile" Extension("readfile"), files::readfile, STRING, [SPECIALS WORLD];
    Writea "writea" Extension("rwarray"), rwarray::writea, NUMBER, [SPECIALS WORLD];
    Reada "reada" Extension("rwarray"), rwarray::reada, NUMBER, [FILLS SPECIALS WORLD];
    Writeall "writeall" Extension("rwarray"), rwarray::writeall, NUMBER, [SPECIALS WORLD];
    Readall "readall" Extension("rwarray"), rwarray::readall, NUMBER, [CALLS SPECIALS WORLD];
    FromJson "json::from_json" Extension("json"), json_arrays::from_json, NUMBER, [FILLS SPECIALS WARNS];
    ToJson "json::to_json" Extension("json"), json_arrays::to_json, STRING, [SPECIALS WARNS];
    BeginInPlace "inplace::begin" Extension("inplace"), in_place::begin, NUMBER, [SPECIALS WORLD];
    EndInPlace "inplace::end" Extension("inplace"), in_place::end, NUMBER, [SPECIALS WORLD];
}
