//! The interpreter's operands: raw addresses of the 64-bit words that hold variables, temporaries and constants. This
//! file holds the unsafe code that reads and writes those words, and that passes them to builtins.
//!
//! Invariant: a [`WordAddress`] points into the instance or into a [`Routine`](super::routine::Routine), and is used
//! only by steps that were decoded for that instance and that routine. The word has the IR type of its temporary, and
//! is valid whenever it is read. The IR's verifier checks the types and the validity, which is what makes the
//! conversions here sound.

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

    /// The address `offset` bytes further on, which must be another field of the same scratch space.
    #[inline(always)]
    pub fn plus(self, offset: i32) -> WordAddress {
        WordAddress(self.0.wrapping_byte_offset(offset as isize))
    }

    /// This variable's address, as the word of a [`Slot`].
    pub fn slot_word(self) -> u64 {
        self.0.expose_provenance() as u64
    }

    #[inline(always)]
    pub fn word(self) -> u64 {
        // SAFETY: by the invariant.
        unsafe { self.0.read() }
    }

    /// Overwrites the word without touching any reference count. It is for a temporary, or for a variable whose old and
    /// new values point to no memory.
    #[inline(always)]
    pub fn set(self, word: u64) {
        // SAFETY: by the invariant.
        unsafe { self.0.write(word) }
    }

    /// Reads the word as a double. Values are NaN-boxed, so any value that is not a number gives a NaN.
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

    /// For a word that holds a [`Slot`], the address of the variable or element that the slot points to.
    #[inline(always)]
    pub fn target(self) -> WordAddress {
        WordAddress(std::ptr::with_exposed_provenance_mut(self.word() as usize))
    }

    /// The variable or element at this address, as a [`Slot`].
    #[inline(always)]
    pub fn slot<'a>(self) -> Slot<'a> {
        // SAFETY: by the invariant, the word holds a `Value`.
        unsafe { Slot::from_word(self.slot_word()) }
    }
}

/// The longest list of arguments that is passed without allocating.
const SHORT_LIST: usize = 11;

/// Calls `work` with a pointer to a list: the number of `locations`, followed by the word at each.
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
    // SAFETY: both buffers have room for the count and the words.
    unsafe {
        start.write(locations.len() as u64);
        for (position, location) in locations.iter().enumerate() {
            // A volatile write keeps the loop scalar. Vector code would take longer to start than the loop takes.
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

/// A decoded call of a builtin: its entry point, and the addresses of its arguments.
pub struct Invocation {
    entry: unsafe extern "C" fn(&mut Runtime, &Addresses) -> u64,
    pub arguments: [WordAddress; MAX_PARAMETERS],
    /// The operands of a builtin that takes a variable number. Each call copies their words into a list.
    list: Box<[WordAddress]>,
    /// The argument that receives the pointer to the copied list.
    list_address: WordAddress,
    loc: u32,
}

impl Invocation {
    /// `arguments` must have an argument of the right type for each parameter. For a parameter that takes a list, the
    /// argument must be `list_address`.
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
        // SAFETY: a `WordAddress` is a bare pointer, and by the invariant each argument has its parameter's type.
        let result = unsafe { (self.entry)(rt, &*(&raw const self.arguments).cast()) };
        rt.check().map(|()| result)
    }

    /// Calls a builtin that takes a list.
    #[inline(never)]
    pub fn run_with_list(&self, rt: &mut Runtime) -> Result<u64> {
        with_list(&self.list, |list| {
            self.list_address.set(list.expose_provenance() as u64);
            self.run(rt)
        })
    }
}
