//! Finds separators and other bytes in text, 64 bytes at a time.
//!
//! Testing a byte at a time would mispredict a branch at each separator. So a search compares a whole block of 64 bytes
//! at once, which gives a mask with one bit for each byte, and then lists the positions of the set bits:
//!
//! ```text
//! text       bolt,12,m8
//! mask       0000100100        the bytes that equal ','
//! offsets    4, 7
//! ```
//!
//! The searches are written once, in `searches`, over the block operations of `vector`. Each search is compiled for
//! every instruction set, and a [`Scanner`] holds the versions for one instruction set that this processor can run.

mod byte_set;
mod delimiter;
mod rows;
mod searches;
mod vector;
mod words;

pub use byte_set::ByteSet;
pub use delimiter::Delimiter;
pub use rows::{RowState, RowSyntax, USUAL_SEPARATORS};
pub use words::Words;

use crate::system::buffer::Padded;
use crate::system::slab::Slab;
use searches::Inline;
use vector::Block;

/// The unit of storage of [`Offsets`]. The first offsets of a list are stored for every record, a vector at a time. The
/// alignment keeps those stores within one page: across two pages, they make splitting three times as slow.
#[derive(Clone)]
#[repr(C, align(1024))]
pub(crate) struct Stretch([usize; STRETCH]);

const STRETCH: usize = 128;
const _: () = assert!(size_of::<Stretch>() == size_of::<[usize; STRETCH]>());

/// A list of offsets, with room after them for a search to overshoot.
#[derive(Default)]
pub struct Offsets {
    pub(crate) storage: Slab<Stretch>,
    pub(crate) len: usize,
}

impl Offsets {
    /// Empties the list, and keeps its memory.
    #[inline]
    pub fn clear(&mut self) {
        self.len = 0;
    }

    /// Appends one offset.
    #[inline]
    pub fn push(&mut self, offset: usize) {
        if self.len >= self.room().len() {
            self.grow();
        }
        // SAFETY: the length never exceeds the room, so the room now exceeds the length.
        unsafe { self.start().add(self.len).write(offset) };
        self.len += 1;
    }

    /// Appends the start and the end of `range`.
    #[inline(always)]
    pub fn push_pair(&mut self, range: std::ops::Range<usize>) {
        if self.len + 2 > self.room().len() {
            self.grow();
        }
        // SAFETY: the length never exceeds the room, and growing adds more than two.
        unsafe { self.start().add(self.len).cast::<[usize; 2]>().write([range.start, range.end]) };
        self.len += 2;
    }

    /// Keeps the first `len` offsets, and adds `base` to those from position `first` on.
    #[inline]
    pub fn rebase(&mut self, first: usize, len: usize, base: usize) {
        self.len = self.len.min(len);
        // SAFETY: that many offsets are in the storage, and `self` is borrowed mutably.
        let all = unsafe { std::slice::from_raw_parts_mut(self.start(), self.len) };
        all[first..].iter_mut().for_each(|offset| *offset += base);
    }

    #[inline(always)]
    fn start(&self) -> *mut usize {
        self.storage.items.cast()
    }

    /// The whole storage: the offsets, and the spare room after them.
    #[inline(always)]
    pub(crate) fn room(&self) -> &[usize] {
        // SAFETY: a stretch is its offsets and nothing more, as asserted above.
        unsafe { std::slice::from_raw_parts(self.start(), self.storage.len() * STRETCH) }
    }

    #[cold]
    fn grow(&mut self) {
        self.storage.edit(|all| all.resize(all.len() + (all.len() / 2).clamp(1, 512), Stretch([0; STRETCH])));
    }
}

impl std::ops::Deref for Offsets {
    type Target = [usize];

    #[inline]
    fn deref(&self) -> &[usize] {
        &self.room()[..self.len]
    }
}

/// What a search found out besides the offsets.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Searched {
    /// How many bytes were looked at. It exceeds the text's length if the end was reached.
    pub len: usize,
    pub ascii: bool,
}

/// Says which bytes, or *marks*, are counted to tell how many cells a row has, without splitting the row.
#[derive(Clone, Copy)]
pub struct CellMarks {
    /// The byte to count. With `None`, the first byte of each run of non-blank bytes is counted.
    pub separator: Option<u8>,
    /// Whether a separator within quotes, that is, after an odd number of them, is left out of the count.
    pub has_quotes: bool,
    /// How many marks each row should have.
    pub in_each_row: usize,
}

/// Working storage for [`Scanner::rows_have_width`]: for each block, the mask of its marks and the number of earlier
/// marks.
#[derive(Default)]
pub struct Tally(Vec<(u64, usize)>);

/// The searches that split most records into fields. Each appends offsets to `out`, may stop once `out` holds `enough`
/// of them, and returns whether it reached the end of the text.
pub trait FieldSearch: Copy {
    /// Each offset of `byte`.
    fn bytes(self, text: Padded<'_>, byte: u8, enough: usize, out: &mut Offsets) -> bool;
    /// Each offset of `byte` before the first double quote. If the text has a quote, the result is false.
    fn bytes_before_quote(self, text: Padded<'_>, byte: u8, enough: usize, out: &mut Offsets) -> bool;
    /// The start and the end of each run of members of `set`.
    fn runs(self, text: Padded<'_>, set: &ByteSet, enough: usize, out: &mut Offsets) -> bool;
    /// The number of runs of members of `set`. Unlike the other searches, this appends nothing.
    fn count_runs(self, text: Padded<'_>, set: &ByteSet) -> usize;
}

/// Work that is too short and too frequent to pay for an indirect call to a [`Scanner`], such as the first split of a
/// record. The whole of `run` is compiled once for each instruction set, with its searches inlined.
pub trait Kernel {
    fn run(&mut self, search: impl FieldSearch, argument: usize);
}

/// A [`Kernel`] compiled for one instruction set, as machine code calls it.
pub type KernelEntry<K> = unsafe extern "C" fn(&mut K, usize);
type ByByte = unsafe fn(Padded<'_>, u8, usize, &mut Offsets) -> bool;
type BySet = unsafe fn(Padded<'_>, &ByteSet, usize, &mut Offsets) -> bool;

/// The searches, as compiled for one instruction set.
pub struct Scanner {
    lines: unsafe fn(Padded<'_>, u8, usize, usize, &mut Offsets) -> Searched,
    rows: unsafe fn(Padded<'_>, &RowSyntax, &mut RowState, usize, usize, &mut Offsets) -> Searched,
    bytes: ByByte,
    bytes_before_quote: ByByte,
    cells: unsafe fn(Padded<'_>, u8, &mut Offsets) -> bool,
    rows_have_width: unsafe fn(Padded<'_>, CellMarks, usize, &[usize], &mut Tally) -> bool,
    members: BySet,
    runs: BySet,
    count_runs: unsafe fn(Padded<'_>, &ByteSet) -> usize,
    first_member: unsafe fn(Padded<'_>, &ByteSet) -> Option<usize>,
    find: unsafe fn(Padded<'_>, Padded<'_>, [usize; 2]) -> Option<usize>,
    find_short: unsafe fn(Padded<'_>, Padded<'_>, usize, usize) -> Option<usize>,
    first_pair: unsafe fn(Padded<'_>, &[ByteSet; 2]) -> Option<usize>,
    first_word: unsafe fn(Padded<'_>, &Words) -> Option<usize>,
    words: unsafe fn(Padded<'_>, &Words, usize, usize, &mut Offsets) -> bool,
}

/// Makes a module with the scanner and the kernel entry of one instruction set.
macro_rules! compile_for {
    ($module:ident, $block:ty, $(#[$features:meta])?) => {
        mod $module {
            use super::*;

            compile_for! { @searches $block, [$(#[$features])?],
                lines(byte: u8, base: usize, enough: usize, out: &mut Offsets) -> Searched;
                rows(syntax: &RowSyntax, state: &mut RowState, base: usize, enough: usize, out: &mut Offsets) -> Searched;
                bytes(byte: u8, enough: usize, out: &mut Offsets) -> bool;
                bytes_before_quote(byte: u8, enough: usize, out: &mut Offsets) -> bool;
                cells(separator: u8, out: &mut Offsets) -> bool;
                rows_have_width(marks: CellMarks, base: usize, ends: &[usize], tally: &mut Tally) -> bool;
                members(set: &ByteSet, enough: usize, out: &mut Offsets) -> bool;
                runs(set: &ByteSet, enough: usize, out: &mut Offsets) -> bool;
                first_member(set: &ByteSet) -> Option<usize>;
                count_runs(set: &ByteSet) -> usize;
                find(wanted: Padded<'_>, telling: [usize; 2]) -> Option<usize>;
                find_short(wanted: Padded<'_>, first: usize, second: usize) -> Option<usize>;
                first_pair(sets: &[ByteSet; 2]) -> Option<usize>;
                first_word(words: &Words) -> Option<usize>;
                words(words: &Words, from: usize, enough: usize, out: &mut Offsets) -> bool;
            }

            /// The searches in this instruction set.
            pub static SCANNER: Scanner = Scanner { lines, rows, bytes, bytes_before_quote, cells, rows_have_width, members, runs, count_runs, first_member, find, find_short, first_pair, first_word, words };

            $(#[$features])?
            /// Runs a kernel with its searches inlined. The processor must have this instruction set.
            pub unsafe extern "C" fn kernel<K: Kernel>(state: &mut K, argument: usize) {
                // SAFETY: this function is given out only if `available` has detected the instruction set.
                state.run(unsafe { Inline::<$block>::new() }, argument);
            }
        }
    };
    (@searches $block:ty, $features:tt, $($name:ident($($parameter:ident: $of:ty),*) -> $result:ty;)*) => {
        $(compile_for! { @search $block, $features, $name($($parameter: $of),*) -> $result })*
    };
    (@search $block:ty, [$(#[$features:meta])?], $name:ident($($parameter:ident: $of:ty),*) -> $result:ty) => {
        $(#[$features])?
        unsafe fn $name(text: Padded<'_>, $($parameter: $of),*) -> $result {
            // SAFETY: this function is given out only if `available` has detected the instruction set.
            unsafe { Inline::<$block>::new() }.$name(text, $($parameter),*)
        }
    };
}

#[cfg(target_arch = "x86_64")]
compile_for!(avx512, vector::x86::Avx512, #[target_feature(enable = "avx512f,avx512bw,avx512vbmi2,bmi1,bmi2,popcnt,pclmulqdq")]);
#[cfg(target_arch = "x86_64")]
compile_for!(avx2, vector::x86::Avx2, #[target_feature(enable = "avx2,bmi1,bmi2,popcnt,pclmulqdq")]);
compile_for!(baseline, vector::Baseline,);
compile_for!(portable, vector::Bytewise,);

/// The searches in the baseline instruction set, which needs no detection, and so can be inlined anywhere.
#[inline(always)]
fn inlined() -> Inline<vector::Baseline> {
    // SAFETY: every processor of the target has the baseline instruction set.
    unsafe { Inline::new() }
}

/// How many bytes at the start of `text` are ASCII.
#[inline]
pub fn ascii_prefix(text: Padded<'_>) -> usize {
    inlined().first(text, Block::non_ascii).unwrap_or(text.len())
}

/// Whether every byte is below 128.
#[inline]
pub fn is_ascii(text: Padded<'_>) -> bool {
    if text.len() > 16 {
        return ascii_prefix(text) == text.len();
    }
    let high = u128::from_le_bytes(text.head()) & u128::from_le_bytes([0x80; 16]);
    high.trailing_zeros() as usize / 8 >= text.len()
}

/// The first offset of `byte`. Unlike `memchr`, it has nothing to set up, which suits a short text.
#[inline]
pub fn find_byte(text: Padded<'_>, byte: u8) -> Option<usize> {
    inlined().first(text, |block| block.equal(byte))
}

#[derive(Clone, Copy)]
enum InstructionSet {
    #[cfg(target_arch = "x86_64")]
    Avx512,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    Baseline,
    Bytewise,
}

impl InstructionSet {
    /// What this processor can run, the fastest first.
    fn available() -> Vec<InstructionSet> {
        let mut found = Vec::new();
        #[cfg(target_arch = "x86_64")]
        {
            use std::arch::is_x86_feature_detected as has;
            if has!("avx2") && has!("bmi1") && has!("bmi2") && has!("popcnt") && has!("pclmulqdq") {
                found.extend((has!("avx512f") && has!("avx512bw") && has!("avx512vbmi2")).then_some(Self::Avx512));
                found.push(Self::Avx2);
            }
        }
        found.extend([Self::Baseline, Self::Bytewise]);
        found
    }

    fn scanner(self) -> &'static Scanner {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512 => &avx512::SCANNER,
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 => &avx2::SCANNER,
            Self::Baseline => &baseline::SCANNER,
            Self::Bytewise => &portable::SCANNER,
        }
    }
}

/// The fastest form of a kernel that this processor can run.
pub fn kernel<K: Kernel>() -> KernelEntry<K> {
    match InstructionSet::available()[0] {
        #[cfg(target_arch = "x86_64")]
        InstructionSet::Avx512 => avx512::kernel,
        #[cfg(target_arch = "x86_64")]
        InstructionSet::Avx2 => avx2::kernel,
        InstructionSet::Baseline => baseline::kernel,
        InstructionSet::Bytewise => portable::kernel,
    }
}

impl Default for &'static Scanner {
    /// The fastest scanner for this processor.
    #[inline]
    fn default() -> Self {
        static BEST: std::sync::OnceLock<&Scanner> = std::sync::OnceLock::new();
        BEST.get_or_init(|| Scanner::available()[0])
    }
}

impl Scanner {
    /// Every scanner that this processor can run, the fastest first.
    pub fn available() -> Vec<&'static Scanner> {
        InstructionSet::available().into_iter().map(InstructionSet::scanner).collect()
    }

    /// Appends `base` plus each offset of `byte`, which is expected to be rare.
    ///
    /// Like the other searches, it may stop once `out` holds `enough` offsets.
    #[inline]
    pub fn lines(&self, text: Padded<'_>, byte: u8, base: usize, enough: usize, out: &mut Offsets) -> Searched {
        // SAFETY: `available` detected the instruction set.
        unsafe { (self.lines)(text, byte, base, enough, out) }
    }

    /// Like [`Scanner::lines`] for the newlines that end rows of CSV. `state` is carried from one search
    /// to the next.
    #[inline]
    pub fn rows(
        &self,
        text: Padded<'_>,
        syntax: &RowSyntax,
        state: &mut RowState,
        base: usize,
        enough: usize,
        out: &mut Offsets,
    ) -> Searched {
        // SAFETY: `available` detected the instruction set.
        unsafe { (self.rows)(text, syntax, state, base, enough, out) }
    }

    /// Appends the offset of each separator outside quotes in a row of CSV. Returns whether the row is *simple*: each
    /// cell has no quote at all, or just two, as its first and last bytes. If the row is not simple, the offsets mean
    /// nothing.
    #[inline]
    pub fn cells(&self, row: Padded<'_>, separator: u8, out: &mut Offsets) -> bool {
        // SAFETY: `available` detected the instruction set.
        unsafe { (self.cells)(row, separator, out) }
    }

    /// Whether each row of `text` has exactly `marks.in_each_row` marks. Each of the `ends`, minus `base`, is the
    /// offset at which a row ends, and the last row ends with the text.
    #[inline]
    pub fn rows_have_width(
        &self,
        text: Padded<'_>,
        marks: CellMarks,
        base: usize,
        ends: &[usize],
        tally: &mut Tally,
    ) -> bool {
        // SAFETY: `available` detected the instruction set.
        unsafe { (self.rows_have_width)(text, marks, base, ends, tally) }
    }

    /// Appends the offset of each member of `set`. Returns whether the search reached the end.
    #[inline]
    pub fn members(&self, text: Padded<'_>, set: &ByteSet, enough: usize, out: &mut Offsets) -> bool {
        // SAFETY: `available` detected the instruction set.
        unsafe { (self.members)(text, set, enough, out) }
    }

    /// The offset of the first byte that is in `set`.
    #[inline]
    pub fn first_member(&self, text: Padded<'_>, set: &ByteSet) -> Option<usize> {
        // SAFETY: `available` detected the instruction set.
        unsafe { (self.first_member)(text, set) }
    }

    /// The offset of the first byte that is in `sets[0]` and is followed by a byte in `sets[1]`.
    #[inline]
    pub fn first_pair(&self, text: Padded<'_>, sets: &[ByteSet; 2]) -> Option<usize> {
        // SAFETY: `available` detected the instruction set.
        unsafe { (self.first_pair)(text, sets) }
    }

    /// The first offset at which one of the `words` starts.
    #[inline]
    pub fn first_word(&self, text: Padded<'_>, words: &Words) -> Option<usize> {
        // SAFETY: `available` detected the instruction set.
        unsafe { (self.first_word)(text, words) }
    }

    /// Appends the start and the end of each of the `words` from the offset `from` on that overlaps no earlier one.
    /// Returns whether the search reached the end.
    #[inline]
    pub fn words(&self, text: Padded<'_>, words: &Words, from: usize, enough: usize, out: &mut Offsets) -> bool {
        // SAFETY: `available` detected the instruction set.
        unsafe { (self.words)(text, words, from, enough, out) }
    }

    /// The first offset of the substring `wanted`. `telling` holds the offsets of two bytes of `wanted`, ideally rare
    /// ones, and the whole is compared only where both match. At worst the time is the product of the two lengths.
    #[inline]
    pub fn find(&self, text: Padded<'_>, wanted: Padded<'_>, telling: [usize; 2]) -> Option<usize> {
        // SAFETY: `available` detected the instruction set.
        unsafe {
            if wanted.len() <= 16 {
                (self.find_short)(text, wanted, telling[0], telling[1])
            } else {
                (self.find)(text, wanted, telling)
            }
        }
    }
}

impl FieldSearch for &Scanner {
    #[inline]
    fn bytes(self, text: Padded<'_>, byte: u8, enough: usize, out: &mut Offsets) -> bool {
        // SAFETY: `available` detected the instruction set.
        unsafe { (self.bytes)(text, byte, enough, out) }
    }

    #[inline]
    fn bytes_before_quote(self, text: Padded<'_>, byte: u8, enough: usize, out: &mut Offsets) -> bool {
        // SAFETY: `available` detected the instruction set.
        unsafe { (self.bytes_before_quote)(text, byte, enough, out) }
    }

    #[inline]
    fn runs(self, text: Padded<'_>, set: &ByteSet, enough: usize, out: &mut Offsets) -> bool {
        // SAFETY: `available` detected the instruction set.
        unsafe { (self.runs)(text, set, enough, out) }
    }

    #[inline]
    fn count_runs(self, text: Padded<'_>, set: &ByteSet) -> usize {
        // SAFETY: `available` detected the instruction set.
        unsafe { (self.count_runs)(text, set) }
    }
}
