//! Defines the constants that fit in one word and point to no memory: numbers, and the unset and untyped values.

use serde::{Deserialize, Serialize};

use crate::Kinds;

/// A value that points to no memory.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, Serialize, Deserialize)]
pub enum Immediate {
    /// The bits of a double, so that a NaN equals itself.
    Number(u64),
    Unset,
    Untyped,
}

impl Immediate {
    /// The one kind that the value has.
    pub fn kind(self) -> Kinds {
        match self {
            Immediate::Number(_) => Kinds::NUMBER,
            Immediate::Unset => Kinds::UNSET,
            Immediate::Untyped => Kinds::UNTYPED,
        }
    }

    /// The number, or `None` for the unset and untyped values.
    pub fn as_number(self) -> Option<f64> {
        if let Immediate::Number(bits) = self { Some(f64::from_bits(bits)) } else { None }
    }

    /// The value in a numeric context.
    pub fn to_number(self) -> f64 {
        self.as_number().unwrap_or(0.0)
    }
}

impl From<f64> for Immediate {
    fn from(number: f64) -> Immediate {
        Immediate::Number(number.to_bits())
    }
}
