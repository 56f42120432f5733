//! Binds each builtin that the vocabulary declares to the Rust function that implements it.

use jitawk_vocabulary::Builtin;

use super::{
    arrays, big_numbers, convert, elements, indirect, json_members, matching, math, messages, names, printing, records,
    replay, rows, shards, slots, splitting, strings, substitution, summaries, tables, threads, time, tools,
};
use crate::extensions::{bundled, files, in_place, json_arrays, rwarray, system};
use crate::instance::abi;
use crate::instance::runtime::EntryPoints;

macro_rules! bindings {
    ($($builtin:ident => $function:path,)*) => {
        const fn bind(builtin: Builtin) -> EntryPoints {
            match builtin {$(
                Builtin::$builtin => {
                    #[allow(clippy::extra_unused_lifetimes, reason = "the function must take views of any lifetime")]
                    const fn for_any<'a>() -> EntryPoints {
                        abi::entry_points_of::<'a>($function, Builtin::$builtin)
                    }
                    for_any()
                }
            )*}
        }
    };
}

/// The entry points of each builtin, in the order of [`Builtin::ALL`].
pub static ENTRY_POINTS: [EntryPoints; Builtin::ALL.len()] = {
    let mut all = [bind(Builtin::ALL[0]); Builtin::ALL.len()];
    let mut position = 1;
    while position < all.len() {
        all[position] = bind(Builtin::ALL[position]);
        position += 1;
    }
    all
};

bindings! {
    Length => strings::length,
    Substr => strings::substr,
    Index => strings::index,
    Sprintf => strings::sprintf,
    Tolower => strings::tolower,
    Toupper => strings::toupper,
    Strtonum => strings::strtonum,
    Concat => strings::concat,
    Join => strings::join,
    JoinTwo => strings::join_two,
    Trim => strings::trim,

    Sub => substitution::substitute::<false>,
    Gsub => substitution::substitute::<true>,
    Substitutions => substitution::substitutions,
    Gensub => substitution::gensub,
    Match => matching::match_,
    Matches => matching::matches,
    Split => splitting::split,
    Patsplit => splitting::patsplit,

    Min => summaries::min,
    Max => summaries::max,
    Sum => summaries::sum,
    Mean => summaries::mean,
    Median => summaries::median,
    Percentile => summaries::percentile,
    Stddev => summaries::stddev,
    JoinValues => summaries::join,

    Int => math::int,
    Abs => math::abs,
    Floor => math::floor,
    Ceil => math::ceil,
    Round => math::round,
    Sqrt => math::sqrt,
    Exp => math::exp,
    Log => math::log,
    Sin => math::sin,
    Cos => math::cos,
    Atan2 => math::atan2,
    Rand => math::rand,
    Srand => math::srand,
    And => math::and,
    Or => math::or,
    Xor => math::xor,
    Compl => math::compl,
    Lshift => math::lshift,
    Rshift => math::rshift,
    Divide => math::divide,
    Remainder => math::remainder,
    Power => math::power,

    Systime => time::systime,
    Strftime => time::strftime,
    Mktime => time::mktime,
    Parsetime => time::parsetime,

    Bindtextdomain => messages::bindtextdomain,
    Dcgettext => messages::dcgettext,
    Dcngettext => messages::dcngettext,

    Typeof => convert::type_of,
    Isarray => convert::isarray,
    Mkbool => convert::mkbool,
    ToNumber => convert::to_number,
    ParseNumber => convert::parse_number,
    ToBool => convert::to_bool,
    ToText => convert::to_text,
    ToRegex => convert::to_regex,
    ToFormat => convert::to_format,
    Comparable => convert::comparable,
    Compare => convert::compare,

    Asort => arrays::asort,
    Asorti => arrays::asorti,
    Element => elements::element,
    ElementOf => elements::element_of,
    ElementCached => elements::element_cached,
    GuardedElement => elements::guarded_element,
    Contains => elements::contains,
    ContainsOf => elements::contains_of,
    ContainsCached => elements::contains_cached,
    Delete => arrays::delete,
    Clear => arrays::clear,
    BeginWalk => arrays::begin_walk,
    WalkHasKey => arrays::walk_has_key,
    WalkKey => arrays::walk_key,
    WalkKeyCached => arrays::walk_key_cached,
    RefillWalk => arrays::refill_walk,
    StoreKey => arrays::store_key,
    EndWalk => arrays::end_walk,

    Assign => slots::assign,
    Vacate => slots::vacate,
    AssignScalar => slots::assign_scalar,
    AsScalar => slots::as_scalar,
    AsArray => slots::as_array,
    Share => slots::share,
    SpecialChanged => slots::special_changed,
    SymtabChanged => slots::symtab_changed,
    CallByName => indirect::call_by_name,
    CallRegistered => indirect::call_registered,
    CatchNext => indirect::catch_next,
    Cancelled => indirect::cancelled,
    CallByNumber => indirect::call_by_number,
    Undefined => indirect::undefined,
    TooDeep => slots::stack_exhausted,

    NextRecord => records::next_record,
    GetRecord => records::get_record,
    NextLine => records::next_line,
    Getline => records::getline,
    LastLine => records::last_line,
    TakeLine => tables::take_line,
    Field => records::field,
    SetField => records::set_field,
    FieldCount => records::field_count,
    GivenFieldCount => records::given_field_count,
    SetFieldCount => records::set_field_count,
    Column => tables::column,
    Named => names::get,
    SetNamed => names::set,
    DeleteNamed => names::delete,
    ListNames => names::list,
    EndOfListed => names::end_of_listed,
    Listed => names::listed,
    Label => rows::label,
    RecordToSave => rows::record_to_save,
    RestoreNames => rows::restore_names,
    TakeLoggedRecord => replay::take_logged_record,
    TableStream => rows::table_stream,
    PrintRow => rows::print,
    PrintRecordRow => rows::print,
    JsonMember => json_members::get,
    SetJsonMember => json_members::set,
    JsonCount => json_members::count,
    SetJsonCount => json_members::set_count,
    JsonNames => json_members::name,
    CsvField => tables::field,
    CsvRecord => tables::record,
    StartRow => tables::start_row,
    Next => records::next,
    NextFile => records::next_file,
    Exit => records::exit,

    Output => printing::output,
    Print => printing::print,
    Printf => printing::printf,
    JoinItems => printing::join_items,
    BarePrintf => printing::bare_printf,
    FlushCommands => printing::flush_commands,
    Close => printing::close,
    Fflush => printing::fflush,
    System => printing::system,

    Abandon => threads::abandon,
    Poll => threads::poll,
    Tick => threads::tick,
    KeyNumber => threads::key_number,
    FollowingNumber => threads::following_number,
    Accumulate => threads::add,
    AccumulateAt => threads::add_at,
    Step => threads::step,
    StepAt => threads::step_at,
    LookUp => threads::look_up,
    LookUpCached => threads::look_up_cached,
    IsSettled => threads::is_settled,
    Defer => replay::defer,
    NextDeferred => replay::next_deferred,
    Logged => replay::logged,
    LoggedNumber => replay::logged_number,
    CatchUp => replay::catch_up,
    Route => shards::route,
    CheckSubscripts => shards::check_subscripts,
    EntryRow => shards::entry_row,
    FindRow => shards::find_row,
    Cell => shards::cell,
    HasCell => shards::has_cell,
    DeleteCell => shards::delete_cell,
    Stamp => shards::stamp,
    Forward => shards::forward,
    GiveMessage => shards::give_message,

    NoteCall => tools::note_call,
    Pause => tools::pause,
    Mark => tools::mark,
    Lint => tools::lint,
    LintDelete => tools::lint_delete,
    Count => tools::count,
    Enter => tools::enter,
    Leave => tools::leave,
    BigArithmetic => big_numbers::arithmetic,
    BigSign => big_numbers::sign,
    BigConstant => big_numbers::constant,
    BigCounter => big_numbers::counter,
    BigCompare => big_numbers::compare,
    BigFunction => big_numbers::function,

    Ord => bundled::ord,
    Chr => bundled::chr,
    Intdiv => bundled::intdiv,
    Gettimeofday => time::gettimeofday,
    Sleep => time::sleep,
    Strptime => time::strptime,
    Fork => system::fork,
    Waitpid => system::waitpid,
    Wait => system::wait,
    Fnmatch => system::fnmatch,
    Chdir => files::chdir,
    Stat => files::stat,
    Statvfs => system::statvfs,
    Fts => files::fts,
    Readfile => files::readfile,
    Writea => rwarray::writea,
    Reada => rwarray::reada,
    Writeall => rwarray::writeall,
    Readall => rwarray::readall,
    FromJson => json_arrays::from_json,
    ToJson => json_arrays::to_json,
    BeginInPlace => in_place::begin,
    EndInPlace => in_place::end,
}
