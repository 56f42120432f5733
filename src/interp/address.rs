//! Where the interpreter's words lie.
//!
//! Invariant: a location is within the instance or a [`Routine`](super::routine::Routine), and is used only by steps
//! that the decoder has made for those two. It holds a word of its temporary's type, which is good whenever it is read.
//! The IR's verifier checks both, and that is what makes the conversions here sound.

use std::cell::Cell;

use jitawk_runtime::instance::runtime::{Addresses, MAX_PARAMETERS};
use jitawk_runtime::value::array::Arr;
use jitawk_runtime::value::word::{ABSENT, ARRAY, FIRST_HEAP, PAYLOAD, Raw};
use jitawk_runtime::value::{Slot, Str, Val};
use jitawk_runtime::{Result, Runtime};
use jitawk_vocabulary::Builtin;

/// The address of a variable, a temporary or a constant.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct WordAddress(*mut u64);

impl WordAddress {
    /// For an argument that is left out.
    pub const ABSENT: WordAddress = WordAddress(std::ptr::from_ref::<u64>(&ABSENT).cast_mut());

    pub fn of(word: &Cell<u64>) -> WordAddress {
        WordAddress(word.as_ptr())
    }

    pub fn of_global(rt: &Runtime, index: usize) -> WordAddress {
        WordAddress(rt.vars.globals.address(index).cast())
    }

    /// The field at `offset` of an instruction's scratch.
    pub fn in_scratch(rt: &Runtime, site: usize, offset: i32) -> WordAddress {
        WordAddress(std::ptr::with_exposed_provenance_mut(rt.caches.sites.address(site) as usize + offset as usize))
    }

    /// Another field of the same scratch.
    #[inline(always)]
    pub fn plus(self, offset: i32) -> WordAddress {
        WordAddress(self.0.wrapping_byte_offset(offset as isize))
    }

    /// The word of the slot that this variable is.
    pub fn slot_word(self) -> u64 {
        self.0.expose_provenance() as u64
    }

    #[inline(always)]
    pub fn word(self) -> u64 {
        // SAFETY: by the invariant.
        unsafe { self.0.read() }
    }

    /// Writes a temporary, or a variable that points to no memory.
    #[inline(always)]
    pub fn set(self, word: u64) {
        // SAFETY: by the invariant.
        unsafe { self.0.write(word) }
    }

    /// Any value that is no number gives a NaN.
    #[inline(always)]
    pub fn number(self) -> f64 {
        f64::from_bits(self.word())
    }

    #[inline(always)]
    pub fn is_heap(self) -> bool {
        self.word() >= FIRST_HEAP
    }

    #[inline(always)]
    pub fn holds_array(self) -> bool {
        self.word() & !PAYLOAD == ARRAY
    }

    #[inline(always)]
    fn view<T: Raw>(self) -> T {
        // SAFETY: by the invariant, since each caller asks for the type that its step was decoded with.
        unsafe { T::from_word(self.word()) }
    }

    #[inline(always)]
    pub fn value<'a>(self) -> Val<'a> {
        self.view()
    }

    #[inline(always)]
    pub fn text<'a>(self) -> Str<'a> {
        self.view()
    }

    #[inline(always)]
    pub fn array<'a>(self) -> Arr<'a> {
        self.view()
    }

    /// What the slot that this temporary holds points to.
    #[inline(always)]
    pub fn target(self) -> WordAddress {
        WordAddress(std::ptr::with_exposed_provenance_mut(self.word() as usize))
    }

    /// This variable or element.
    #[inline(always)]
    pub fn slot<'a>(self) -> Slot<'a> {
        // SAFETY: by the invariant, it holds a `Value`.
        unsafe { Slot::from_word(self.slot_word()) }
    }
}

/// So many arguments are passed with no allocation.
const SHORT_LIST: usize = 11;

/// Gives `work` the number of `locations`, followed by their words.
#[inline(always)]
fn with_list<R>(locations: &[WordAddress], work: impl FnOnce(*const u64) -> R) -> R {
    let mut short = [std::mem::MaybeUninit::<u64>::uninit(); 1 + SHORT_LIST];
    let mut long;
    let start: *mut u64 = if locations.len() <= SHORT_LIST {
        short.as_mut_ptr().cast()
    } else {
        long = Vec::with_capacity(1 + locations.len());
        long.as_mut_ptr()
    };
    // SAFETY: either has room for the count and the words.
    unsafe {
        start.write(locations.len() as u64);
        for (position, location) in locations.iter().enumerate() {
            // Written one by one, since vector code would take longer to start than this takes.
            start.add(1 + position).write_volatile(location.word());
        }
    }
    work(start)
}

/// Gives `work` the values at `locations`.
#[inline(always)]
pub fn with_values<R>(locations: &[WordAddress], work: impl FnOnce(&[Val]) -> R) -> R {
    // SAFETY: by the invariant each word is a value, and a `Val` is nothing but its word.
    with_list(locations, |list| work(unsafe { std::slice::from_raw_parts(list.add(1).cast(), locations.len()) }))
}

/// A call of a builtin, with where its arguments are.
pub struct Invocation {
    entry: unsafe extern "C" fn(&mut Runtime, &Addresses) -> u64,
    pub arguments: [WordAddress; MAX_PARAMETERS],
    /// The operands that go in a list, and the argument that is to point to it.
    list: Box<[WordAddress]>,
    list_address: WordAddress,
    loc: u32,
}

impl Invocation {
    /// There must be an argument of the right type for each parameter. One that takes a list must be `list_address`.
    pub fn new(
        builtin: Builtin,
        arguments: [WordAddress; MAX_PARAMETERS],
        (list_address, list): (WordAddress, &[WordAddress]),
        loc: u32,
    ) -> Invocation {
        Invocation {
            entry: jitawk_runtime::builtins::bindings::ENTRY_POINTS[builtin as usize].by_addresses,
            arguments,
            list: list.into(),
            list_address,
            loc,
        }
    }

    /// Calls a builtin that takes no list.
    #[inline(always)]
    pub fn run(&self, rt: &mut Runtime) -> Result<u64> {
        rt.output.loc = self.loc;
        // SAFETY: a location is an address, and by the invariant each argument has its parameter's type.
        let result = unsafe { (self.entry)(rt, &*(&raw const self.arguments).cast()) };
        rt.check().map(|()| result)
    }

    /// Calls one that does.
    #[inline(never)]
    pub fn run_with_list(&self, rt: &mut Runtime) -> Result<u64> {
        with_list(&self.list, |list| {
            self.list_address.set(list.expose_provenance() as u64);
            self.run(rt)
        })
    }
}
