//! Derives how to call a builtin from the type of its Rust function.
//!
//! Each function gets two entry points: a C one for machine code, and one that takes its arguments
//! as a list of words, for the interpreter. Both take the runtime first, and report an error
//! through [`Runtime::raise`].

use crate::instance::streams::StreamId;
use crate::text::format::Format;
use crate::text::regex::Regex;
use crate::value::array::Arr;
use crate::value::word::{ABSENT, PAYLOAD};
use crate::value::{Scratch, Slot, Str, Val};
use crate::{Result, Runtime};

/// What a word passed to or from a builtin holds.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Type {
    Nothing,
    /// The calling instruction's own [`Scratch`], which is no operand in the IR.
    Scratch,
    Scalar,
    Text,
    /// The only type that travels in a floating-point register.
    Number,
    Bool,
    /// A small count or code that the compiler supplies.
    Count,
    Array,
    Slot,
    Stream,
    Regex,
    Format,
    /// A scalar, where `/re/` means the regex itself and not `$0 ~ /re/`.
    Pattern,
    /// A scalar, an array, or something that is neither yet.
    Any,
    /// All remaining operands, each a scalar.
    Scalars,
    /// All remaining operands, each as for a user function.
    Arguments,
}

#[derive(Clone, Copy, Debug)]
pub struct Parameter {
    pub of: Type,
    /// An argument that is left out is passed as [`ABSENT`].
    pub optional: bool,
}

#[derive(Clone, Copy)]
pub struct Pattern(pub Val);
#[derive(Clone, Copy)]
pub struct Any(pub Val);
#[derive(Clone, Copy)]
pub struct Arguments<'a>(pub &'a [Val]);

/// A word as a register holds it.
pub trait Register: Copy {
    fn from_word(word: u64) -> Self;
    fn word(self) -> u64;
}

impl Register for u64 {
    fn from_word(word: u64) -> u64 {
        word
    }

    fn word(self) -> u64 {
        self
    }
}

impl Register for f64 {
    fn from_word(word: u64) -> f64 {
        f64::from_bits(word)
    }

    fn word(self) -> u64 {
        self.to_bits()
    }
}

pub trait Argument {
    type Register: Register;
    const PARAMETER: Parameter;

    /// # Safety
    /// `word` must hold what [`Self::PARAMETER`] says, and stay good for the call.
    unsafe fn from_word(word: u64) -> Self;
}

fn pointer<T>(word: u64) -> *mut T {
    std::ptr::with_exposed_provenance_mut(word as usize)
}

/// # Safety
/// `word` must point to a count, followed by that many values.
unsafe fn list<'a>(word: u64) -> &'a [Val] {
    // SAFETY: as the caller promises; a `Val` is one word.
    unsafe { std::slice::from_raw_parts(pointer::<Val>(word).add(1), pointer::<usize>(word).read()) }
}

macro_rules! arguments {
    ($($rust:ty, $register:ty, $of:ident, |$word:ident| $convert:expr;)*) => {$(
        impl Argument for $rust {
            type Register = $register;
            const PARAMETER: Parameter = Parameter { of: Type::$of, optional: false };

            #[inline(always)]
            #[allow(unused_unsafe)]
            unsafe fn from_word($word: u64) -> Self {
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
    Val, u64, Scalar, |word| Val::from_word(word);
    Str, u64, Text, |word| Str::from_word(word);
    Arr, u64, Array, |word| Arr::from_address(word & PAYLOAD);
    Slot, u64, Slot, |word| Slot::from_address(word);
    StreamId, u64, Stream, |word| StreamId(word as usize);
    Pattern, u64, Pattern, |word| Pattern(Val::from_word(word));
    Any, u64, Any, |word| Any(Val::from_word(word));
    &mut Scratch, u64, Scratch, |word| &mut *pointer(word);
    &Regex, u64, Regex, |word| &*pointer(word);
    &Format, u64, Format, |word| &*pointer(word);
    &[Val], u64, Scalars, |word| list(word);
    Arguments<'_>, u64, Arguments, |word| Arguments(list(word));
}

impl<T: Argument> Argument for Option<T> {
    type Register = T::Register;
    const PARAMETER: Parameter = Parameter { of: T::PARAMETER.of, optional: true };

    #[inline(always)]
    unsafe fn from_word(word: u64) -> Self {
        // SAFETY: a word that is not the marker is a `T`, as the caller promises.
        (word != ABSENT).then(|| unsafe { T::from_word(word) })
    }
}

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
    Val, u64, Scalar, |value| value.word();
    Any, u64, Any, |Any(value)| value.word();
    Str, u64, Text, |text| text.word();
    Arr, u64, Array, |array| Val::from(array).word();
    Slot, u64, Slot, |slot| slot.address();
    StreamId, u64, Stream, |id| id.0 as u64;
    *const Regex, u64, Regex, |regex| regex.expose_provenance() as u64;
    *const Format, u64, Format, |format| format.expose_provenance() as u64;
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

/// The most parameters that a builtin has, after the runtime.
pub const MAX_PARAMETERS: usize = 6;
pub type Words = [u64; MAX_PARAMETERS];

#[derive(Clone, Copy)]
pub struct Signature {
    pub parameters: &'static [Parameter],
    pub result: Type,
    pub can_fail: bool,
    /// Returns the address of the C entry point.
    pub native: fn() -> *const u8,
    /// # Safety
    /// Each word must hold what its parameter says.
    pub interpreted: unsafe extern "C" fn(&mut Runtime, &Words) -> u64,
}

pub trait Function<Parameters>: Copy {
    const SIGNATURE: Signature;
}

pub const fn signature_of<F: Function<P>, P>(_: F) -> Signature {
    assert!(size_of::<F>() == 0, "a builtin is a plain function");
    F::SIGNATURE
}

macro_rules! functions {
    ($($module:ident: $($name:ident $parameter:ident $position:literal),*;)*) => {$(
        mod $module {
            use super::*;

            #[inline(always)]
            unsafe extern "C" fn native<F, R: Returned, $($parameter: Argument),*>(
                rt: &mut Runtime,
                $($name: $parameter::Register),*
            ) -> R::Register
            where
                F: Fn(&mut Runtime, $($parameter),*) -> R,
            {
                // SAFETY: `signature_of` checked that `F` has no size, so it has just one value. The
                // caller passes words of the parameters' types.
                let result = unsafe { std::mem::zeroed::<F>()(rt, $($parameter::from_word($name.word())),*) };
                R::Register::from_word(result.into_word().unwrap_or_else(|stop| {
                    rt.raise(stop);
                    0
                }))
            }

            unsafe extern "C" fn interpreted<F, R: Returned, $($parameter: Argument),*>(rt: &mut Runtime, _words: &Words) -> u64
            where
                F: Fn(&mut Runtime, $($parameter),*) -> R,
            {
                // SAFETY: the caller passes words of the parameters' types.
                unsafe { native::<F, R, $($parameter),*>(rt, $(Register::from_word(_words[$position])),*).word() }
            }

            impl<F, R: Returned, $($parameter: Argument),*> Function<($($parameter,)*)> for F
            where
                F: Fn(&mut Runtime, $($parameter),*) -> R + Copy,
            {
                const SIGNATURE: Signature = Signature {
                    parameters: &[$($parameter::PARAMETER),*],
                    result: R::TYPE,
                    can_fail: R::CAN_FAIL,
                    native: || native::<F, R, $($parameter),*> as *const u8,
                    interpreted: interpreted::<F, R, $($parameter),*>,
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
