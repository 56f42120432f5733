//! Defines [`Value`], the owning form of a value, and [`Slot`], the place of a variable or element.
//!
//! Allocating a new string for each assignment would dominate many programs. So a value that holds the only reference
//! to its text changes the text's block in place, if there is room:
//!
//! ```text
//! prev = $1       copies the field's bytes over the old text of `prev`
//! s = s $1        writes the field's bytes after the text of `s`
//! t = s           shares the text, so the next change to `s` or `t` takes a new block
//! ```
//!
//! Invariant: a `Value` holds one reference to its text or array. The exception is an element made by `split`, which is
//! a view of bytes that its own array keeps alive. No [`Slot`] lets such an element move out of its array.

pub mod recent;

use std::marker::PhantomData;

use super::string::SHORT;
use super::word::Raw;
use super::{Padded, Str, TextKind, Val};

/// A value that keeps what it points to alive.
#[repr(transparent)]
pub struct Value(pub(super) Val<'static>);

impl Value {
    /// A scalar that has never been assigned.
    pub const UNSET: Value = Value(Val::UNSET);

    /// No value at all.
    pub const ABSENT: Value = Value(Val::ABSENT);

    /// Shares what `value` points to, or copies it if it is a view.
    #[inline(always)]
    pub fn new<'a>(value: impl Into<Val<'a>>) -> Value {
        let value = value.into();
        match value.as_text() {
            Some(text) => Value::holding(text.retain()),
            None if value.is_heap() => Value::sharing(value),
            None => Value::holding(value),
        }
    }

    /// [`Value::new`] of an array or a big number.
    #[inline(never)]
    fn sharing(value: Val) -> Value {
        if let Some(array) = value.array_object() {
            array.retain();
        }
        Value::holding(value.as_big().map_or(value, |big| Val::big(big.retain())))
    }

    /// Takes ownership of a reference that the caller holds.
    #[inline]
    pub(super) fn holding<'a>(value: impl Into<Val<'a>>) -> Value {
        // SAFETY: the reference keeps the text or array alive, and `get` lends it for no longer than this value lives.
        Value(unsafe { Val::from_word(value.into().word()) })
    }

    /// A copy of `bytes`.
    pub fn text(bytes: &[u8], kind: TextKind) -> Value {
        Value::holding(Str::allocate(bytes, kind))
    }

    /// A copy of `bytes`, as a string.
    pub fn string(bytes: impl AsRef<[u8]>) -> Value {
        Value::text(bytes.as_ref(), TextKind::String)
    }

    /// A copy of `bytes`, as text from input, which compares as a number if it looks like one.
    pub fn strnum(bytes: impl AsRef<[u8]>) -> Value {
        Value::text(bytes.as_ref(), TextKind::Strnum)
    }

    /// The text of one byte, which is static and needs no reference count.
    #[inline]
    pub fn character(byte: u8, kind: TextKind) -> Value {
        Value::holding(Str::character(byte).with_kind(kind))
    }

    /// A copy of `bytes`, marked as a literal of the program. A literal format has been checked before the run, so the
    /// mark spares it a second warning.
    pub fn constant(bytes: &[u8], kind: TextKind) -> Value {
        let text = Str::allocate(bytes, kind);
        text.mark_constant();
        Value::holding(text)
    }

    /// An element that borrows from its own array.
    ///
    /// # Safety
    /// The value must be dropped or replaced before the view's header or bytes are.
    #[inline]
    pub(super) unsafe fn piece(view: Str) -> Value {
        Value::holding(view)
    }

    /// Borrows the value.
    #[inline]
    pub fn get(&self) -> Val<'_> {
        self.0
    }

    /// Whether the value is a text that something else holds too.
    pub(crate) fn is_shared_text(&self) -> bool {
        self.get().as_text().is_some_and(Str::has_several_references)
    }

    /// The value's text, or the empty string if the value is not text.
    #[inline]
    pub fn as_str(&self) -> Str<'_> {
        self.0.as_text().unwrap_or(Str::empty())
    }

    /// Stores `new`. A view is copied into the old text's block when it fits.
    #[inline(always)]
    pub fn assign<'a>(&mut self, new: impl Into<Val<'a>>) {
        let new = new.into();
        if self.0.is_heap() || new.is_heap() {
            self.assign_heap(new);
        } else {
            std::mem::forget(std::mem::replace(self, Value::holding(new)));
        }
    }

    #[inline(never)]
    fn assign_heap(&mut self, new: Val) {
        self.assign_at_once(new);
    }

    /// The body of an assignment. Its commonest cases make no call, and so need not save registers.
    #[inline(always)]
    fn assign_at_once(&mut self, new: Val) {
        match (new.as_text(), self.0.as_text()) {
            (Some(text), Some(old)) if text.is_view() && old.overwrite_quickly(text) => {
                self.0 = old.with_kind_of(text).into()
            }
            (Some(text), None)
                if text.is_view()
                    && !self.0.is_heap()
                    && let Some(copy) = text.copied_quickly::<SHORT>() =>
            {
                std::mem::forget(std::mem::replace(self, Value::holding(copy)));
            }
            (Some(text), _) if !text.is_view() && !text.is_empty() => drop(std::mem::replace(self, Value::new(text))),
            (None, _) if !new.is_heap() => drop(std::mem::replace(self, Value::holding(new))),
            _ => self.assign_in_general(new),
        }
    }

    #[inline(never)]
    fn assign_in_general(&mut self, new: Val) {
        if let Some((old, text)) = self.0.as_text().zip(new.as_text())
            // A string that is emptied is usually about to be built again, so it keeps its block.
            && (text.is_view() || (text.is_empty() && text.kind() == TextKind::String))
            && old.can_take(text)
        {
            self.0 = old.with_kind_of(text).into();
            old.overwrite(text);
        } else {
            self.assign_anew(new);
        }
    }

    #[inline(never)]
    fn assign_anew(&mut self, new: Val) {
        drop(std::mem::replace(self, Value::new(new)));
    }

    /// Makes the value a string: its own text, followed by `tail`.
    #[inline(always)]
    fn append(&mut self, tail: Padded<'_>, ascii: bool) {
        match self.0.as_text() {
            Some(own) if own.extend(tail, ascii) => self.0 = own.with_kind(TextKind::String).into(),
            _ => self.grow(Padded::EMPTY, tail, ascii),
        }
    }

    /// Makes the value a string: `head`, followed by its own text.
    #[inline(always)]
    fn prepend(&mut self, head: Padded<'_>, ascii: bool) {
        match self.0.as_text() {
            Some(own) if own.extend_front(head, ascii) => self.0 = own.with_kind(TextKind::String).into(),
            _ => self.grow(head, Padded::EMPTY, ascii),
        }
    }

    /// Moves the text to a new block, with `head` before it or `tail` after it, and with room for more.
    #[inline(never)]
    fn grow(&mut self, head: Padded<'_>, tail: Padded<'_>, ascii: bool) {
        let own = self.as_str();
        if head.is_empty()
            && let Some(longer) = own.followed_in_place(tail, ascii)
        {
            *self = Value::holding(longer);
            return;
        }
        let len = head.len() + own.len() + tail.len();
        // Short texts get little spare room, since an array may hold many of them. A text that starts empty gets 16
        // bytes, since it is usually being built in a variable.
        let spare = match own.len() {
            _ if !head.is_empty() => len,
            0 => 16,
            short @ ..64 => short / 2,
            long => long,
        };
        let grown = Str::with_capacity(len + spare, TextKind::String);
        let fits = (own.is_empty() || grown.extend(own.padded(), own.known_ascii()))
            && if head.is_empty() { grown.extend(tail, ascii) } else { grown.extend_front(head, ascii) };
        debug_assert!(fits);
        *self = Value::holding(grown);
    }
}

impl Default for Value {
    fn default() -> Value {
        Value::UNSET
    }
}

impl Clone for Value {
    fn clone(&self) -> Value {
        Value::new(self.0)
    }
}

impl Drop for Value {
    #[inline(always)]
    fn drop(&mut self) {
        match self.0.as_text() {
            // SAFETY: this value holds a reference, or is a view, for which a release does nothing.
            Some(text) => unsafe { text.release() },
            // SAFETY: this value holds a reference.
            None if self.0.is_heap() => unsafe { release_other(self.0) },
            None => {}
        }
    }
}

/// # Safety
/// The caller must hold a reference to the array or the big number, which this gives up.
#[inline(never)]
unsafe fn release_other(value: Val) {
    // SAFETY: as the caller promises.
    unsafe {
        if let Some(encoding) = value.as_big() {
            encoding.release();
        } else if let Some(array) = value.array_object() {
            array.release();
        }
    }
}

/// The place of a variable or element. It is a `&mut Value` from which the value cannot be moved out.
#[repr(transparent)]
pub struct Slot<'a>(*mut Value, PhantomData<&'a mut Value>);

impl<'a> Slot<'a> {
    #[inline]
    pub(super) fn into_value(self) -> &'a mut Value {
        // SAFETY: the slot stands for a `&'a mut Value`. It is held as a pointer only because an operand may borrow
        // from the same value.
        unsafe { &mut *self.0 }
    }

    /// The same place, for a shorter time.
    #[inline]
    pub fn reborrow(&mut self) -> Slot<'_> {
        Slot(self.0, PhantomData)
    }

    /// The value in the slot.
    #[inline]
    pub fn get(self) -> Val<'a> {
        self.into_value().get()
    }

    /// Replaces the value in the slot.
    #[inline]
    pub fn set(self, new: Value) {
        *self.into_value() = new;
    }

    /// See [`Value::assign`].
    #[inline(always)]
    pub fn assign<'new>(self, new: impl Into<Val<'new>>) {
        self.into_value().assign(new);
    }

    /// [`Slot::assign`] with its fast paths inlined, for a caller that does nothing else.
    #[inline(always)]
    pub(crate) fn assign_at_once(self, new: Val) {
        self.into_value().assign_at_once(new);
    }

    /// [`Slot::assign`] for an array element. A short text may be shared with other elements that hold the same bytes;
    /// see [`recent`].
    #[inline(always)]
    pub fn assign_element(self, new: Val) {
        let value = self.into_value();
        match new.as_text() {
            Some(text) if !value.0.is_heap() && text.is_view() => {
                let copy = match text.len() {
                    // A freed block is used first, since sharing saves nothing while blocks are freed as fast as they
                    // are taken.
                    2..=16 => text.copied_quickly::<16>().map_or_else(|| recent::copy_of(text), Value::holding),
                    _ => Value::new(text),
                };
                std::mem::forget(std::mem::replace(value, copy));
            }
            _ => value.assign_at_once(new),
        }
    }

    /// Makes the slot hold a string: its own text, followed by `tail`. The text grows in place if nothing else refers
    /// to it and its block has room.
    #[inline(always)]
    pub fn append(self, tail: Padded<'_>, ascii: bool) {
        self.into_value().append(tail, ascii);
    }

    /// The fast path of `s = s x` and `s = x s`. Stores `first` followed by `second`, if one of them is the slot's own
    /// string and the other can be added to it with no call. Returns whether it has done so.
    #[inline(always)]
    pub fn join_quickly(self, first: Val, second: Val) -> bool {
        let held = self.get();
        let Some(own) = held.as_text().filter(|own| own.kind() == TextKind::String) else { return false };
        if held == first {
            return second.as_text().is_some_and(|tail| own.extend_quickly(tail));
        }
        held == second && first.as_text().is_some_and(|head| own.extend_front_quickly(head))
    }

    /// The fast path for storing the digits of `index` as a string, over a string that the slot alone holds. Returns
    /// whether it has done so.
    #[inline(always)]
    pub fn spell_in_place(self, index: usize) -> bool {
        self.get().as_text().is_some_and(|own| own.kind() == TextKind::String && own.overwrite_with_digits(index))
    }

    /// As [`Slot::append`], at the front.
    #[inline(always)]
    pub fn prepend(self, head: Padded<'_>, ascii: bool) {
        self.into_value().prepend(head, ascii);
    }

    /// Unsets the slot if another value keeps its text alive, so that the other may change the text in place. The text
    /// is never freed here, because a temporary still borrows it.
    #[inline]
    pub fn vacate(self) {
        let value = self.into_value();
        if value.0.as_text().is_some_and(Str::has_several_references) {
            *value = Value::UNSET;
        }
    }
}

impl<'a> From<&'a mut Value> for Slot<'a> {
    #[inline]
    fn from(value: &'a mut Value) -> Slot<'a> {
        Slot(value, PhantomData)
    }
}

impl Raw for Slot<'_> {
    #[inline]
    fn word(self) -> u64 {
        self.0.expose_provenance() as u64
    }

    #[inline]
    unsafe fn from_word(word: u64) -> Self {
        Slot(std::ptr::with_exposed_provenance_mut(word as usize), PhantomData)
    }
}
