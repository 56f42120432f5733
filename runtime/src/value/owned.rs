//! [`Value`], the owning form of a value, and [`Slot`], a pointer to one.
//!
//! Invariant: a `Value` holds one reference to its text or array. The exception is an element made
//! by `split`, a view of bytes that its own array keeps alive; it never moves out of that array.

use super::word::{ARRAY, PAYLOAD};
use super::{Padded, Str, TextKind, Val, recent};
use crate::value::array::{Arr, UsedAs};

#[repr(transparent)]
pub struct Value(Val);

impl Value {
    pub const UNSET: Value = Value(Val::UNSET);
    pub const ABSENT: Value = Value(Val::ABSENT);

    #[inline]
    pub fn new(value: impl Into<Val>) -> Value {
        let value = value.into();
        if let Some(text) = value.as_text() {
            return Value(text.retain().into());
        }
        if let Some(array) = value.array_object() {
            array.retain();
        }
        Value(value.as_big().map_or(value, |big| Val::big(big.retain())))
    }

    pub fn text(bytes: &[u8], kind: TextKind) -> Value {
        Value(Str::allocate(bytes, 0, kind).into())
    }

    pub fn string(bytes: impl AsRef<[u8]>) -> Value {
        Value::text(bytes.as_ref(), TextKind::String)
    }

    pub fn strnum(bytes: impl AsRef<[u8]>) -> Value {
        Value::text(bytes.as_ref(), TextKind::Strnum)
    }

    /// Text that stands in the program, which is therefore checked before the run.
    pub fn constant(bytes: &[u8], kind: TextKind) -> Value {
        let text = Str::allocate(bytes, 0, kind);
        text.mark_constant();
        Value(text.into())
    }

    pub fn new_array() -> Value {
        Value(Arr::allocate(UsedAs::Array).into())
    }

    /// An element that borrows from its own array.
    #[inline]
    pub(crate) fn piece(view: Str) -> Value {
        Value(view.into())
    }

    #[inline]
    pub fn get(&self) -> Val {
        self.0
    }

    /// Stores `new`. A view is copied into the old text's block when it fits.
    #[inline]
    pub fn assign(&mut self, new: impl Into<Val>) {
        let new = new.into();
        if self.0.is_heap() || new.is_heap() {
            self.assign_heap(new);
        } else {
            self.0 = new;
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
    pub fn append(&mut self, head: Str, tail: Padded<'_>, ascii: bool) {
        if self.0 == head.into() && head.extend(tail, ascii) {
            self.0 = head.with_kind(TextKind::String).into();
        } else {
            self.append_by_copy(head, tail, ascii);
        }
    }

    #[inline(never)]
    fn append_by_copy(&mut self, head: Str, tail: Padded<'_>, ascii: bool) {
        let grown = Str::allocate(&head, 2 * head.len() + tail.len(), TextKind::String);
        if head.known_ascii() {
            grown.is_ascii();
        }
        grown.extend(tail, ascii);
        *self = Value(grown.into());
    }

    /// The value for a scalar context, or `None` for an array. An untyped value becomes unset.
    #[inline]
    pub fn scalar(&mut self) -> Option<Val> {
        if let Some(mut array) = self.0.array_object() {
            if array.used_as == UsedAs::Array {
                return None;
            }
            array.used_as = UsedAs::Scalar;
            *self = Value::UNSET;
        } else if self.0 == Val::UNTYPED {
            self.0 = Val::UNSET;
        }
        Some(self.0)
    }

    /// The value for an array context, or `None` for a scalar. An untyped value becomes an array.
    #[inline]
    pub fn array(&mut self) -> Option<Arr> {
        if self.0 == Val::UNTYPED {
            *self = Value::new_array();
        }
        let mut array = self.0.array_object().filter(|array| array.used_as != UsedAs::Scalar)?;
        if self.0.word() & !PAYLOAD != ARRAY {
            array.used_as = UsedAs::Array;
            self.0 = array.into();
        }
        Some(array)
    }

    /// The value to pass to a parameter that may be used as an array.
    pub fn share(&mut self) -> Val {
        if self.0 == Val::UNTYPED {
            self.0 = Arr::allocate(UsedAs::Open).into();
        }
        self.0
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

/// The place of a variable or element. That of an element is good until its array gains or loses one.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Slot(*mut Value);

impl Slot {
    /// # Safety
    /// `address` must be that of a live [`Value`].
    #[inline]
    pub unsafe fn from_address(address: u64) -> Slot {
        Slot(std::ptr::with_exposed_provenance_mut(address as usize))
    }

    #[inline]
    pub fn address(self) -> u64 {
        self.0.expose_provenance() as u64
    }
}

impl From<&mut Value> for Slot {
    #[inline]
    fn from(value: &mut Value) -> Slot {
        Slot(value)
    }
}

impl std::ops::Deref for Slot {
    type Target = Value;

    #[inline]
    fn deref(&self) -> &Value {
        // SAFETY: a slot is used only while its value is in place.
        unsafe { &*self.0 }
    }
}

impl std::ops::DerefMut for Slot {
    #[inline]
    fn deref_mut(&mut self) -> &mut Value {
        // SAFETY: as in `deref`; a runtime and its values belong to one thread.
        unsafe { &mut *self.0 }
    }
}
