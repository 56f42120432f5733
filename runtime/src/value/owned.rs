//! [`Value`], the owning form of a value, and [`Slot`], the place of one.
//!
//! Invariant: a `Value` holds one reference to its text or array. The exception is an element made
//! by `split`, a view of bytes that its own array keeps alive. No [`Slot`] lets it move out of that array.

use std::marker::PhantomData;
use std::mem::ManuallyDrop;

use super::word::{ARRAY, PAYLOAD, Raw};
use super::{Padded, Str, TextKind, Val, recent};
use crate::value::array::{Arr, Array, UsedAs};

/// A value that keeps what it points to alive.
#[repr(transparent)]
pub struct Value(Val<'static>);

impl Value {
    /// A scalar that has never been assigned.
    pub const UNSET: Value = Value(Val::UNSET);
    /// No value at all.
    pub const ABSENT: Value = Value(Val::ABSENT);

    /// Shares what `value` points to, or copies it if it is a view.
    #[inline]
    pub fn new<'a>(value: impl Into<Val<'a>>) -> Value {
        let value = value.into();
        if let Some(text) = value.as_text() {
            return Value::holding(text.retain());
        }
        if let Some(array) = value.array_object() {
            array.retain();
        }
        Value::holding(value.as_big().map_or(value, |big| Val::big(big.retain())))
    }

    /// Takes over a reference that the caller holds.
    #[inline]
    fn holding<'a>(value: impl Into<Val<'a>>) -> Value {
        // SAFETY: the reference keeps it alive, and `get` lends it for no longer than this value lives.
        Value(unsafe { Val::from_word(value.into().word()) })
    }

    /// A copy of `bytes`.
    pub fn text(bytes: &[u8], kind: TextKind) -> Value {
        Value::holding(Str::allocate(bytes, 0, kind))
    }

    /// A copy of `bytes`, as a string.
    pub fn string(bytes: impl AsRef<[u8]>) -> Value {
        Value::text(bytes.as_ref(), TextKind::String)
    }

    /// A copy of `bytes`, as input.
    pub fn strnum(bytes: impl AsRef<[u8]>) -> Value {
        Value::text(bytes.as_ref(), TextKind::Strnum)
    }

    /// Text that stands in the program, which is therefore checked before the run.
    pub fn constant(bytes: &[u8], kind: TextKind) -> Value {
        let text = Str::allocate(bytes, 0, kind);
        text.mark_constant();
        Value::holding(text)
    }

    /// An empty array.
    pub fn new_array() -> Value {
        Value::holding(Arr::allocate(UsedAs::Array))
    }

    /// An element that borrows from its own array.
    ///
    /// # Safety
    /// It must be dropped or replaced before the view's header or bytes are.
    #[inline]
    pub(super) unsafe fn piece(view: Str) -> Value {
        Value::holding(view)
    }

    /// The word of a value whose reference the caller takes over, and gives back with [`Value::from_held`].
    pub(super) fn into_held(self) -> u64 {
        ManuallyDrop::new(self).0.word()
    }

    /// # Safety
    /// `word` must come from [`Value::into_held`], and be given back only once.
    pub(super) unsafe fn from_held(word: u64) -> Value {
        // SAFETY: the word still holds its reference.
        Value(unsafe { Val::from_word(word) })
    }

    /// A view of it.
    #[inline]
    pub fn get(&self) -> Val<'_> {
        self.0
    }

    /// Its text, or the empty string if it is something else.
    #[inline]
    pub fn as_str(&self) -> Str<'_> {
        self.0.as_text().unwrap_or(Str::empty())
    }

    /// Stores `new`. A view is copied into the old text's block when it fits.
    #[inline]
    pub fn assign<'a>(&mut self, new: impl Into<Val<'a>>) {
        let new = new.into();
        if self.0.is_heap() || new.is_heap() {
            self.assign_heap(new);
        } else {
            std::mem::forget(std::mem::replace(self, Value::holding(new)));
        }
    }

    fn assign_heap(&mut self, new: Val) {
        match (self.0.as_text(), new.as_text()) {
            (Some(old), Some(text)) if old.overwrite(text) => self.0 = old.with_kind(text.kind()).into(),
            (None, Some(text)) if text.is_view() && text.len() <= 16 => *self = recent::copy_of(text),
            _ => *self = Value::new(new),
        }
    }

    /// Becomes the string `head` followed by `tail`, in place when `head` is this value.
    #[inline]
    fn append(&mut self, head: Str, tail: Padded<'_>, ascii: bool) {
        match self.0.as_text() {
            Some(own) if self.0 == head.into() && own.extend(tail, ascii) => {
                self.0 = own.with_kind(TextKind::String).into()
            }
            _ => self.append_by_copy(head, tail, ascii),
        }
    }

    #[inline(never)]
    fn append_by_copy(&mut self, head: Str, tail: Padded<'_>, ascii: bool) {
        let grown = Str::allocate(&head, 2 * head.len() + tail.len(), TextKind::String);
        if head.known_ascii() {
            grown.is_ascii();
        }
        grown.extend(tail, ascii);
        *self = Value::holding(grown);
    }

    /// The value for a scalar context, or `None` for an array. An untyped value becomes unset.
    #[inline]
    pub fn scalar(&mut self) -> Option<Val<'_>> {
        if let Some(array) = self.0.array_object() {
            if array.used_as() == UsedAs::Array {
                return None;
            }
            array.settle(UsedAs::Scalar);
            *self = Value::UNSET;
        } else if self.0 == Val::UNTYPED {
            self.0 = Val::UNSET;
        }
        Some(self.0)
    }

    /// The value for an array context, or `None` for a scalar. An untyped value becomes an array.
    #[inline]
    pub fn array(&mut self) -> Option<Arr<'_>> {
        if self.0 == Val::UNTYPED {
            *self = Value::new_array();
        }
        let array = self.0.array_object().filter(|array| array.used_as() != UsedAs::Scalar)?;
        if self.0.word() & !PAYLOAD != ARRAY {
            array.settle(UsedAs::Array);
            self.0 = array.into();
        }
        Some(array)
    }
}

impl From<Array> for Value {
    fn from(elements: Array) -> Value {
        Value::holding(Arr::allocate_with(elements))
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
    #[inline]
    fn drop(&mut self) {
        if !self.0.is_heap() {
            return;
        }
        if let Some(text) = self.0.as_text().or(self.0.as_big()) {
            // SAFETY: this value holds a reference, or is a view, for which a release does nothing.
            unsafe { text.release() }
        } else if let Some(array) = self.0.array_object() {
            // SAFETY: this value holds a reference.
            unsafe { array.release() }
        }
    }
}

/// The place of a variable or element. It is a `&mut Value` from which the value cannot be moved out.
#[repr(transparent)]
pub struct Slot<'a>(*mut Value, PhantomData<&'a mut Value>);

impl<'a> Slot<'a> {
    #[inline]
    fn into_value(self) -> &'a mut Value {
        // SAFETY: the slot stands for a `&'a mut Value`. It is a pointer since an operand may borrow from the same value.
        unsafe { &mut *self.0 }
    }

    /// The same place, for a shorter time.
    #[inline]
    pub fn reborrow(&mut self) -> Slot<'_> {
        Slot(self.0, PhantomData)
    }

    /// What it holds.
    #[inline]
    pub fn get(self) -> Val<'a> {
        self.into_value().get()
    }

    /// Replaces what it holds.
    #[inline]
    pub fn set(self, new: Value) {
        *self.into_value() = new;
    }

    /// See [`Value::assign`].
    #[inline]
    pub fn assign<'new>(self, new: impl Into<Val<'new>>) {
        self.into_value().assign(new);
    }

    /// Makes it the string `head` followed by `tail`, in place when `head` is what it holds.
    #[inline]
    pub fn append(self, head: Str, tail: Padded<'_>, ascii: bool) {
        self.into_value().append(head, tail, ascii);
    }

    /// See [`Value::scalar`].
    #[inline]
    pub fn scalar(self) -> Option<Val<'a>> {
        self.into_value().scalar()
    }

    /// See [`Value::array`].
    #[inline]
    pub fn array(self) -> Option<Arr<'a>> {
        self.into_value().array()
    }

    /// The value to pass to a parameter that may be used as an array.
    pub fn share(self) -> Val<'a> {
        let value = self.into_value();
        if value.0 == Val::UNTYPED {
            *value = Value::holding(Arr::allocate(UsedAs::Open));
        }
        value.get()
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
