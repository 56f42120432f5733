//! Decides whether an untyped variable or element becomes an array or a scalar.
//!
//! ```text
//! function f(p) { p[1] = 1 }
//! BEGIN { f(x); print length(x) }        prints 1: the function has made `x` an array
//! ```
//!
//! In `f(x)`, where `x` has never been used, the function decides what `x` is. So the argument and the parameter share
//! a *pending* array object, which records whether either of them has been used as an array or as a scalar.

use super::{Arr, Array, UsedAs};
use crate::value::Val;
use crate::value::owned::{Slot, Value};
use crate::value::word::{ARRAY, PAYLOAD, Raw};

impl Value {
    /// An empty array.
    pub fn new_array() -> Value {
        Value::holding(Arr::allocate(UsedAs::Array))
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

impl<'a> Slot<'a> {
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
        } else if let Some(array) = value.0.array_object().filter(|array| array.used_as() == UsedAs::Array) {
            // An earlier callee may have made a pending object an array, so the tag is brought up to date.
            value.0 = array.into();
        }
        value.get()
    }
}

impl From<Array> for Value {
    fn from(elements: Array) -> Value {
        Value::holding(Arr::allocate_with(elements))
    }
}
