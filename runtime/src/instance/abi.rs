//! Derives how to call a builtin from the type of its Rust function.
//!
//! A builtin is written with Rust types, but the interpreter and machine code hold every value as a bare 64-bit word.
//! The traits here generate the glue between the two, so that none is written by hand:
//!
//! ```text
//! fn f(rt: &mut Runtime, text: Str, x: f64) -> Result<bool>       the builtin
//! extern "C" fn(rt: &mut Runtime, text: u64, x: f64) -> u64       its entry point for machine code
//! ```
//!
//! Two more entry points wrap the C one. `by_words` takes a list of words, and `by_addresses`, for the interpreter,
//! takes a list of their addresses. All three take the runtime first, and report an error through [`Runtime::raise`].
//!
//! This is where words become borrowed Rust values (views). A builtin must accept views of any lifetime, so it cannot
//! keep one after it returns. The caller must see to it that each view stays valid during the call, and knows what the
//! builtin may change from its declared [effects](jitawk_vocabulary::Effects).

use jitawk_vocabulary::{Builtin, Parameter, Signature, Type};

use super::runtime::{Addresses, EntryPoints, MAX_PARAMETERS, Words};
use crate::state::output::stream_table::StreamId;
use crate::text::format::Format;
use crate::text::regex::Regex;
use crate::value::array::Arr;
use crate::value::word::{ABSENT, Raw};
use crate::value::{Scratch, Slot, Str, Val, Value};
use crate::{Result, Runtime};

/// See [`Type::Pattern`].
#[derive(Clone, Copy)]
pub struct Pattern<'a>(pub Val<'a>);

/// See [`Type::Any`].
#[derive(Clone, Copy)]
pub struct Any<'a>(pub Val<'a>);

/// See [`Type::Arguments`].
#[derive(Clone, Copy)]
pub struct Arguments<'a>(pub &'a [Val<'a>]);

/// The type in which the C entry point passes a word: `f64` for a number, and `u64` for anything else.
pub trait Register: Raw {}

impl Register for u64 {}

impl Register for f64 {}

impl Raw for u64 {
    fn word(self) -> u64 {
        self
    }

    unsafe fn from_word(word: u64) -> u64 {
        word
    }
}

impl Raw for f64 {
    fn word(self) -> u64 {
        self.to_bits()
    }

    unsafe fn from_word(word: u64) -> f64 {
        f64::from_bits(word)
    }
}

/// A type that a builtin may take as a parameter, and how it is made from a word. It may borrow for `'a`.
pub trait Argument<'a> {
    type Register: Register;
    const PARAMETER: Parameter;

    /// # Safety
    /// `word` must hold what [`Self::PARAMETER`] says, and stay good for the call.
    unsafe fn receive(word: u64) -> Self;
}

fn pointer<T>(word: u64) -> *mut T {
    std::ptr::with_exposed_provenance_mut(word as usize)
}

/// # Safety
/// `word` must point to a count, followed by that many values.
unsafe fn list<'a>(word: u64) -> &'a [Val<'a>] {
    // SAFETY: as the caller promises; a `Val` is one word.
    unsafe { std::slice::from_raw_parts(pointer::<Val>(word).add(1), pointer::<usize>(word).read()) }
}

macro_rules! arguments {
    ($($rust:ty, $register:ty, $of:ident, |$word:ident| $convert:expr;)*) => {$(
        impl<'a> Argument<'a> for $rust {
            type Register = $register;
            const PARAMETER: Parameter = Parameter { of: Type::$of, optional: false };

            #[inline(always)]
            #[allow(unused_unsafe)]
            unsafe fn receive($word: u64) -> Self {
                // SAFETY: the caller promises that the word is of this type.
                unsafe { $convert }
            }
        }
    )*};
}

arguments! {
    f64, f64, Number, |word| f64::from_bits(word);
    bool, u64, Bool, |word| word != 0;
    usize, u64, Count, |word| word as usize;
    Val<'a>, u64, Scalar, |word| Val::from_word(word);
    Str<'a>, u64, Text, |word| Str::from_word(word);
    Arr<'a>, u64, Array, |word| Arr::from_word(word);
    Slot<'a>, u64, Slot, |word| Slot::from_word(word);
    StreamId, u64, Stream, |word| StreamId(word as usize);
    Pattern<'a>, u64, Pattern, |word| Pattern(Val::from_word(word));
    Any<'a>, u64, Any, |word| Any(Val::from_word(word));
    &'a mut Scratch, u64, Scratch, |word| &mut *pointer(word);
    &'a Regex, u64, Regex, |word| &*pointer(word);
    &'a Format, u64, Format, |word| &*pointer(word);
    &'a [Val<'a>], u64, Scalars, |word| list(word);
    Arguments<'a>, u64, Arguments, |word| Arguments(list(word));
}

impl<'a, T: Argument<'a>> Argument<'a> for Option<T> {
    type Register = T::Register;
    const PARAMETER: Parameter = Parameter { of: T::PARAMETER.of, optional: true };

    #[inline(always)]
    unsafe fn receive(word: u64) -> Self {
        // SAFETY: a word that is not the marker is a `T`, as the caller promises.
        (word != ABSENT).then(|| unsafe { T::receive(word) })
    }
}

/// A type that a builtin may return, and how it becomes one word.
pub trait Returned {
    type Register: Register;
    const TYPE: Type;
    const CAN_FAIL: bool = false;

    fn into_word(self) -> Result<u64>;
}

macro_rules! results {
    ($($rust:ty, $register:ty, $of:ident, |$value:pat_param| $convert:expr;)*) => {$(
        impl Returned for $rust {
            type Register = $register;
            const TYPE: Type = Type::$of;

            #[inline(always)]
            fn into_word(self) -> Result<u64> {
                let $value = self;
                Ok($convert)
            }
        }
    )*};
}

results! {
    (), u64, Nothing, |()| 0;
    f64, f64, Number, |number| number.to_bits();
    bool, u64, Bool, |truth| u64::from(truth);
    usize, u64, Count, |count| count as u64;
    Val<'_>, u64, Scalar, |value| value.word();
    Any<'_>, u64, Any, |Any(value)| value.word();
    Str<'_>, u64, Text, |text| text.word();
    Arr<'_>, u64, Array, |array| array.word();
    Slot<'_>, u64, Slot, |slot| slot.word();
    StreamId, u64, Stream, |id| id.0 as u64;
    &Regex, u64, Regex, |regex| std::ptr::from_ref(regex).expose_provenance() as u64;
    &Format, u64, Format, |format| std::ptr::from_ref(format).expose_provenance() as u64;
}

impl<T: Returned> Returned for Result<T> {
    type Register = T::Register;
    const TYPE: Type = T::TYPE;
    const CAN_FAIL: bool = true;

    #[inline(always)]
    fn into_word(self) -> Result<u64> {
        self?.into_word()
    }
}

/// A Rust function that can be a builtin.
pub trait Function<'a, Parameters>: Copy {
    const SIGNATURE: Signature;
    const ENTRY_POINTS: EntryPoints;
}

macro_rules! functions {
    ($($module:ident: $($name:ident $parameter:ident $position:literal),*;)*) => {$(
        mod $module {
            use super::*;

            #[inline(never)]
            unsafe extern "C" fn native<'a, F, R: Returned, $($parameter: Argument<'a>),*>(
                rt: &mut Runtime,
                $($name: $parameter::Register),*
            ) -> R::Register
            where
                F: Fn(&'a mut Runtime, $($parameter),*) -> R,
            {
                // SAFETY: `entry_points_of` checked that `F` has no size, so it has just one value. The
                // caller passes words of the parameters' types.
                // The runtime is lent to the builtin only until its result has become a word.
                unsafe {
                    let result = std::mem::zeroed::<F>()(&mut *&raw mut *rt, $($parameter::receive($name.word())),*);
                    R::Register::from_word(result.into_word().unwrap_or_else(|stop| {
                        rt.raise(stop);
                        0
                    }))
                }
            }

            unsafe extern "C" fn by_words<'a, F, R: Returned, $($parameter: Argument<'a>),*>(rt: &mut Runtime, _words: &Words) -> u64
            where
                F: Fn(&'a mut Runtime, $($parameter),*) -> R,
            {
                // SAFETY: the caller passes words of the parameters' types.
                unsafe { native::<F, R, $($parameter),*>(rt, $(Raw::from_word(_words[$position])),*).word() }
            }

            unsafe extern "C" fn by_addresses<'a, F, R: Returned, $($parameter: Argument<'a>),*>(rt: &mut Runtime, _at: &Addresses) -> u64
            where
                F: Fn(&'a mut Runtime, $($parameter),*) -> R,
            {
                // SAFETY: the caller passes the addresses of words of the parameters' types.
                unsafe { native::<F, R, $($parameter),*>(rt, $(Raw::from_word(_at[$position].read())),*).word() }
            }

            impl<'a, F, R: Returned, $($parameter: Argument<'a>),*> Function<'a, ($($parameter,)*)> for F
            where
                F: Fn(&'a mut Runtime, $($parameter),*) -> R + Copy,
            {
                const SIGNATURE: Signature = Signature {
                    parameters: &[$($parameter::PARAMETER),*],
                    result: R::TYPE,
                    can_fail: R::CAN_FAIL,
                };
                const ENTRY_POINTS: EntryPoints = EntryPoints {
                    native: || native::<F, R, $($parameter),*> as *const u8,
                    by_words: by_words::<F, R, $($parameter),*>,
                    by_addresses: by_addresses::<F, R, $($parameter),*>,
                };
            }
        }
    )*};
}

functions! {
    none: ;
    one: a A 0;
    two: a A 0, b B 1;
    three: a A 0, b B 1, c C 2;
    four: a A 0, b B 1, c C 2, d D 3;
    five: a A 0, b B 1, c C 2, d D 3, e E 4;
    six: a A 0, b B 1, c C 2, d D 3, e E 4, g G 5;
}

/// An argument that [`call`] passes to a builtin.
pub enum Operand<'a> {
    Absent,
    Scratch(&'a mut Scratch),
    Bool(bool),
    Value(Val<'a>),
    Regex(&'a Regex),
    Format(&'a Format),
    List(Vec<Val<'a>>),
}

/// The entry points of `builtin`, which `F` implements. The caller is generic over `'a`, so that `F` cannot ask for
/// views that live longer than the call.
pub const fn entry_points_of<'a, F: Function<'a, P>, P>(_: F, builtin: Builtin) -> EntryPoints {
    assert!(size_of::<F>() == 0, "a builtin is a plain function");
    assert!(F::SIGNATURE.is_same_as(builtin.signature()), "a builtin's function has another type than is declared");
    F::ENTRY_POINTS
}

/// Calls a builtin that is chosen at run time, and checks each operand's type. The builtin must return a scalar.
///
/// # Panics
/// If an operand does not suit its parameter.
pub fn call(rt: &mut Runtime, builtin: Builtin, operands: Vec<Operand<'_>>) -> Result<Value> {
    let signature = builtin.signature();
    assert!(
        operands.len() == signature.parameters.len()
            && matches!(signature.result, Type::Number | Type::Text | Type::Scalar)
    );
    let mut words = [ABSENT; MAX_PARAMETERS];
    let mut list = Vec::new();
    for ((word, parameter), operand) in words.iter_mut().zip(signature.parameters).zip(operands) {
        *word = match (parameter.of, operand) {
            (_, Operand::Absent) if parameter.optional => ABSENT,
            (Type::Scratch, Operand::Scratch(scratch)) => std::ptr::from_mut(scratch).expose_provenance() as u64,
            (Type::Bool, Operand::Bool(truth)) => u64::from(truth),
            (Type::Scalar | Type::Pattern | Type::Any, Operand::Value(value)) => value.word(),
            (Type::Number, Operand::Value(value)) if value.as_number().is_some() => value.word(),
            (Type::Text, Operand::Value(value)) if value.as_text().is_some() => value.word(),
            (Type::Array, Operand::Value(value)) if value.as_array().is_some() => value.word(),
            (Type::Regex, Operand::Regex(regex)) => regex.into_word()?,
            (Type::Format, Operand::Format(format)) => format.into_word()?,
            (Type::Scalars, Operand::List(values)) if list.is_empty() => {
                list.push(values.len() as u64);
                list.extend(values.into_iter().map(Val::word));
                list.as_ptr().expose_provenance() as u64
            }
            (wanted, _) => panic!("a builtin that takes {wanted:?} was given something else"),
        };
    }
    // SAFETY: each word has just been checked against its parameter, and borrows for longer than this call.
    let result = unsafe { (rt.host().entry_points(builtin).by_words)(rt, &words) };
    rt.check()?;
    // SAFETY: the result is a value, as asserted, and nothing has changed since it was made.
    Ok(Value::new(unsafe { Val::from_word(result) }))
}
