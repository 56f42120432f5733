//! The table of functions that a library can call, in the order of the API. Each is a thin C wrapper, which gets the
//! runtime from the [`Link`] and leaves most of the work to the neighbouring modules.

use std::cell::Cell;
use std::ffi::{c_char, c_int, c_void};
use std::io;

use super::abi::{AtExit, Bytes, CText, CValue, Descriptor, FlatArray, Function, Input, Output, Taker, TwoWayTaker};
use super::symbols::full_name;
use super::{Link, abi, arrays, files, refuse_big_number, symbols, values};
use crate::error::lossy;
use crate::extensions::foreign;
use crate::state::options::RunOptions;
use crate::state::variables::procinfo::API_VERSION;
use crate::system::library::c;
use crate::system::library::{MessageFn, jitawk_error, jitawk_fatal, jitawk_lint, jitawk_warning};
use crate::value::array::Array;

/// The major and minor versions of GMP and MPFR that are claimed. A library that was compiled with those refuses to
/// start without a later version of each, even if it uses neither.
const GMP_AND_MPFR: [c_int; 4] = [6, 99, 4, 99];

/// gawk's `gawk_api_t`, which each library gets when it is loaded.
#[repr(C)]
pub struct Table {
    version: [c_int; 2],
    gmp_and_mpfr: [c_int; 4],
    pub lints: Cell<c_int>,
    /// Whether the run is traditional, profiled, sandboxed, debugged, has big numbers, and reads CSV. A library is told
    /// of no tool, and of no big numbers, so that it does not ask for GMP values.
    flags: [c_int; 6],
    functions: [*const (); 37],
}

/// Makes an `extern "C"` function of each body. A body gets the runtime, and returns `None` for the API's false.
macro_rules! calls {
    ($($name:ident($rt:ident $(, $parameter:ident: $of:ty)*) $body:block)*) => {$(
        extern "C" fn $name(_id: *const c_void $(, $parameter: $of)*) -> c_int {
            c_int::from(Link::current().with(|$rt| $body).is_some())
        }
    )*};
}

calls! {
    add_function(rt, namespace: CText, function: Option<&mut Function>) { symbols::add_function(rt, namespace.bytes(), function?) }
    add_parser(rt, parser: Option<&'static Taker<Input>>) { parser.map(|it| foreign::libraries(rt).parsers.push(it)) }
    add_wrapper(rt, wrapper: Option<&'static Taker<Output>>) { wrapper.map(|it| foreign::libraries(rt).wrappers.push(it)) }
    add_processor(rt, processor: Option<&'static TwoWayTaker>) { processor.map(|it| foreign::libraries(rt).processors.push(it)) }
    at_exit(rt, callback: Option<AtExit>, data: *mut c_void) { callback.map(|it| foreign::libraries(rt).at_exit.push((it, data))) }
    add_version(rt, version: CText) {
        foreign::libraries(rt).versions.push(lossy(version.bytes()).into_owned());
        Some(())
    }

    set_errno(rt, code: c_int) {
        if code == 0 { rt.vars.clear_errno() } else { rt.vars.set_errno(&io::Error::from_raw_os_error(code)) }
        Some(())
    }
    describe_errno(rt, text: CText) {
        rt.vars.set_errno(&io::Error::other(lossy(text.bytes())));
        Some(())
    }
    clear_errno(rt) {
        rt.vars.clear_errno();
        Some(())
    }

    get_argument(rt, position: usize, wanted: c_int, out: Option<&mut CValue>) { values::give_argument(rt, position, wanted, out?) }
    set_argument(rt, position: usize, array: usize) {
        let argument = foreign::libraries(rt).arguments.get(position)?.clone();
        arrays::become_array(rt, argument, array)
    }
    look_up(rt, namespace: CText, name: CText, wanted: c_int, out: Option<&mut CValue>) {
        symbols::look_up(rt, &full_name(namespace.bytes(), name.bytes())?, wanted, out?)
    }
    update(rt, namespace: CText, name: CText, value: Option<&mut CValue>) {
        symbols::update(rt, &full_name(namespace.bytes(), name.bytes())?, value?)
    }
    look_up_scalar(rt, handle: usize, wanted: c_int, out: Option<&mut CValue>) {
        symbols::give_variable(rt, handle.checked_sub(1)?, wanted, out?)
    }
    update_scalar(rt, handle: usize, value: Option<&CValue>) {
        symbols::update_variable(rt, handle.checked_sub(1)?, &mut value.copied().filter(|it| it.tag != abi::tag::ARRAY)?)
    }
    prepare_value(rt, value: Option<&CValue>, handle: Option<&mut usize>) {
        let value = values::take_value(rt, value.filter(|it| matches!(it.tag, abi::tag::NUMBER..=abi::tag::STRNUM | abi::tag::BOOL))?)?;
        handle.map(|handle| *handle = foreign::libraries(rt).values.prepare(value))
    }
    release_value(rt, handle: usize) { foreign::libraries(rt).values.release(handle) }

    count_elements(rt, array: usize, count: Option<&mut usize>) { arrays::count_elements(rt, array).zip(count).map(|(it, out)| *out = it) }
    // The key and the result may be the same value, so neither is a reference.
    get_element(rt, array: usize, key: Option<&Cell<CValue>>, wanted: c_int, out: Option<&Cell<CValue>>) {
        let mut value = CValue::UNDEFINED;
        let found = arrays::give_element(rt, array, &key?.get(), wanted, &mut value);
        out?.set(value);
        found
    }
    set_element(rt, array: usize, key: Option<&CValue>, value: Option<&CValue>) { arrays::set_element(rt, array, key?, value?) }
    delete_element(rt, array: usize, key: Option<&CValue>) { arrays::delete_element(rt, array, key?) }
    clear_array(rt, array: usize) { arrays::edit_array(rt, array, Array::clear) }
    flatten(rt, array: usize, list: Option<&mut *mut FlatArray>, keys: c_int, values: c_int) {
        arrays::flatten(rt, array, [keys, values]).zip(list).map(|(it, out)| *out = it)
    }
    release_flattened(rt, array: usize, list: *mut FlatArray) { arrays::release_flattened(rt, array, list) }
    destroy_array(rt, array: usize) { foreign::libraries(rt).arrays.install(array) }

    get_file(rt, start: *mut c_char, len: usize, how: CText, descriptor: Descriptor, input: Option<&mut *const Input>, output: Option<&mut *const Output>) {
        let ends = match (Bytes { start, len }).get() {
            [] => files::show_main_input(rt),
            name => files::show_stream(rt, name, how.bytes(), || descriptor.adopt()),
        };
        (*input?, *output?) = ends.map_err(|stop| foreign::libraries(rt).link.fail(stop)).ok()??;
        Some(())
    }
}

extern "C" fn create_array(_id: *const c_void) -> usize {
    Link::current().with(|rt| foreign::libraries(rt).arrays.create()).unwrap_or(0)
}

impl Table {
    pub fn new(options: &RunOptions) -> Table {
        let [fatal, warning, lint, error]: [MessageFn; 4] = [jitawk_fatal, jitawk_warning, jitawk_lint, jitawk_error];
        macro_rules! addresses {
            ($($function:path),*) => { [$($function as *const ()),*] };
        }
        let functions = addresses! {
            add_function, add_parser, add_wrapper, add_processor, at_exit, add_version,
            fatal, warning, lint, error,
            set_errno, describe_errno, clear_errno,
            get_argument, set_argument, look_up, update, look_up_scalar, update_scalar, prepare_value, release_value,
            count_elements, get_element, set_element, delete_element, create_array, clear_array, flatten, release_flattened,
            c::malloc, c::calloc, c::realloc, c::free,
            refuse_big_number, refuse_big_number, get_file, destroy_array
        };
        let flags = [options.dialect.traditional, false, options.sandbox, false, false, options.csv].map(c_int::from);
        Table { version: API_VERSION, gmp_and_mpfr: GMP_AND_MPFR, lints: Cell::new(0), flags, functions }
    }
}
