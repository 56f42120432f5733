//! The C layouts of what passes between a run and a library built for gawk's API 4.1. The names such as `awk_value_t`
//! are those in `gawkapi.h`.
//!
//! A pointer that comes from a library is trusted to be what the API says, as it must be by any host of C code.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::fs::File;

use crate::system::library::c;
use crate::value::array::Arr;
use crate::value::word::{PAYLOAD, Raw};
use crate::value::{TextKind, Value};

/// A C string from a library, which may be null.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct CText(*const c_char);

impl CText {
    /// A pointer to `text` for a library to read. It is valid only while `text` lives.
    pub fn of(text: &CStr) -> CText {
        CText(text.as_ptr())
    }

    pub fn bytes(&self) -> &[u8] {
        // SAFETY: by the API, the pointer is to a C string unless it is null.
        if self.0.is_null() { &[] } else { unsafe { CStr::from_ptr(self.0) }.to_bytes() }
    }
}

/// `awk_string_t`: a pointer and a length.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Bytes {
    pub start: *mut c_char,
    pub len: usize,
}

impl Bytes {
    pub const NONE: Bytes = Bytes { start: std::ptr::null_mut(), len: 0 };

    pub fn get(&self) -> &[u8] {
        // SAFETY: by the API, `len` bytes are there unless the address is null.
        if self.start.is_null() { &[] } else { unsafe { std::slice::from_raw_parts(self.start.cast(), self.len) } }
    }
}

/// `awk_valtype_t`: the types of value.
pub mod tag {
    use std::ffi::c_int;

    pub const UNDEFINED: c_int = 0;
    pub const NUMBER: c_int = 1;
    pub const STRING: c_int = 2;
    pub const REGEX: c_int = 3;
    pub const STRNUM: c_int = 4;
    pub const ARRAY: c_int = 5;
    /// A handle on a variable, which gawk calls a scalar cookie.
    pub const SCALAR: c_int = 6;
    /// A handle on a value that has been made beforehand, which gawk calls a value cookie.
    pub const PREPARED: c_int = 7;
    pub const BOOL: c_int = 8;
}

/// `awk_number_t`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Number {
    pub double: f64,
    /// 0 for a double, and otherwise the number is one of GMP's or MPFR's.
    pub form: c_int,
    pub big: *mut c_void,
}

#[derive(Clone, Copy)]
#[repr(C)]
pub union Payload {
    pub text: Bytes,
    pub number: Number,
    pub handle: usize,
    pub truth: c_int,
}

/// `awk_value_t`: a tagged union of any value.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct CValue {
    pub tag: c_int,
    pub payload: Payload,
}

impl CValue {
    /// The undefined value. All its bytes are zero, so that it reads as 0 and as no text.
    pub const UNDEFINED: CValue = CValue::number(tag::UNDEFINED, 0.0);

    pub const fn number(tag: c_int, double: f64) -> CValue {
        CValue { tag, payload: Payload { number: Number { double, form: 0, big: std::ptr::null_mut() } } }
    }

    pub fn handle(tag: c_int, handle: usize) -> CValue {
        let mut value = CValue::number(tag, 0.0);
        value.payload.handle = handle;
        value
    }

    /// The handle of an array, if this is one.
    pub fn as_array(&self) -> Option<usize> {
        if self.tag != tag::ARRAY {
            return None;
        }
        // SAFETY: the tag says which field is set.
        Some(unsafe { self.payload.handle })
    }

    /// The scalar that a library has made, if this is one. Its text, which came from `malloc`, is freed.
    pub fn take_scalar(&self) -> Option<Scalar> {
        // SAFETY: the tag says which field is set, and the API makes the text ours.
        unsafe {
            let text = |kind: TextKind| {
                let copy = Value::text(self.payload.text.get(), kind);
                c::free(self.payload.text.start.cast());
                Scalar::Text(copy)
            };
            Some(match self.tag {
                tag::UNDEFINED => Scalar::Undefined,
                tag::NUMBER if self.payload.number.form != 0 => Scalar::Big,
                tag::NUMBER => Scalar::Number(self.payload.number.double),
                tag::BOOL => Scalar::Bool(self.payload.truth != 0),
                tag::STRING => text(TextKind::String),
                tag::STRNUM => text(TextKind::Strnum),
                tag::REGEX => text(TextKind::Regex),
                tag::SCALAR => Scalar::Variable(self.payload.handle),
                tag::PREPARED => Scalar::Prepared(self.payload.handle),
                _ => return None,
            })
        }
    }
}

/// What a [`CValue`] that is no array holds.
pub enum Scalar {
    Undefined,
    /// A double, which may be a NaN with any bits.
    Number(f64),
    /// One of GMP's or MPFR's numbers.
    Big,
    Bool(bool),
    Text(Value),
    /// The handle of a value that has been made beforehand.
    Prepared(usize),
    /// The handle of a variable, which stands for its value.
    Variable(usize),
}

/// A descriptor that a library offers, or a negative number for none. Only a library can make one.
#[repr(transparent)]
pub struct Descriptor(c_int);

impl Descriptor {
    /// Takes ownership of the descriptor, if there is one.
    pub fn adopt(self) -> Option<File> {
        // SAFETY: by the API, a descriptor that is used becomes ours.
        (self.0 >= 0).then(|| unsafe { crate::system::descriptors::from_number(self.0) })?
    }
}

/// `awk_element_t`: one element of a flattened array.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Element {
    pub next: *mut Element,
    /// The library sets the lowest bit to have the element deleted.
    pub flags: c_int,
    pub key: CValue,
    pub value: CValue,
}

/// `awk_flat_array_t`: the header of a flattened array. In memory, `count` [`Element`]s follow it.
#[repr(C)]
pub struct FlatArray {
    pub private: [usize; 2],
    pub count: usize,
}

/// `awk_ext_func_t`: a function that a library adds, with the most and the least arguments that it takes.
#[repr(C)]
pub struct Function {
    pub name: CText,
    pub call: Option<unsafe extern "C" fn(c_int, *mut CValue, *mut Function) -> *mut CValue>,
    pub most: usize,
    pub least: usize,
    pub is_quiet: c_int,
    pub data: *mut c_void,
}

/// `awk_fieldwidth_info_t`: how an input parser has split a record. In memory it is followed by a pair for each field:
/// how much to skip, and the length.
#[repr(C)]
pub struct Widths {
    pub counts_characters: c_int,
    pub count: usize,
}

pub type GetRecord = unsafe extern "C" fn(
    *mut *mut c_char,
    *mut Input,
    *mut c_int,
    *mut *mut c_char,
    *mut usize,
    *mut *const Widths,
) -> c_int;

/// `awk_input_buf_t`: a file that a library may read.
#[repr(C)]
pub struct Input {
    pub name: CText,
    pub descriptor: c_int,
    pub private: *mut c_void,
    pub get_record: Option<GetRecord>,
    pub read: Option<unsafe extern "C" fn(c_int, *mut c_void, usize) -> isize>,
    pub close: Option<unsafe extern "C" fn(*mut Input)>,
    pub facts: c::stat,
}

pub type OnStream = unsafe extern "C" fn(*mut c::FILE, *mut c_void) -> c_int;

/// `awk_output_buf_t`: a file that a library may write.
#[repr(C)]
pub struct Output {
    pub name: CText,
    pub mode: CText,
    pub stream: *mut c::FILE,
    pub is_redirected: c_int,
    pub private: *mut c_void,
    pub write: unsafe extern "C" fn(*const c_void, usize, usize, *mut c::FILE, *mut c_void) -> usize,
    pub flush: OnStream,
    pub has_failed: OnStream,
    pub close: OnStream,
}

/// An input parser (`T` is [`Input`]) or an output wrapper (`T` is [`Output`]): a library's offer to read or write
/// files in its own way.
#[repr(C)]
pub struct Taker<T> {
    pub name: CText,
    pub wants: unsafe extern "C" fn(*const T) -> c_int,
    pub takes: unsafe extern "C" fn(*mut T) -> c_int,
}

/// A two-way processor: a library's offer to act as a coprocess.
#[repr(C)]
pub struct TwoWayTaker {
    pub name: CText,
    pub wants: unsafe extern "C" fn(CText) -> c_int,
    pub takes: unsafe extern "C" fn(CText, *mut Input, *mut Output) -> c_int,
}

pub type AtExit = unsafe extern "C" fn(*mut c_void, c_int);

/// The handle by which a library knows `array`, which is its address.
pub fn handle_of(array: Arr) -> usize {
    (array.word() & PAYLOAD) as usize
}
