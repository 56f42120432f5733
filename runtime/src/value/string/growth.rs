//! Adds bytes to either end of a text, within its block.
//!
//! If each `s = s x` or `s = x s` copied `s`, building a text piece by piece would take quadratic time. So a text that
//! has one reference grows into the spare room of its block, and the whole takes linear time:
//!
//! ```text
//!                  | header | . . . b o l t . . . . |
//! s = s "s"        | header | . . . b o l t s . . . |
//! s = "8 " s       | header | . 8   b o l t s . . . |
//! ```
//!
//! Each function returns false if it cannot add the bytes in place, and the text is then unchanged.

use super::{ASCII, KEPT_BY_APPENDING, KEPT_BY_PREPENDING, Str};
use crate::system::scan;
use crate::value::Padded;

impl Str<'_> {
    /// Updates the header after `added` has been added: the length grows, and the flags are cleared except for `kept`.
    /// The ASCII flag also stays if `added` is ASCII, which is known without a scan if `ascii` is set.
    #[inline(always)]
    fn note_addition(self, added: Padded<'_>, ascii: bool, kept: u16) {
        let kept = kept | if ascii || scan::is_ascii(added) { ASCII } else { 0 };
        self.header().flags.update(|flags| flags & kept);
        self.header().len.update(|len| len + added.len());
    }

    /// The fast path of [`Str::extend`], which makes no call. It takes a `tail` of up to 128 bytes that is known to be
    /// ASCII.
    #[inline(always)]
    pub(in crate::value) fn extend_quickly(self, tail: Str) -> bool {
        let used = self.offset_of(self.padded()).wrapping_add(self.len());
        let Some(spare) = self.capacity().filter(|_| tail.known_ascii()).map(|capacity| capacity - used) else {
            return false;
        };
        let (tail, end) = (tail.padded(), self.storage().wrapping_add(used));
        // SAFETY: `spare` bytes follow the text in its block, and none of them is one of the tail's own.
        unsafe {
            match (tail.len(), spare) {
                (..=16, 16..) => end.cast::<[u8; 16]>().write(tail.head()),
                (..=64, 64..) => end.cast::<[u8; 64]>().write(tail.head()),
                (65..=128, 128..) => end.cast::<[[u8; 64]; 2]>().write([tail.head(), tail.skip(64).head()]),
                _ => return false,
            }
        }
        self.note_addition(tail, true, KEPT_BY_APPENDING);
        true
    }

    /// The fast path of [`Str::extend_front`], which makes no call. It takes a `head` of one ASCII character.
    #[inline(always)]
    pub(in crate::value) fn extend_front_quickly(self, head: Str) -> bool {
        let has_room = self.is_unique() && self.offset_of(self.padded()) > 0;
        has_room && head.len() == 1 && head.known_ascii() && self.extend_front(head.padded(), true)
    }

    /// Appends `tail`, if that needs no allocation.
    #[inline(always)]
    pub(in crate::value) fn extend(self, tail: Padded<'_>, ascii: bool) -> bool {
        let used = self.offset_of(self.padded()).wrapping_add(self.len());
        let Some(spare) = self.capacity().map(|capacity| capacity - used).filter(|&spare| tail.len() <= spare) else {
            return false;
        };
        // SAFETY: `spare` bytes follow the text in its block, and `tail` is read before they change.
        unsafe {
            let end = self.storage().add(used);
            match tail.len() {
                ..=16 if spare >= 16 => end.cast::<[u8; 16]>().write(tail.head()),
                1 => end.write(tail[0]),
                len => end.copy_from(tail.start(), len),
            }
        }
        self.note_addition(tail, ascii, KEPT_BY_APPENDING);
        true
    }

    /// Puts `head` in front, if that needs no allocation.
    #[inline(always)]
    pub(in crate::value) fn extend_front(self, head: Padded<'_>, ascii: bool) -> bool {
        let Some(capacity) = self.capacity() else { return false };
        if head.len() > self.offset_of(self.padded()) && !self.make_front_room(head, capacity) {
            return false;
        }
        let start = self.storage().wrapping_add(self.offset_of(self.padded()) - head.len());
        // SAFETY: at least `head.len()` spare bytes of the block lie before the text, and `head` is not among them.
        unsafe {
            match *head {
                [byte] => start.write(byte),
                _ => start.copy_from(head.start(), head.len()),
            }
        }
        self.header().start.set(start);
        self.note_addition(head, ascii, KEPT_BY_PREPENDING);
        true
    }

    /// Moves the text towards the end of its block, to make room for `head` and for enough later additions to repay the
    /// move. Fails if the block would be over three quarters full, or if `head` lies in the block.
    #[inline(never)]
    fn make_front_room(self, head: Padded<'_>, capacity: usize) -> bool {
        let needed = head.len() + self.len();
        if self.offset_of(head) < capacity || needed > capacity - capacity / 4 {
            return false;
        }
        let start = self.storage().wrapping_add(capacity - (capacity - needed) / 8 - self.len());
        // SAFETY: the text has one reference, so it may be changed, and its new place lies within the block.
        unsafe { start.copy_from(self.padded().start(), self.len()) };
        self.header().start.set(start);
        true
    }
}
